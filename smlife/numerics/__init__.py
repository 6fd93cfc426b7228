"""Stable primitives, exact derivatives, quadrature and roots. Knows nothing of lifetimes."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
