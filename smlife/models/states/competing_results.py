"""The fits of all the causes, and the incidences that they give together."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smlife.inference.propagation.methods import predicted
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.states.diagram import Diagram
from smlife.inference.states.occupancy import Occupancy
from smlife.models import storage
from smlife.models.report.forms import LifetimeSummary
from smlife.models.report.several_fits import report_of_causes
from smlife.models.states.several_fits import SeveralFits
from smlife.models.statsmodels_results import LifetimeResults, without_rows
from smlife.numerics import Array
from smlife.sample.messages import listed, suggestion

#: The state before any event. No cause is missing, so none has this label, and to name
#: no cause is to ask of this state.
ALIVE = None
#: Whether each quantity is of one cause, and whether it is a length of time.
_QUANTITIES = {
    "incidence": (True, False),
    "time_lost": (True, True),
    "survival": (False, False),
    "rmst": (False, True),
}


class CompetingRisksResults(SeveralFits):
    """The results of fitting ``CompetingRisks``.

    Attributes
    ----------
    causes : dict
        The ordinary results of each cause. Their own survival curves ignore the other causes.
    """

    _levels: ClassVar = ["cause"]

    def __init__(self, causes: Mapping[Hashable, LifetimeResults], between: Array | None) -> None:
        self.causes = self._fits = dict(causes)
        self.diagram = Diagram(
            {(ALIVE, k): fit.record for k, fit in causes.items()}, between=between
        )
        self.nobs = next(iter(causes.values())).nobs

    def summary(self, alpha: float = 0.05) -> LifetimeSummary:
        """One table of all the causes' estimates, with their notes."""
        records = {label: fit.record for label, fit in self.causes.items()}
        return LifetimeSummary(report_of_causes(records, alpha))

    def predict(
        self,
        exog: Any = None,
        which: str = "incidence",
        times: Any = None,
        cause: Hashable = None,
        given: ArrayLike | None = None,
        *,
        without: Any = (),
        offset: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """Predict for each row of ``exog``, or for those fitted.

        Parameters
        ----------
        which : {"incidence", "time_lost", "survival", "rmst"}
            The probability of having failed by ``cause``, or the mean time lost to it; the
            probability of no event, or the mean time without one.
        cause : optional
            By default every cause, as an outer level of the columns.
        times : array_like or str
            The same times for all rows, or the name of a column with one for each.
        given : float, array_like or str, optional
            Condition on no event up to this time, or each row's own. Times still count from
            the origin.
        without : cause or list, optional
            Causes to remove, with the others' hazards left as they are.
        """
        asked = occupancy_of_causes(self, exog, which, times, cause, given, without, offset)
        if _QUANTITIES[which][0] and cause is None:
            kept = [label for label in self.causes if (ALIVE, label) not in asked.without]
            return asked.table(kept, which, "cause")
        return asked.table(cause, which, "cause")

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "incidence",
        times: Any = None,
        cause: Hashable = None,
        given: ArrayLike | None = None,
        *,
        without: Any = (),
        offset: Any = None,
        average: bool = False,
        agg_weights: Any = None,
        method: Literal["link", "profile", "bootstrap"] = "link",
        **bootstrap: int | bool | None,
    ) -> Prediction:
        """As ``predict`` for one cause, with intervals; with ``average``, for the rows together.

        The last arguments are those of ``LifetimeResults.get_prediction``.
        """
        asked = occupancy_of_causes(self, exog, which, times, cause, given, without, offset)
        if _QUANTITIES[which][0] and cause is None:
            raise ValueError(
                f"which={which!r} needs cause=, one of {listed(map(repr, self.causes))}"
            )
        target = asked.target([cause], which, asked.weights(average, agg_weights))
        return predicted(target, self.diagram, method, bootstrap)

    def save(self, fname: storage.Target, remove_data: bool = False) -> None:
        """Write the results for ``smlife.load``. With ``remove_data`` the file gets no row."""
        fits = {k: without_rows(fit) if remove_data else fit for k, fit in self.causes.items()}
        storage.write(CompetingRisksResults(fits, self.diagram.between), fname)

    def __repr__(self) -> str:
        fits = (f"{k}: {fit.record.name}, {fit.verdict}" for k, fit in self.causes.items())
        return f"<CompetingRisks results: {'; '.join(fits)}; llf={self.llf:.3f}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.packed_fits("competing_risks", self.causes, between=self.diagram.between)


def occupancy_of_causes(
    results: CompetingRisksResults,
    exog: Any,
    which: str,
    times: Any,
    cause: Hashable,
    given: Any,
    without: Any,
    offset: Any,
) -> Occupancy:
    """The question that these arguments ask."""
    if which not in _QUANTITIES:
        raise ValueError(f"which={which!r} is not a quantity. {suggestion(which, _QUANTITIES)}")
    is_of_a_cause, is_stay = _QUANTITIES[which]
    removed = [without] if isinstance(without, str) or not np.iterable(without) else list(without)
    for label in (*removed, *([] if cause is None else [cause])):
        if label not in list(results.causes):
            raise ValueError(
                f"{label!r} is not one of the causes, {listed(map(repr, results.causes))}"
            )
    if cause is not None and not is_of_a_cause:
        raise ValueError(
            f"which={which!r} is of all causes together. Leave out cause=, or remove the "
            "others with without=."
        )
    if cause in removed:
        raise ValueError(f"the cause {cause!r} is also in without=, so it has no incidence")
    asked = Occupancy.of(results.diagram, exog, offset, times, given, ALIVE, is_stay)
    return replace(asked, without=[(ALIVE, label) for label in removed])
