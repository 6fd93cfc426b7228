"""Writes and reads the file."""

import os
import pickle
import uuid
from difflib import get_close_matches
from hashlib import sha256
from pathlib import Path
from typing import IO, Any

Target = str | os.PathLike[str] | IO[bytes]

# A file opens by pushing these, its length and its digest, and popping them, so it stays a pickle.
_MARK, _SEAL_SIZE = b"smlife sha256 v1", 56
_START = pickle.PROTO + b"\x05" + pickle.SHORT_BINBYTES + bytes([_SEAL_SIZE])
#: The modules that every file names. Any other that is missing is one of the user's.
_OURS = ("smlife.models", "smlife.models.storage", "numpy", "numpy._core.numeric", "numpy._core")


class Refusal(ValueError):
    """A sound file that cannot be opened here."""


def _sealed(content: bytes) -> bytes:
    seal = _MARK + len(content).to_bytes(8, "little") + sha256(content).digest()
    return _START + seal + pickle.POP + content


def _has_seal(data: bytes) -> bool:
    """Even a damaged one. Files of the first two releases have none."""
    return sum(a == b for a, b in zip(data[len(_START) :], _MARK, strict=False)) > len(_MARK) / 2


def _is_whole(data: bytes) -> bool:
    place, start = len(_START) + len(_MARK), len(_sealed(b""))
    end = start + int.from_bytes(data[place : place + 8], "little")
    return _sealed(data[start:end]) == data[:end]


def write(content: object, target: Target) -> None:
    """A path is replaced whole or not at all."""
    try:
        data = _sealed(pickle.dumps(content, protocol=5))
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
    damaged = f"{source} is damaged, or was not written by results.save()"
    if _has_seal(data):
        if not _is_whole(data):
            raise ValueError(f"{source} is damaged: it is not as it was saved. Use another copy.")
        return pickle.loads(data)
    try:
        return pickle.loads(data)
    except Refusal:
        raise
    except Exception as error:
        if isinstance(error, ImportError) and not get_close_matches(str(error.name), _OURS, 1, 0.8):
            raise
        raise ValueError(f"{damaged} ({type(error).__name__}: {error})") from error
