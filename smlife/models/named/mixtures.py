"""The named mixtures, after El-Bassiouny, El-Damcese, Mustafa and Eliwa (2016)."""

from smlife.families.named import mixtures
from smlife.models.model import LifetimeModel

__all__ = ["ME", "MEGWG", "MGE", "MGWG"]


class MEGWG(LifetimeModel):
    """A mixture of two EGWG components.

    F(t) = p F_1(t) + (1 - p) F_2(t), where F_k has the parameters a_k, b_k, c_k, d_k and theta_k.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c_1``.

    Examples
    --------
    >>> import smlife
    >>> smlife.MEGWG(smlife.datasets.load_glass()["time"]).exog_names
    ['p', 'a_1', 'b_1', 'c_1', 'd_1', 'theta_1', 'a_2', 'b_2', 'c_2', 'd_2', 'theta_2']
    """

    variant = mixtures.MEGWG


class MGWG(LifetimeModel):
    """A mixture of two GWG components.

    F(t) = p F_1(t) + (1 - p) F_2(t), where F_k has the parameters a_k, b_k, c_k and d_k.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``c_1``.

    Examples
    --------
    >>> import smlife
    >>> smlife.MGWG(smlife.datasets.load_glass()["time"]).exog_names
    ['p', 'a_1', 'b_1', 'c_1', 'd_1', 'a_2', 'b_2', 'c_2', 'd_2']
    """

    variant = mixtures.MGWG


class MGE(LifetimeModel):
    """A mixture of two exponentiated exponential components.

    F(t) = p F_1(t) + (1 - p) F_2(t), where F_k has the parameters scale_k and power_k.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale_1``.

    Examples
    --------
    >>> import smlife
    >>> smlife.MGE(smlife.datasets.load_glass()["time"]).exog_names
    ['p', 'scale_1', 'power_1', 'scale_2', 'power_2']
    """

    variant = mixtures.MGE


class ME(LifetimeModel):
    """A mixture of two exponential components.

    S(t) = p exp(-t / scale_1) + (1 - p) exp(-t / scale_2).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale_1``.

    Examples
    --------
    >>> import smlife
    >>> smlife.ME(smlife.datasets.load_glass()["time"]).exog_names
    ['p', 'scale_1', 'scale_2']
    """

    variant = mixtures.ME
