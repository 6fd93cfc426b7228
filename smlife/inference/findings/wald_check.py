"""Whether a regular fit's standard errors describe its likelihood."""

import numpy as np

from smlife.estimation.search import Search
from smlife.inference.estimates import Estimate
from smlife.inference.findings.quadratic import informative_rows, needs_checking, shares_fallen
from smlife.inference.findings.small_sample import LEAST_SPARE
from smlife.sample.messages import listed
from smlife.sample.rows.observations import MAIN

_LEAST_FALL = 0.85
# With fewer informative rows than this for each coefficient, no error holds.
_FEW = 3


@np.errstate(all="ignore")
def doubt_about_errors(estimate: Estimate, search: Search) -> str:
    """Why the coefficients' default intervals cannot be trusted; empty if they can."""
    if not needs_checking(estimate):
        return ""
    problem, placed = search.problem(estimate.plan.structure), estimate.plan.scaling.size(MAIN) + 1
    rows = informative_rows(problem, estimate.end.theta)
    if rows < (placed + LEAST_SPARE if estimate.is_penalised else _FEW * placed):
        count = max(round(rows), 1)
        return f"the coefficients rest on only about {count} informative row{'s' * (count > 1)}"
    if estimate.is_penalised:
        return ""
    short = [
        k for k, share in shares_fallen(estimate, problem, rows).items() if share < _LEAST_FALL
    ]
    return f"the likelihood is far from quadratic in {listed(short)}" if short else ""
