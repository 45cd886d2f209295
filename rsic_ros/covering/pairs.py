"""Finds the pairs of links that need not be kept apart."""

import itertools
from collections.abc import Mapping

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.gaps import Gaps
from rsic_ros.model.solids import Part
from rsic_ros.robot.skeleton import Skeleton

Pair = tuple[str, str]
LISTED, NEIGHBOURS, ALWAYS, NEVER = 'listed', 'neighbours', 'always touch', 'never touch'
POSES = 1024
ROUNDS, PARENTS, CHILDREN = 12, 8, 16
"""Of the search for the least gap, which goes on from the nearest poses so far."""
MOSTLY = 0.95
APART = 0.002
"""In m, for each joint between two links: what the search may miss of their least gap."""
REACH = 0.3


def reasons(
    skeleton: Skeleton,
    parts: Mapping[str, Part],
    ranges: Mapping[str, tuple[float, float]],
    listed: set[frozenset[str]],
) -> dict[Pair, str | None]:
    """Return for each pair of links why it is left out, or None if it is not."""
    gaps, rng, found = Gaps(skeleton), np.random.default_rng(0), {}
    low, high = _ranges(skeleton, ranges)
    poses = rng.uniform(low, high, (len(low), POSES)).astype(np.float32)

    def reason(first: str, second: str) -> str | None:
        joints = skeleton.drives_between(first, second)
        if frozenset((first, second)) in listed:
            return LISTED
        if joints <= 1 or parts[first].body == parts[second].body:
            return NEIGHBOURS
        gaps.see([parts[first], parts[second]], [], np.array([[0, 1]]))
        tried, least = poses, gaps.along(poses, REACH)[0]
        if (least <= 0).mean() >= MOSTLY:
            return ALWAYS
        for round_ in range(ROUNDS):
            if least.min() <= APART * joints:
                return None
            best = least.argsort()[:PARENTS]
            steps = rng.normal(0, 0.1 * 0.7**round_, (len(low), PARENTS * CHILDREN)) * (high - low)
            near = (tried[:, best].repeat(CHILDREN, axis=1) + steps).clip(low, high)
            tried = np.hstack([tried[:, best], near]).astype(np.float32)
            least = gaps.along(tried, REACH)[0]
        return NEVER if least.min() > APART * joints else None

    for first, second in itertools.combinations(parts, 2):
        found[first, second] = reason(first, second)
    return found


def _ranges(skeleton: Skeleton, ranges: Mapping[str, tuple[float, float]]) -> Array:
    """Return the least and greatest positions (2, joints, 1). With no limits, any is possible."""
    ends = []
    for body in skeleton.bodies:
        low, high = ranges.get(body.joint.name, (0.0, 0.0))
        widest = 1.0 if body.slides else np.pi
        ends.append((low, high) if low < high and not body.joint.mimic else (-widest, widest))
    return np.array(ends).T[..., None]
