"""GEMW and its sub-models, after Pu, Oluyede, Qiu and Linder.

Q is the regularised upper incomplete gamma function.
"""

from smlife.families.named import gemw
from smlife.models.model import LifetimeModel

__all__ = [
    "EMW",
    "GEE",
    "GEMW",
    "GER",
    "GEW",
    "GMW",
    "GammaExponential",
    "GammaRayleigh",
    "GammaWeibull",
    "ModifiedWeibull",
]


class GEMW(LifetimeModel):
    """The gamma-exponentiated modified Weibull model.

    F(t) = Q(delta, -alpha log(1 - exp(-(t / lam)^k exp(beta t)))), with beta >= 0 and Q the
    regularised upper incomplete gamma function.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GEMW(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -204.961 regular
    """

    variant = gemw.GEMW


class GEW(LifetimeModel):
    """The gamma-exponentiated Weibull model: GEMW with beta = 0.

    F(t) = Q(delta, -alpha log(1 - exp(-(t / lam)^k))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GEW(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -204.961 regular
    """

    variant = gemw.GEW


class GMW(LifetimeModel):
    """The gamma modified Weibull model: GEMW with alpha = 1.

    F(t) = Q(delta, -log(1 - exp(-(t / lam)^k exp(beta t)))), with beta >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GMW(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -226.634 regular
    """

    variant = gemw.GMW


class EMW(LifetimeModel):
    """The exponentiated modified Weibull model: GEMW with delta = 1.

    F(t) = [1 - exp(-(t / lam)^k exp(beta t))]^alpha, with beta >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EMW(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -410.680 regular
    """

    variant = gemw.EMW


class ModifiedWeibull(LifetimeModel):
    """The modified Weibull model: GEMW with alpha = delta = 1.

    S(t) = exp(-(t / lam)^k exp(beta t)), with beta >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.ModifiedWeibull(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -227.155 regular
    """

    variant = gemw.MODIFIED_WEIBULL


class GammaWeibull(LifetimeModel):
    """The gamma-Weibull model: GEMW with alpha = 1 and beta = 0.

    F(t) = Q(delta, -log(1 - exp(-(t / lam)^k))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GammaWeibull(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -240.731 regular
    """

    variant = gemw.GAMMA_WEIBULL


class GEE(LifetimeModel):
    """The gamma-exponentiated exponential model: GEMW with beta = 0 and k = 1.

    F(t) = Q(delta, -alpha log(1 - exp(-t / lam))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GEE(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -238.585 regular
    """

    variant = gemw.GEE


class GER(LifetimeModel):
    """The gamma-exponentiated Rayleigh model: GEMW with beta = 0 and k = 2.

    F(t) = Q(delta, -alpha log(1 - exp(-(t / lam)^2))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> smlife.GER(smlife.datasets.load_glass()["time"]).exog_names
    ['alpha', 'lam', 'delta']
    """

    variant = gemw.GER


class GammaExponential(LifetimeModel):
    """The gamma-exponential model: GEMW with alpha = k = 1 and beta = 0.

    F(t) = Q(delta, -log(1 - exp(-t / lam))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GammaExponential(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -240.784 regular
    """

    variant = gemw.GAMMA_EXPONENTIAL


class GammaRayleigh(LifetimeModel):
    """The gamma-Rayleigh model: GEMW with alpha = 1, beta = 0 and k = 2.

    F(t) = Q(delta, -log(1 - exp(-(t / lam)^2))).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> smlife.GammaRayleigh(smlife.datasets.load_glass()["time"]).exog_names
    ['lam', 'delta']
    """

    variant = gemw.GAMMA_RAYLEIGH
