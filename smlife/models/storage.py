"""The saved form of models and results: a format version, then a pickle of their state."""

import os
import pickle
import uuid
from pathlib import Path
from typing import IO, Any

FORMAT_VERSION = 1

Target = str | os.PathLike[str] | IO[bytes]


def packed(cls: type, state: dict[str, Any]) -> tuple[Any, ...]:
    """A ``__reduce__`` value. The state is nested so that the version is read before it."""
    return unpack, (FORMAT_VERSION, pickle.dumps((cls, state), protocol=5))


def unpack(version: int, payload: bytes) -> Any:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this was saved in format {version}, and this smlife reads up to {FORMAT_VERSION}; "
            "upgrade smlife"
        )
    cls, state = pickle.loads(payload)
    restored = object.__new__(cls)
    restored._restore(**state)
    return restored


def write(content: object, target: Target) -> None:
    """A path is replaced whole or not at all."""
    data = pickle.dumps(content, protocol=5)
    if not isinstance(target, str | os.PathLike):
        target.write(data)
        return
    path = Path(target).resolve()
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            partial.chmod(path.stat().st_mode)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(source: Target) -> Any:
    data = Path(source).read_bytes() if isinstance(source, str | os.PathLike) else source.read()
    try:
        return pickle.loads(data)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{source} is damaged, or was not written by results.save()") from error
