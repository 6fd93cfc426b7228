"""The term that each kind of row adds to the log-likelihood, with its derivatives."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from smlife.estimation.likelihood.rows import IN_EXCESS, KNOWN_HAZARD, LOG_T, LOG_UPPER, LOG_WIDTH
from smlife.estimation.model.parameter_map import ParameterMap, slope_input
from smlife.families.frailty import SCORE
from smlife.families.law import Tail, log_probability_between, log_probability_within, log_rate_plus
from smlife.numerics.derivatives import gradient, gradient_and_hessian
from smlife.numerics.expression import ZERO, Expr, exp, substitute, symbol
from smlife.numerics.functions import log1mexp, logaddexp
from smlife.numerics.kernel import Kernel
from smlife.numerics.tail_functions import for_derivatives

#: Truncation subtracts terms. Once they are below this in a row, the difference is rounding error.
LOWEST_SUBTRACTED = -1e6
OWN_HAZARD, OWN_CUMHAZ = "own log hazard", "own log cumulative hazard"
OWN_SURVIVAL, SHRUNK_SURVIVAL = "own log survival", "own log survival over a unit"
LOG_UNIT = "log unit of cumulative hazard"
_AT_FRAILTY_1: dict[str, Callable[[Tail], Expr]] = {
    OWN_HAZARD: lambda upper: upper.log_hazard,
    OWN_CUMHAZ: lambda upper: upper.log_cumhaz,
    OWN_SURVIVAL: lambda upper: upper.log_probability,
    SHRUNK_SURVIVAL: lambda upper: -exp(upper.log_cumhaz - symbol(LOG_UNIT)),
}

Derivatives = tuple[dict[Expr, Expr], dict[tuple[Expr, Expr], Expr]]


class RowTerms:
    def __init__(self, mapping: ParameterMap) -> None:
        self.mapping = mapping
        self._law = mapping.law(symbol(LOG_T))
        needed = Kernel([self._law.log_density]).inputs
        scalars, count = mapping.scalars, len(mapping.structure.free)
        #: The map's ``scalars`` that the likelihood depends on. Most models need no shift.
        self.live_scalars = scalars if needed & set(scalars[count:]) else scalars[:count]
        self.triangle = np.triu_indices(len(self.live_scalars))
        self._scalars = [symbol(name) for name in self.live_scalars]
        self._slopes = [symbol(slope_input(key)) for key in mapping.sloped]
        self._terms: dict[str, Expr] = {}
        self._kernels: dict[tuple[str, int | str], Kernel] = {}
        self._derivatives: dict[str, Derivatives] = {}

    def term(self, kind: str) -> Expr:
        """For a ``RowSet.term``, as are the kinds below."""
        if kind not in self._terms:
            self._terms[kind] = for_derivatives(self._term(kind))
        return self._terms[kind]

    def _term(self, kind: str) -> Expr:
        law = self._law
        if kind.endswith(IN_EXCESS):
            return self._in_excess(kind.removesuffix(IN_EXCESS))
        if kind in _AT_FRAILTY_1:
            return substitute([_AT_FRAILTY_1[kind](law.upper)], {symbol(SCORE): ZERO})[0]
        if kind == "interval":
            return log_probability_between(law, self.mapping.law(symbol(LOG_UPPER)))
        if kind == "narrow":
            ends = map(symbol, (LOG_T, LOG_UPPER, LOG_WIDTH))
            return log_probability_within(self.mapping.law, *ends)
        tails = {"right": law.upper, "left": law.lower}
        return tails[kind].log_probability if kind in tails else law.log_density

    def kernel(self, kind: str, order: int) -> Kernel:
        """A row's term, and with order 1 its gradient in the live scalars and sloped predictors.

        Order 2 groups outputs by how they are summed: the value, the scalars' gradient and their
        triangle of the Hessian; for each predictor, its gradient and its row against the scalars;
        then the predictors' triangle.
        """
        if (kind, order) not in self._kernels:
            self._kernels[kind, order] = Kernel([self.term(kind), *self._outputs(kind, order)])
        return self._kernels[kind, order]

    def bend_in_predictor(self, kind: str) -> Kernel:
        """A row's term, and its second derivative in the main predictor."""
        if (kind, "bend") not in self._kernels:
            main = self._slopes[0]
            bend = self.derivatives(kind)[1][main, main]
            self._kernels[kind, "bend"] = Kernel([self.term(kind), bend])
        return self._kernels[kind, "bend"]

    def derivatives(self, kind: str) -> Derivatives:
        """A term's first derivatives by variable, and its second by pairs of them in order."""
        if kind not in self._derivatives:
            variables = self._scalars + self._slopes
            firsts, seconds = gradient_and_hessian(self.term(kind), variables)
            self._derivatives[kind] = (
                dict(zip(variables, firsts, strict=True)),
                dict(zip(_pairs(variables), seconds, strict=True)),
            )
        return self._derivatives[kind]

    def _in_excess(self, kind: str) -> Expr:
        """An event of either cause, less the background's log survival up to its start."""
        known, upper = symbol(KNOWN_HAZARD), self._law.upper
        if kind == "exact":
            return upper.log_probability + log_rate_plus(upper.log_hazard, known)
        if kind == "left":
            return log1mexp(upper.log_probability - known)
        if kind == "narrow":
            return logaddexp(upper.log_probability + log1mexp(-known), self.term(kind) - known)
        end = self.mapping.law(symbol(LOG_UPPER)).upper.log_probability
        return upper.log_probability + log1mexp(end - upper.log_probability - known)

    def _outputs(self, kind: str, order: int) -> list[Expr]:
        scalars, slopes = self._scalars, self._slopes
        if order < 2:
            return gradient(self.term(kind), scalars + slopes) if order else []
        first, second = self.derivatives(kind)
        outputs = [*(first[one] for one in scalars), *(second[pair] for pair in _pairs(scalars))]
        for slope in slopes:
            outputs += [first[slope], *(second[scalar, slope] for scalar in scalars)]
        return outputs + [second[pair] for pair in _pairs(slopes)]


def _pairs(items: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    return list(combinations_with_replacement(items, 2))


row_terms = lru_cache(maxsize=512)(RowTerms)
