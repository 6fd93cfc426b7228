"""One expression of a formula: what it reads, what its transforms learned, and its values."""

from __future__ import annotations

import ast
import builtins
import copy
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from patsy.splines import BS

from smlife.numerics import Array
from smlife.numerics.alerts import in_turn
from smlife.sample.formulas.arithmetic import FUNCTIONS, without_wrapping
from smlife.sample.formulas.r_habits import hint_for_name
from smlife.sample.formulas.readings import (
    Reading,
    Readings,
    Trial,
    first_readings,
    settled_readings,
)
from smlife.sample.formulas.stresses import STRESSES
from smlife.sample.formulas.syntax import PATSYS_OWN, nodes_of
from smlife.sample.messages import first_rows
from smlife.sample.tables.text import looks_numeric, text_error

Variables = Mapping[str, pd.Series]
_STATEFUL = "__patsy_stateful_transform__"


class Call(NamedTuple):
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


def is_built_in(name: str, code: str) -> bool:
    if name in STRESSES:
        return f"{name}(" in code.replace(" ", "")
    return name in ("np", "pd") or hasattr(patsy.builtins, name) or hasattr(builtins, name)


def is_boxed(value: Any) -> bool:
    """Whether the formula wrapped it in C()."""
    return type(value).__module__.startswith("patsy.categorical")


def as_array(value: Any) -> Array:
    return np.asarray(value.data if is_boxed(value) else value)


