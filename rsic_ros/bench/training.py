"""Times `rsic train` beside another checkout: `python -m rsic_ros.bench.training CHECKOUT`."""

import argparse
import sys
import tempfile
from pathlib import Path

from rsic_ros.bench.recipes import Recipe, recipes
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.tables import Columns, Row, markdown

USUAL = ('rover', 'arm', 'cart', 'inverted_pendulum')
COLUMNS: Columns = {
    'Model': '{name}',
    'CPU (s)': '{seconds:.0f}',
    'The other (s)': '{other_seconds:.0f}',
    'Ratio': '{ratio:.2f}',
    'Memory (MB)': '{mb:.0f}',
    'The other (MB)': '{other_mb:.0f}',
}


def compare(recipe: Recipe, other: Path, effort: float | None = None) -> Row:
    """Train from one log with this checkout and then with the other, the verdict included."""
    if not (other / 'rsic_ros' / '__main__.py').is_file():
        raise RsicError(f'{other} is no checkout of rsic_ros: it has no rsic_ros/__main__.py')
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours = recipe.train(folder, folder / 'ours', effort)
        theirs = recipe.train(folder, folder / 'theirs', effort, other)
    return {
        'name': recipe.name,
        'seconds': ours.cpu_seconds,
        'other_seconds': theirs.cpu_seconds,
        'ratio': ours.cpu_seconds / theirs.cpu_seconds,
        'mb': ours.peak_mb,
        'other_mb': theirs.peak_mb,
    }


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.training')
    parser.add_argument('other', type=Path, help='the other checkout, with its kernel built')
    parser.add_argument('names', nargs='*', default=USUAL, help=f'left out, {" ".join(USUAL)}')
    parser.add_argument('--effort', type=float)
    given = parser.parse_args()
    try:
        rows = [compare(recipe, given.other, given.effort) for recipe in recipes(given.names)]
    except (RsicError, OSError) as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
    print(markdown(rows, COLUMNS))
