"""What can be told from the text of a formula's expression, without running it."""

import ast
from functools import lru_cache

import numpy as np

from smlife.sample.formulas.arithmetic import without_wrapping
from smlife.sample.formulas.r_habits import hint_for_syntax

#: Functions that give a missing value a meaning, so that its row need not be dropped.
_READ_GAPS = frozenset(
    "fillna combine_first isna notna isnull notnull isnan isfinite nan_to_num fmin fmax".split()
)
_BY_ORDER = frozenset(
    "lt le gt ge between clip min max minimum maximum fmin fmax less less_equal greater "
    "greater_equal".split()
)
_WRAPPERS = frozenset({"I", "C", "Q"})
_TRANSFORMS = frozenset({"center", "standardize", "scale", "bs", "cr", "cc", "te"})
_CONTRASTS = frozenset({"Treatment", "Sum", "Poly", "Helmert", "Diff"})
#: patsy must find these called by name.
PATSYS_OWN = _WRAPPERS | _TRANSFORMS | _CONTRASTS


@lru_cache(maxsize=1024)
def nodes_of(code: str) -> tuple[ast.AST, ...]:
    """Every node of an expression, the whole of it first."""
    return tuple(ast.walk(ast.parse(code.strip(), mode="eval").body))


@lru_cache(maxsize=1024)
def names_in(code: str) -> tuple[str, ...]:
    """The variables that an expression reads, those quoted with Q() included."""
    try:
        nodes = nodes_of(code)
        without_wrapping(code)
    except (RecursionError, MemoryError):
        raise ValueError(
            f"{code.strip()[:40]!r}... in the formula is past the limit of 150 operations within "
            "one another. Compute it beforehand, as a column."
        ) from None
    except SyntaxError:
        hint = hint_for_syntax(code) or (
            'Write a column name that has spaces or symbols as Q("the name") or in backticks.'
        )
        raise ValueError(f"cannot read {code.strip()!r} in the formula. {hint}") from None
    if any(isinstance(node, ast.BitXor) for node in nodes):
        raise ValueError(f"in {code.strip()!r}, ^ is Python's exclusive or; write a power with **")
    if any(isinstance(node, ast.Lambda | ast.comprehension) for node in nodes):
        raise ValueError(
            f"a formula cannot hold a lambda or a comprehension, as {code.strip()!r} does. "
            "Define a function, and call it by name."
        )
    return _names(nodes)


def lone_name(code: str) -> str | None:
    """The variable that an expression consists of, if it is no more than one."""
    return _name(nodes_of(code)[0])


@lru_cache(maxsize=1024)
def gap_readers(code: str) -> tuple[str, ...]:
    """The outermost parts of an expression that themselves deal with missing values."""
    readers = [call for call in _calls(code) if _reads_gaps(call)]
    inner = {id(node) for call in readers for node in ast.walk(call) if node is not call}
    return tuple(ast.unparse(call) for call in readers if id(call) not in inner)


def _reads_gaps(call: ast.Call) -> bool:
    name = _function(call).rpartition(".")[2]
    if name in ("where", "mask", "select"):
        inner = (node for arg in call.args[:1] for node in ast.walk(arg))
        return any(isinstance(node, ast.Call) and _reads_gaps(node) for node in inner)
    return name in _READ_GAPS


@lru_cache(maxsize=1024)
def is_plainly_row_wise(code: str) -> bool:
    """Whether it holds only operators, NumPy's ufuncs and patsy's own functions."""
    called = {id(call.func) for call in _calls(code)}
    return all(
        _function(call) in PATSYS_OWN or _is_ufunc(_function(call)) for call in _calls(code)
    ) and not any(
        isinstance(node, ast.Attribute | ast.Subscript | ast.MatMult) and id(node) not in called
        for node in nodes_of(code)
    )


def tells_values_apart(code: str) -> bool:
    """Whether it compares values or makes levels of them, so that their last digit matters."""
    names = {_function(call).rpartition(".")[2] for call in _calls(code)}
    return not names.isdisjoint("C isin between cut map eq ne lt le gt ge".split()) or any(
        isinstance(node, ast.Compare) for node in nodes_of(code)
    )


def texts_in(code: str) -> list[str]:
    values = (node.value for node in nodes_of(code) if isinstance(node, ast.Constant))
    return [value for value in values if isinstance(value, str)]


def compares_order(code: str) -> bool:
    names = {_function(call).rpartition(".")[2] for call in _calls(code)}
    return has_inequality(code) or not names.isdisjoint(_BY_ORDER)


def has_inequality(code: str) -> bool:
    return any(isinstance(node, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for node in nodes_of(code))


def _calls(code: str) -> list[ast.Call]:
    return [node for node in nodes_of(code) if isinstance(node, ast.Call)]


def _function(call: ast.Call) -> str:
    return ast.unparse(call.func)


def _is_ufunc(function: str) -> bool:
    found = getattr(np, function[3:], None) if function.startswith("np.") else None
    return isinstance(found, np.ufunc) and found.signature is None


def _name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return node.id if isinstance(node, ast.Name) else None


def _names(nodes: tuple[ast.AST, ...]) -> tuple[str, ...]:
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    found = (_name(node) for node in nodes if id(node) not in called)
    return tuple(dict.fromkeys(filter(None, found)))
