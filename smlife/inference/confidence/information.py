"""The expected (Fisher) information of a fit to data without censoring."""

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.inference.fitted import Fitted
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.progress import progress
from smlife.numerics.quadrature import integrate
from smlife.numerics.special import fits_a_float
from smlife.sample.messages import listed, warn
from smlife.sample.rows.observations import Observations
from smlife.scope import uses

#: Log cumulative hazards at which an integral is cut. The second set checks the first: it shares
#: no knot with it, and reaches further into both tails.
_LEVELS = np.array([-45, -30, -19, -12, -7, -4, -2, -0.8, 0.2, 1, 1.7, 2.3, 2.9, 3.5, 4.1])
_OTHER_LEVELS = np.r_[-70, (_LEVELS[1:] + _LEVELS[:-1]) / 2, 4.6]
#: In units of the two scores' standard deviations.
_TOLERANCE = 1e-7
_ROWS_AT_ONCE, _LAWS_AT_ONCE = 20_000, 100
_OBSERVED = "Use the observed information, results.model.information(results.params)."


def expected_information(fitted: Fitted) -> Array:
    """In the reported parameters, on their natural scale."""
    fitted.need(uses.EXPECTED_INFORMATION)
    estimate = fitted.estimate
    moves, is_finite = np.isfinite(estimate.end.theta), np.isfinite(estimate.linked)
    linked = np.full((len(is_finite),) * 2, np.nan)
    with np.errstate(all="ignore"):
        in_coordinates = _in_coordinates(fitted)[np.ix_(moves, moves)]
        inverse = np.linalg.inv(estimate.jacobian[np.ix_(is_finite, moves)])
        linked[np.ix_(is_finite, is_finite)] = inverse.T @ in_coordinates @ inverse
        natural = linked / estimate.slopes / estimate.slopes[:, None]
    lost = ~(fits_a_float(np.diag(natural)) | estimate.resting | (np.diag(linked) == 0))
    if lost.any():
        warn(
            f"the information on {listed(np.array(fitted.plan.labels)[lost])} lies outside the "
            "range of a float, and shows as NaN. Use a time unit near the times, and centre any "
            "covariates."
        )
    unknown = lost | estimate.resting
    natural[unknown] = natural[:, unknown] = np.nan
    if fitted.verdict != "regular":
        fitted.warn()
    return natural / 2 + natural.T / 2


def _in_coordinates(fitted: Fitted) -> Array:
    """The sum over the distinct rows of covariates, each as often as it occurs."""
    data, theta = fitted.sample.observations, fitted.estimate.end.theta
    blank = np.zeros(len(data))
    kinds = Observations(
        blank, blank, weights=data.weights, designs=data.designs, offsets=data.offsets
    ).collapsed()[0]
    total = np.zeros((len(theta),) * 2)
    for start in range(0, len(kinds), _ROWS_AT_ONCE):
        places = np.arange(start, min(start + _ROWS_AT_ONCE, len(kinds)))
        rows = kinds.take(places, kinds.counts[places])
        laws = RowLaws(fitted.plan, theta, rows.designs, rows.offsets, len(rows))
        in_links = _of_each_row(laws.curve, len(rows))
        slopes = laws.pull_back(np.broadcast_to(np.eye(in_links.shape[-1]), in_links.shape))
        total += np.tensordot(rows.counts[:, None, None] * slopes, in_links @ slopes, ([0, 1],) * 2)
    return total


def _of_each_row(curve: FamilyCurve, count: int) -> Array:
    """Rows by links by links. Rows that differ only in their time scale share one integral."""
    family = curve.variant.family
    links = np.column_stack([np.broadcast_to(curve.links[name], count) for name in family.names])
    links[:, np.isin(family.names, family.scales)] -= np.reshape(curve.origin, (-1, 1))
    _, first, kind = np.unique(links.round(13), axis=0, return_index=True, return_inverse=True)
    blocks = np.array_split(links[first], 1 + len(first) // _LAWS_AT_ONCE)
    found = []
    with progress("expected information", len(blocks)) as meter:
        for block in blocks:
            own = dict(zip(family.names, block.T, strict=True))
            found.append(_of_one_lifetime(FamilyCurve(curve.variant, own)))
            meter.advance()
    return np.concatenate(found)[kind.ravel()]


def _of_one_lifetime(curve: FamilyCurve) -> Array:
    """The expected outer product of the scores, for each of the curve's laws."""
    if np.any(curve.log_survivors > -np.inf):
        raise ValueError(
            "under this fit some units never fail, so a sample from it would be censored and the "
            f"expected information depends on how. {_OBSERVED}"
        )
    knots = _knots(curve, _LEVELS)
    # A rough size of each score, so that one tolerance suits every entry.
    middles, widths = (knots[1:] + knots[:-1]) / 2, np.diff(knots, axis=0)[..., None]
    sizes = np.sqrt((_weighted_scores(curve, middles) ** 2 * widths).sum(axis=0))
    sizes = np.where(sizes > 0, sizes, 1.0)

    def products(x: Array) -> Array:
        scores = _weighted_scores(curve, x) / sizes
        return scores[..., None] * scores[..., None, :]

    one, other = (
        integrate(products, cuts, _TOLERANCE / 100) * sizes[..., None] * sizes[:, None]
        for cuts in (knots, _knots(curve, _OTHER_LEVELS))
    )
    # The density must integrate to 1 and each score to 0, and the two passes must agree.
    one[:, 0] = np.eye(one.shape[-1])[0]
    spread = np.sqrt(np.einsum("...ii->...i", other))
    if not np.all(np.abs(one - other) <= _TOLERANCE * spread[..., None] * spread[:, None]):
        raise ValueError(
            "the integrals of the expected information do not converge at this estimate: it may be "
            f"infinite, or the fitted law too extreme. {_OBSERVED}"
        )
    return other[:, 1:, 1:]


def _knots(curve: FamilyCurve, levels: Array) -> Array:
    """A mixture's own quantiles could step over a narrow or rare component."""
    parts = curve.components() or [curve]
    knots = np.vstack([part.log_quantile(levels[:, None]) for part in parts])
    return np.sort(np.where(np.isfinite(knots), knots, curve.origin), axis=0)


def _weighted_scores(curve: FamilyCurve, x: Array) -> Array:
    """1 and then the score in each link, times the root of the density."""
    root = np.exp(curve("log_density", x) / 2)[..., None]
    scores = curve.gradient("log_density", x)[..., :-1]
    return np.where(root > 0, np.concatenate([root, root * scores], axis=-1), 0.0)
