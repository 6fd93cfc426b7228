"""One progress bar for the outermost piece of work, once it is slow and if someone is watching."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

_QUIET_SECONDS = 2.0


class Meter:
    """Counts finished tasks toward a ``total``, and the steps taken within them."""

    def __init__(self, label: str, total: int | None) -> None:
        self._label, self._total, self._start = label, total, monotonic()
        self._done = self._steps = 0
        self._bar: Any = None

    def advance(self, tasks: int = 1, steps: int = 0) -> None:
        self._done, self._steps = self._done + tasks, self._steps + steps
        if _current.get() is not self or monotonic() - self._start < _QUIET_SECONDS:
            return
        count = self._done if self._total else self._steps
        if self._bar is None:
            # Imported here: it is slow to import and most fits never need it.
            from tqdm.auto import tqdm

            unit = "it" if self._total else " steps"
            options = {"leave": False, "miniters": 0, "initial": count, "unit": unit}
            self._bar = tqdm(None, self._label, self._total, **options)
        if self._total and steps:
            self._bar.set_postfix_str(f"{self._steps:,} steps", refresh=False)
        self._bar.update(count - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Meter]:
    meter = Meter(label, total)
    if _current.get() is not None or not _is_watched():
        yield meter
        return
    token = _current.set(meter)
    try:
        yield meter
    finally:
        _current.reset(token)
        meter.close()


@contextmanager
def unwatched() -> Iterator[None]:
    """For a task in a worker, whose bar would overwrite that of the whole."""
    token = _current.set(_current.get() or _SILENT)
    try:
        yield
    finally:
        _current.reset(token)


def note_step() -> None:
    if (meter := _current.get()) is not None and meter is not _SILENT:
        meter.advance(0, 1)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


_SILENT = Meter("", None)
