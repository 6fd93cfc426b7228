"""Model classes made at run time: mixtures, generated families and users' own."""

import copyreg
from collections.abc import Callable, Collection
from functools import cache
from typing import Any, overload

from smlife.families.custom import trace_family
from smlife.families.family import Variant
from smlife.families.generators import generate
from smlife.families.mixture import mix
from smlife.models.model import LifetimeModel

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
    return _class_of(mix([variant_of(component) for component in components]))


def exponentiated(baseline: Model) -> Model:
    """The family F = G**power, for a baseline distribution function G."""
    return _class_of(generate("exponentiated", variant_of(baseline)))


def exponentiated_generalized(baseline: Model) -> Model:
    """The family F = (1 - (1 - G)**survival_power)**power, for a baseline G."""
    return _class_of(generate("exponentiated_generalized", variant_of(baseline)))


def gamma_generated(baseline: Model) -> Model:
    """The family F = Q(delta, -log G), with Q the regularised upper incomplete gamma function."""
    return _class_of(generate("gamma_generated", variant_of(baseline)))


@overload
def family(cumhaz: Callable[..., Any], /) -> Model: ...
@overload
def family(
    *,
    name: str | None = ...,
    scale: str | None = ...,
    nonnegative: Collection[str] = ...,
    real: Collection[str] = ...,
) -> Callable[[Callable[..., Any]], Model]: ...
def family(
    cumhaz: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    scale: str | None = None,
    nonnegative: Collection[str] = (),
    real: Collection[str] = (),
) -> Any:
    """A decorator that turns a cumulative hazard ``f(t, *parameters)`` into a model class.

    Write it with arithmetic and NumPy's ``exp``, ``log``, ``expm1``, ``log1p`` and ``sqrt``.

    Parameters
    ----------
    name : str, optional
        The class's name; by default the function's.
    scale : str, optional
        The parameter that an intercept replaces; by default the first that has a time unit.
    nonnegative, real : collection of str
        The parameters that may be 0, and those that may have any sign. The rest are positive.

    Examples
    --------
    >>> import numpy as np
    >>> import smlife
    >>> @smlife.family
    ... def Lomax(t, scale, shape):
    ...     return shape * np.log1p(t / scale)
    >>> print(f"{Lomax.distribution(scale=2, shape=3).mean():.6f}")
    1.000000
    """

    def define(function: Callable[..., Any]) -> Model:
        listed = [[names] if isinstance(names, str) else names for names in (nonnegative, real)]
        model = _class_of(trace_family(function, name or function.__name__, scale, *listed))
        model.__doc__ = function.__doc__ or model.__doc__
        return model

    return define if cumhaz is None else define(cumhaz)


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
    if not (
        isinstance(model, type) and issubclass(model, LifetimeModel) and hasattr(model, "variant")
    ):
        raise TypeError(f"expected a model class such as smlife.Weibull, not {model!r}")
    return model.variant
