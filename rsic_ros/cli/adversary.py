"""`rsic evaluate --adversary` and `--rates`: their options, and the call."""

from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsic_ros.cli.common import progress_bar

if TYPE_CHECKING:
    from rsic_ros.core.filter import SafetyFilter

_SHARED = {'runs', 'seconds', 'outline', 'env', 'jobs', 'adapt', 'declared_delay'}
OPTIONS = {
    'adversary': {*_SHARED, 'adversary', 'trials', 'close_runs', 'fastest'},
    'rates': {*_SHARED, 'rates', 'policy'},
}
"""What each of the two takes, besides the filter's settings."""
OWN_OPTIONS = {'runs', 'seconds', 'outline', 'trials', 'close_runs', 'fastest'}
RATE_DEFAULTS = {'runs': 5, 'seconds': 20.0}


class OutlineName(str, Enum):
    """The shape of a base."""

    ROUND = 'round'
    BOX = 'box'


Adversary = Annotated[
    bool, typer.Option('--adversary', help='Search for the deepest way into a limit or obstacle.')
]
Rates = Annotated[
    bool, typer.Option('--rates', help="Drive with inputs at 0.5 to 10 times the model's rate.")
]
Runs = Annotated[
    int | None, typer.Option(min=1, help='Full runs: 10 for --adversary, 5 a row for --rates.')
]
Seconds = Annotated[
    float | None, typer.Option(help="A run's length: 120 for --adversary, 20 for --rates.")
]
Outline = Annotated[
    OutlineName | None,
    typer.Option(help="With --adversary or --rates: the base's shape. Left out, the model's."),
]
Trials = Annotated[int, typer.Option(min=1, help='Short runs in which --adversary seeks attacks.')]
CloseRuns = Annotated[
    int | None,
    typer.Option(min=0, help='Runs of --adversary that start too close; left out, --runs / 4.'),
]
Fastest = Annotated[
    float, typer.Option(help="The highest input rate of --adversary, in multiples of the model's.")
]


def attack(guard: 'SafetyFilter', options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """Return the figures of the search or of the rate table, and their text."""
    from rsic_ros.evaluation.adversary.arena import Arena
    from rsic_ros.evaluation.adversary.rates import rate_table
    from rsic_ros.evaluation.adversary.search import Effort, report, search
    from rsic_ros.evaluation.adversary.wording import describe, describe_rates

    given = {name: options[name] for name in vars(Effort()) if options[name] is not None}
    defaults: dict[str, Any] = RATE_DEFAULTS if options['rates'] else {}
    effort = Effort(**defaults | given)
    outline = options['outline'] and OutlineName(options['outline']).value
    with Arena(guard, options['env'], outline, options['adapt']) as arena, progress_bar() as bar:
        if options['rates']:
            result = rate_table(arena, effort, options['policy'] or (), options['jobs'], bar)
            return result, describe_rates(result)
        result = report(arena, effort, search(arena, effort, options['jobs'], bar))
        return result, describe(result)
