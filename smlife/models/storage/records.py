"""Each part of a model or a fit as plain data (``of_``), and back (``to_``).

Fields are listed by name, so that a change to a class cannot change the format unnoticed.
"""

from collections.abc import Mapping
from typing import Any

from smlife.estimation.model.plan import Plan, Split
from smlife.estimation.model.request import Request
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.model.structure import SPACINGS, Penalty, Structure
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind
from smlife.inference.estimates import Estimate
from smlife.inference.findings.finding import Code, Finding
from smlife.inference.fitted import Fitted
from smlife.models.storage.families import of_variant, to_variant
from smlife.models.storage.values import Record, from_plain, to_plain
from smlife.sample.formulas.design import Design
from smlife.sample.formulas.factors import Factor
from smlife.sample.formulas.readings import Reading
from smlife.sample.matrices.basis import Basis
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.sample import Description, Sample
from smlife.sample.tables.alignment import Selection
from smlife.scope.features import Feature

_REQUEST = "effect cure columns criterion threshold frailty recurrent by_subject"
_STRUCTURE = """effect intercept cure fixed_cure criterion threshold fixed_threshold frailty
    fixed_variance recurrent"""
_PENALTY = "strength multiple least_deviation"
_BASIS = "mean spread to_coefficients constant"
_DESCRIPTION = """formula endog_name time_unit nobs nevents missing_rows weightless_rows
    sampling_scale has_offset offset_column unit_column has_background group_count group_column
    is_truncated is_partitioned follow_up"""
_DESIGN = "names columns unrepeatable"
_OBSERVATIONS = "lower upper entry cutoff weights designs offsets units background groups"
_COV_TYPE = "name clusters corrected counted"
_END = "theta value verdict covariance loose drift pressure clusters by_chance llf"


def _fields(item: Any, names: str) -> Record:
    return {name: getattr(item, name) for name in names.split()}


def _known(record: Record, names: str) -> Record:
    """A field that a file lacks keeps its default, and one that it adds is passed over."""
    return {name: record[name] for name in names.split() if name in record}


def is_subclass(cls: type) -> bool:
    """Whether a model class is one that a user wrote."""
    return cls.__module__.partition(".")[0] != "smlife"


def of_class(cls: Any, attributes: Mapping[str, Any]) -> Record:
    if is_subclass(cls):
        return {"subclass": cls, "attributes": to_plain(attributes)}
    return (
        {"named": cls.__name__} if cls.__module__ != "smlife" else {"made": of_variant(cls.variant)}
    )


def needs_of(plan: Plan) -> list[str]:
    structure = plan.structure
    options = {
        "penalty": structure.penalty,
        SPACINGS: structure.criterion == SPACINGS,
        "threshold": structure.threshold,
        "frailty": structure.frailty,
        "knots": structure.knots,
        "probit": structure.effect == "probit",
    }
    return [name for name, is_used in options.items() if is_used]


def of_model(plan: Plan, description: Description, sample: Sample | None) -> Record:
    in_rows = description.features & {Feature.EXPOSURE, Feature.BACKGROUND}
    return {
        "needs": needs_of(plan) + sorted(map(str, in_rows), reverse=True),
        "plan": of_plan(plan),
        "description": of_description(description),
        "rows": None if sample is None else of_rows(sample),
    }


def of_plan(plan: Plan) -> Record:
    request, structure, scaling = plan.request, plan.structure, plan.scaling
    return {
        "request": {
            **_fields(request, _REQUEST),
            "variant": of_variant(request.variant),
            "fixed": dict(request.fixed),
        },
        "structure": {
            **_fields(structure, _STRUCTURE),
            "fixed": structure.baseline.fixed,
            "varying": sorted(structure.varying),
        },
        "penalty": structure.penalty and _fields(structure.penalty, _PENALTY),
        "splits": {key: _fields(split, "labels held") for key, split in plan.splits.items()},
        "bases": {key: _fields(basis, _BASIS) for key, basis in scaling.bases.items()},
        **_fields(scaling, "centre mean_offsets first_failure"),
        **_fields(plan, "held notes"),
    }


def to_plan(record: Record) -> Plan:
    asked, form = record["request"], record["structure"]
    variant = to_variant(asked["variant"])
    penalty = Penalty(**_known(record["penalty"], _PENALTY)) if record.get("penalty") else None
    bases = {key: Basis(**_known(basis, _BASIS)) for key, basis in record["bases"].items()}
    return Plan(
        Request(variant, fixed=asked["fixed"], penalty=penalty, **_known(asked, _REQUEST)),
        Structure(
            variant.fix(**form["fixed"]),
            varying=frozenset(form["varying"]),
            penalty=penalty,
            **_known(form, _STRUCTURE),
        ),
        Scaling(record["centre"], bases, record["mean_offsets"], **_known(record, "first_failure")),
        {key: Split(split["labels"], split["held"]) for key, split in record["splits"].items()},
        record["held"],
        record["notes"],
    )


def of_description(description: Description) -> Record:
    designs = {key: _of_design(design) for key, design in description.designs.items()}
    return {**_fields(description, _DESCRIPTION), "designs": designs}


def to_description(record: Record) -> Description:
    designs = {key: _to_design(design) for key, design in record["designs"].items()}
    return Description(designs=designs, **_known(record, _DESCRIPTION))


def _of_design(design: Design) -> Record:
    factors = {
        code: {
            "variables": factor.variables,
            "constants": to_plain(factor.constants),
            "readings": to_plain({name: tuple(way) for name, way in factor.readings.items()}),
            "learned": to_plain([vars(transform) for transform in factor.transforms]),
        }
        for code, factor in design.factors.items()
    }
    return {
        **_fields(design, _DESIGN),
        "factors": factors,
        "levels": {code: to_plain(levels) for code, levels in design.levels.items()},
        "terms": {name: (sorted(codes), places) for name, (codes, places) in design.terms.items()},
    }


