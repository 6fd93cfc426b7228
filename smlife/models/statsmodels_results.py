"""The one results class.

The module's name matters: marginaleffects looks for "statsmodels" in the name of a result's type.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from statsmodels.base.wrapper import ResultsWrapper

from smlife.models import storage
from smlife.models.results_intervals import IntervalResults
from smlife.models.results_lr import LikelihoodRatioResults
from smlife.models.results_prediction import PredictionResults
from smlife.models.results_wald import WaldResults
from smlife.models.summary import LifetimeSummary, LifetimeSummary2, Report


class LifetimeResults(
    IntervalResults, WaldResults, LikelihoodRatioResults, PredictionResults, ResultsWrapper
):
    """The results of fitting any smlife model.

    Attributes
    ----------
    verdict : str
        ``"regular"``, ``"limit"``, ``"unbounded"`` or ``"failed"``.
    converged : bool
        Whether the verdict is ``"regular"``.
    llf : float
        The log-likelihood on the time scale.
    nobs, nevents : int
        The counts of rows and of events, frequency weights included.
    df_model : int
        The number of coefficients other than intercepts.
    df_resid : int
        ``nobs`` less the number of estimated parameters.
    fixed : dict
        The values held, by the user or because no data could estimate them.
    """

    # Table packages accept only a ResultsWrapper. All is labelled already, so none is needed.
    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__

    @property
    def _results(self) -> Self:
        return self

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> LifetimeSummary:
        """The fit as statsmodels tables, with notes on anything that a reader should know."""
        return LifetimeSummary(Report(self, yname, xname, title, alpha))

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4g",
    ) -> LifetimeSummary2:
        """The summary with DataFrames as its ``tables``."""
        return LifetimeSummary2(Report(self, yname, xname, title, alpha), float_format)

    def remove_data(self) -> None:
        """Drop every row from these results and their model. Summary and prediction still work."""
        self._llnull = self.llnull
        self._kind, self._cache = replace(self._kind, clusters=None), {}
        self.model._restore(self._description, None, self._plan, self.model.formula)

    def save(self, fname: storage.Target, remove_data: bool = False) -> None:
        """Write the results for ``smlife.load``. A file is replaced whole or not at all."""
        if remove_data:
            self.remove_data()
        storage.write(self, fname)

    @classmethod
    def load(cls, fname: storage.Target) -> "LifetimeResults":
        """As ``smlife.load``."""
        return load(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {
            "model": self.model,
            "fit": self._estimate.fit,
            "covariance": self._estimate.covariance,
            "kind": self._kind,
            "settings": self.mle_settings,
            "llnull": self._llnull,
        }
        return storage.packed(type(self), state)

    def __repr__(self) -> str:
        return f"<{self._name} results: {self.verdict}, llf={self.llf:.3f}, nobs={self.nobs}>"


def load(fname: storage.Target) -> LifetimeResults:
    """Read results written by ``results.save``.

    The file is a pickle and can run code, so open only one that you trust.
    """
    results = storage.read(fname)
    if not isinstance(results, LifetimeResults):
        raise ValueError(f"{fname} holds a {type(results).__name__}, not smlife results")
    return results
