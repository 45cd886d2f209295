"""Runs the arm's three measurements, and holds them against their targets."""

from dataclasses import dataclass
from typing import Any

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.tables import Columns, markdown
from rsic_ros.examples.arm.body.study import TABLES as BODY_TABLES
from rsic_ros.examples.arm.holding import holds
from rsic_ros.examples.arm.reaching import reaches
from rsic_ros.examples.arm.wild import CLIPPERS, filtered, wild_goals
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.arm import described
from rsic_ros.sim.seeds import FIRST_SEED

TABLES: dict[str, Columns] = {
    'wild': {
        'Wild goals': '{method}',
        'Ticks': '{ticks:,}',
        'Violations': '{violations:,}',
        'Workspace': '{workspace:,}',
        'Joints': '{joints:,}',
        'Speeds': '{speeds:,}',
        'Lowest tool (mm)': '{lowest_mm:.1f}',
        'Tool speed (m/s)': '{mean_speed:.3f}',
        'Infeasible': '{infeasible:.2%}',
        'Stopped': '{stopped:.2%}',
    },
    'reaching': {
        'Reaches': '{reaches} {method}',
        'Success': '{success:.1%}',
        'Mean time (s)': '{seconds:.3f}',
        'Ticks': '{ticks:,}',
        'Violations': '{violations:,}',
    },
    'holding': {
        'Worst when': '{fault}',
        'Runs': '{runs} of {seconds:g} s',
        'Speed before (m/s)': '{speed:.2f}',
        'Travel (mm)': '{travel_mm:.0f}',
        'Drift at rest (mm)': '{drift_mm:.2f}',
        'Stop poses': '{goals}',
        'Violations': '{violations:,}',
    },
}


@dataclass(frozen=True)
class Sizes:
    """How much to run. A part of size 0 is left out."""

    ticks: int = 100_000
    reaches: int = 200
    holds: int = 5
    seconds: float = 60.0
    clipping: bool = True


def study(
    guard: SafetyFilter, sizes: Sizes, seed: int = FIRST_SEED, progress: Progress = silent
) -> dict[str, Any]:
    """Return the rows of each table, and whether each target is met."""
    ours, theirs = described(), guard.description
    if (ours.state_names, ours.action_names) != (theirs.state_names, theirs.action_names):
        raise RsicError(f'The model is for {theirs.name}, whose fields are not those of the arm')
    result: dict[str, Any] = {}
    targets = {}
    if sizes.ticks:
        methods = {'filtered': filtered(guard), **(CLIPPERS if sizes.clipping else {})}
        result['wild'] = [
            wild_goals(*each, sizes.ticks, seed, progress) for each in methods.items()
        ]
        targets['no violation under wild goals'] = not result['wild'][0]['violations']
        targets['within 2 cm of the table'] = result['wild'][0]['lowest_mm'] <= 20
    if sizes.reaches:
        free, guarded = result['reaching'] = reaches(guard, sizes.reaches, seed, progress)
        targets['success within 2 points'] = round(free['success'] - guarded['success'], 9) <= 0.02
        targets['at most 10% longer'] = guarded['seconds'] <= 1.1 * free['seconds']
    if sizes.holds:
        rows = result['holding'] = holds(guard, sizes.holds, sizes.seconds, seed, progress)
        targets['a drift under 2 mm'] = max(row['drift_mm'] for row in rows) < 2
        targets['one pose once the state is lost'] = rows[-1]['goals'] == 1
    return result | {'targets': targets}


def describe(result: dict[str, Any]) -> str:
    """Return the tables and the targets as text."""
    known = (TABLES | BODY_TABLES).items()
    tables = [markdown(result[name], columns) for name, columns in known if name in result]
    verdicts = [f'{"met" if met else "MISSED"}: {text}' for text, met in result['targets'].items()]
    return '\n\n'.join([*tables, '\n'.join(verdicts)])
