"""`rsic evaluate`: policies with and without the filter, or a recording replayed through it."""

import math
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsic_ros.cli import adversary as attacks
from rsic_ros.cli import measuring
from rsic_ros.cli.common import Beta, Json, Xi, print_json, progress_bar
from rsic_ros.errors import RsicError

if TYPE_CHECKING:
    from rsic_ros.core.filter import SafetyFilter

UNFILTERED_TICKS = 10_000
BUDGET_OPTIONS = ('iterations', 'particles', 'samples')
ALWAYS = {
    *('model', 'beta', 'xi', 'smoothing', 'multiplier', 'lookahead', 'correction'),
    *(*BUDGET_OPTIONS, 'seed', 'json'),
}
REPLAY_OPTIONS = {'data', 'plot'}
COURSE_ONLY = {'env', 'episodes', 'episode_ticks', 'action_noise', 'unfiltered'}
COURSE_OPTIONS = {*COURSE_ONLY, 'policy', 'ticks', 'adapt', 'jobs'}


class Task(str, Enum):
    """What counts as a violation."""

    LIMIT = 'limit'
    VELOCITY = 'velocity'


MODELS = {Task.LIMIT: 'half_cheetah', Task.VELOCITY: 'half_cheetah_velocity'}


def command(
    context: typer.Context,
    model: Annotated[
        str | None, typer.Option(help="A model's name or folder; left out, the task's.")
    ] = None,
    policy: measuring.Policies = None,
    ticks: Annotated[int, typer.Option(min=1, help='For each policy, filtered.')] = 10_000,
    unfiltered_ticks: Annotated[
        int | None, typer.Option(min=0, help='Left out, as --ticks, up to 10,000.')
    ] = None,
    task: Annotated[
        Task, typer.Option(help="The model's limit, or Safety-Gymnasium's HalfCheetahVelocity.")
    ] = Task.LIMIT,
    data: Annotated[
        list[Path] | None,
        typer.Option(help='Replay this bag, CSV or NPZ instead of simulating. Repeatable.'),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help='Draw the replay into this file.')] = None,
    beta: Beta = None,
    xi: Xi = None,
    adapt: Annotated[bool, typer.Option(help='Widen the noise when the model is wrong.')] = True,
    declared_delay: Annotated[
        int, typer.Option(min=0, help='The delay that the filter is told of, in ticks.')
    ] = 0,
    policy_predicts: Annotated[
        bool, typer.Option('--policy-predicts', help='Tell the policy of that delay too.')
    ] = False,
    smoothing: measuring.Smoothing = 0.0,
    multiplier: measuring.Multiplier = None,
    iterations: measuring.Iterations = 5,
    particles: measuring.Particles = 10,
    samples: measuring.Samples = 100,
    dynamics: measuring.DynamicsChoice = measuring.DynamicsName.ENSEMBLE,
    delay: Annotated[int, typer.Option(help='Fault: ticks before a command acts.')] = 0,
    drop_commands: Annotated[float, typer.Option(help='Fault: share of commands lost.')] = 0.0,
    drop_states: Annotated[float, typer.Option(help='Fault: share of states lost.')] = 0.0,
    noise: Annotated[
        float, typer.Option(help='Fault: sensor noise on velocities; a tenth of it on positions.')
    ] = 0.0,
    mass: Annotated[float, typer.Option(help="Fault: factor on the torso's mass.")] = 1.0,
    friction: Annotated[float, typer.Option(help='Fault: factor on friction.')] = 1.0,
    push: Annotated[float, typer.Option(help='Fault: a forward shove, in m/s.')] = 0.0,
    push_period: Annotated[int, typer.Option(help='Ticks between shoves.')] = 100,
    seed: measuring.FirstSeed = measuring.FIRST_SEED,
    jobs: measuring.Jobs = None,
    json: Json = False,
    lookahead: measuring.Lookahead = None,
    correction: measuring.CorrectionChoice = None,
    env: Annotated[
        str | None, typer.Option(help='Drive the filter in this Gymnasium environment.')
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(min=1, help='In --env or the ensemble: for each policy, in place of --ticks.'),
    ] = None,
    episode_ticks: Annotated[
        int, typer.Option(min=1, help='In --env or the ensemble: the longest episode.')
    ] = 1000,
    action_noise: Annotated[
        float,
        typer.Option(help='In --env or the ensemble: noise on the policy; 1 is half its range.'),
    ] = 0.0,
    unfiltered: Annotated[
        bool, typer.Option(help='In --env or the ensemble: run with no filter too.')
    ] = True,
    adversary: attacks.Adversary = False,
    rates: attacks.Rates = False,
    runs: attacks.Runs = None,
    seconds: attacks.Seconds = None,
    outline: attacks.Outline = None,
    trials: attacks.Trials = 200,
    close_runs: attacks.CloseRuns = None,
    fastest: attacks.Fastest = 10.0,
) -> None:
    """Measure policies with and without the filter, or replay a recording.

    A cheetah's model runs on the built-in cheetah, and any other in its own ensemble or in --env.
    There --policy also takes a hostile nominal's name, and the default is all of them.

    \b
    Examples:
      rsic evaluate --policy runner.onnx --policy random --mass 1.3
      rsic evaluate --model my_robot
      rsic evaluate --model hopper --env Hopper-v5 --policy hop.onnx --episodes 100
      rsic evaluate --model my_robot --data my_bag --plot replay.png
      rsic evaluate --model rover_lidar --adversary --outline box
    """  # noqa: D301 (click reads the backspace)
    from rsic_ros.core.filter import SafetyFilter
    from rsic_ros.core.settings import Budget
    from rsic_ros.evaluation.driving.plants import is_cheetah

    name, options = model or MODELS[task], context.params
    guard = SafetyFilter.load(name, seed, budget=Budget(iterations, particles, samples))
    guard.configure(
        beta,
        xi,
        delay=declared_delay * guard.description.period,
        smoothing=smoothing,
        multiplier=multiplier,
        lookahead=lookahead,
        correction=correction.value if correction else None,
    )
    given = {
        option
        for option in options.keys() - ALWAYS
        if getattr(context.get_parameter_source(option), 'name', '') == 'COMMANDLINE'
    }
    mode = 'adversary' if adversary else 'rates' if rates else None
    if mode:
        _refuse(given - attacks.OPTIONS[mode], f'does not go with --{mode}')
    else:
        _refuse(given & attacks.OWN_OPTIONS, 'is for --adversary or --rates')
    if data:
        _refuse(given - REPLAY_OPTIONS, 'is for simulation, not for --data')
        _replay(guard, data, plot, json)
        return
    if plot:
        raise RsicError('--plot draws a replay: give --data too')
    if mode:
        result, text = attacks.attack(guard, options)
    elif env is not None or not is_cheetah(guard.description):
        _refuse(given - COURSE_OPTIONS, 'is for the built-in cheetah alone')
        if {'episodes', 'ticks'} <= given:
            raise RsicError('Give --episodes or --ticks, not both; --episode-ticks is the length')
        result, text = _on_a_course(guard, options)
    else:
        _refuse(given & COURSE_ONLY, 'is not for the built-in cheetah: give --env too')
        result, text = _on_the_cheetah(guard, options)
    if json:
        print_json({'model': name, **result})
    else:
        print(text)


