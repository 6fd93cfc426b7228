"""Warnings, which any package may need to give."""

import inspect
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_collecting: ContextVar[list[Warning] | None] = ContextVar("warnings", default=None)
_turn = threading.RLock()
_SWAPPED = ("filters", "showwarning", "_showwarnmsg_impl")


def _renew_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


@contextmanager
def in_turn() -> Iterator[None]:
    """For calls of pandas that may swap the process's warning filters and then put them back.

    Two threads that do so at once can leave every warning switched off.
    """
    with _turn:
        yield


@contextmanager
def mending_races() -> Iterator[None]:
    """For waiting on tasks that make such calls, as Dask's do. It undoes only what they leave."""
    state = vars(warnings)
    with in_turn():
        before = {name: state[name] for name in _SWAPPED if name in state}
    try:
        yield
    finally:
        with in_turn():
            state.update({name: own for name, own in before.items() if state[name] is not own})


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Lists this thread's warnings instead of giving them.

    ``warnings.catch_warnings`` would do that for all threads, and can leave them switched off.
    """
    messages: list[Warning] = []
    token = _collecting.set(messages)
    try:
        yield messages
    finally:
        _collecting.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's line, however deep it arises."""
    if (messages := _collecting.get()) is not None:
        messages.append(category(message))
        return
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=outermost + 1)
