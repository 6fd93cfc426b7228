"""A user's values as plain data and back: levels, row labels, and what a formula refers to.

Numbers, text, lists, tuples, sets and NumPy's plain arrays stand for themselves. Anything else
becomes a dict with a ``kind``, so that no object of pandas or patsy reaches a file.
"""

import importlib
import io
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
import patsy.builtins

from smlife.models.storage.code import CodeReader, other_python, this_python
from smlife.models.storage.pandas_values import BUILDERS, parts_of

Record: TypeAlias = dict[str, Any]

_SIMPLE = (type(None), bool, int, float, complex, str, bytes)
_CONTAINERS = (list, tuple, set, frozenset)
_PATSY_NAMES = {id(getattr(patsy.builtins, name)): name for name in patsy.builtins.__all__}


def to_plain(value: Any) -> Any:
    kind = type(value)
    if kind in _SIMPLE or (_is_numpy(value) and not value.dtype.hasobject):
        return value
    if kind in _CONTAINERS:
        items = [to_plain(item) for item in value]
        # A record cannot be the member of a set.
        return kind(items) if kind in (list, tuple) else _record("set", items, kind is frozenset)
    if kind is dict:
        return _record("dict", [(to_plain(key), to_plain(item)) for key, item in value.items()])
    if kind is np.ndarray and value.dtype == object:
        return _record("objects", to_plain(value.ravel().tolist()), value.shape)
    if isinstance(value, ModuleType) and value.__spec__ is not None:
        return _record("module", value.__name__)
    if (found := library_parts(value)) is None:
        return _of_code(value)
    return _record(found[0], *map(to_plain, found[1:]))


def from_plain(plain: Any) -> Any:
    if type(plain) in (list, tuple):
        return type(plain)(map(from_plain, plain))
    if type(plain) is dict:
        if plain.get("python") not in (None, this_python()):
            raise other_python(plain["python"])
        return _BUILDERS[plain["kind"]](*from_plain(plain["parts"]))
    return plain


def library_parts(value: Any) -> tuple[Any, ...] | None:
    """The kind and the parts of a value that belongs to pandas or patsy."""
    if id(value) in _PATSY_NAMES:
        return "patsy", _PATSY_NAMES[id(value)]
    if id(type(value)) in _PATSY_NAMES:
        return "contrast", _PATSY_NAMES[id(type(value))], vars(value)
    return parts_of(value)


def _record(kind: str, *parts: Any) -> Record:
    return {"kind": kind, "parts": parts}


def _is_numpy(value: Any) -> bool:
    return type(value) is np.ndarray or isinstance(value, np.generic)


class _CodeWriter(cloudpickle.Pickler):
    """The tables that a function refers to are written as plain data too."""

    has_bytecode = False

    def persistent_id(self, item: Any) -> Any:
        self.has_bytecode |= isinstance(item, CodeType)
        return to_plain(item) if library_parts(item) else None


class _CodeReader(CodeReader):
    def persistent_load(self, plain: Any) -> Any:
        return from_plain(plain)


def _of_code(value: object) -> Record:
    writer = _CodeWriter(file := io.BytesIO(), protocol=5)
    writer.dump(value)
    python = this_python() if writer.has_bytecode else None
    return _record("code", file.getvalue()) | {"python": python}


def _objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _contrast(name: str, attributes: dict[str, Any]) -> Any:
    contrast = object.__new__(getattr(patsy.builtins, name))
    vars(contrast).update(attributes)
    return contrast


_BUILDERS: dict[str, Callable[..., Any]] = {
    "set": lambda items, frozen: frozenset(items) if frozen else set(items),
    "dict": dict,
    "objects": _objects,
    "module": importlib.import_module,
    "patsy": lambda name: getattr(patsy.builtins, name),
    "contrast": _contrast,
    "code": lambda content: _CodeReader(content).load(),
    **BUILDERS,
}
