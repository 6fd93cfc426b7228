"""One expression of a formula: what it reads, what its transforms learned, and its values."""

from __future__ import annotations

import ast
import builtins
import copy
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smlife.sample.columns import looks_numeric, text_message

Variables = Mapping[str, pd.Series]
_FROM_R = {
    "factor": "Write C(x).",
    "strata": "Pass param_formulas={'shape': '~ C(x)'}.",
    "offset": "Pass offset=.",
    "cluster": "Pass cov_type='cluster' to fit.",
    **{name: f"Write np.{name}." for name in ("log", "log10", "log2", "exp", "sqrt")},
}


@lru_cache(maxsize=1024)
def names_in(code: str) -> tuple[str, ...]:
    """The variables that an expression reads, those quoted with Q() included."""
    try:
        tree = ast.parse(code.strip(), mode="eval")
    except SyntaxError:
        raise ValueError(
            f"cannot read {code.strip()!r} in the formula. Write a column name that has spaces "
            'or symbols as Q("the name") or in backticks.'
        ) from None
    if any(isinstance(node, ast.BitXor) for node in ast.walk(tree)):
        raise ValueError(f"in {code.strip()!r}, ^ is Python's exclusive or; write a power with **")
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in called]
    return tuple(dict.fromkeys(names + [q for node in ast.walk(tree) if (q := _quoted(node))]))


def _quoted(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return None


def is_built_in(name: str) -> bool:
    return name == "np" or hasattr(patsy.builtins, name) or hasattr(builtins, name)


class Factor:
    """``variables`` are its per-row inputs. Its other names are taken from ``namespace`` now."""

    def __init__(self, code: str, variables: tuple[str, ...], namespace: Mapping[str, Any]) -> None:
        self.code, self.variables = code, variables
        self.constants: dict[str, Any] = {}
        self._state: dict[str, Any] = {}
        self._passes = 0
        if not self.is_column:
            tree = ast.parse(code.strip(), mode="eval")
            used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            for name in used - set(variables):
                # A caller's own C, I or Q is rarely the one that the formula means.
                if name in namespace and (name not in ("C", "I", "Q") or callable(namespace[name])):
                    value = namespace[name]
                    mutable = isinstance(value, list | dict | np.ndarray | pd.Series | pd.DataFrame)
                    self.constants[name] = copy.deepcopy(value) if mutable else value
            self._prepare()

    @classmethod
    def column(cls, name: str) -> Factor:
        return cls(name, (name,), {})

    @property
    def is_column(self) -> bool:
        return self.variables == (self.code,)

    @property
    def is_stateful(self) -> bool:
        return self._passes > 0

    @property
    def transforms(self) -> list[Any]:
        """Its stateful transforms, left to right. Their attributes are what they have learned."""
        return list(self._state.get("transforms", {}).values())

    def learn(self, variables: Variables, labels: pd.Index) -> None:
        """Let transforms such as center() and bs() see the data."""

        def memorize() -> None:
            for which in range(self._passes):
                self._factor.memorize_chunk(self._state, which, self._own(variables))
                self._factor.memorize_finish(self._state, which)

        self._explained(memorize, variables, labels)

    def evaluate(self, variables: Variables, labels: pd.Index) -> Any:
        if self.is_column:
            return variables[self.code]
        return self._explained(
            lambda: self._factor.eval(self._state, self._own(variables)), variables, labels
        )

    def _own(self, variables: Variables) -> dict[str, pd.Series]:
        return {name: variables[name] for name in self.variables}

    def _explained(self, action: Callable[[], Any], variables: Variables, labels: pd.Index) -> Any:
        try:
            with np.errstate(all="ignore"):
                return action()
        except patsy.PatsyError as error:
            for name, column in self._own(variables).items():
                if column.dtype == object and looks_numeric(column):
                    raise ValueError(text_message(column, repr(name), labels)) from None
            cause = error.__cause__ or error
            hint = _FROM_R.get(str(getattr(cause, "name", None)), "")
            raise ValueError(
                f"cannot evaluate {self.code!r} in the formula: {cause}. {hint}".strip()
            ) from error

    def _prepare(self) -> None:
        self._factor, self._state = patsy.EvalFactor(self.code), {}
        environment = patsy.EvalEnvironment([self.constants, {"np": np}])
        self._passes = self._factor.memorize_passes_needed(self._state, environment)
