"""The term that each kind of row adds to the log-likelihood, with its derivatives."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

from smlife.estimation.likelihood.rows import LOG_T, LOG_UPPER, LOG_WIDTH
from smlife.estimation.model.parameter_map import ParameterMap, slope_input
from smlife.families.law import log_probability_between, log_probability_within
from smlife.numerics.derivatives import gradient, gradient_and_hessian
from smlife.numerics.expression import Expr, symbol
from smlife.numerics.kernel import Kernel


class RowTerms:
    def __init__(self, mapping: ParameterMap) -> None:
        self.mapping = mapping
        self._kernels: dict[tuple[str, int], Kernel] = {}

    @cached_property
    def live_scalars(self) -> list[str]:
        """The map's ``scalars`` that the likelihood depends on. Most models need no shift."""
        needed = Kernel([self.mapping.law(symbol(LOG_T)).log_density]).inputs
        scalars, count = self.mapping.scalars, len(self.mapping.structure.free)
        return scalars if needed & set(scalars[count:]) else scalars[:count]

    def term(self, kind: str) -> Expr:
        law = self.mapping.law(symbol(LOG_T))
        if kind == "interval":
            return log_probability_between(law, self.mapping.law(symbol(LOG_UPPER)))
        if kind == "narrow":
            ends = map(symbol, (LOG_T, LOG_UPPER, LOG_WIDTH))
            return log_probability_within(self.mapping.law, *ends)
        tails = {"right": law.upper, "left": law.lower}
        return tails[kind].log_probability if kind in tails else law.log_density

    def kernel(self, kind: str, order: int) -> Kernel:
        """A row's term and its derivatives up to ``order``, laid out by ``with_derivatives``."""
        if (kind, order) not in self._kernels:
            self._kernels[kind, order] = Kernel(self.with_derivatives(self.term(kind), order))
        return self._kernels[kind, order]

    def with_derivatives(self, output: Expr, order: int) -> list[Expr]:
        """Order 1: the value, then the gradient in the live scalars and the sloped predictors.

        Order 2 groups outputs by how they are summed: the value, the scalars' gradient and their
        triangle of the Hessian; for each predictor, its gradient and its row against the scalars;
        then the predictors' triangle.
        """
        scalars = [symbol(name) for name in self.live_scalars]
        slopes = [symbol(slope_input(key)) for key in self.mapping.sloped]
        if order < 2:
            return [output, *(gradient(output, scalars + slopes) if order else [])]
        firsts, seconds = gradient_and_hessian(output, scalars + slopes)
        first = dict(zip(scalars + slopes, firsts, strict=True))
        second = dict(zip(_pairs(scalars + slopes), seconds, strict=True))
        outputs = [output, *firsts[: len(scalars)], *(second[pair] for pair in _pairs(scalars))]
        for slope in slopes:
            outputs += [first[slope], *(second[scalar, slope] for scalar in scalars)]
        return outputs + [second[pair] for pair in _pairs(slopes)]


def _pairs(items: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    return list(combinations_with_replacement(items, 2))


row_terms = lru_cache(maxsize=512)(RowTerms)
