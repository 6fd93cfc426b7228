"""From a seed: a family, an effect, up to four options, and data that suit them."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

import smlife
from smlife.families.catalogue import NAMED


@smlife.family(form="cdf")
def Dagum(t, scale, a, p):
    return (1 + (t / scale) ** -a) ** -p


FAMILIES = {name: getattr(smlife, name) for name in NAMED} | {
    "RoystonParmar": smlife.RoystonParmar,
    "PiecewiseExponential": smlife.PiecewiseExponential,
    "mixture": smlife.mixture(smlife.Weibull, smlife.LogNormal),
    "series": smlife.series(smlife.Weibull, smlife.Exponential),
    "marshall_olkin": smlife.marshall_olkin(smlife.Weibull),
    "kumaraswamy": smlife.kumaraswamy(smlife.LogLogistic),
    "transmuted": smlife.transmuted(smlife.Weibull),
    "own": Dagum,
}
PAIRS = [
    (family, effect)
    for family in FAMILIES
    for effect in ("aft", "ph", "po", "probit")
    if effect != "probit" or family in ("LogNormal", "RoystonParmar")
    if (family, effect) != ("PiecewiseExponential", "aft")
]
OPTIONS = {
    "cure": {"cure": True},
    "cure formula": {"cure": "~ g"},
    "entry": {"entry": "entry"},
    "cutoff": {"cutoff": "cutoff"},
    "intervals": {},
    "counts": {"freq_weights": "count"},
    "survey": {"sampling_weights": "weight"},
    "offset": {"offset": "known"},
    "threshold": {"threshold": True},
    "gamma": {"frailty": "gamma", "groups": "site"},
    "lognormal": {"frailty": "lognormal", "groups": "site"},
    "background": {"background_hazard": "rate"},
    "shape formula": {},
    "held": {"fixed": {"x": 0.25}},
    "robust": {},
    "penalty": {},
}
# Those that smlife refuses together, and those that set one keyword.
APART = [
    {"cure", "cure formula", "cutoff"},
    {"gamma", "lognormal", "counts", "survey"},
    {"background", "cutoff"},
    {"background", "threshold"},
    {"background", "intervals"},
]
TRUTHS = [stats.weibull_min(0.8), stats.weibull_min(2.5), stats.lognorm(0.7), stats.gamma(3)]
TRUTHS += [stats.gompertz(0.2), stats.fisk(2.5), stats.exponweib(0.4, 2.5)]
TIMES = ["time", "upper", "entry", "cutoff"]


@dataclass(frozen=True)
class Case:
    seed: int
    family: str
    effect: str
    options: frozenset

    @classmethod
    def drawn(cls, seed, pair=None):
        random = np.random.default_rng([seed, 0])
        family, effect = PAIRS[random.integers(len(PAIRS))] if pair is None else pair
        most, chosen = random.integers(5), set()
        # Without the penalty the larger families mostly end at limits, which have few errors.
        if len(_shapes(family)) > 1 and random.random() < 0.6:
            chosen.add("penalty")
        for name in random.permutation(list(OPTIONS)).tolist():
            if len(chosen) < most and _is_possible(family, chosen | {name}):
                chosen.add(name)
        return cls(seed, family, effect, frozenset(chosen))

    def has(self, *names):
        return not self.options.isdisjoint(names)

    @cached_property
    def data(self):
        random = np.random.default_rng([self.seed, 1])
        count, truth = random.choice([80, 150, 300]), TRUTHS[random.integers(len(TRUTHS))]
        # These fits take a quadrature for every group.
        count = 80 if self.has("gamma", "lognormal") else count
        x, g, site = random.normal(size=count), np.arange(count) % 2, np.arange(count) // 4
        known, shared = random.normal(0, 0.2, count), random.normal(0, 0.4, count)[site]
        eta = 0.3 * x - 0.4 * g + known * self.has("offset")
        eta += shared * self.has("gamma", "lognormal")
        life = truth.rvs(count, random) / truth.median() * np.exp(eta) + 0.4 * self.has("threshold")
        if self.has("cure", "cure formula"):
            life[random.random(count) < 0.3] = np.inf
        if self.has("background"):
            life = np.minimum(life, random.exponential(1 / 0.03, count))
        end = random.uniform(0.5, random.choice([3, 10, 30]), count)
        data = pd.DataFrame({"x": x, "g": g, "site": site, "known": known, "rate": 0.03})
        data["time"], data["upper"] = np.minimum(life, end), np.where(life <= end, life, np.inf)
        data["entry"] = data["time"] * random.uniform(-0.5, 0.5, count).clip(0) * self.has("entry")
        data["cutoff"] = np.where(life <= end, life * random.uniform(2, 30, count), np.inf)
        if self.has("intervals"):
            kind = np.where(life <= end, random.integers(6, size=count), 0)
            data.loc[kind > 3, "upper"] *= 1.4
            data.loc[kind == 5, "time"] = data["entry"]
        data["count"], data["weight"] = random.integers(1, 4, count), random.uniform(0.5, 2, count)
        return in_unit(data, 10 ** random.uniform(-2, 4) if self.is_unit_free else 1.0)

    @property
    def is_unit_free(self):
        """Covariates on an exponent of time turn the curve about t = 1, unless a scale is freed."""
        frees_scale = self.effect == "aft" and self.family != "RoystonParmar"
        return self.family != "Chen" and (frees_scale or not self.has("shape formula"))

    def model(self, data, **changes):
        options = {"upper": "upper", "effect": self.effect}
        for name in sorted(self.options):
            options |= OPTIONS[name]
        if self.has("shape formula"):
            options["param_formulas"] = {_shapes(self.family)[0]: "~ g"}
        if self.family == "RoystonParmar":
            scale = {"po": "odds", "probit": "normal"}.get(self.effect, "hazard")
            options |= {"knots": 1 + self.seed % 2, "scale": scale}
        if self.family == "PiecewiseExponential":
            options["cuts"] = cuts_of(data)
        return FAMILIES[self.family].from_formula("time ~ x + g", data, **options | changes)

    def fit(self, data, **changes):
        """The results, and whether they came without a warning."""
        options = {"penalty": self.has("penalty")}
        options |= {"cov_type": "HC0"} if self.has("robust") else {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            results = self.model(data, **changes).fit(**options)
        assert not [own for own in caught if own.category is RuntimeWarning]
        return results, not caught


def in_unit(data, factor):
    return data.assign(**{name: data[name] * factor for name in TIMES}, rate=data["rate"] / factor)


def cuts_of(data):
    exact = np.unique(data["time"][data["time"] == data["upper"]])
    return np.quantile(exact, [0.301, 0.702]).tolist()


def _shapes(family):
    if family in ("RoystonParmar", "PiecewiseExponential"):
        return ["gamma1"] * (family == "RoystonParmar")
    variant = FAMILIES[family].variant
    unlike_scales = [name for name in variant.free if name not in variant.family.scales]
    return [name for name in unlike_scales if name not in variant.family.redundant]


def _is_possible(family, options):
    return not (
        any(len(options & group) > 1 for group in APART)
        or ("threshold" in options and family in ("RoystonParmar", "PiecewiseExponential"))
        or (
            not options.isdisjoint({"gamma", "lognormal"})
            and _is_slow_with_frailty(family, options)
        )
        or ("shape formula" in options and not _shapes(family))
    )


def _is_slow_with_frailty(family, options):
    """One such search can take minutes."""
    return family in ("MEGWG", "MGWG") or (len(_shapes(family)) > 1 and "penalty" not in options)
