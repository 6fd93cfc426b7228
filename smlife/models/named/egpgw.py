"""EGPGW and its sub-models, after Selim and Salem (2023)."""

from smlife.families.named import egpgw
from smlife.models.model import LifetimeModel

__all__ = ["EGNH", "EGPGW", "ENH", "EPGW", "GPGW", "PGW", "NadarajahHaghighi"]


class EGPGW(LifetimeModel):
    """The exponentiated generalized power generalized Weibull model.

    F(t) = [1 - exp(b (1 - (1 + lam t^alpha)^theta))]^gamma.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EGPGW(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -203.200 regular
    """

    variant = egpgw.EGPGW


class EPGW(LifetimeModel):
    """The exponentiated power generalized Weibull model: EGPGW with b = 1.

    F(t) = [1 - exp(1 - (1 + lam t^alpha)^theta)]^gamma.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EPGW(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -409.303 regular
    """

    variant = egpgw.EPGW


class GPGW(LifetimeModel):
    """The generalized power generalized Weibull model: EGPGW with gamma = 1.

    S(t) = exp(b (1 - (1 + lam t^alpha)^theta)).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GPGW(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -409.726 regular
    """

    variant = egpgw.GPGW


class PGW(LifetimeModel):
    """The power generalized Weibull model: EGPGW with b = gamma = 1.

    S(t) = exp(1 - (1 + lam t^alpha)^theta).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.PGW(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -410.302 regular
    """

    variant = egpgw.PGW


class EGNH(LifetimeModel):
    """The exponentiated generalized Nadarajah-Haghighi model: EGPGW with alpha = 1.

    F(t) = [1 - exp(b (1 - (1 + lam t)^theta))]^gamma.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.EGNH(smlife.datasets.load_glass()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -14.145 regular
    """

    variant = egpgw.EGNH


class ENH(LifetimeModel):
    """The exponentiated Nadarajah-Haghighi model: EGPGW with alpha = b = 1.

    F(t) = [1 - exp(1 - (1 + lam t)^theta)]^gamma.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.ENH(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -410.601 regular
    """

    variant = egpgw.ENH


class NadarajahHaghighi(LifetimeModel):
    """The Nadarajah-Haghighi model: EGPGW with alpha = b = gamma = 1.

    S(t) = exp(1 - (1 + lam t)^theta).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``lam``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.NadarajahHaghighi(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -414.225 regular
    """

    variant = egpgw.NADARAJAH_HAGHIGHI