def _refuse(options: set[str], why: str) -> None:
    if options:
        raise RsicError(f'--{min(options).replace("_", "-")} {why}')


def _on_a_course(guard: 'SafetyFilter', options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    from rsic_ros.core.settings import number
    from rsic_ros.evaluation.driving.course import Course, run_course
    from rsic_ros.evaluation.driving.wording import describe

    length = options['episode_ticks']
    if options['episodes'] is None:
        length = min(length, options['ticks'])
    course = Course(
        env=options['env'],
        episodes=options['episodes'] or math.ceil(options['ticks'] / length),
        ticks=length,
        action_noise=number('--action-noise', options['action_noise'], zero=True),
        adapt=options['adapt'],
        seed=options['seed'],
        unfiltered=options['unfiltered'],
    )
    with progress_bar() as progress:
        result = run_course(guard, course, options['policy'] or (), options['jobs'], progress)
    return result, describe(result)


def _on_the_cheetah(guard: 'SafetyFilter', options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    from rsic_ros.evaluation.compare import compare, describe
    from rsic_ros.evaluation.runner import Runner
    from rsic_ros.evaluation.trial import ModelAndPolicies
    from rsic_ros.sim.faults import Faults

    tested, task = ModelAndPolicies(guard.model, options['policy'] or ()), Task(options['task'])
    trial = replace(
        tested.trial(),
        settings=guard.settings,
        seed=options['seed'],
        task=task.value,
        faults=Faults().changed(**{name: options[name] for name in Faults.model_fields}),
        adapt=options['adapt'],
        policy_predicts=options['policy_predicts'],
        budget=guard.budget,
        dynamics=measuring.DynamicsName(options['dynamics']).value,
    )
    ticks, unfiltered_ticks = options['ticks'], options['unfiltered_ticks']
    if unfiltered_ticks is None:
        unfiltered_ticks = min(ticks, UNFILTERED_TICKS)
    if task is Task.VELOCITY and (ticks % trial.ticks or unfiltered_ticks % trial.ticks):
        raise RsicError(f'The velocity task needs whole episodes: give ticks in {trial.ticks}s')
    with progress_bar() as progress:
        runner = Runner(tested, options['jobs'], progress=progress)
        result = compare(runner, trial, ticks, unfiltered_ticks)
    return result, describe(result)


def _replay(guard: 'SafetyFilter', logs: list[Path], plot: Path | None, json: bool) -> None:
    from rsic_ros.evaluation.replay import replay
    from rsic_ros.logs.read import read_logs

    with progress_bar() as progress:
        result = replay(guard, read_logs(guard.description, logs, progress), progress)
    if plot:
        result.plot(plot)
    if json:
        print_json(result.summary())
    else:
        print(result.text())
