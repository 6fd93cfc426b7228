"""Any frailty and any kind of row, by quadrature over each group's score.

The gradient of a group's log-likelihood is the posterior mean of the gradient given the score. Its
Hessian is the posterior mean of that Hessian, plus the posterior covariance of that gradient.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from smlife.estimation.likelihood.blocks import Sums
from smlife.estimation.likelihood.frailty.groups import ByGroup, Chunk, GroupSums, Part
from smlife.estimation.likelihood.terms import LOWEST_SUBTRACTED
from smlife.estimation.model.parameter_map import ParameterMap, value_input
from smlife.families.frailty import SCORE, VARIANCE, score_log_density
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.derivatives import gradient_and_hessian
from smlife.numerics.expression import symbol
from smlife.numerics.kernel import Kernel
from smlife.numerics.peaks import Nodes, Rule, about_peaks, without_idle

_CELLS_AT_ONCE = 60_000
# Where the variance times a group's information is below this, derivatives in it would cancel.
_SLIGHT = 1e-6
_FOR_QUANTILES = Rule(first=256, most=1200, fall=30.0)


class QuadratureSums(GroupSums):
    cells = 1500
    rule = Rule()

    def with_derivatives(self, theta: Array) -> Sums:
        """Next to a variance of 0, they are continued from a slight one by Taylor's formula."""
        raised, near, variance = self._raised(theta)
        value, gradient, hessian = super().with_derivatives(raised)
        for k in np.flatnonzero(near):
            place, least = self._place, self._least_variance
            (rate, bend), (to_rate, to_bend) = self._slopes(least), self._slopes(variance[k])
            slope, across = gradient[k, place] / rate, hessian[k, place] / rate
            curvature, way = (across[place] - bend * slope) / rate, variance[k] - least
            value[k] += way * (slope + way * curvature / 2)
            gradient[k] += way * across
            gradient[k, place] = to_rate * (slope + way * curvature)
            hessian[k, place] = hessian[k, :, place] = to_rate * across
            hessian[k, place, place] = to_rate**2 * curvature + to_bend * gradient[k, place]
        return value, gradient, hessian

    def by_row(self, theta: Array) -> tuple[Array, Array]:
        [raised], [near], [variance] = self._raised(theta[None])
        values, gradients = super().by_row(raised)
        if near:
            slopes = gradients[:, self._place] / self._slopes(self._least_variance)[0]
            values += (variance - self._least_variance) * slopes
            gradients[:, self._place] = slopes * self._slopes(variance)[0]
        return values, gradients

    def posteriors(self, theta: Array) -> Iterator[tuple[Array, Nodes]]:
        """Some groups' first rows, and the law of their scores given their data, on close nodes."""
        for chunk in self.chunks:
            nodes = self._nodes(theta[None], chunk, *self._integrals(chunk)[0], _FOR_QUANTILES)
            yield chunk.firsts, Nodes(*(item[..., 0, :] for item in nodes))

    def _by_group(self, theta: Array, chunk: Chunk, hessian: Array | None) -> ByGroup:
        values = np.zeros((len(theta), len(chunk.weights)))
        gradients = np.zeros((*values.shape, 0 if hessian is None else self._width))
        for sign, parts in self._integrals(chunk):
            nodes = self._nodes(theta, chunk, sign, parts, self.rule)
            is_lost = (sign < 0) & (nodes.log_integral < LOWEST_SUBTRACTED)
            values += np.where(is_lost, -np.inf, sign * nodes.log_integral)
            if hessian is not None:
                gradients += sign * self._moments(theta, chunk, sign, parts, nodes, hessian)
        return ByGroup(values, gradients)

    def _nodes(
        self, theta: Array, chunk: Chunk, sign: float, parts: list[Part], rule: Rule
    ) -> Nodes:
        inputs = [self._inputs(theta, part) for part in parts]
        prior = _prior(self.coordinates.mapping, 0)

        def log_integrand(scores: Array) -> Array:
            [total] = prior.table(inputs[0] | {SCORE: scores}, scores.shape)
            for part, own in zip(parts, inputs, strict=True):
                for some, [terms] in self._tables(part, own, scores, 0):
                    if part.rows.sign != sign:
                        terms = np.where(terms < LOWEST_SUBTRACTED, -np.inf, -terms)
                    total[some] += part.totals(terms)
            return total

        return about_peaks(log_integrand, (len(theta), len(chunk.weights)), rule)

    def _moments(
        self,
        theta: Array,
        chunk: Chunk,
        sign: float,
        parts: list[Part],
        nodes: Nodes,
        hessian: Array,
    ) -> Array:
        """The groups' gradients of one integral's log, whose Hessian is added with its sign."""
        scores, shares = without_idle(nodes), nodes.shares
        moves = np.zeros((*scores.shape, self._width))
        for part in parts:
            mean: Array | float = 0.0
            for some, table in self._tables(part, self._inputs(theta, part), scores, 2):
                moves[some] += sign * part.rows.sign * self._gradients(table, part)
                mean = mean + np.einsum("okpr,kpr->opr", table, shares[some][..., part.codes])
            self._add_bends(np.asarray(mean), part, chunk.weights, hessian)
        if self._place is not None:
            inputs = self.coordinates.inputs(theta) | {SCORE: scores}
            _, slope, bend = _prior(self.coordinates.mapping, 2).table(inputs, scores.shape)
            moves[..., self._place] += slope
            hessian[:, self._place, self._place] += sign * (bend * shares).sum(0) @ chunk.weights
        centres = np.einsum("kpgj,kpg->pgj", moves, shares)
        moves -= centres
        moves *= np.sqrt(shares * chunk.weights)[..., None]
        flat = moves.transpose(1, 0, 2, 3).reshape(len(theta), shares[:, 0].size, self._width)
        hessian += sign * (flat.transpose(0, 2, 1) @ flat)
        return centres

    def _tables(
        self, part: Part, inputs: dict[str, Array], scores: Array, order: int
    ) -> Iterator[tuple[slice, Array]]:
        """The rows' terms at some of the nodes: outputs by nodes by points by rows."""
        kernel = self.terms.kernel(part.rows.term, order)
        step = max(1, _CELLS_AT_ONCE // (scores.shape[1] * len(part.codes)))
        for some in (slice(k, k + step) for k in range(0, len(scores), step)):
            own = scores[some][..., part.codes]
            yield some, kernel.table(inputs | {SCORE: own}, own.shape)

    def _raised(self, theta: Array) -> tuple[Array, Array, Array]:
        """The points with a variance of at least a slight one, those changed, and the variances."""
        if self._place is None:
            return theta, np.zeros(len(theta), dtype=bool), np.zeros(len(theta))
        link, raised = self.coordinates.mapping.link(VARIANCE), theta.copy()
        variance = link.to_natural(theta[:, self._place])
        near = variance < self._least_variance
        raised[near, self._place] = link.to_link(self._least_variance)
        return raised, near, variance

    def _slopes(self, variance: float) -> tuple[float, float]:
        return self.coordinates.mapping.link(VARIANCE).slopes(variance)

    @cached_property
    def _least_variance(self) -> float:
        data = self.rows.data
        assert data.groups is not None
        on_time = self.coordinates.structure.frailty_effect == "aft"
        unit = min(self.rows.moments(net_of_slopes=True)[1], 1.0) ** 2 if on_time else 1.0
        return float(_SLIGHT * unit / np.bincount(data.groups, data.failed).max(initial=1))


class FinerSums(QuadratureSums):
    """With other nodes and longer tails, which show the error of the usual rule."""

    rule = Rule(first=35, most=1120, fall=36.0, settled=1e-7)


@lru_cache(maxsize=256)
def _prior(mapping: ParameterMap, order: int) -> Kernel:
    """The score's log density, and with order 2 its derivatives in the variance."""
    variance = mapping.unit_free(by_row=False)[VARIANCE]
    density = score_log_density(str(mapping.structure.frailty), variance)
    first, second = gradient_and_hessian(density, [symbol(value_input(VARIANCE))])
    return Kernel([density, *first, *second][: order + 1])
