"""Every family's distribution function in mpmath, written from its definition alone."""

import mpmath as mp


def _power(cumhaz, power=1):
    return (-mp.expm1(-cumhaz)) ** power


def egwg(t, a, b=0, c=1, d=1, theta=1):
    return _power(a * t**b * mp.expm1(c * t**d), theta)


def egpgw(t, lam, theta, alpha=1, b=1, gamma=1):
    return _power(b * ((1 + lam * t**alpha) ** theta - 1), gamma)


def eggm(t, lam, sigma, kappa, alpha=1, beta=1):
    return _power(alpha * (lam * t + sigma / kappa * mp.expm1(kappa * t)), beta)


def gemw(t, lam, alpha=1, beta=0, k=1, delta=1):
    edge = -alpha * mp.log(_power((t / lam) ** k * mp.exp(beta * t)))
    return mp.gammainc(delta, edge, mp.inf, regularized=True)


def weibull(t, scale, shape=1, power=1):
    return _power((t / scale) ** shape, power)


def gompertz(t, rate, growth, power=1):
    return _power(rate * mp.expm1(growth * t) / growth, power)


def generalized_gamma(t, scale, sigma, q):
    w = mp.log(t / scale) / sigma
    if q == 0:
        return mp.ncdf(w)
    edge = mp.exp(q * w) / q**2
    return mp.gammainc(1 / q**2, *((0, edge) if q > 0 else (edge, mp.inf)), regularized=True)


def generalized_f(t, scale, sigma, q, p):
    delta = mp.sqrt(q * q + 2 * p)
    one, other = 2 / (delta**2 + q * delta), 2 / (delta**2 - q * delta)
    odds = one / other * (t / scale) ** (delta / sigma)
    return mp.betainc(one, other, 0, odds / (1 + odds), regularized=True)


def inverse_gaussian(t, mean, shape):
    root = mp.sqrt(shape / t)
    return mp.ncdf(root * (t / mean - 1)) + mp.exp(2 * shape / mean) * mp.ncdf(
        -root * (t / mean + 1)
    )


def _mixed(component):
    def cdf(t, p, **values):
        one, two = (
            {k[:-2]: v for k, v in values.items() if k.endswith(end)} for end in ("_1", "_2")
        )
        return p * component(t, **one) + (1 - p) * component(t, **two)

    return cdf


def _both(one, two, p=0.35):
    return {
        "p": p,
        **{f"{k}_1": v for k, v in one.items()},
        **{f"{k}_2": v for k, v in two.items()},
    }


def _with_k_2(t, **values):
    return gemw(t, k=2, **values)


