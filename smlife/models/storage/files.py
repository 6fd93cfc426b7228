"""Writes and reads the file."""

import os
import pickle
import uuid
from pathlib import Path
from typing import IO, Any

Target = str | os.PathLike[str] | IO[bytes]


def write(content: object, target: Target) -> None:
    """A path is replaced whole or not at all."""
    try:
        data = pickle.dumps(content, protocol=5)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise pickle.PicklingError(
            f"this cannot be saved: {error}. Define a model's subclass at the top of a module, "
            "and let formulas refer only to what can be pickled."
        ) from error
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
