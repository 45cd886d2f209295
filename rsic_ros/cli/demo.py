"""rsic demo: three real ROS 2 nodes, with no ROS installation."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsic_ros.cli.common import Beta, Json, Xi, err, out, print_json
from rsic_ros.cli.measuring import CorrectionChoice
from rsic_ros.errors import RsicError

if TYPE_CHECKING:
    from rsic_ros.demo.run import Plan


def command(
    robot: Annotated[
        str, typer.Option(help='cheetah, rover, rover_lidar, rover_slalom, base, arm or arm_tool.')
    ] = 'cheetah',
    duration: Annotated[float, typer.Option(help='Seconds to run for.')] = 20.0,
    beta: Beta = None,
    xi: Xi = None,
    filtered: Annotated[
        bool, typer.Option('--filter/--no-filter', help='Put the filter in, or leave it out.')
    ] = True,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar='SECONDS:NAME=VALUE', help='Set a parameter of the running filter.'),
    ] = None,
    model: Annotated[str | None, typer.Option(help='Another model of the same robot.')] = None,
    policy: Annotated[
        Path | None, typer.Option(help='Another ONNX policy for the cheetah.')
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The simulator's seed.")] = None,
    viewer: Annotated[bool, typer.Option('--viewer', help="Open MuJoCo's window.")] = False,
    domain_id: Annotated[
        int | None, typer.Option(min=0, max=232, help='The ROS domain; left out, an unused one.')
    ] = None,
    plot: Annotated[Path, typer.Option(help='Where the picture goes.')] = Path('rsic_demo.png'),
    json: Json = False,
    correction: CorrectionChoice = None,
) -> None:
    """Run a simulated robot, a reckless controller and the safety filter as three processes.

    In rover_slalom the filter steers round posts, at which `--correction along` gets stuck.
    The base is one for which the filter has no log, and whose floor turns slippery halfway.
    On a terminal, keys change xi and beta through the filter's parameter service.

    Example: rsic demo --duration 30 --change 15:xi=0.6
    """
    from rsic_ros.core.settings import number
    from rsic_ros.demo.plot import check_destination
    from rsic_ros.demo.run import Plan
    from rsic_ros.model.model import Model
    from rsic_ros.nodes.sim.robots import describe, meant

    changes = [_change(text) for text in change or ()]
    described = describe(robot := meant(robot, model))
    if not filtered and (changes or (beta, xi, model, correction) != (None,) * 4):
        raise RsicError(
            '--correction, --beta, --xi, --model and --change set the filter: drop --no-filter'
        )
    if policy is not None and robot != 'cheetah':
        raise RsicError(f'--policy is for the cheetah; the {robot} has a scripted driver')
    if model is not None:
        theirs = Model.load(model).description
        if (theirs.state_names, theirs.action_names) != (
            described.state_names,
            described.action_names,
        ):
            raise RsicError(f'{model} is a model of {theirs.name}, whose fields the {robot} lacks')
        if (theirs.obstacles is None) != (described.obstacles is None):
            raise RsicError(f'Only one of {model} and the {robot} has obstacles')
        if (theirs.collisions is None) != (described.collisions is None):
            raise RsicError(f'Only one of {model} and the {robot} has collisions')
    check_destination(plot)
    plan = Plan(
        robot=robot,
        duration=duration,
        filtered=filtered,
        model=model,
        policy=None if policy is None else str(policy),
        beta=None if beta is None else number('beta', beta),
        xi=None if xi is None else number('xi', xi, zero=True),
        seed=seed,
        viewer=viewer,
        domain=domain_id,
        changes=changes,
        correction=correction.value if correction else None,
    )
    if robot != 'base':
        _run(plan, plot, json)
        return
    from rsic_ros.evaluation.obstacles.unknown import untrained

    with tempfile.TemporaryDirectory() as folder:
        untrained(described).save(folder)
        halfway = round(number('duration', duration) / described.period / 2)
        _run(replace(plan, model=model or folder, slick_after=halfway), plot, json)


def _run(plan: 'Plan', picture: Path, json: bool) -> None:
    from rsic_ros.demo.plot import plot
    from rsic_ros.demo.run import demonstrate
    from rsic_ros.demo.view import watching

    with watching(err) as watch:
        run = demonstrate(plan, watch)
    summary = {**run.summary(), 'robot': plan.robot.removesuffix('_body'), 'plot': None}
    try:
        if run.ticks:
            plot(run, picture)
            summary['plot'] = picture
    finally:
        if json:
            print_json(summary)
        else:
            _print(summary)


def _change(text: str) -> tuple[float, str, str]:
    match = re.fullmatch(r'(\d+\.?\d*):([\w.]+)=(.+)', text)
    if match is None:
        raise RsicError(f'--change takes SECONDS:NAME=VALUE, as in 10:xi=0.6, not {text!r}')
    return float(match[1]), match[2], match[3]


def _print(summary: dict[str, Any]) -> None:
    ticks, violations = summary['ticks'], summary['violations']
    if not ticks:
        out.print('Stopped before the first tick.')
        return
    verdict = 'broke' if violations else 'was held within'
    lines = [
        f'The {summary["robot"]} {verdict} its limits: {", ".join(summary["constraints"])}',
        f'  violations     {violations} in {ticks} ticks',
        f'  speed          mean {summary["mean_speed"]:.2f}, peak {summary["max_speed"]:.2f} m/s',
    ]
    if summary['filter']:
        lines += [
            f'  interventions  {summary["interventions"]}, {summary["infeasible"]} of them '
            f'infeasible; {summary["stops"]} stops for a late or bad input',
            f'  at the end     beta {summary["beta"]:g}, xi {summary["xi"]:g}',
        ]
    if summary['plot']:
        lines.append(f'  plot           {summary["plot"]}')
    out.print('\n'.join(lines), soft_wrap=True)
