"""The margin of each pair. One that is built closer than the margin must still be free to move."""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.body.layout import Layout
from rsic_ros.model.gaps import Gaps
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.collisions import LEAST_MARGIN
from rsic_ros.robot.skeleton import Skeleton

PROBES = 32
"""Poses at random, and as many of the data."""
ROOMY, SHARE = 0.9, 1 / 3
"""A pair keeps at most the share of the gap that it has at this quantile of those poses."""
CONSTANT = 1e-4
"""A gap that varies by fewer m is beyond any command, as that of a shoulder over its table."""


class Margins:
    """Probes each pair once, and again when its thing changes."""

    def __init__(self, model: Model, skeleton: Skeleton, margin: float) -> None:
        """Choose the poses."""
        self._gaps, self._margin, rng = Gaps(skeleton), margin, np.random.default_rng(0)
        widths = np.array([[0.05 if body.slides else np.pi] for body in skeleton.bodies])
        self._poses = rng.uniform(-widths, widths, (len(widths), PROBES)).astype(np.float32)
        if STATES in model.files:
            seen = skeleton.positions(rng.choice(model.states(), PROBES))
            self._poses = np.hstack([self._poses, np.nan_to_num(seen)])

    def of(self, layout: Layout, before: Layout) -> Array:
        """Return the margin of each of a layout's pairs in m, or 0 for one that is left out."""
        changed = {name for name, thing in layout.scene.items() if before.scene.get(name) != thing}
        known = dict(zip(before.pairs, before.margins.tolist(), strict=False))
        margins = np.array(
            [known.get(p, -1.0) if changed.isdisjoint(p) else -1.0 for p in layout.pairs]
        )
        new, reach = margins < 0, self._margin / SHARE
        self._gaps.see([*layout.parts.values()], [*layout.solids.values()], layout.indices[new])
        gaps = np.sort(self._gaps.along(self._poses, 1.01 * reach).astype(float), axis=1)
        roomy = gaps[:, int(ROOMY * gaps.shape[1])]
        found = np.where(roomy > 0, (SHARE * roomy).clip(LEAST_MARGIN, self._margin), self._margin)
        constant = (gaps[:, -1] - gaps[:, 0] < CONSTANT) & (gaps[:, -1] < reach)
        margins[new] = np.where(constant, 0.0, found)
        return margins
