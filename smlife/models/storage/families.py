"""A family as plain data: the name of a built-in one, or the steps that make any other."""

from typing import Any

from smlife.families.custom import traced_family
from smlife.families.family import Family, Submodel, Variant, built_in
from smlife.families.generators import generated_family
from smlife.families.mixture import mixture_family
from smlife.models.storage.values import Record
from smlife.numerics.expression import Expr, Operation, constant, in_order, symbol


def of_variant(variant: Variant) -> Record:
    return {"name": variant.name, "family": _of_family(variant.family), "fixed": variant.fixed}


def to_variant(record: Record) -> Variant:
    return Variant(record["name"], _to_family(record["family"])).fix(**record["fixed"])


def _of_family(family: Family) -> Record:
    maker, arguments = family.recipe
    if maker is built_in:
        return {"built_in": family.name}
    if maker is mixture_family:
        return {"mixture": [_of_family(component) for component in arguments]}
    if maker is generated_family:
        generator, baseline, hidden = arguments
        return {"generator": generator, "baseline": _of_family(baseline), "hidden": hidden}
    name, parameters, log_cumhaz, declared = arguments
    return {
        "own": name,
        "parameters": parameters,
        "log_cumhaz": _steps(log_cumhaz),
        "submodels": [
            (one.name, one.held, one.same_as and of_variant(one.same_as)) for one in declared
        ],
    }


def _to_family(record: Record) -> Family:
    try:
        if "built_in" in record:
            return built_in(record["built_in"])
        if "mixture" in record:
            return mixture_family(*map(_to_family, record["mixture"]))
        if "generator" in record:
            baseline = _to_family(record["baseline"])
            return generated_family(record["generator"], baseline, record["hidden"])
        declared = tuple(
            Submodel(name, held, same_as and to_variant(same_as))
            for name, held, same_as in record.get("submodels", ())
        )
        log_cumhaz = _rebuilt(record["log_cumhaz"])
        return traced_family(record["own"], record["parameters"], log_cumhaz, declared)
    except KeyError as error:
        raise ValueError(
            f"the saved family needs {error}, which this smlife does not have; upgrade smlife"
        ) from None


def _steps(expression: Expr) -> list[Any]:
    """Each step is a number, an input's name, or an operation and the places of its arguments."""
    places = {node: k for k, node in enumerate(in_order([expression]))}
    return [
        (node.operation.name, *(places[argument] for argument in node.args))
        if node.operation
        else node.name or node.value
        for node in places
    ]


def _rebuilt(steps: list[Any]) -> Expr:
    nodes: list[Expr] = []
    for step in steps:
        if isinstance(step, tuple):
            nodes.append(Operation.by_name[step[0]](*(nodes[k] for k in step[1:])))
        else:
            nodes.append(symbol(step) if isinstance(step, str) else constant(step))
    return nodes[-1]
