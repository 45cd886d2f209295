"""What the report shows of an arm's cover."""

import io

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from rsic_ros.arrays import Array
from rsic_ros.core.body.body import Body
from rsic_ros.evaluation.reporting.style import GREY, short
from rsic_ros.model.model import Model
from rsic_ros.model.solids import moved

COLUMNS = ('Link', 'Spheres', 'Sticks out by at most (mm)', 'Kept off these links')
SAMPLE, CROWDED = 500, 0.1
VIEWS = {'From the side': (0, 2), 'From the front': (1, 2), 'From above': (0, 1)}


def crowded(model: Model, states: Array) -> list[str]:
    """Name the links whose covers are too close in many recorded states, as they would jam."""
    if not model.description.collisions:
        return []
    body = Body(model)
    shares = (body.gaps(states[:: 1 + len(states) // SAMPLE]) < body.margins).mean(axis=0)
    return [
        f'{a} and {b} are within their margin in {share:.0%} of the recorded states, where the '
        f'filter would hold the arm back. If they cannot collide, add [{a}, {b}] to '
        'collisions.ignore.'
        for (a, b), share in zip(body.pairs, shares, strict=True)
        if share > CROWDED and (a, b) in body.cover.pairs
    ]


def sentences(body: Body) -> list[str]:
    """Say what is guarded, and what is not."""
    cover, said = body.cover, []
    said.append(
        f"The spheres hold the convex hull of each link's collision shapes. They come to rest "
        f'{1000 * body.margin:g} mm from the scene and from each other.'
    )
    for name, margin in zip(body.names, body.margins, strict=True):
        if margin < 0.99 * body.margin:
            said.append(f'{name} are built close together, and keep {1000 * margin:.1f} mm.')
    left_out = dict(cover.left_out)
    unchanged = [pair for pair in body.layout.pairs if pair not in body.pairs]
    for reason, pairs in {**left_out, 'no joint changes their gap': unchanged}.items():
        if pairs:
            said.append(f'Left out ({reason}): {"; ".join(map(" and ".join, pairs))}.')
    return said


def rows(body: Body) -> list[tuple[str, ...]]:
    """Return a row of COLUMNS for each link."""
    return [
        (
            name,
            f'{len(link.spheres):,}',
            f'{1000 * link.excess:.1f}',
            str(sum(name in pair for pair in body.cover.pairs)),
        )
        for name, link in body.cover.links.items()
    ]


def picture(body: Body, state: Array) -> bytes:
    """Draw the cover in a state, and in grey the scene's planes and the outlines of its things."""
    frames = body.skeleton.frames(body.skeleton.positions(state))
    parts = {name: moved(p.spheres, frames[p.body]) for name, p in body.layout.parts.items()}
    centres = np.vstack(list(parts.values()))[:, :3]
    middle, half = (centres.min(0) + centres.max(0)) / 2, 0.8 * np.ptp(centres, axis=0).max()
    figure, line = Figure(figsize=(9, 3.9)), np.linspace(-half, half, 60)
    grid = middle + np.stack(np.meshgrid(line, line, line, indexing='ij'), axis=-1)
    solids = [solid.distances(grid) for solid in body.layout.solids.values()]
    for axis, (title, (x, y)) in zip(figure.subplots(1, 3), VIEWS.items(), strict=True):
        for distances in solids:
            if (seen := distances.min(axis=3 - x - y).T).min() < 0 < seen.max():
                axis.contour(middle[x] + line, middle[y] + line, seen, [0], colors=GREY)
        for i, spheres in enumerate(parts.values()):
            sizes, places = 2 * spheres[:, 3], spheres[:, [x, y]]
            look = {'color': f'C{i % 10}', 'alpha': 0.25, 'offset_transform': axis.transData}
            axis.add_collection(
                EllipseCollection(sizes, sizes, 0, units='xy', offsets=places, **look)
            )  # type: ignore[arg-type]
        limits = {'xlim': middle[x] + line[[0, -1]], 'ylim': middle[y] + line[[0, -1]]}
        axis.set(title=title, xlabel='xyz'[x], ylabel='xyz'[y], aspect='equal', **limits)
    dots = [axis.plot([], [], 'o', c=f'C{i % 10}')[0] for i in range(len(parts))]
    figure.legend(
        dots, [f' {short(name, 24)}' for name in parts], loc='outside lower center', ncols=5
    )
    figure.savefig(file := io.BytesIO(), format='png', dpi=90)
    return file.getvalue()
