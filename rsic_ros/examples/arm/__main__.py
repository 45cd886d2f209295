"""`python -m rsic_ros.examples.arm`: measures a model of an arm on its simulator."""

import argparse
import json
import sys

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.examples.arm.body.study import body_study
from rsic_ros.examples.arm.study import Sizes, describe, study
from rsic_ros.sim.seeds import FIRST_SEED

LONGEST = 3600.0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        'python -m rsic_ros.examples.arm', formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add('model', nargs='?', default='arm', help='a name or a folder')
    add('--ticks', type=int, default=Sizes.ticks, help='ticks of wild goals')
    add('--attacks', type=int, default=Sizes.ticks, help='with collisions, ticks of the adversary')
    add('--reaches', type=int, default=Sizes.reaches, help='reaches, or with collisions moves')
    add('--holds', type=int, default=Sizes.holds, help='runs of each fault, or of the moved box')
    add('--seconds', type=float, default=Sizes.seconds, help='how long each of those is watched')
    add('--no-clipping', action='store_true', help='leave out the runs that clip the goal')
    add('--correction', choices=['along', 'closest'], help="in place of the model's")
    add('--seed', type=int, default=FIRST_SEED, help='of the first episode')
    add('--json', action='store_true', help='print one JSON object')
    return parser


def _run(given: argparse.Namespace) -> None:
    if min(given.ticks, given.attacks, given.reaches, given.holds, given.seed) < 0:
        raise RsicError('--ticks, --attacks, --reaches, --holds and --seed must be at least 0')
    if not 0 <= given.seconds <= LONGEST:
        raise RsicError(f'--seconds must be from 0 to {LONGEST:g}')
    guard = SafetyFilter.load(given.model)
    guard.configure(correction=given.correction)
    sizes = Sizes(given.ticks, given.reaches, given.holds, given.seconds, not given.no_clipping)
    if guard.body:
        counts = given.ticks, given.attacks, given.reaches, given.holds
        result = body_study(guard, *counts, given.seed)
    else:
        result = study(guard, sizes, given.seed)
    print(json.dumps(result, indent=2) if given.json else describe(result))


if __name__ == '__main__':
    try:
        _run(_parser().parse_args())
    except (RsicError, OSError) as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
