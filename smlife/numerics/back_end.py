"""Whether the compiled back end is used, and on how many threads."""

import os
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

Result = TypeVar("Result")
# Numba brings llvmlite too, but an older one reads another dialect of LLVM.
_OLDEST_LLVMLITE = (0, 45)


_compiling, _has_failed = threading.RLock(), False
if hasattr(os, "register_at_fork"):
    # A child would inherit a compiler half way through its work, and the locks that it holds.
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


def compiled() -> Any:
    """The module of compiled programs; None without ``smlife[fast]``, or if SMLIFE_FAST is 0."""
    return None if _has_failed else _programs()


@cache
def _programs() -> ModuleType | None:
    is_installed = all(map(find_spec, ["llvmlite", "threadpoolctl"]))
    return _attempted(_load) if is_installed and os.environ.get("SMLIFE_FAST") != "0" else None


def _load() -> ModuleType | None:
    version = import_module("llvmlite").__version__.split(".")
    if (int(version[0]), int(version[1])) < _OLDEST_LLVMLITE:
        return None
    import_module("smlife.numerics.compiled.routines").interpreter()
    # Imported now, so that a failure is met here and a fork does not come in the middle.
    import_module("threadpoolctl")
    return import_module("smlife.numerics.compiled.programs")


def program(kind: str, *arguments: object) -> Any:
    """A compiled "Table" or "Sums"; None if NumPy must do its work."""
    programs = compiled()
    return programs and _attempted(partial(getattr(programs, kind), *arguments))


def _attempted(build: Callable[[], Result]) -> Result | None:
    """One thread compiles at a time. After any failure, of whatever kind, none does."""
    global _has_failed
    with _compiling:
        try:
            return None if _has_failed else build()
        except Exception as error:
            _has_failed, cause = True, str(error)
    warnings.warn(
        f"smlife[fast] cannot run here ({cause}), so fits use NumPy, with the same results. Set "
        "SMLIFE_FAST=0 to skip the attempt.",
        stacklevel=2,
    )
    return None


def thread_count() -> int:
    """As many as BLAS may use, which joblib, Dask and threadpoolctl all limit."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    cores, libraries = _machine()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    limits = [cores, *(library.num_threads for library in libraries)]
    return max(min(int(asked), *limits) if asked.isdecimal() else min(limits), 1)


@cache
def _machine() -> tuple[int, list[Any]]:
    from joblib import cpu_count
    from threadpoolctl import ThreadpoolController

    return cpu_count(), ThreadpoolController().select(user_api="blas").lib_controllers


def on_threads(task: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
    """The results in order. No thread outlives the call, so a later fork is safe."""
    from concurrent.futures import ThreadPoolExecutor

    count = min(thread_count(), len(items)) if len(items) > 1 else 1
    if count < 2:
        return [task(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def work() -> None:
        for k in waiting:
            results[k] = task(items[k])

    with ThreadPoolExecutor(count - 1) as pool:
        helpers = [pool.submit(work) for _ in range(count - 1)]
        work()
        for helper in helpers:
            helper.result()
    return results
