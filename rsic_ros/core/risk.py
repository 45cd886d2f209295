"""The entropic risk R_beta[V] = log(E exp(beta V)) / beta, and the bounds that follow from it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array, moments


def entropic_risk(values: ArrayLike, beta: float) -> Array:
    """Return the sample estimate over the last axis, without overflow for any beta."""
    values = np.asarray(values, dtype=float)
    top = values.max(axis=-1)
    # expm1 and log1p keep the digits that a beta near 0 would otherwise lose.
    shortfall = np.expm1(beta * (values - top[..., None])).sum(axis=-1) / values.shape[-1]
    risk: Array = top + np.log1p(shortfall) / beta
    return risk


def tail_risk(values: Array, beta: float) -> Array:
    """Return the risk from values of shape (..., members, draws), minding the unseen tail.

    The sample estimate never exceeds the largest sample, so it is far too low once beta times
    V's spread passes about 2. Each member's noise is Gaussian, so where V is close to linear the
    member's risk is mean + beta variance / 2, for any beta. The larger of the two counts.
    """
    draws = values.shape[-1]
    share = np.full(draws, 1 / draws)
    mean = values @ share
    scaled = (values - mean[..., None]) * beta
    gaussian = (scaled * scaled) @ share / 2
    # Past the cap the Gaussian term is the larger anyway; with few draws it keeps exp finite.
    sampled = (
        np.log1p(np.expm1(np.minimum(scaled, 2.0 * draws)) @ share)
        if draws <= 300
        else entropic_risk(scaled, 1.0)
    )
    return entropic_risk(mean + np.maximum(gaussian, sampled) / beta, beta)


def peak_risk(values: Array, beta: float, room: float) -> Array:
    """Return the risk from a few paths' peaks (..., paths), where xi lies `room` below xi_bar.

    As in `tail_risk`, a Gaussian stands in for the tail. Where the peaks spread widely, a lower
    beta proves the same delta = exp(-beta room) with less distance, so Chernoff's best is taken.
    """
    mean, spread = moments(values, -1)
    aversion = beta / np.fmax(1.0, spread * (math.sqrt(beta / 2 / room) if room > 0 else 0.0))
    sampled = entropic_risk(aversion[..., None] * (values - mean[..., None]), 1.0) / aversion
    risk = mean + np.maximum(aversion * spread**2 / 2, sampled) + room * (beta / aversion - 1)
    known: Array = np.fmin(risk, math.inf)
    return known


def sample_risk(values: Array, beta: float) -> Array:
    """Return the paper's estimate from values of shape (..., members, draws): samples alone."""
    return entropic_risk(values.reshape(*values.shape[:-2], -1), beta)


def delta(beta: float, xi: float, xi_bar: float) -> float:
    """Return Proposition 1's bound on the chance that a feasible tick leaves the level set."""
    return math.exp(min(0.0, beta * (xi - xi_bar)))


def k_step_bound(delta: float, steps: int) -> float:
    """Return (1 - delta)^K, the least chance that K feasible ticks all stay in the level set."""
    return float((1.0 - delta) ** steps)