#: For each class, its distribution function and ordinary values, in the order of its parameters.
CASES = {
    "Exponential": (weibull, {"scale": 2.0}),
    "Rayleigh": (lambda t, scale: weibull(t, scale, 2), {"scale": 2.0}),
    "Weibull": (weibull, {"scale": 2.0, "shape": 1.6}),
    "ExponentiatedExponential": (weibull, {"scale": 2.0, "power": 2.5}),
    "ExponentiatedWeibull": (weibull, {"scale": 2.0, "shape": 1.6, "power": 0.6}),
    "Gompertz": (gompertz, {"rate": 0.2, "growth": 0.7}),
    "GeneralizedGompertz": (gompertz, {"rate": 0.2, "growth": 0.7, "power": 0.6}),
    "LogNormal": (
        lambda t, scale, sigma: generalized_gamma(t, scale, sigma, 0),
        {"scale": 2.0, "sigma": 0.7},
    ),
    "LogLogistic": (
        lambda t, scale, shape: 1 / (1 + (t / scale) ** -shape),
        {"scale": 2.0, "shape": 2.5},
    ),
    "Gamma": (
        lambda t, scale, shape: mp.gammainc(shape, 0, t / scale, regularized=True),
        {"scale": 0.8, "shape": 2.5},
    ),
    "GeneralizedF": (generalized_f, {"scale": 2.0, "sigma": 0.7, "q": -0.5, "p": 1.3}),
    "GeneralizedGamma": (generalized_gamma, {"scale": 2.0, "sigma": 0.7, "q": -0.5}),
    "InverseWeibull": (
        lambda t, scale, shape: mp.exp(-((scale / t) ** shape)),
        {"scale": 2.0, "shape": 2.5},
    ),
    "BurrXII": (
        lambda t, scale, c, d: 1 - (1 + (t / scale) ** c) ** -d,
        {"scale": 2.0, "c": 2.5, "d": 1.8},
    ),
    "Lomax": (lambda t, scale, shape: 1 - (1 + t / scale) ** -shape, {"scale": 2.0, "shape": 2.5}),
    "BirnbaumSaunders": (
        lambda t, scale, shape: mp.ncdf((mp.sqrt(t / scale) - mp.sqrt(scale / t)) / shape),
        {"scale": 2.0, "shape": 0.7},
    ),
    "InverseGaussian": (inverse_gaussian, {"mean": 2.0, "shape": 3.0}),
    "EGWG": (egwg, {"a": 0.05, "b": 0.5, "c": 0.3, "d": 2.5, "theta": 0.3}),
    "GWG": (egwg, {"a": 0.4, "b": 0.1, "c": 0.6, "d": 0.9}),
    "EMWE": (egwg, {"a": 0.05, "c": 0.6, "d": 2.0, "theta": 0.4}),
    "WeibullExtension": (egwg, {"a": 0.1, "c": 1.6, "d": 0.7}),
    "Chen": (egwg, {"a": 0.2, "d": 0.7}),
    "EGPGW": (egpgw, {"lam": 0.9, "alpha": 6.0, "theta": 0.3, "b": 0.1, "gamma": 0.4}),
    "EPGW": (egpgw, {"lam": 0.4, "alpha": 4.0, "theta": 0.2, "gamma": 0.6}),
    "GPGW": (egpgw, {"lam": 8.0, "alpha": 4.0, "theta": 0.3, "b": 0.2}),
    "PGW": (egpgw, {"lam": 0.6, "alpha": 2.0, "theta": 0.4}),
    "EGNH": (egpgw, {"lam": 2.0, "theta": 3.0, "b": 0.01, "gamma": 0.5}),
    "ENH": (egpgw, {"lam": 2.0, "theta": 0.6, "gamma": 2.0}),
    "NadarajahHaghighi": (egpgw, {"lam": 1.5, "theta": 0.5}),
    "EGGM": (eggm, {"alpha": 1.0, "beta": 1.8, "lam": 0.4, "sigma": 0.002, "kappa": 1.8}),
    "GompertzMakeham": (eggm, {"lam": 0.2, "sigma": 0.005, "kappa": 1.8}),
    "GEMW": (gemw, {"alpha": 0.05, "beta": 0.9, "lam": 9.0, "k": 3.0, "delta": 0.4}),
    "GEW": (gemw, {"alpha": 0.1, "lam": 2.7, "k": 5.0, "delta": 0.4}),
    "GMW": (gemw, {"beta": 0.8, "lam": 30.0, "k": 0.5, "delta": 0.3}),
    "EMW": (gemw, {"alpha": 2.5, "beta": 0.5, "lam": 4.0, "k": 0.4}),
    "ModifiedWeibull": (gemw, {"beta": 0.5, "lam": 8.0, "k": 0.7}),
    "GammaWeibull": (gemw, {"lam": 8.0, "k": 1.6, "delta": 3.0}),
    "GEE": (gemw, {"alpha": 0.4, "lam": 1.0, "delta": 0.3}),
    "GER": (_with_k_2, {"alpha": 0.3, "lam": 2.0, "delta": 0.5}),
    "GammaExponential": (gemw, {"lam": 1.0, "delta": 0.4}),
    "GammaRayleigh": (_with_k_2, {"lam": 4.0, "delta": 2.0}),
    "ME": (_mixed(weibull), _both({"scale": 0.2}, {"scale": 4.0})),
    "MGE": (_mixed(weibull), _both({"scale": 0.2, "power": 2.0}, {"scale": 1.0, "power": 15.0})),
    "MGWG": (
        _mixed(egwg),
        _both({"a": 0.5, "b": 0.5, "c": 3.0, "d": 0.8}, {"a": 0.01, "b": 1.0, "c": 0.2, "d": 2.0}),
    ),
    "MEGWG": (
        _mixed(egwg),
        _both(
            {"a": 0.5, "b": 0.5, "c": 3.0, "d": 0.8, "theta": 0.8},
            {"a": 0.01, "b": 1.0, "c": 0.2, "d": 2.0, "theta": 1.5},
        ),
    ),
}


def cdf(name, t, **values):
    """At 120 digits, with the ordinary values unless others are given."""
    function, ordinary = CASES[name]
    return function(mp.mpf(t), **{k: mp.mpf(v) for k, v in (values or ordinary).items()})


def pdf(name, t, **values):
    step = mp.mpf(t) * mp.mpf(10) ** -20
    t = mp.mpf(t)
    return (cdf(name, t + step, **values) - cdf(name, t - step, **values)) / (2 * step)


mp.mp.dps = 120
