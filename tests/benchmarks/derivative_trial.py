"""The trial behind the choice of expression graphs: EGWG's log density with score and Hessian.

The Numba row needs ``pip install sympy numba``, and is left out without them.
"""

import time
from itertools import combinations_with_replacement

import numpy as np

from smlife.families.named.egwg import EGWG
from smlife.numerics.derivatives import gradient_and_hessian
from smlife.numerics.expression import symbol
from smlife.numerics.kernel import Kernel

POINT = np.array([-0.9, -0.7, 0.1, -0.35, -0.2])
PAIRS = list(combinations_with_replacement(range(5), 2))


def log_density(x, links, exp, log):
    """In log time, without the care for the tails that smlife's own expression takes."""
    log_a, log_b, location, log_d, log_theta = links
    b, d, theta, x = exp(log_b), exp(log_d), exp(log_theta), location * -1 + x
    inner = exp(d * x)
    grown = exp(inner)
    base = exp(log_a + b * x)
    cumhaz = base * (grown + -1)
    rate = b * cumhaz + base * d * inner * grown
    return log_theta + (theta + -1) * log(exp(cumhaz * -1) * -1 + 1) + cumhaz * -1 + log(rate)


class Jet:
    """A value with its dense gradient and Hessian, carried through each operation at run time."""

    def __init__(self, value, first, second):
        self.value, self.first, self.second = value, first, second

    def __add__(self, other):
        if isinstance(other, Jet):
            return Jet(
                self.value + other.value, self.first + other.first, self.second + other.second
            )
        return Jet(self.value + other, self.first, self.second)

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        cross = self.first * other.first[:, None]
        first = self.first * other.value + other.first * self.value
        second = (
            self.second * other.value + other.second * self.value + cross + cross.swapaxes(0, 1)
        )
        return Jet(self.value * other.value, first, second)

    def chain(self, value, slope, bend):
        return Jet(
            value, slope * self.first, slope * self.second + bend * self.first * self.first[:, None]
        )


def graph():
    family = EGWG.family
    links = [symbol(name) for name in family.names]
    values = {p.name: p.unit_free_link.natural_expr(symbol(p.name)) for p in family.parameters}
    output = family.law(symbol("x"), values).log_density
    kernel = Kernel(gradient_and_hessian(output, links)[1])
    return lambda x: kernel(dict(zip(family.names, POINT, strict=True)) | {"x": x})[0]


def jets():
    links = [
        Jet(value, np.eye(5)[k][:, None], np.zeros((5, 5, 1))) for k, value in enumerate(POINT)
    ]

    def exp(jet):
        return jet.chain(*[np.exp(jet.value)] * 3)

    def log(jet):
        return jet.chain(np.log(jet.value), 1 / jet.value, -1 / jet.value**2)

    return lambda x: log_density(x, links, exp, log).second[0, 0]


def compiled():
    import numba
    import sympy

    x, *links = sympy.symbols("x v:5")
    output = log_density(x, links, sympy.exp, sympy.log)
    hessian = tuple(output.diff(links[i], links[j]) for i, j in PAIRS)
    row = numba.njit(sympy.lambdify([x, *links], hessian, "math", cse=True))

    @numba.njit
    def rows(x, v):
        table = np.empty((len(x), 15))
        for k in range(len(x)):
            table[k] = row(x[k], v[0], v[1], v[2], v[3], v[4])
        return table

    return lambda x: rows(x, POINT)[:, 0]


if __name__ == "__main__":
    blocks = np.split(np.linspace(-3, 1, 100_000), 10)
    print("| Method | First call | 100,000 rows |\n|---|---|---|")
    methods = {
        "Expression graph": graph,
        "Second-order jets at run time": jets,
        "SymPy and Numba": compiled,
    }
    results = []
    for name, build in methods.items():
        start = time.perf_counter()
        try:
            hessian = build()
        except ImportError:
            continue
        results.append(hessian(blocks[0][::100].copy()))
        ready = time.perf_counter()
        for block in blocks * 10:
            hessian(block)
        first, each = ready - start, (time.perf_counter() - ready) / 10
        print(f"| {name} | {1e3 * first:.0f} ms | {1e3 * each:.0f} ms |")
        np.testing.assert_allclose(results[-1], results[0], rtol=1e-6)
