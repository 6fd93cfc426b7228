"""Checks a request against the data, and decides what is held and where each constant goes."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from smlife.estimation.model.added import (
    options_of,
)
from smlife.estimation.model.checks import check_options, notes_on_options
from smlife.estimation.model.plan import Plan, Split
from smlife.estimation.model.request import Request
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.model.structure import Structure
from smlife.families.family import Variant
from smlife.families.nesting import estimable
from smlife.families.own.submodels import check_fixed
from smlife.families.parameters import Parameter
from smlife.families.redundancy import redundant_parameters
from smlife.sample.matrices.basis import Basis, CollinearColumn
from smlife.sample.messages import suggestion
from smlife.sample.rows.observations import MAIN, Observations


class DesignSource(Protocol):
    outline: Observations

    def basis(self, key: str, free: list[int]) -> Basis: ...

    def scaling(self, splits: Mapping[str, Split]) -> Scaling: ...

    def scaling_by_subject(self, splits: Mapping[str, Split]) -> Scaling: ...


def resolve(request: Request, source: DesignSource) -> Plan:
    return _Resolver(request, source).plan()


class _Resolver:
    def __init__(self, request: Request, source: DesignSource) -> None:
        self.request, self.source = request, source
        options: dict[str, Any] = {k: getattr(request, k) for k in ("cure", "threshold", "frailty")}
        self.family = Structure(request.variant, **options).variant.family
        self.names = request.parameter_names
        self.held: dict[str, float] = {}
        self.notes: list[str] = []

    def plan(self) -> Plan:
        request = self.request
        check_options(request, self.source.outline)
        self.notes += notes_on_options(request, self.source.outline)
        labels = {key: self._labels(key) for key in request.columns}
        coefficients = {label for own in labels.values() for label in own}
        self._check_fixed(coefficients)
        values = {k: float(v) for k, v in request.fixed.items() if k not in coefficients}
        varying = frozenset(labels) - {MAIN}
        check_fixed(
            request.variant.fix(**{k: values[k] for k in request.variant.free if k in values})
        )
        values |= self._redundant(values, varying)
        scale = self.family.scales[0]
        replaces_scale = (
            request.effect == "aft" and scale in set(self.names) - set(values) - varying
        )
        splits, intercept = {}, False
        for key, own in labels.items():
            split = Split(
                own, {k: float(request.fixed[c]) for k, c in enumerate(own) if c in request.fixed}
            )
            has_constant = self._basis(key, split).constant is not None
            if key != MAIN and not has_constant:
                values[key] = float(self.family[key].link.to_natural(0.0))
            elif key == MAIN and has_constant and not replaces_scale:
                split = self._without_constant(split)
            elif key == MAIN and replaces_scale:
                intercept = has_constant
                if not has_constant and split.held and self._spans_constant(own):
                    values[scale] = 1.0
            splits[key] = split
        held: dict[str, Any] = {
            own.held: values.pop(own.parameter, None) for own in options_of(request)
        }
        structure = Structure(
            request.variant.fix(**values),
            request.effect,
            intercept,
            varying,
            request.cure,
            penalty=request.penalty,
            criterion=request.criterion,
            threshold=request.threshold,
            frailty=request.frailty,
            recurrent=request.recurrent,
            **held,
        )
        source = self.source
        scaling = (source.scaling_by_subject if request.by_subject else source.scaling)(splits)
        return Plan(request, structure, scaling, splits, self.held, tuple(self.notes))

    def _labels(self, key: str) -> tuple[str, ...]:
        columns = self.request.columns[key]
        if key != MAIN:
            link = self.family[key].link.name
            prefix = key if link == "identity" else f"{link}_{key}"
            return tuple(f"{prefix}_{column}" for column in columns)
        taken = set(self.names) | {
            k for own in self.request.columns if own for k in self._labels(own)
        }
        scale = self.family.scales[0]
        if scale in columns and self.request.effect == "aft" and self._spans_constant(columns):
            taken.discard(scale)
        labels = []
        for label in columns:
            original = label
            while label in taken or (label != original and label in columns):
                label += "_coef"
            if label != original:
                self.notes.append(f"{label} is the coefficient of the covariate {original}.")
            labels.append(label)
        return tuple(labels)

    def _check_fixed(self, coefficients: set[str]) -> None:
        known = [*sorted(coefficients), *self.names]
        for name, value in self.request.fixed.items():
            if name not in known:
                raise ValueError(
                    f"fixed names {name!r}, which is not a parameter or coefficient of this "
                    f"{self.request.variant.name} model. {suggestion(name, known)}"
                )
            parameter = Parameter(name, "real") if name in coefficients else self.family[name]
            if parameter.role == "threshold":
                parameter = self.source.scaling({}).threshold
            is_number = isinstance(value, int | float | np.integer | np.floating)
            if not (is_number and parameter.allows(np.array(value, dtype=float))):
                raise ValueError(f"fixed[{name!r}] must be {parameter.range_text}, not {value!r}")

    def _redundant(self, values: dict[str, float], varying: frozenset[str]) -> dict[str, float]:
        variant = self.request.variant
        own = {name: value for name, value in values.items() if name in variant.free}
        found = {
            name: others
            for name, others in _redundant_in(variant).items()
            if name not in own and not set(others) <= set(own)
        }
        if own:
            found |= _redundant_in(variant.fix(**own, **dict.fromkeys(found, 1.0)))
        for name, others in found.items():
            reason = (
                f"any change in {name} can be undone by {' and '.join(others) or 'nothing at all'}"
            )
            if name in varying:
                raise ValueError(
                    f"{name} cannot take covariates: {reason}. Put them there instead."
                )
            self.held[name] = 1.0
            self.notes.append(
                f"{name} is held at 1 and not counted: {reason}, so no data can estimate it."
            )
        return dict.fromkeys(found, 1.0)

    def _basis(self, key: str, split: Split) -> Basis:
        try:
            return self.source.basis(key, split.free)
        except CollinearColumn as error:
            name, *others = (split.labels[split.free[k]] for k in (error.column, *error.others))
            fault = (
                f"is a linear combination of {', '.join(others)}" if others else "is 0 in every row"
            )
            raise ValueError(
                f"the design is collinear: {name!r} {fault}, so its coefficient cannot be "
                "estimated. Remove one of these columns."
            ) from None

    def _spans_constant(self, labels: tuple[str, ...]) -> bool:
        try:
            return self.source.basis(MAIN, list(range(len(labels)))).constant is not None
        except CollinearColumn:
            return bool((np.ptp(self.source.outline.designs[MAIN], axis=0) == 0).any())

    def _without_constant(self, split: Split) -> Split:
        """The baseline carries the constant, so one column that makes it is held at 0."""
        constant = self._basis(MAIN, split).constant
        assert constant is not None
        involved = np.flatnonzero(constant)
        column = split.free[involved[0]]
        if self.request.effect == "aft" or len(involved) > 1:
            label = split.labels[column]
            self.held[label] = 0.0
            self.notes.append(
                f"{label} is held at 0: the baseline's parameters set the time scale."
            )
        return Split(split.labels, {**split.held, column: 0.0})


def _redundant_in(variant: Variant) -> dict[str, list[str]]:
    return {} if estimable(variant) == variant else redundant_parameters(variant)
