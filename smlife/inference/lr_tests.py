"""Likelihood ratio tests: against another fit, against each sub-model, and of each term."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan, reduced
from smlife.estimation.workspace import Workspace
from smlife.families.frailty import VARIANCE
from smlife.inference.fitted import Fitted
from smlife.inference.likelihood_ratio import NotNested, NullLaw, null_law, statistic
from smlife.inference.monte_carlo import ratio_pvalue
from smlife.inference.simulate import are_counts, obstacle_to_simulation
from smlife.inference.smaller import droppable_terms, submodel_plans, without_columns
from smlife.sample.messages import warn
from smlife.sample.observations import Observations
from smlife.sample.partitions.pairs import spanning_rows

_TABLE_COLUMNS = ["llf", "aic", "statistic", "pvalue", "df_diff", "verdict", "law"]


class LRTest(NamedTuple):
    statistic: float
    pvalue: float
    df_diff: int


def lr_test(
    fitted: Fitted,
    restricted: Fitted,
    method: str,
    assume_nested: bool,
    nrep: int,
    seed: Any,
    n_jobs: int | None,
) -> LRTest:
    if method not in ("auto", "chi2", "bootstrap"):
        raise ValueError(f"method must be 'auto', 'chi2' or 'bootstrap', not {method!r}")
    for one in (fitted, restricted):
        one.need_maximum_likelihood("A likelihood ratio test")
        if method == "bootstrap":
            one.need_one_place("A bootstrap test", "Leave out method")
    own, inner = _same_rows(fitted, restricted)
    try:
        law = _law(fitted.plan, own, restricted.plan, inner)
    except NotNested as reason:
        df = len(fitted.plan.labels) - len(restricted.plan.labels)
        if not (assume_nested and df > 0):
            raise ValueError(
                f"the {restricted.name} fit is not nested in the {fitted.name} fit, as far as "
                f"smlife can tell: {reason}. Compare such models by their AIC. If it is "
                "nested, fit it as the larger family with fixed=, or pass assume_nested=True."
            ) from None
        law = NullLaw(df)
    value = statistic(fitted.llf, restricted.llf)
    cautions = _cautions(fitted) + _cautions(restricted)
    if restricted.llf > fitted.llf + 1e-5:
        cautions.append(
            "The smaller model fits better, so the larger fit is not at its highest point; "
            "the statistic is set to 0."
        )
    if method == "bootstrap":
        fitted.need_all_causes("A parametric bootstrap")
        pvalue = ratio_pvalue(
            fitted.plan.request,
            fitted.workspace.data,
            restricted.estimate,
            inner,
            value,
            nrep,
            seed,
            n_jobs,
        )
    else:
        pvalue = (law if method == "auto" else NullLaw(law.df)).pvalue(value)
        if law.irregular:
            cautions.append(f"No chi-squared law holds for this null: {law.irregular}.")
        if cautions:
            cautions.append(f"The p-value is only nominal; {_surer_test(fitted, restricted)}.")
    if cautions:
        warn(" ".join(dict.fromkeys(cautions)))
    return LRTest(value, pvalue, law.df)


def submodel_tests(fitted: Fitted) -> pd.DataFrame:
    pairs = submodel_plans(fitted.plan, fitted.workspace)
    plans = {plan.request.variant.name: (plan, workspace) for plan, workspace in pairs}
    if fitted.plan.structure.estimates_threshold:
        plain = fitted.workspace.plan(replace(fitted.plan.request, threshold=False))
        plans = {f"{fitted.name} without a threshold": (plain, fitted.workspace), **plans}
    if fitted.plan.structure.options[VARIANCE] is None:
        plain = fitted.workspace.plan(replace(fitted.plan.request, frailty=None, recurrent=False))
        plans = {f"{fitted.name} without a frailty": (plain, fitted.workspace), **plans}
    return _table(fitted, plans, "model")


def drop1(fitted: Fitted) -> pd.DataFrame:
    workspace = fitted.workspace
    plans = {
        name: without_columns(fitted.plan, workspace, {key: columns})
        for name, key, columns in droppable_terms(fitted.plan, fitted.description.designs)
    }
    return _table(fitted, plans, "term")


def _law(full: Plan, full_data: Observations, inner: Plan, inner_data: Observations) -> NullLaw:
    return null_law(full, reduced(full_data, full.splits), inner, reduced(inner_data, inner.splits))


def _surer_test(fitted: Fitted, restricted: Fitted) -> str:
    if "cluster" in (fitted.kind.name, restricted.kind.name):
        return "use wald_test(), which allows for clusters"
    data = fitted.outline
    is_whole = fitted.has_rows and are_counts(data.counts)
    if not is_whole or data.background is not None or obstacle_to_simulation(data):
        return "compare the fits by their AIC as well"
    return "use method='bootstrap'"


def _cautions(fitted: Fitted) -> list[str]:
    found = []
    if fitted.verdict != "regular":
        found.append(f"The {fitted.name} fit is not regular: its verdict is {fitted.verdict!r}.")
    if fitted.falls:
        found.append(f"The {fitted.name} fit has a negative hazard within the range of the data.")
    if fitted.kind.name == "cluster":
        found.append("A likelihood ratio takes the rows as independent, whatever their clusters.")
    return found


def _table(
    fitted: Fitted, plans: dict[str, tuple[Plan, Workspace]], index_name: str
) -> pd.DataFrame:
    fitted.need_maximum_likelihood("A likelihood ratio test")
    if cautions := _cautions(fitted):
        warn(" ".join([*cautions, "The p-values are only nominal."]))
    rows = {}
    for name, (plan, workspace) in plans.items():
        try:
            law = _law(fitted.plan, fitted.workspace.outline, plan, workspace.outline)
            fit = workspace.fit(plan, fitted.effort)
        except ValueError as error:
            rows[name] = (*[np.nan] * 5, "not tested", str(error))
            continue
        value, verdicts = statistic(fitted.llf, fit.llf), {fitted.verdict, fit.best.verdict}
        if "unbounded" in verdicts:
            value = np.nan
        text = (
            law.description
            if law.irregular or verdicts == {"regular"}
            else "nominal: a fit is not regular"
        )
        aic = 2 * len(plan.labels) - 2 * fit.llf
        rows[name] = (fit.llf, aic, value, law.pvalue(value), law.df, fit.best.verdict, text)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=index_name), _TABLE_COLUMNS)


def _same_rows(fitted: Fitted, other: Fitted) -> tuple[Observations, Observations]:
    """The observations of both in this fit's order; of a Dask frame, those that span the rest."""
    if fitted.partitioned and other.partitioned:
        return spanning_rows(fitted.partitioned, other.partitioned)
    own, theirs = fitted.sample, other.sample
    candidates = [theirs.observations]
    if (
        theirs.labels.is_unique
        and len(own.labels) == len(theirs.labels)
        and not own.labels.equals(theirs.labels)
    ):
        order = theirs.labels.get_indexer(own.labels)
        candidates.insert(0, theirs.observations.take(order, theirs.observations.counts[order]))
    for data in filter(own.observations.has_the_lives_of, candidates):
        return own.observations, data
    raise ValueError(
        f"the two fits are not of the same rows ({fitted.description.nobs} and "
        f"{other.description.nobs} observations). "
        "Their times, censoring, truncation, weights and any background_hazard must agree; if "
        "missing values dropped different rows, drop them from the data first."
    )
