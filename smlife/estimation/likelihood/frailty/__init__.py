"""The likelihood of groups whose rows share a frailty."""

import numpy as np

from smlife.estimation.likelihood.frailty.groups import GroupSums
from smlife.estimation.likelihood.frailty.quadrature import FinerSums, QuadratureSums
from smlife.estimation.likelihood.frailty.totals import TotalSums, needs_only_totals
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.coordinates import Coordinates
from smlife.families.frailty import GAMMA
from smlife.numerics import Array

__all__ = ["GroupSums", "QuadratureSums", "frailty_sums", "needs_only_totals", "quadrature_error"]


def frailty_sums(coordinates: Coordinates, rows: Rows) -> GroupSums:
    kind = TotalSums if needs_only_totals(coordinates.structure, rows) else QuadratureSums
    return kind(coordinates, rows)


@np.errstate(all="ignore")
def quadrature_error(coordinates: Coordinates, rows: Rows, theta: Array) -> float:
    """That of the log-likelihood at one point; 0 where it has a closed form."""
    structure = coordinates.structure
    if structure.frailty == GAMMA and needs_only_totals(structure, rows):
        return 0.0
    usual, finer = frailty_sums(coordinates, rows), FinerSums(coordinates, rows)
    return float(abs(usual.values(theta[None])[0] - finer.values(theta[None])[0]))
