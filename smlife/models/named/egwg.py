"""EGWG and its sub-models, after El-Bassiouny, El-Damcese, Mustafa and Eliwa (2017)."""

from smlife.families.named import egwg
from smlife.models.model import LifetimeModel

__all__ = ["EGWG", "EMWE", "GWG", "Chen", "WeibullExtension"]


class EGWG(LifetimeModel):
    """The exponentiated generalized Weibull-Gompertz model.

    F(t) = [1 - exp(-a t^b (exp(c t^d) - 1))]^theta, with b >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EGWG(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -410.579 regular
    """

    variant = egwg.EGWG


class GWG(LifetimeModel):
    """The generalized Weibull-Gompertz model: EGWG with theta = 1.

    S(t) = exp(-a t^b (exp(c t^d) - 1)), with b >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GWG(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -231.647 regular
    """

    variant = egwg.GWG


class EMWE(LifetimeModel):
    """The exponentiated modified Weibull extension, or generalized exponential power: b = 0.

    F(t) = [1 - exp(-a (exp(c t^d) - 1))]^theta.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EMWE(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -203.697 regular
    """

    variant = egwg.EMWE


class WeibullExtension(LifetimeModel):
    """The Weibull extension, or exponential power model: EGWG with b = 0 and theta = 1.

    S(t) = exp(-a (exp(c t^d) - 1)).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.WeibullExtension(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -231.647 regular
    """

    variant = egwg.WEIBULL_EXTENSION


class Chen(LifetimeModel):
    """Chen's model: EGWG with b = 0 and theta = c = 1.

    S(t) = exp(-a (exp(t^d) - 1)). It has no free scale, so its fit depends on the time unit,
    and a formula's intercept is held at 0.

    The arguments are those of ``LifetimeModel``.

    Examples
    --------
    >>> import smlife
    >>> smlife.Chen(smlife.datasets.load_glass()["time"]).exog_names
    ['a', 'd']
    """

    variant = egwg.CHEN
