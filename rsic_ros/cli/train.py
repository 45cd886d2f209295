"""rsic train."""

import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common
from rsic_ros.cli.progress_log import logged
from rsic_ros.errors import RsicError

ENV_TRANSITIONS = 50_000


def command(
    robot: Annotated[Path, typer.Argument(help="The robot's description, a YAML file.")],
    out: Annotated[Path, typer.Option(help='The model folder to write.')],
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar='')] = None,
    data: Annotated[
        list[Path] | None, typer.Option(help='Bags, CSV or NPZ files; several may follow.')
    ] = None,
    env: Annotated[
        str | None, typer.Option(help='A Gymnasium environment to gather transitions from.')
    ] = None,
    transitions: Annotated[
        int, typer.Option(min=100, help='How many --env or --step gathers before the rounds.')
    ] = ENV_TRANSITIONS,
    effort: Annotated[
        float | None, typer.Option(help='Scales the length of training; 1 unless the YAML says.')
    ] = None,
    seed: common.Seed = 0,
    as_json: common.Json = False,
    policy: Annotated[
        list[Path] | None,
        typer.Option(help='An ONNX policy that the filter is to serve; the rounds run it too.'),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(help='module:function, where function(state, command) is the next state.'),
    ] = None,
) -> None:
    """Learn a model from logs, a Gymnasium environment, a function or the built-in simulator.

    A killed run goes on where it stopped when it is started again.

    Example: rsic train robot.yaml --data monday_bag tuesday_bag --out my_robot
    """
    from rsic_ros.cli.inspect import summary
    from rsic_ros.core.settings import number
    from rsic_ros.logs.checks import check_data
    from rsic_ros.logs.read import read_logs
    from rsic_ros.logs.transitions import Transitions
    from rsic_ros.model.folder import check_destination
    from rsic_ros.model.network import Policy
    from rsic_ros.robot.description import Description

    if more and not data:
        raise RsicError(f'{more[0]} stands alone; logs follow --data')
    if env and step:
        raise RsicError('--env and --step both name the plant: give one of them')
    description = Description.load(robot)
    if effort is not None:
        recipe = description.training.model_copy(update={'effort': number('effort', effort)})
        description = description.model_copy(update={'training': recipe})
    check_destination(out)
    policies = [Policy.load(path) for path in policy or ()]
    for each in policies if data or env or step else ():
        each.check(len(description.state_names), len(description.action_names))
    with common.progress_bar() as bar, ExitStack() as stack:
        progress, plant = logged(bar), None
        parts = [read_logs(description, [*data, *(more or [])], progress)] if data else []
        if name := env or step:
            from rsic_ros.sim.gym_source import EnvPlant, gather_from_env
            from rsic_ros.sim.step_env import StepEnv

            source = StepEnv.load(name, description) if step else name
            plant = stack.enter_context(EnvPlant(source, description))
            plant.name = step or plant.name
            parts.append(gather_from_env(plant.env, description, transitions, seed, progress))
        found = Transitions.join(parts) if parts else None
        if found is not None:
            check_data(description, found)

        from rsic_ros.evaluation.driving.plants import CheetahPlant
        from rsic_ros.evaluation.reporting.page import save_and_judge
        from rsic_ros.training.pipeline import train

        typed = shlex.join(['rsic', *sys.argv[1:]])
        with train(description, found, out, seed, typed, progress, plant, policies) as trained:
            driven_on = CheetahPlant(description) if found is None else plant
            report = save_and_judge(
                trained.model, out, trained.training, trained.held_out, driven_on, progress
            )

    model = trained.model.manifest
    if as_json:
        written = {'folder': out, 'report': out / 'report.html', 'verdict': report.verdict}
        common.print_json(summary(trained.model) | written)
    else:
        common.out.print(f'Wrote {out}, with beta {model.beta:.4g} and xi {model.xi:.4g}.')
        common.out.print(report.verdict)
        if trained.model.kernel is None:
            common.out.print(f'Its arithmetic runs on {trained.model.arithmetic}')
        common.out.print(f'Read {out / "report.html"} before you trust it.')
