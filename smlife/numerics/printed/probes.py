"""Evaluates an expression at ordinary parameter values, to see how it behaves in time."""

from functools import cache
from zlib import crc32

import numpy as np

from smlife.numerics import Array
from smlife.numerics.expression import Expr, symbol
from smlife.numerics.kernel import Kernel

LOG_T = symbol("traced log t")
_DRAWS = 48


@cache
def varies(node: Expr) -> bool:
    """Whether it depends on the time."""
    return node is LOG_T or any(map(varies, node.args))


def probed(outputs: list[Expr], log_t: Array | float = 0.0) -> Array:
    """Outputs by draws by times. Every other input lies near 0, at the same draws in each call."""
    kernel, shape = Kernel(outputs), (_DRAWS, np.size(log_t))
    inputs = {name: _draws(name) for name in kernel.inputs} | {str(LOG_T.name): log_t}
    with np.errstate(all="ignore"):
        return np.array([np.broadcast_to(output, shape) for output in kernel(inputs)])


@cache
def _draws(name: str) -> Array:
    return np.random.default_rng(crc32(name.encode())).uniform(-0.7, 0.7, (_DRAWS, 1))