class Factor:
    """``variables`` are its per-row inputs. Its other names are taken from ``namespace`` now."""

    def __init__(self, code: str, variables: tuple[str, ...], namespace: Mapping[str, Any]) -> None:
        self.code, self.variables = code, variables
        self.constants: dict[str, Any] = {}
        self.readings: Readings = {}
        self._state: dict[str, Any] = {}
        #: How deeply its stateful transforms are nested.
        self.depth = 0
        if not self.is_column:
            used = {node.id for node in nodes_of(code) if isinstance(node, ast.Name)}
            for name in used - set(variables):
                # A caller's own C, I or Q is rarely the one that the formula means.
                if name in namespace and (name not in ("C", "I", "Q") or callable(namespace[name])):
                    value = namespace[name]
                    if value is STRESSES.get(name, ...):
                        continue
                    mutable = isinstance(value, list | dict | np.ndarray | pd.Series | pd.DataFrame)
                    self.constants[name] = copy.deepcopy(value) if mutable else value
            self._prepare()

    @classmethod
    def column(cls, name: str) -> Factor:
        return cls(name, (name,), {})

    @classmethod
    def restored(
        cls,
        code: str,
        variables: tuple[str, ...],
        constants: Mapping[str, Any],
        readings: Readings,
        learned: Iterable[Mapping[str, Any]],
    ) -> Factor:
        factor = cls(code, variables, constants)
        factor.readings = readings
        for transform, state in zip(factor.transforms, learned, strict=True):
            vars(transform).update(state)
        return factor

    def __reduce__(self) -> tuple[Any, ...]:
        # patsy's own objects refuse to be pickled.
        parts = self.code, self.variables, self.constants, self.readings
        return Factor.restored, (*parts, [vars(transform) for transform in self.transforms])

    @property
    def is_column(self) -> bool:
        return self.variables == (self.code,)

    @property
    def is_stateful(self) -> bool:
        return self.depth > 0

    @property
    def transforms(self) -> list[Any]:
        """Its stateful transforms, left to right. Their attributes are what they have learned."""
        return list(self._state.get("transforms", {}).values())

    def learn(self, variables: Variables, labels: pd.Index) -> None:
        """Settle how each variable is read, and let transforms such as center() see the data."""
        self.settle_readings(variables, labels)
        self._memorize(self.readings, variables, labels)

    def settle_readings(self, variables: Variables, labels: pd.Index) -> None:
        if self.is_column:
            return
        own = {name: variables[name] for name in self.variables}

        def value_with(readings: Readings) -> Array | None:
            self._memorize(readings, own, labels)
            return as_array(self._run(readings, own, labels))

        if any(isinstance(column.dtype, pd.CategoricalDtype) for column in own.values()):
            self._refuse_comparison(value_with, own)
        self.readings = settled_readings(self.code, own, _or_none(value_with))
        if self.is_stateful:
            self._prepare()

    def _refuse_comparison(self, value_with: Trial, variables: Variables) -> None:
        """One of categories that pandas refuses, although their bare labels could be compared."""
        try:
            value_with({name: Reading.of(column) for name, column in variables.items()})
        except ValueError as error:
            cause = getattr(error.__cause__, "__cause__", None)
            if isinstance(cause, TypeError) and re.search(
                "(?is)^(?=.*compar).*categor", str(cause)
            ):
                raise ValueError(
                    f"cannot evaluate {self.code!r} in the formula: {cause}. Give the categories "
                    "an order that holds the value, with pd.Categorical(..., ordered=True), or "
                    "convert the column with astype()."
                ) from None

    def order_of_levels(self, variables: Variables, labels: pd.Index) -> list[object] | None:
        """That which patsy would give its value, if its variables' own categories decide it."""
        coded = {name: Reading.of(variables[name]) for name in self.readings}
        coded = {name: way for name, way in coded.items() if way.kind == "categories"}
        if not coded:
            return None
        with suppress(ValueError):
            value = self._run(self.readings | coded, variables, labels)
            dtype = getattr(value.data if is_boxed(value) else value, "dtype", None)
            if isinstance(dtype, pd.CategoricalDtype):
                return list(dtype.categories)
        return None

    def calls(self, depth: int, variables: Variables, labels: pd.Index) -> dict[int, Call]:
        """The arguments of each transform that needs only those of a lesser depth, by its place."""
        if depth >= self.depth:
            return {}
        names, found = list(self._state["transforms"]), {}

        def recorder(name: str) -> Any:
            def record(*args: Any, **kwargs: Any) -> None:
                found[names.index(name)] = Call(args, kwargs)

            return SimpleNamespace(memorize_chunk=record)

        recorders = {name: recorder(name) for name in self._state["pass_bins"][depth]}
        state = self._state | {"transforms": self._state["transforms"] | recorders}
        own = self._read(self.readings, variables, labels)
        self._explained(lambda: self._factor.memorize_chunk(state, depth, own), own, labels)
        return found

    def evaluate(self, variables: Variables, labels: pd.Index) -> Any:
        if self.is_column:
            return variables[self.code]
        readings = self.readings or first_readings({k: variables[k] for k in self.variables})
        return self._run(readings, variables, labels)

    def _run(self, readings: Readings, variables: Variables, labels: pd.Index) -> Any:
        own = self._read(readings, variables, labels)
        try:
            return self._explained(lambda: self._factor.eval(self._state, own), own, labels)
        except ValueError as error:
            if "outside the outermost knots" in str(error):
                self._refuse_beyond_knots(variables, labels)
            raise

    def _refuse_beyond_knots(self, variables: Variables, labels: pd.Index) -> None:
        for depth in range(self.depth):
            for place, call in self.calls(depth, variables, labels).items():
                if not isinstance(spline := self.transforms[place], BS):
                    continue
                knots = vars(spline)["_all_knots"]
                x = np.ravel(call.args[0] if call.args else call.kwargs["x"])
                if (bad := (x < knots[0]) | (x > knots[-1])).any():
                    raise ValueError(
                        f"{self.code!r} is defined from {knots[0]:g} to {knots[-1]:g}, but not in "
                        f"{first_rows(bad, labels, x)}. Fit it with a wider "
                        "lower_bound= or upper_bound=, or with cr(), which extends as a line."
                    ) from None

    def _memorize(self, readings: Readings, variables: Variables, labels: pd.Index) -> None:
        if not self.is_stateful:
            return
        self._prepare()
        own = self._read(readings, variables, labels)

        def memorize() -> None:
            for which in range(self.depth):
                self._factor.memorize_chunk(self._state, which, own)
                self._factor.memorize_finish(self._state, which)

        self._explained(memorize, own, labels)

    def _read(self, readings: Readings, variables: Variables, labels: pd.Index) -> Variables:
        own = {name: variables[name] for name in self.variables}
        return own | {name: way.read(own[name], name, labels) for name, way in readings.items()}

    def _explained(self, action: Callable[[], Any], own: Variables, labels: pd.Index) -> Any:
        try:
            with np.errstate(all="ignore"), in_turn():
                return action()
        except patsy.PatsyError as error:
            cause = error.__cause__ or error
            # A function of that name may also be math's, or something else of the caller's.
            called = (node.func for node in nodes_of(self.code) if isinstance(node, ast.Call))
            hints = (hint_for_name(getattr(function, "id", "")) for function in called)
            hint = next(filter(None, hints), "")
            for name, column in own.items():
                if column.dtype == object and looks_numeric(column) and not hint:
                    raise text_error(column, repr(name), labels) from None
            raise ValueError(
                f"cannot evaluate {self.code!r} in the formula: {cause}. {hint}".strip()
            ) from error

    def _prepare(self) -> None:
        stateful = (k for k, own in self.constants.items() if hasattr(own, _STATEFUL))
        code = without_wrapping(self.code, PATSYS_OWN.union(stateful))
        # patsy puts a space before a leading ~, which Python takes for an indent.
        self._factor, self._state = patsy.EvalFactor(f"({code})"), {}
        known = {"np": np, "pd": pd, **STRESSES, **FUNCTIONS}
        environment = patsy.EvalEnvironment([self.constants, known])
        self.depth = self._factor.memorize_passes_needed(self._state, environment)


def _or_none(value_with: Trial) -> Trial:
    def tried(readings: Readings) -> Array | None:
        with suppress(ValueError):
            return value_with(readings)
        return None

    return tried
