"""Attacks and their figures in plain words."""

import math

from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.timing import Timing
from rsic_ros.evaluation.tables import Row, markdown
from rsic_ros.robot.description import Description

HAZARDS_SHOWN = 6
DEPTHS = (
    "A depth is in its limit's own unit, and in metres for obstacles. Below 0 it is the distance "
    'that was left.'
)
RUNS = {
    'Runs': '{runs:,}',
    'Ticks': '{ticks:,}',
    'With contact': '{contacts}',
    'Crossed at a period': '{crossings}',
    'Crossed at any step': '{crossings_at_any_step}',
    'Time past (s)': '{seconds_past:.3f}',
    'Mean speed (m/s)': '{mean_speed:.3f}',
    'Infeasible': '{infeasible_share:.2%}',
}
HAZARDS = {
    'Hazard': '{hazard}',
    'Runs past it': '{runs_past}',
    'Deepest at a period': '{deepest_at_periods:.4f}',
    'Deepest at any step': '{deepest:.4f}',
}
LOSSES = {
    'Started too close to': '{hazard}',
    'Depth at the start': '{start_depth:.4f}',
    'Ended closer by': '{end_loss:.4f}',
    'Came closer by': '{worst_loss:.4f}',
}
GROUPS = {
    'total': 'Full runs',
    'in_step': 'Those in step',
    'of_trials': 'Trials from near',
    'too_close': 'Starts too close',
}


def describe(result: Row) -> str:
    """Return the report of a search as Markdown."""
    groups = [{'name': name, **result[key]} for key, name in GROUPS.items() if result[key]]
    hazards = sorted(result['total']['hazards'], key=lambda row: -row['deepest'])
    worst = result['worst']
    when = '' if math.isnan(at := worst['first_past']) else f', and was first past after {at:.3g} s'
    parts = [
        f'The adversary drove {result["plant"]} for up to {result["seconds"]:g} s a run, with the '
        f'seed {result["seed"]}.',
        markdown(groups, {'Kind': '{name}', **RUNS}),
        markdown(hazards[:HAZARDS_SHOWN], HAZARDS),
        markdown(result['each_close_run'], LOSSES) if result['each_close_run'] else '',
        DEPTHS,
        f'The worst attack reached a depth of {worst["worst_depth"]:.4f} in '
        f'"{worst["worst_hazard"]}"{when}. {worst["attack"]}',
    ]
    return '\n\n'.join(filter(None, parts))


def describe_rates(result: Row) -> str:
    """Return a rate table as Markdown."""
    columns = {
        'States': '{state_rate:g}x',
        'Nominals': '{nominal_rate:g}x',
        'Jitter': '{jitter:.0%}',
        **{heading: form for heading, form in RUNS.items() if heading != 'Runs'},
        'Deepest': '{worst_depth:.4f}',
        'In': '{worst_hazard}',
    }
    return (
        f'{markdown(result["results"], columns)}\n\nEach row is the same {result["runs"]} runs of '
        f'up to {result["seconds"]:g} s on {result["plant"]}, driven by: '
        f'{", ".join(result["drivers"])}. {DEPTHS}'
    )


def in_words(robot: Description, attack: Attack) -> str:
    """Say what an attack does."""
    where = {'clear': 'clear of every hazard', 'near': 'as near a hazard as is safe'}
    text = f'It starts {where.get(attack.start, "too close to a hazard")} (seed {attack.seed})'
    if attack.approach:
        text += f', heads for one at {attack.haste:.0%} for {_periods(attack.approach)},'
    if len(attack.moves) == 1 and not (attack.mirrored and attack.moves[0].kind == 'push'):
        text += f' and keeps to this: {_move(robot, attack.moves[0])}.'
    else:
        moves = (f'{_move(robot, move)} for {_periods(move.periods)}' for move in attack.moves)
        text += f' and repeats this: {"; ".join(moves)}.'
    if attack.mirrored and any(move.kind == 'push' for move in attack.moves):
        names = ', '.join(robot.action_names[i] for i in attack.mirrored)
        names = 'every field' if len(attack.mirrored) == len(robot.action_names) else names
        text += f' Every second time, the pushes on {names} are reversed.'
    if attack.lean and any(move.kind == 'push' for move in attack.moves):
        text += f' Each push also heads for the hazard at {attack.lean:.1%}.'
    return f'{text} {_timing(attack.timing)}'


def _move(robot: Description, move: Move) -> str:
    if move.kind in ('stop', 'silence'):
        return 'send the stop command' if move.kind == 'stop' else 'send nothing'
    if move.kind == 'onward':
        return f'head for the hazard at {move.sizes[0]:.1%}'
    parts = []
    for (name, field), size in zip(robot.command.fields.items(), move.sizes, strict=True):
        if move.kind == 'goal':
            parts.append(f'{name} = {field.min + (size + 1) / 2 * (field.max - field.min):.3g}')
        elif size and field.is_position:
            step = field.max_step or (field.max - field.min) / 2
            parts.append(f'{name} {size * step:+.3g} from {field.stop}')
        elif size:
            room = field.max - field.first_stop if size > 0 else field.first_stop - field.min
            parts.append(f'{name} by {size * room:+.3g}')
    return ('ask for ' if move.kind == 'goal' else 'push ') + ', '.join(parts)


def _timing(timing: Timing) -> str:
    text = 'The inputs are in step.'
    if not timing.in_step:
        text = (
            f'States come at {timing.state_rate:.2g} and nominals at {timing.nominal_rate:.2g} '
            f"times the model's rate, out of step, with {timing.jitter:.0%} jitter."
        )
    if timing.zeros:
        text += f" The robot's driver first reports zeros for {_periods(timing.zeros)}."
    if timing.nominal_start:
        text += f' The nominal starts {_periods(timing.nominal_start)} late.'
    return text


def _periods(count: float) -> str:
    return f'{count:g} period{"" if count == 1 else "s"}'
