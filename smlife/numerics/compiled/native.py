"""Turns LLVM's text into machine code for this processor, and keeps that code on disk."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from threading import get_ident
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from scipy import LowLevelCallable
from scipy.special import cython_special

from smlife.numerics.compiled.primitives import FROM_SCIPY

_CACHE = Path(__file__).parent / "__pycache__"


def address_of(function: str, definitions: str) -> int:
    """``function`` defines @routine, which may use the ``definitions``. One thread at a time."""
    machine, engine, processor = target()
    text = f"{definitions}\n{function}"
    name = "smlife_" + sha256(f"{llvmlite.__version__}{processor}{text}".encode()).hexdigest()[:32]
    if not engine.get_function_address(name):
        code = _read(name)
        if code is None:
            module = llvm.parse_assembly(text.replace("@routine", f"@{name}"))
            module.verify()
            code = machine.emit_object(module)
            _write(name, code)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    if not (address := int(engine.get_function_address(name))):
        raise RuntimeError("LLVM has not loaded a routine")
    return address


@cache
def target() -> tuple[Any, Any, str]:
    """The compiler, what holds its code, and a description of the processor."""
    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in FROM_SCIPY:
        llvm.add_symbol(f"scipy.{name}", _scipy_address(name))
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()
    machine, owned = (
        llvm.Target.from_triple(processor[0]).create_target_machine(*processor[1:], jit=True)
        for _ in range(2)
    )
    return machine, llvm.create_mcjit_compiler(llvm.parse_assembly(""), owned), str(processor)


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def _scipy_address(name: str) -> int:
    """The version for real arguments, which has a prefix if there is also a complex one."""
    exported = cython_special.__pyx_capi__
    read = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for own in (name, *(f"__pyx_fuse_{k}{name}" for k in range(3))):
        signature = LowLevelCallable(exported[own]).signature if own in exported else ""
        if signature.startswith("double (double,"):
            pointer = read(("PyCapsule_GetPointer", ctypes.pythonapi))
            return int(pointer(exported[own], signature.encode()))
    raise OSError(f"scipy.special.cython_special has no {name}")


def _read(name: str) -> bytes | None:
    """A damaged file would crash the process, so each begins with its checksum."""
    with suppress(OSError):
        stored = (_CACHE / f"{name}.o").read_bytes()
        if sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def _write(name: str, code: bytes) -> None:
    # Where the package is read-only, each process compiles for itself.
    with suppress(OSError):
        _CACHE.mkdir(exist_ok=True)
        draft = _CACHE / f"{name}.{os.getpid()}.{get_ident()}"
        draft.write_bytes(sha256(code).digest() + code)
        draft.replace(_CACHE / f"{name}.o")
