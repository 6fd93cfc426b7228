"""Reads a user's functions back, unless their bytecode is another Python's, which would crash."""

import dis
import io
import pickle
import sys
from collections.abc import Callable
from types import CodeType

from smlife.models.storage.files import Refusal

#: The place of the bytecode among the arguments of ``CodeType``.
_BYTECODE = 6


def this_python() -> str:
    kind = "" if sys.implementation.name == "cpython" else f" ({sys.implementation.name})"
    return f"Python {sys.version_info.major}.{sys.version_info.minor}{kind}"


def other_python(name: str = "another version of Python") -> Refusal:
    return Refusal(
        f"this holds a function that was saved under {name}, and cannot run "
        f"under {this_python()}. Open it with that Python, or fit again here. A function that is "
        "imported from a module opens under any."
    )


class CodeReader(pickle.Unpickler):
    """The first two releases did not record their Python, so each function is looked at."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))

    def find_class(self, module: str, name: str) -> object:
        found = super().find_class(module, name)
        if not (module.startswith("cloudpickle") and name == "_builtin_type"):
            return found

        def builtin_type(own: str) -> Callable[..., object]:
            return _checked_code if own == "CodeType" else found(own)

        return builtin_type


def _checked_code(*arguments: object) -> CodeType:
    bytecode = arguments[_BYTECODE]
    if not (isinstance(bytecode, bytes) and _is_ours(bytecode[::2])):
        raise other_python()
    return CodeType(*arguments)  # type: ignore[arg-type]


def _is_ours(operations: bytes) -> bool:
    """Each is one of this Python's, with as many empty cache entries after it as it has here."""
    caches, place = vars(dis)["_inline_cache_entries"], 0
    names = {code: name for name, code in dis.opmap.items() if code}
    while place < len(operations):
        if (code := operations[place]) not in names:
            return False
        count = caches.get(names[code], 0) if isinstance(caches, dict) else caches[code]
        if any(operations[place + 1 : place + 1 + count]):
            return False
        place += 1 + count
    return place == len(operations) and dis.opmap["RESUME"] in operations
