"""The classical families."""

from smlife.families.named import classical, generalized_f
from smlife.models.model import LifetimeModel

__all__ = [
    "Exponential",
    "ExponentiatedExponential",
    "ExponentiatedWeibull",
    "Gamma",
    "GeneralizedF",
    "GeneralizedGamma",
    "GeneralizedGompertz",
    "Gompertz",
    "LogLogistic",
    "LogNormal",
    "Rayleigh",
    "Weibull",
]


class Exponential(LifetimeModel):
    """The exponential model: a constant hazard.

    S(t) = exp(-t / scale).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.Exponential(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -241.090 regular
    """

    variant = classical.EXPONENTIAL


class Rayleigh(LifetimeModel):
    """The Rayleigh model: a hazard proportional to time.

    S(t) = exp(-(t / scale)^2).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.Rayleigh(smlife.datasets.load_glass()["time"]).exog_names
    ['scale']
    """

    variant = classical.RAYLEIGH


class Weibull(LifetimeModel):
    """The Weibull model: a hazard that rises or falls as a power of time.

    S(t) = exp(-(t / scale)^shape).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.Weibull(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -241.002 regular
    """

    variant = classical.WEIBULL


class ExponentiatedExponential(LifetimeModel):
    """The exponentiated, or generalized, exponential model.

    F(t) = [1 - exp(-t / scale)]^power.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.ExponentiatedExponential(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -239.995 regular
    """

    variant = classical.EXPONENTIATED_EXPONENTIAL


class ExponentiatedWeibull(LifetimeModel):
    """The exponentiated Weibull model.

    F(t) = [1 - exp(-(t / scale)^shape)]^power.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.ExponentiatedWeibull(smlife.datasets.load_bladder()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -410.680 regular
    """

    variant = classical.EXPONENTIATED_WEIBULL


class Gompertz(LifetimeModel):
    """The Gompertz model: a hazard that grows exponentially.

    h(t) = rate exp(growth t), with growth >= 0 unless ``defective=True``.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``rate``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.Gompertz(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -235.331 regular
    """

    variant = classical.GOMPERTZ


class GeneralizedGompertz(LifetimeModel):
    """The generalized Gompertz model: Gompertz's F to a power.

    F(t) = [1 - exp(-rate (exp(growth t) - 1) / growth)]^power, with growth >= 0.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``rate``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.GeneralizedGompertz(smlife.datasets.load_aarset()["time"]).fit()
    >>> print(f"{results.llf:.3f}", results.verdict)
    -222.244 regular
    """

    variant = classical.GENERALIZED_GOMPERTZ


class LogNormal(LifetimeModel):
    """The log-normal model.

    F(t) = Phi(log(t / scale) / sigma).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.LogNormal(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'sigma']
    """

    variant = classical.LOG_NORMAL


class LogLogistic(LifetimeModel):
    """The log-logistic model.

    S(t) = 1 / (1 + (t / scale)^shape).

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.LogLogistic(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'shape']
    """

    variant = classical.LOG_LOGISTIC


class Gamma(LifetimeModel):
    """The gamma model.

    F(t) = P(shape, t / scale), the regularised lower incomplete gamma function.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.Gamma(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'shape']
    """

    variant = classical.GAMMA


class GeneralizedGamma(LifetimeModel):
    """The generalized gamma model, in Prentice's form.

    With w = log(t / scale) / sigma, exp(q w) / q^2 is gamma with shape 1 / q^2. q is any real
    number: 0 gives the log-normal, 1 the Weibull and sigma the gamma.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.GeneralizedGamma(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'sigma', 'q']
    """

    variant = classical.GENERALIZED_GAMMA


class GeneralizedF(LifetimeModel):
    """The generalized F model, in Prentice's (1975) form.

    With w = log(t / scale) / sigma and delta^2 = q^2 + 2 p, exp(delta w) has the F law on
    4 / (delta^2 + q delta) and 4 / (delta^2 - q delta) degrees of freedom. p = 0 gives the
    generalized gamma, and q = 0 with p = 1 the log-logistic.

    The arguments are those of ``LifetimeModel``. An intercept takes the place of ``scale``.

    Examples
    --------
    >>> import smlife
    >>> smlife.GeneralizedF(smlife.datasets.load_glass()["time"]).exog_names
    ['scale', 'sigma', 'q', 'p']
    """

    variant = generalized_f.GENERALIZED_F
