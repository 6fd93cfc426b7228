"""Further families that papers fit as rivals."""

from smlife.families.named import textbook
from smlife.models.model import LifetimeModel

__all__ = ["BirnbaumSaunders", "BurrXII", "InverseGaussian", "InverseWeibull", "Lomax"]


class InverseWeibull(LifetimeModel):
    """The inverse Weibull, or Frechet, model.

    F(t) = exp(-(scale / t)^shape).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.InverseWeibull(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'shape']
    """

    variant = textbook.INVERSE_WEIBULL


class BurrXII(LifetimeModel):
    """Burr's type XII model, also named for Singh and Maddala.

    S(t) = (1 + (t / scale)^c)^-d.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.BurrXII(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'c', 'd']
    """

    variant = textbook.BURR_XII


class Lomax(LifetimeModel):
    """The Lomax, or Pareto type II, model: a falling hazard.

    S(t) = (1 + t / scale)^-shape.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.Lomax(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'shape']
    """

    variant = textbook.LOMAX


class BirnbaumSaunders(LifetimeModel):
    """The Birnbaum-Saunders, or fatigue life, model.

    F(t) = Phi((sqrt(t / scale) - sqrt(scale / t)) / shape).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.BirnbaumSaunders(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'shape']
    """

    variant = textbook.BIRNBAUM_SAUNDERS


class InverseGaussian(LifetimeModel):
    """The inverse Gaussian, or Wald, model: the first passage of a drifting Brownian motion.

    f(t) = sqrt(shape / (2 pi t^3)) exp(-shape (t - mean)^2 / (2 mean^2 t)).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``mean``.

    Examples
    --------
    >>> import smlife
    >>> smlife.InverseGaussian(smlife.datasets.load_glass()["time"]).exog_names
    ['mean', 'shape']
    """

    variant = textbook.INVERSE_GAUSSIAN
