"""Retrains and measures the shipped and example models: `python -m rsic_ros.bench.models`."""

import argparse
import os
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from rsic_ros.bench.recipes import Recipe, recipes, run
from rsic_ros.errors import RsicError


def rebuild(recipe: Recipe, out: Path, effort: float | None = None) -> str:
    """Train into `out`, measure, and return the figures, which are also kept beside the model."""
    model = out / recipe.name
    used = recipe.train(out, model, effort)
    parts = [f'# {recipe.name}', f'{used.cpu_seconds:.0f} s of CPU, {used.peak_mb:.0f} MB']
    parts.append(used.printed.strip())
    for measure in recipe.measures:
        command = measure.format(model=shlex.quote(str(model)))
        parts += [f'## python -m {command}', run(command).printed.strip()]
    text = '\n\n'.join(parts) + '\n'
    (out / f'{recipe.name}.md').write_text(text)
    return text


def _attempt(out: Path, effort: float | None, recipe: Recipe) -> bool:
    try:
        print(rebuild(recipe, out, effort), flush=True)
    except RsicError as error:
        print(f'rsic: {recipe.name}: {error}', file=sys.stderr)
        return False
    return True


def main() -> int:
    """Rebuild the models that the command line names. One that fails does not stop the others."""
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.models')
    parser.add_argument('names', nargs='*', help='left out, all of them')
    parser.add_argument('--out', type=Path, default=Path('build/models'))
    parser.add_argument('--jobs', type=int, default=os.cpu_count(), help='models at a time')
    parser.add_argument('--effort', type=float)
    given = parser.parse_args()
    chosen = recipes(given.names)
    given.out.mkdir(parents=True, exist_ok=True)
    for recipe in chosen:  # First, since two models may share a log.
        recipe.recorded(given.out)
    with ThreadPoolExecutor(max(1, given.jobs or 1)) as pool:
        done = list(pool.map(partial(_attempt, given.out, given.effort), chosen))
    return 0 if all(done) else 2


if __name__ == '__main__':
    try:
        sys.exit(main())
    except (RsicError, OSError) as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