def _to_design(record: Record) -> Design:
    return Design(
        factors={code: _to_factor(code, factor) for code, factor in record["factors"].items()},
        levels={code: from_plain(levels) for code, levels in record["levels"].items()},
        terms={name: (frozenset(term[0]), term[1]) for name, term in record["terms"].items()},
        **_known(record, _DESIGN),
    )


def _to_factor(code: str, record: Record) -> Factor:
    constants, learned = from_plain(record["constants"]), from_plain(record["learned"])
    readings = {k: Reading(*way) for k, way in (from_plain(record.get("readings")) or {}).items()}
    return Factor.restored(code, record["variables"], constants, readings, learned)


def of_rows(sample: Sample) -> Record:
    return {
        **_fields(sample.observations, _OBSERVATIONS),
        "labels": to_plain(sample.labels),
        "group_labels": to_plain(sample.group_labels),
        **_fields(sample, "frequencies failed_otherwise"),
        "columns": to_plain(sample.columns_read()),
    }


def to_data(record: Record | None, description: Description) -> tuple[Sample, Workspace] | None:
    if record is None:
        return None
    observations = Observations(**_known(record, _OBSERVATIONS))
    labels, columns = from_plain(record["labels"]), from_plain(record.get("columns"))
    selection = None if columns is None else Selection(columns.set_axis(labels))
    groups = from_plain(record.get("group_labels"))
    parts = record["frequencies"], selection, groups, record.get("failed_otherwise")
    sample = Sample(description, observations, labels, *parts)
    return sample, Workspace(observations)


def _of_estimate(estimate: Estimate) -> Record:
    outcome = estimate.outcome
    return {
        "ends": [_fields(end, _END) for end in outcome.ends],
        "best": [end is outcome.best for end in outcome.ends].index(True),
        **_fields(outcome, "log_jacobian like"),
        **_fields(estimate, "covariance dof"),
    }


def of_fit(fitted: Fitted) -> Record:
    estimate = fitted.estimate
    return {
        **_of_estimate(estimate),
        "cov_type": _fields(fitted.kind, _COV_TYPE) | {"labels": to_plain(fitted.kind.labels)},
        "settings": to_plain(dict(fitted.settings)),
        **_of_worked_out(fitted),
        "reported": {
            "labels": fitted.plan.labels,
            "params": estimate.natural,
            "cov_params": estimate.natural_covariance,
            "llf": fitted.llf,
        },
    }


def _of_worked_out(fitted: Fitted) -> Record:
    known = fitted.worked_out
    if "findings" in known:
        known["findings"] = [own._asdict() | {"code": own.code.value} for own in fitted.findings]
        # The second release reads these.
        known |= {"warning": fitted.warning, "falls": fitted.falls}
    return known


def _to_findings(record: Record) -> Record:
    if "findings" in record:
        codes = {code.value: code for code in Code}
        found = [(codes.get(own["code"], Code.UNCLASSIFIED), own) for own in record["findings"]]
        return {
            "findings": [
                Finding(code, **_known(own, "text remedy parameters")) for code, own in found
            ]
        }
    if "warning" not in record:
        return {}
    # The second release saved only the text, and only these two findings bear on anything else.
    text, opening, rest = record["warning"].partition("In this form")
    code = Code.NEGATIVE_HAZARD if "the fitted hazard is negative" in text else Code.UNCLASSIFIED
    parts = Finding(code, text.strip()), Finding(Code.BEYOND_A_FLOAT, (opening + rest).strip())
    return {"findings": [part for part in parts if part.text]}


def to_estimate(record: Record, plan: Plan) -> Estimate:
    ends = tuple(End(**_known(end, _END)) for end in record["ends"])
    best = ends[record["best"]]
    outcome = Outcome(plan.coordinates, best, ends, **_known(record, "log_jacobian like"))
    return Estimate(plan, outcome, record["covariance"], **_known(record, "dof"))


def to_fit(
    record: Record, plan: Plan, description: Description, data: tuple[Sample, Workspace] | None
) -> Fitted:
    labels = from_plain(record["cov_type"].get("labels"))
    kind = CovarianceKind(**_known(record["cov_type"], _COV_TYPE), labels=labels)
    settings = from_plain(record["settings"])
    return Fitted(
        to_estimate(record, plan),
        description,
        data,
        kind,
        settings,
        _known(record, "llnull llr") | _to_findings(record),
    )


# These stand in a prediction, without a model.


def of_lone_estimate(estimate: Estimate) -> Record:
    plan = estimate.plan
    return {"needs": needs_of(plan), "plan": of_plan(plan), "fit": _of_estimate(estimate)}


def to_lone_estimate(record: Record) -> Estimate:
    return to_estimate(record["fit"], to_plan(record["plan"]))


def of_lone_fit(fitted: Fitted) -> Record:
    sample = fitted.sample if fitted.has_rows else None
    return of_model(fitted.plan, fitted.description, sample) | {"fit": of_fit(fitted)}


def to_lone_fit(record: Record) -> Fitted:
    description = to_description(record["description"])
    data = to_data(record["rows"], description)
    return to_fit(record["fit"], to_plan(record["plan"]), description, data)


def of_workspace(workspace: Workspace) -> Record:
    return _fields(workspace.data, _OBSERVATIONS)


def to_workspace(record: Record) -> Workspace:
    return Workspace(Observations(**_known(record, _OBSERVATIONS)))
