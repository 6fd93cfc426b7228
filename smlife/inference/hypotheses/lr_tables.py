"""Tables of likelihood ratio tests: against each sub-model, and of each term."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from smlife.estimation.model.added import (
    FRAILTY_OPTION,
    THRESHOLD_OPTION,
)
from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.parametric_bootstrap import Replicates
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.hypothesis import (
    NOMINAL,
    OTHER_FIT,
    OUTDONE,
    SPIKE,
    LRTest,
)
from smlife.inference.hypotheses.lr_tests import (
    about_unused_nrep,
    check_method,
    hypothesis_of,
    law_between,
    surer_test,
)
from smlife.inference.nesting.smaller_models import droppable_terms, submodel_plans, without_columns
from smlife.numerics.progress import progress
from smlife.sample.messages import suggestion, warn

#: Each makes a model with its rows, so that only one copy of them is held at a time.
Smaller = Mapping[str, Callable[[], tuple[Plan, Workspace]]]
#: Names or model classes, one or several.
Picks: TypeAlias = str | type | Iterable[str | type] | None

_COLUMNS = ["llf", "aic", "statistic", "pvalue", "df_diff", "verdict", "law", "allowed"]
_LEVEL, _WIDTH, _WIDEST_LABEL = 0.05, 100, 34
_NOT_TESTED = "not tested"
_NOUNS = {"model": "sub-model", "term": "term that can be dropped"}


class LRTable(pd.DataFrame):
    """A data frame that prints within 100 columns. What is made from it is a plain one."""

    def __repr__(self) -> str:
        if list(self.columns) != _COLUMNS:
            return super().__repr__()
        if self.empty:
            return f"No tests: there is no {_NOUNS.get(self.index.name, 'row')}."
        notes: dict[str, int] = {}

        def noted(short: str, note: str) -> str:
            return f"{short} [{notes.setdefault(note, len(notes) + 1)}]"

        labels = [
            noted(name[: _WIDEST_LABEL - 8] + "...", name) if len(name) > _WIDEST_LABEL else name
            for name in map(str, self.index)
        ]
        laws = [
            noted(_NOT_TESTED if verdict == _NOT_TESTED else law.split()[0].rstrip(":"), law)
            if " " in law
            else law
            for law, verdict in zip(self["law"], self["verdict"], strict=True)
        ]
        formats = {"llf": ".2f", "aic": ".1f", "statistic": ".2f", "df_diff": "g", "pvalue": ".2g"}
        shown = {name: [format(x, spec) for x in self[name]] for name, spec in formats.items()}
        shown["allowed"] = ["?" if pd.isna(x) else "yes" if x else "no" for x in self["allowed"]]
        table = pd.DataFrame(shown | {"law": laws}, pd.Index(labels, name=self.index.name))
        lines = [f"[{number}] {note}" for note, number in notes.items()]
        is_simulated = (self["law"] == "bootstrap") & self["pvalue"].notna()
        if (is_simulated & self["allowed"].isna()).any():
            lines.insert(0, "?: too few replicates were made to reject at that level; raise nrep.")
        if (self["law"] == "F").any():
            lines.insert(0, "F: the statistic is from penalised log-likelihoods; llf is plain.")
        lines.insert(0, "allowed: whether the data allow the smaller model, at the 5% level.")
        wrapped = (textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)
        return "\n".join([table.to_string(), *wrapped])


def submodel_tests(fitted: Fitted, method: str, replicates: Replicates, models: Picks) -> LRTable:
    request, workspace = fitted.plan.request, fitted.workspace
    options = filter(fitted.plan.structure.estimates, (FRAILTY_OPTION, THRESHOLD_OPTION))
    pairs = {
        option.name_without(fitted.name): (workspace.plan(option.without(request)), workspace)
        for option in options
    }
    pairs |= {pair[0].request.variant.name: pair for pair in submodel_plans(fitted.plan, workspace)}
    smaller: Smaller = {name: partial(pairs.__getitem__, name) for name in pairs}
    chosen = _picked(smaller, models, method, "model")
    return _table(fitted, chosen, method, replicates, "submodel_tests", "model")


def drop1(fitted: Fitted, method: str, replicates: Replicates, terms: Picks) -> LRTable:
    smaller: Smaller = {
        name: partial(without_columns, fitted.plan, fitted.workspace, {key: columns})
        for name, key, columns in droppable_terms(fitted.plan, fitted.description.designs)
    }
    chosen = _picked(smaller, terms, method, "term")
    return _table(fitted, chosen, method, replicates, "drop1", "term")


def _picked(smaller: Smaller, picks: Picks, method: object, noun: str) -> Smaller:
    if isinstance(method, list | tuple | type) or method in list(smaller):
        raise ValueError(f"the first argument is method; pick the rows with {noun}s=")
    if picks is None:
        return smaller
    several = [picks] if isinstance(picks, str | type) else picks
    names = [pick.__name__ if isinstance(pick, type) else pick for pick in several]
    for name in names:
        if name not in smaller:
            hint = suggestion(name, smaller) if smaller else "This fit has none."
            raise ValueError(f"{name!r} is no {_NOUNS[noun]}. {hint}")
    return {name: smaller[name] for name in names}


def _table(
    fitted: Fitted, smaller: Smaller, method: str, replicates: Replicates, caller: str, noun: str
) -> LRTable:
    check_method(fitted, method)
    rows, cautions = [], []
    with progress(caller, len(smaller)) as meter:
        for make in smaller.values():
            row, said = _row(fitted, *make(), method, replicates)
            rows.append(row)
            cautions += said
            meter.advance()
    plain = pd.DataFrame(rows, pd.Index(list(smaller), name=noun), _COLUMNS)
    table = LRTable(plain.astype({"allowed": "boolean"}))
    surer = surer_test(fitted, method, f"{caller}(method='bootstrap')")
    nominal = [law for law in table["law"] if law.startswith(NOMINAL)]
    remedies = Counter(OTHER_FIT if law.endswith(OUTDONE) else surer for law in nominal)
    cautions += [
        f"The p-value is only nominal in {count} of {len(table)} rows, for the reason in the "
        f"column law; {remedy}."
        for remedy, count in remedies.items()
    ]
    cautions += about_unused_nrep(fitted, method, replicates)
    if cautions:
        warn(" ".join(dict.fromkeys(cautions)))
    return table


def _row(
    fitted: Fitted, plan: Plan, workspace: Workspace, method: str, replicates: Replicates
) -> tuple[tuple[object, ...], list[str]]:
    """With the cautions that the row does not show."""
    try:
        law = law_between(fitted.plan, fitted.workspace.outline, plan, workspace.outline)
        hypothesis = hypothesis_of(fitted, plan, workspace, law)
    except ValueError as error:
        return (*[np.nan] * 5, _NOT_TESTED, str(error), None), []
    fit = hypothesis.outcome
    end = fit.best if method == "chi2" else fit.highest
    llf = fit.llf_at(end)
    aic = 2 * Estimate(hypothesis.plan, fit, None).effective_count - 2 * llf
    if hypothesis.has_spike:
        row = llf, aic, np.nan, np.nan, law.df, end.verdict, "none: a fit is a spike", None
        return row, [f"{SPIKE} Its tests are NaN."]
    test, cautions = hypothesis.tested(method, replicates)
    # A nominal law names its reason, but a bootstrap has more to tell.
    said = cautions if test.nrep or np.isnan(test.pvalue) else []
    return (llf, aic, *test, end.verdict, test.law, _is_allowed(test)), said


def _is_allowed(test: LRTest) -> bool | None:
    """None where the p-value is nominal, or is the least of too few replicates to reject."""
    is_least = test.nrep and _LEVEL < test.pvalue <= 1 / (test.nrep + 1)
    if test.law.startswith(NOMINAL) or np.isnan(test.pvalue) or is_least:
        return None
    return test.pvalue > _LEVEL
