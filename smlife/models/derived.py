"""Model classes made at run time: mixtures, series, generated families and users' own."""

import copyreg
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, overload

from smlife.families.catalogue import NAMED
from smlife.families.components import joined
from smlife.families.family import Submodel, Variant
from smlife.families.generators import generate
from smlife.families.mixture import mix
from smlife.families.own.definition import own_family, parameters_of
from smlife.families.series import series_family
from smlife.models.knotted import KnottedModel
from smlife.models.model import LifetimeModel
from smlife.models.subclassing import overridden
from smlife.numerics.alerts import warn

Model = type[LifetimeModel]


def mixture(*components: Model) -> Model:
    """The model class for a mixture of two or more families.

    Component k's parameters get the suffix ``_k``. The first's weight is ``p``; with three or more
    the weights are ``p_1``, ``p_2`` and so on, and the last component has the rest.

    Examples
    --------
    >>> import smlife
    >>> model = smlife.mixture(smlife.Weibull, smlife.LogNormal)
    >>> model(smlife.datasets.load_glass()["time"]).exog_names
    ['p', 'scale_1', 'shape_1', 'scale_2', 'sigma_2']
    """
    if len(components) < 2:
        raise ValueError("a mixture needs at least two families, as mixture(Weibull, Weibull)")
    return _class_of(mix([law_of(component) for component in components]))


def series(*modes: Model) -> Model:
    """The model class for a unit that fails by the first of several modes, none of them recorded.

    The modes' hazards add. Mode k's parameters get the suffix ``_k``, and like modes are numbered
    by their medians, shortest first.

    Examples
    --------
    >>> import smlife
    >>> model = smlife.series(smlife.Weibull, smlife.Weibull)
    >>> model(smlife.datasets.load_glass()["time"]).exog_names
    ['scale_1', 'shape_1', 'scale_2', 'shape_2']
    """
    if len(modes) < 2:
        raise ValueError("a series needs at least two families, as series(Weibull, Weibull)")
    return _class_of(joined(series_family, [law_of(mode) for mode in modes]))


def exponentiated(baseline: Model) -> Model:
    """The family F = G**power, for a baseline distribution function G."""
    return _class_of(generate("exponentiated", law_of(baseline)))


def exponentiated_generalized(baseline: Model) -> Model:
    """The family F = (1 - (1 - G)**survival_power)**power, for a baseline G."""
    return _class_of(generate("exponentiated_generalized", law_of(baseline)))


def gamma_generated(baseline: Model) -> Model:
    """The family F = Q(delta, -log G), with Q the regularised upper incomplete gamma function."""
    return _class_of(generate("gamma_generated", law_of(baseline)))


def kumaraswamy(baseline: Model) -> Model:
    """The family F = 1 - (1 - G**a)**b, for a baseline G."""
    return _class_of(generate("kumaraswamy", law_of(baseline)))


def beta_generated(baseline: Model) -> Model:
    """The family F = I(a, b; G), with I the regularised incomplete beta function."""
    return _class_of(generate("beta_generated", law_of(baseline)))


def marshall_olkin(baseline: Model) -> Model:
    """The family F = G / (G + a (1 - G)), for a baseline G."""
    return _class_of(generate("marshall_olkin", law_of(baseline)))


def transmuted(baseline: Model) -> Model:
    """The family F = (1 + lam) G - lam G**2, for a baseline G and lam from -1 to 1."""
    return _class_of(generate("transmuted", law_of(baseline)))


def alpha_power(baseline: Model) -> Model:
    """The family F = (a**G - 1) / (a - 1), which is the baseline G at a = 1."""
    return _class_of(generate("alpha_power", law_of(baseline)))


def odd_log_logistic(baseline: Model) -> Model:
    """The family F = G**a / (G**a + (1 - G)**a), for a baseline G."""
    return _class_of(generate("odd_log_logistic", law_of(baseline)))


