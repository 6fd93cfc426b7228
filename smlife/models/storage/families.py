"""A family as plain data: the name of a built-in one, or the steps that make any other."""

from smlife.families.custom import traced_family
from smlife.families.family import Family, Submodel, Variant, built_in
from smlife.families.generators import generated_family
from smlife.families.knotted.knots import knotted_family
from smlife.families.knotted.piecewise import Cuts
from smlife.families.knotted.spline import Spline
from smlife.families.mixture import mixture_family
from smlife.families.series import series_family
from smlife.models.storage.files import Refusal
from smlife.models.storage.values import Record
from smlife.numerics.expression import as_steps, from_steps


def of_variant(variant: Variant) -> Record:
    return {"name": variant.name, "family": _of_family(variant.family), "fixed": variant.fixed}


def to_variant(record: Record) -> Variant:
    return Variant(record["name"], _to_family(record["family"])).fix(**record["fixed"])


def _of_family(family: Family) -> Record:
    maker, arguments = family.recipe
    if maker is built_in:
        return {"built_in": family.name}
    if maker is knotted_family:
        [knots] = arguments
        return {knots.noun: knots.times, **({"scale": knots.scale} if knots.is_smooth else {})}
    if family.parts:
        kind = "series" if family.is_series else "mixture"
        return {kind: [_of_family(component) for component in arguments]}
    if maker is generated_family:
        generator, baseline, hidden = arguments
        return {"generator": generator, "baseline": _of_family(baseline), "hidden": hidden}
    name, parameters, log_cumhaz, declared = arguments
    return {
        "own": name,
        "parameters": parameters,
        "log_cumhaz": as_steps(log_cumhaz),
        "submodels": [
            (one.name, one.held, one.same_as and of_variant(one.same_as)) for one in declared
        ],
    }


def _to_family(record: Record) -> Family:
    try:
        if "built_in" in record:
            return built_in(record["built_in"])
        if "knots" in record:
            return knotted_family(Spline(record["knots"], record["scale"]))
        if "cuts" in record:
            return knotted_family(Cuts(record["cuts"]))
        if "mixture" in record:
            return mixture_family(*map(_to_family, record["mixture"]))
        if "series" in record:
            return series_family(*map(_to_family, record["series"]))
        if "generator" in record:
            baseline = _to_family(record["baseline"])
            return generated_family(record["generator"], baseline, record["hidden"])
        declared = tuple(
            Submodel(name, held, same_as and to_variant(same_as))
            for name, held, same_as in record.get("submodels", ())
        )
        log_cumhaz = from_steps(record["log_cumhaz"])
        return traced_family(record["own"], record["parameters"], log_cumhaz, declared)
    except KeyError as error:
        raise Refusal(
            f"the saved family needs {error}, which this smlife does not have; upgrade smlife"
        ) from None
