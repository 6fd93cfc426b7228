"""What competing risks and processes of states share: the estimates of all their fits as one."""

from collections.abc import Callable, Hashable, Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from smlife.inference.states.diagram import Diagram
from smlife.models.statsmodels_results import LifetimeResults


class SeveralFits:
    """The likelihood is a product over the fits, so ``llf`` and the criteria are their sums."""

    diagram: Diagram
    _fits: Mapping[Hashable, LifetimeResults]
    #: The names of the levels that tell the fits apart in an index.
    _levels: ClassVar[list[str]]

    @property
    def params(self) -> pd.Series:
        """The estimates, by fit and name."""
        return self._stacked(lambda fit: fit.params)

    @property
    def bse(self) -> pd.Series:
        return self._stacked(lambda fit: fit.bse)

    @property
    def pvalues(self) -> pd.Series:
        """Those of each fit's own summary."""
        return self._stacked(lambda fit: fit.pvalues)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of ``params``.

        Between two fits it is 0, except for causes with a robust ``cov_type``.

        Examples
        --------
        >>> import smlife
        >>> data = smlife.datasets.load_mgus2_competing()
        >>> formula = "Surv(time, status) ~ 1"
        >>> model = smlife.CompetingRisks.from_formula(formula, data, cause="cause")
        >>> model.fit().cov_params().loc["pcm", "death"].to_numpy()
        array([[0., 0.],
               [0., 0.]])
        """
        labels = self.params.index
        return pd.DataFrame(self.diagram.estimate.natural_covariance, labels, labels)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: Literal["link", "wald", "profile", "bootstrap"] = "link",
        *,
        side: Literal["lower", "upper"] | None = None,
        **bootstrap: int | bool | None,
    ) -> pd.DataFrame:
        """Each fit's own intervals, with the arguments of ``LifetimeResults.conf_int``.

        Examples
        --------
        >>> import smlife
        >>> data = smlife.datasets.load_mgus2_competing()
        >>> formula = "Surv(time, status) ~ 1"
        >>> model = smlife.CompetingRisks.from_formula(formula, data, cause="cause")
        >>> model.fit().conf_int().loc["pcm"].shape
        (2, 2)
        """
        return self._stacked(lambda fit: fit.conf_int(alpha, method, None, side=side, **bootstrap))

    @property
    def llf(self) -> float:
        return self._sum("llf")

    @property
    def aic(self) -> float:
        return self._sum("aic")

    @property
    def aicc(self) -> float:
        return self._sum("aicc")

    @property
    def bic(self) -> float:
        """As in ``aicc`` and ``hqic``, each fit counts its own rows."""
        return self._sum("bic")

    @property
    def hqic(self) -> float:
        return self._sum("hqic")

    @property
    def converged(self) -> bool:
        """Whether every fit's verdict is ``"regular"``."""
        return all(fit.converged for fit in self._fits.values())

    def _sum(self, name: str) -> float:
        return float(np.sum([getattr(fit, name) for fit in self._fits.values()]))

    def _stacked(self, part: Callable[[LifetimeResults], pd.Series | pd.DataFrame]) -> pd.DataFrame:
        parts = {key: part(fit) for key, fit in self._fits.items()}
        return pd.concat(parts, names=[*self._levels, None])