@overload
def family(cumhaz: Callable[..., Any], /, **options: Any) -> Model: ...
@overload
def family(
    *,
    form: str = ...,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = ...,
    submodels: Mapping[Model | str, Mapping[str, float]] | None = ...,
    name: str | None = ...,
    scale: str | None = ...,
    nonnegative: Collection[str] = ...,
    real: Collection[str] = ...,
) -> Callable[[Callable[..., Any]], Model]: ...
def family(  # type: ignore[misc]
    cumhaz: Callable[..., Any] | None = None,
    /,
    *,
    form: str = "cumhaz",
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    submodels: Mapping[Model | str, Mapping[str, float]] | None = None,
    name: str | None = None,
    scale: str | None = None,
    nonnegative: Collection[str] = (),
    real: Collection[str] = (),
) -> Any:
    """A decorator that turns a formula ``f(t, *parameters)`` into a model class.

    Type it as it is printed, with arithmetic and the functions of NumPy and ``scipy.special``.

    Parameters
    ----------
    form : {"cumhaz", "cdf", "survival"}
        What the function returns.
    bounds : dict, optional
        A range for any parameter, as ``{"lam": (-1, 1)}``. An estimate may rest on a finite end.
    submodels : dict, optional
        For each sub-model, the values that give it. A key is a model class, which is checked
        against the formula, or a new name.
    name : str, optional
        The class's name; by default the function's.
    scale : str, optional
        The parameter that an intercept replaces; by default one that has a time unit, and for a
        cumulative hazard the first.
    nonnegative, real : collection of str
        The parameters that may be 0, and those that may have any sign. The rest are positive.

    Examples
    --------
    >>> import numpy as np
    >>> import smlife
    >>> @smlife.family(form="cdf")
    ... def Lindley(t, theta):
    ...     return 1 - (1 + theta + theta * t) / (1 + theta) * np.exp(-theta * t)
    >>> print(f"{Lindley.distribution(theta=1).mean():.6f}")
    1.500000
    """
    for what, given in (("bounds", bounds), ("submodels", submodels)):
        if given is not None and not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict, not {given!r}")
    declared = tuple(_submodel(*item) for item in (submodels or {}).items())
    lists = [[names] if isinstance(names, str) else names for names in (nonnegative, real)]

    def define(function: Callable[..., Any]) -> Model:
        title = name or function.__name__
        parameters = parameters_of(title, function, scale, lists[0], lists[1], bounds or {})
        model = _class_of(own_family(title, function, form, parameters, scale, declared))
        model.__doc__ = function.__doc__ or model.__doc__
        return model

    return define if cumhaz is None else define(cumhaz)


def _submodel(key: Model | str, values: Mapping[str, float]) -> Submodel:
    same_as = NAMED.get(key) if isinstance(key, str) else variant_of(key)
    name = key if isinstance(key, str) else key.__name__
    try:
        return Submodel(name, tuple((own, float(v)) for own, v in values.items()), same_as)
    except (AttributeError, TypeError, ValueError):
        raise TypeError(
            f"the sub-model {name} must be a dict of numbers, such as {{'a': 1}}, not {values!r}"
        ) from None


class _Derived(type):
    """Lets a class that no module holds be pickled, as the variant that it is made from."""


def _class_of(variant: Variant) -> Model:
    return derived_class(variant.name, variant)


@cache
def derived_class(name: str, variant: Variant) -> Model:
    doc = f"The {name} lifetime model, with parameters {', '.join(variant.free)}."
    members = {"variant": variant, "__doc__": doc, "__module__": "smlife"}
    return _Derived(name, (LifetimeModel,), members)  # type: ignore[return-value]


def _reduce_class(cls: Any) -> Any:
    if "variant" not in vars(cls):
        return cls.__qualname__
    return derived_class, (cls.__name__, cls.variant)


copyreg.pickle(_Derived, _reduce_class)


def variant_of(model: Any) -> Variant:
    if isinstance(model, type) and issubclass(model, KnottedModel):
        raise TypeError(
            f"{model.__name__} takes its form from knots or cuts among the data, so it cannot be "
            "part of another family or of a simulation study. Use a family such as smlife.Weibull."
        )
    if not (
        isinstance(model, type) and issubclass(model, LifetimeModel) and hasattr(model, "variant")
    ):
        raise TypeError(f"expected a model class such as smlife.Weibull, not {model!r}")
    return model.variant


def law_of(model: Model) -> Variant:
    """For a part of another family, to which a subclass can lend nothing but its law."""
    variant = variant_of(model)
    if own := [name for name in ("__init__", "loglike", "loglikeobs") if overridden(model, name)]:
        warn(
            f"Only the law of {model.__name__} is taken, so its own {own[0]} has no effect here. "
            "Pass any options to the new family."
        )
    return variant
