"""When a spline or a piecewise rate lies within a family that lacks its knots."""

from smlife.estimation.model.structure import Structure
from smlife.families.nesting import Nesting, NotNested, find_nesting


def as_one_piece(full: Structure, inner: Structure) -> Nesting | None:
    """That of the classical family which the smaller model is, if it has no interior knot."""
    own, knots = full.knots, inner.knots
    if knots and knots.is_plain and inner.baseline == knots.variant:
        return find_nesting(knots.plain, full.baseline)
    if knots and own and own.positions_of(knots) is None:
        raise NotNested(f"its {knots.noun} are not all among the larger model's {own.noun}")
    return None
