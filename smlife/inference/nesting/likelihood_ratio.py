"""Whether one model lies within another, and the law of their likelihood ratio."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import Structure
from smlife.estimation.search.outcome import Outcome
from smlife.families.family import built_in
from smlife.families.generators import CURE
from smlife.families.nesting import Nesting, NotNested, find_nesting
from smlife.families.parameters import FIRST_KNOT
from smlife.families.redundancy import confounded_at
from smlife.inference.nesting.frailty import check_frailty
from smlife.inference.nesting.knots import as_one_piece
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN, Observations

_NO_DESIGN = "no design"


@dataclass(frozen=True)
class NullLaw:
    """``on_boundary`` has the parameters that the null puts on an end, each with that end."""

    df: int
    on_boundary: tuple[tuple[str, float], ...] = ()
    irregular: str | None = None

    def pvalue(self, statistic: float) -> float:
        """With several parameters on an end, the half-and-half mixture is an upper bound."""
        if statistic <= 0:
            return 1.0
        full = stats.chi2.sf(statistic, self.df)
        if not self.on_boundary:
            return float(full)
        return float(full + (stats.chi2.sf(statistic, self.df - 1) if self.df > 1 else 0.0)) / 2

    @property
    def description(self) -> str:
        if self.irregular:
            return f"nominal: {self.irregular}"
        ends = [
            f"{', '.join(name for name, own in self.on_boundary if own == end)} at {end:g}"
            for end in dict.fromkeys(end for _, end in self.on_boundary)
        ]
        return f"chi2 mixture ({'; '.join(ends)})" if ends else "chi2"


def statistic(llf: float, restricted_llf: float) -> float:
    """Twice the gain. A gain within the fits' own accuracy is none."""
    gain = llf - restricted_llf
    return 2 * gain if gain > 1e-8 else 0.0


def ratio_statistic(larger: Outcome, smaller: Outcome) -> float:
    """Of the plain likelihoods, with each side at its highest point short of a spike."""
    return statistic(larger.highest_llf, smaller.highest_llf)


def null_law(full: Plan, full_data: Observations, inner: Plan, inner_data: Observations) -> NullLaw:
    """Each plan comes with its reduced observations, for the same rows in the same order."""
    df = len(full.labels) - len(inner.labels)
    if df <= 0:
        raise NotNested("it does not have fewer parameters; call the test on the larger fit")
    nesting = _family_nesting(full, inner)
    _check_effect(full, full_data, inner, inner_data)
    check_frailty(full.structure, full_data, inner.structure, inner_data)
    same_family = full.structure.baseline.family is inner.structure.baseline.family
    sources = {MAIN: MAIN} | dict.fromkeys(full.structure.varying, _NO_DESIGN)
    for name in inner.structure.varying:
        key = name if same_family or name == CURE else nesting.renamed.get(name)
        if key not in full.structure.varying:
            raise NotNested(f"it has covariates on {name}, and the larger model has none there")
        sources[key] = name
    for key, source in sources.items():
        _check_span(full, full_data, key, inner, inner_data, source)
    held = dict(nesting.held) | _options_held(full.structure, inner.structure)
    family = full.structure.variant.family
    ends = {k: held[k] for k in full.structure.free if held.get(k) in family[k].resting_places}
    lost = [f"{name} = {end:g}" for name, end in ends.items() if name in full.structure.varying]
    irregular = f"at {lost[0]} its covariates have no effect" if lost else nesting.irregular
    return NullLaw(df, tuple(ends.items()), irregular or _confounding(full, nesting))


def _confounding(full: Plan, nesting: Nesting) -> str | None:
    """A built-in family states its own, and a mixture's is that of an empty component."""
    baseline = full.structure.baseline
    is_known = baseline.family.recipe[0] is built_in or full.structure.knots
    if is_known or baseline.family.parts or not nesting.held:
        return None
    name = confounded_at(baseline, nesting.held)
    return name and f"under the null, a change in {name} cannot be told from one in the others"


def _family_nesting(full: Plan, inner: Plan) -> Nesting:
    baseline, smaller = full.structure.baseline, inner.structure.baseline
    nesting = find_nesting(smaller, baseline) or as_one_piece(full.structure, inner.structure)
    if nesting is None or nesting.needs:
        raise NotNested("no values of the larger model's free parameters are known to give it")
    with_unit = [k for k, value in baseline.fixed.items() if value and baseline.family[k].has_unit]
    with_unit = [name for name in with_unit if name != FIRST_KNOT.name]
    if with_unit and full.structure.intercept != inner.structure.intercept:
        raise NotNested(f"fixed {with_unit[0]} has another meaning with an intercept than without")
    return nesting


def _options_held(full: Structure, inner: Structure) -> dict[str, float]:
    """The values at which the smaller model holds the options of the larger."""
    held = {}
    for name, value in inner.options.items():
        if full.options[name] not in (None, value):
            what = "cure fraction" if name == CURE else name
            raise NotNested(f"the larger model cannot have its {what}")
        if value is not None and full.options[name] is None:
            held[name] = value
    return held


def _check_effect(
    full: Plan, full_data: Observations, inner: Plan, inner_data: Observations
) -> None:
    effects = {full.structure.effect, inner.structure.effect}
    if not (inner.scaling.size(MAIN) or MAIN in inner_data.offsets):
        return
    if (full_data.units is None) != (inner_data.units is None):
        raise NotNested("only one of them has cumulative_exposure")
    if len(effects) == 1:
        return
    # A Weibull on time is one on the hazard, and a log-logistic on time is one on the odds.
    interchangeable = all(inner.structure.baseline.is_log_concave(effect) for effect in effects)
    if not interchangeable or inner.structure.varying - {CURE} or MAIN in inner_data.offsets:
        raise NotNested(f"their covariates act differently: {' and '.join(sorted(effects))}")


def _check_span(
    full: Plan,
    full_data: Observations,
    key: str,
    inner: Plan,
    inner_data: Observations,
    inner_key: str,
) -> None:
    count = len(full_data)
    spanning = [full_data.designs.get(key, np.empty((count, 0)))]
    if key == MAIN and _takes_constant(full):
        spanning.append(np.ones((count, 1)))
    known = inner_data.offsets.get(inner_key, np.zeros(count)) - full_data.offsets.get(key, 0.0)
    needed = {"its offset and fixed coefficients": known}
    if inner_key in inner_data.designs:
        design = inner_data.designs[inner_key]
        if key == MAIN and inner.structure.intercept and full.structure.effect != "aft":
            # Its constant is the baseline's scale, which the larger model has as a parameter.
            design = design * (np.ptp(design, axis=0) > 0)
        needed |= dict(zip(inner.coefficients[inner_key], design.T, strict=True))
    for name, outside in zip(
        needed, _outside(np.hstack(spanning), np.column_stack(list(needed.values()))), strict=True
    ):
        if outside:
            raise NotNested(f"the larger model's design cannot reproduce {name}")


def _takes_constant(plan: Plan) -> bool:
    """Whether the baseline can absorb a constant added to the main linear predictor."""
    if plan.structure.effect == "aft":
        return plan.structure.baseline.has_free_scales
    return plan.structure.closure is not None


def _outside(spanning: Array, columns: Array) -> Array:
    sizes = np.linalg.norm(spanning, axis=0)
    scaled = spanning / np.where(sizes > 0, sizes, 1.0)
    rest = columns - scaled @ np.linalg.lstsq(scaled, columns, rcond=1e-13)[0]
    spread = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    return np.linalg.norm(rest, axis=0) > 1e-7 * spread + 1e-11 * np.linalg.norm(columns, axis=0)
