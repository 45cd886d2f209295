"""The array type that the package's signatures use, checks of a caller's arrays, and means."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsic_ros.errors import RsicError

Array = NDArray[Any]


def _numbers(name: str, given: ArrayLike) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise RsicError(f'{name} must be an array of numbers: {error}') from None


def as_vector(name: str, given: ArrayLike, size: int, *others: int) -> Array:
    """Return an argument as floats of shape (size,), or of one of the other sizes.

    Anything else raises an RsicError that names it.
    """
    array = _numbers(name, given)
    if array.ndim != 1 or len(array) not in (size, *others):
        raise RsicError(f'{name} must have shape ({size},), not {array.shape}')
    return array


def as_rows(name: str, given: ArrayLike, size: int, *others: int) -> Array:
    """Return an argument as floats of shape (n, size); otherwise like `as_vector`."""
    array = _numbers(name, given)
    if array.shape == (0,):
        return array.reshape(0, size)
    if array.ndim != 2 or array.shape[1] not in (size, *others):
        raise RsicError(f'{name} must have shape (n, {size}), not {array.shape}')
    return array


def mean(values: Array, axis: int) -> Array:
    """Return `values.mean(axis)`. On the small arrays of a tick this takes a third of the time."""
    means: Array = np.add.reduce(values, axis) / values.shape[axis]
    return means


def moments(values: Array, axis: int) -> tuple[Array, Array]:
    """Return the mean and the standard deviation over an axis, likewise."""
    means = np.add.reduce(values, axis, keepdims=True) / values.shape[axis]
    return means.squeeze(axis), np.sqrt(mean(np.square(values - means), axis))


def mixture(mean: Array, spread: Array) -> tuple[Array, Array]:
    """Return the mean and standard deviation of the whole ensemble from those of its members."""
    centre = mean.sum(axis=0) / len(mean)
    return centre, np.sqrt((spread**2 + (mean - centre) ** 2).sum(axis=0) / len(mean))
