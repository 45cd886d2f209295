"""rsic inspect."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from rsic_ros.cli import common

if TYPE_CHECKING:
    from rsic_ros.model.model import Model
    from rsic_ros.robot.command import CommandField


def command(
    model: Annotated[str, typer.Argument(help="A shipped model's name, or a model folder.")],
    as_json: common.Json = False,
) -> None:
    """Check a model folder and show what it holds.

    Example: rsic inspect half_cheetah
    """
    from rsic_ros.model.model import Model

    loaded = Model.load(model)
    if as_json:
        common.print_json(summary(loaded))
        return
    table = Table(show_header=False, box=None)
    table.add_column(style='bold')
    table.add_column(overflow='fold')
    for row in _rows(loaded):
        table.add_row(*row)
    common.out.print(table)


def summary(model: 'Model') -> dict[str, Any]:
    """Return the manifest, with what follows from it and from the files."""
    from rsic_ros.core.risk import delta

    manifest, robot = model.manifest, model.description
    return {
        'name': robot.name,
        'folder': model.folder,
        'delta': delta(manifest.beta, manifest.xi, manifest.xi_bar),
        'members': model.members,
        'fast_path': model.kernel is not None,
        'arithmetic': model.arithmetic,
        'state_fields': robot.state_names,
        'command_fields': robot.action_names,
        'bytes': {name: len(content) for name, content in model.files.items()},
        **manifest.model_dump(exclude_none=True),
    }


def _stop(field: 'CommandField') -> str:
    if field.keeps_last:
        return 'as last sent'
    if isinstance(field.stop, str):
        return f'at {field.stop}' + (f', steps of {field.max_step:g}' if field.max_step else '')
    return f'{field.stop:g}'


def _rows(model: 'Model') -> list[tuple[str, str]]:
    manifest, robot, facts = model.manifest, model.description, summary(model)
    order, made = robot.command, manifest.made_by
    bounds = [
        f'{name}: {field.min:g} to {field.max:g}, stop {_stop(field)}'
        for name, field in order.fields.items()
    ]
    basis = 'an estimate' if manifest.xi_bar_estimated else 'certain, since V >= c'
    void = ' (xi is not below xi_bar: nothing is guaranteed)' if facts['delta'] >= 1 else ''
    return [
        ('robot', f'{robot.name}, period {robot.period:g} s'),
        ('folder', f'{model.folder} (format {manifest.format_version})'),
        *[('state', f'{s.title()} ({s.type})\n{", ".join(s.fields)}') for s in robot.state],
        ('command', '\n'.join([f'{order.nominal_topic} -> {order.topic} ({order.type})', *bounds])),
        ('constraints', '\n'.join(robot.constraints) or 'none'),
        *([('obstacles', robot.obstacles.summary)] if robot.obstacles else []),
        *([('collisions', robot.collisions.summary)] if robot.collisions else []),
        *[
            ('parameter', f'{name}: {each.default:g}, live from {each.min:g} to {each.max:g}')
            for name, each in robot.parameters.items()
        ],
        ('cost', f'{manifest.cost.shape}, c_hat {manifest.cost.c_hat:g}'),
        ('value', f'{manifest.value} of future costs, gamma {manifest.gamma:g}'),
        ('ensemble', f'{model.members} members'),
        ('arithmetic', facts['arithmetic']),
        ('xi_bar', f'{manifest.xi_bar:g} ({basis})'),
        (
            'defaults',
            f'beta {manifest.beta:g}, xi {manifest.xi:g}, delta {facts["delta"]:.2g}{void}',
        ),
        ('files', '\n'.join(f'{name}: {size:,} bytes' for name, size in facts['bytes'].items())),
        ('made by', f'{made.command or "unknown"} (seed {made.seed})'),
        ('versions', ', '.join(f'{name} {number}' for name, number in made.versions.items())),
    ]
