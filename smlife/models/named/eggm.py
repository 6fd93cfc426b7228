"""EGGM and its sub-model, after Olosunde and Adekoya (2020)."""

from smlife.families.named import eggm
from smlife.models.model import LifetimeModel

__all__ = ["EGGM", "GompertzMakeham"]


class EGGM(LifetimeModel):
    """The exponentiated generalized Gompertz-Makeham model.

    F(t) = [1 - exp(-alpha (lam t + sigma (exp(kappa t) - 1) / kappa))]^beta, with lam >= 0.
    alpha only multiplies lam and sigma, so fits hold it at 1.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``kappa``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EGGM(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -205.421 regular
    """

    variant = eggm.EGGM


class GompertzMakeham(LifetimeModel):
    """The Gompertz-Makeham model: EGGM with alpha = beta = 1.

    h(t) = lam + sigma exp(kappa t), with lam >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``kappa``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GompertzMakeham(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -209.259 regular
    """

    variant = eggm.GOMPERTZ_MAKEHAM
