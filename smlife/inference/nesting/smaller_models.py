"""The models that a fit is tested against: its null, its sub-models, and those less a term."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.families.generators import CURE
from smlife.families.nesting import submodels
from smlife.sample.formulas.design import Design
from smlife.sample.rows.observations import MAIN


def without_columns(
    plan: Plan, workspace: Workspace, dropped: Mapping[str, Collection[int]]
) -> tuple[Plan, Workspace]:
    """The model without some estimated columns. A constant that they spanned is kept."""
    request = plan.request
    columns = dict(request.columns)
    picks: dict[str, tuple[str, Any]] = {
        key: (key, range(len(own))) for key, own in columns.items()
    }
    for key, gone in dropped.items():
        split = plan.splits[key]
        given = {k for k in split.held if split.labels[k] in request.fixed}
        kept = sorted(given | set(split.free) - set(gone))
        picks[key], columns[key] = (key, kept), tuple(columns[key][k] for k in kept)
        rest = workspace.basis(key, [k for k in kept if k not in split.held])
        if plan.scaling.bases[key].constant is not None and rest.constant is None:
            picks[key], columns[key] = (key, [None, *kept]), ("(constant)", *columns[key])
    smaller = workspace.picked(picks)
    return smaller.plan(replace(request, columns=columns)), smaller


def null_model(plan: Plan, workspace: Workspace) -> tuple[Plan, Workspace]:
    """The same family with every estimated slope at 0."""
    return without_columns(plan, workspace, {key: split.free for key, split in plan.splits.items()})


def terms(
    plan: Plan, designs: Mapping[str, Design]
) -> Iterator[tuple[str, str, frozenset[str], list[int]]]:
    """Each term's label, design, factors and estimated columns."""
    for key, design in designs.items():
        split = plan.splits[key]
        prefix = (
            "" if key == MAIN or not split.labels else split.labels[0].removesuffix(design.names[0])
        )
        for name, (factors, columns) in design.terms.items():
            estimated = [k for k in columns if k not in split.held]
            if estimated:
                yield prefix + name, key, factors, estimated


def droppable_terms(
    plan: Plan, designs: Mapping[str, Design]
) -> Iterator[tuple[str, str, list[int]]]:
    """The terms that no interaction contains, whose test does not depend on the coding."""
    every = list(terms(plan, designs))
    for name, key, factors, columns in every:
        if factors and not any(key == other[1] and factors < other[2] for other in every):
            yield name, key, columns


def submodel_plans(plan: Plan, workspace: Workspace) -> Iterator[tuple[Plan, Workspace]]:
    """Each named sub-model with the same options, and the covariates of the parameters it keeps."""
    request, structure = plan.request, plan.structure
    own = {
        k: v
        for k, v in plan.fixed.items()
        if k in request.variant.free and k in structure.baseline.fixed
    }
    for inner, nesting in submodels(request.variant.fix(**own)):
        keys = {MAIN: MAIN, CURE: CURE} | {
            new: old for old, new in nesting.renamed.items() if old in inner.free
        }
        picks = {keys[k]: (k, range(len(own))) for k, own in request.columns.items() if k in keys}
        smaller = workspace if picks.keys() == request.columns.keys() else workspace.picked(picks)
        labels = {
            *request.added,
            *(
                label
                for k, split in plan.splits.items()
                if keys.get(k) == k
                for label in split.labels
            ),
        }
        fixed = {k: v for k, v in request.fixed.items() if k in labels and k not in own}
        columns = {keys[k]: v for k, v in request.columns.items() if k in keys}
        yield smaller.plan(replace(request, variant=inner, fixed=fixed, columns=columns)), smaller
