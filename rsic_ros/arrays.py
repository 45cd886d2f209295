"""The array type that the package's signatures use."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
