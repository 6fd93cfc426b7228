"""The interpreter's instructions, each a loop over one block of rows.

A program is an array of 64-bit words: a routine's address, its operands, the next address, and so
on to a 0. Values live in slots of ``BLOCK`` floats, which operands name by their offset in bytes.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from smlife.numerics.compiled.lanes import BITS, FLAGS, FLOATS, WIDTH, Code, Lanes
from smlife.numerics.compiled.native import address_of

BLOCK = 64
SLOT_BYTES = 8 * BLOCK
_CACHE_LINE = 64

_ARGUMENTS = "ptr %step, ptr %slots, i64 %count, i64 %row, ptr %columns, ptr %point, ptr %sums"


def _routine(
    operands: int, each: str, before: str = "", after: str = "", needs: str = "", carried: str = ""
) -> int:
    """Word k after the address is %wk. As a slot, %atk points to the rows from %first on in it.

    ``carried`` declares what one pass of the loop hands to the next.
    """
    words = range(1, operands + 1)
    read = "\n".join(
        f"%p{k} = getelementptr i64, ptr %step, i64 {k}\n%w{k} = load i64, ptr %p{k}\n"
        f"%slot{k} = getelementptr i8, ptr %slots, i64 %w{k}"
        for k in words
    )
    point = "\n".join(f"%at{k} = getelementptr double, ptr %slot{k}, i64 %first" for k in words)
    function = f"""
define ptr @routine({_ARGUMENTS}) nounwind {{
entry:
  {read}
  {before}
  br label %loop
loop:
  %first = phi i64 [0, %entry], [%next, %again]
  {carried}
  {point}
  {each}
  br label %again
again:
  %next = add i64 %first, {WIDTH}
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  {after}
  %following = getelementptr i64, ptr %step, i64 {operands + 1}
  ret ptr %following
}}"""
    return address_of(function, needs)


@cache
def computing(compute: Callable[..., Any], widths: tuple[int, ...]) -> tuple[int, int]:
    """The routine for a NumPy function, and how many values it gives.

    Its operands are the slots of its arguments and then of its results. An argument of ``widths``
    above 1 is a tuple.
    """
    code, operands = Code(), iter(range(1, 100))
    loaded = [
        [code.emit(FLOATS, f"load {FLOATS}, ptr %at{next(operands)}") for _ in range(width)]
        for width in widths
    ]
    found = compute(*(values if len(values) > 1 else values[0] for values in loaded))
    results: tuple[Lanes, ...] = found if isinstance(found, tuple) else (found,)
    code.lines += [f"store {result}, ptr %at{next(operands)}" for result in results]
    count = sum(widths) + len(results)
    return _routine(count, "\n".join(code.lines), needs="\n".join(code.needs)), len(results)


def _spread(name: str, kind: str, scalar: str) -> str:
    return f"""
  %{name}.one = insertelement {kind} poison, {scalar}, i32 0
  %{name} = shufflevector {kind} %{name}.one, {kind} poison, <{WIDTH} x i32> zeroinitializer"""


@cache
def constant() -> int:
    """Operands: the slot, and the bits of the value."""
    return _routine(2, f"store {BITS} %value, ptr %at1", _spread("value", BITS, "i64 %w2"))


@cache
def coordinate() -> int:
    """Operands: the slot, and a place in the point."""
    before = "%place = getelementptr double, ptr %point, i64 %w2\n%own = load double, ptr %place"
    before += _spread("value", FLOATS, "double %own")
    return _routine(2, f"store {FLOATS} %value, ptr %at1", before)


# ``columns`` holds an address and a stride for each column. The stride is 8, or 0 for one value.
_FIND_COLUMN = """
  %entry.of = getelementptr [2 x i64], ptr %columns, i64 %w2
  %base = load ptr, ptr %entry.of
  %stride.of = getelementptr i64, ptr %entry.of, i64 1
  %stride = load i64, ptr %stride.of"""
_FIND_ROWS = f"""
  %own.row = add i64 %row, %first
  %offset = mul i64 %own.row, %stride
  %rows = getelementptr i8, ptr %base, i64 %offset
  %remaining = sub i64 %count, %first
  {_spread("left", BITS, "i64 %remaining")}
  %live = icmp slt {BITS} <{", ".join(f"i64 {k}" for k in range(WIDTH))}>, %left"""


@cache
def reading(is_weight: bool) -> int:
    """Operands: the slot and the column. Lanes past the last row repeat a row, with no weight."""
    load = f"{FLOATS} @llvm.masked.load.v{WIDTH}f64.p0"
    # A program reads more columns at once than the processor foresees.
    ahead = "".join(
        f"""
  %ahead{k} = getelementptr i8, ptr %rows, i64 {SLOT_BYTES + k}
  call void @llvm.prefetch.p0(ptr %ahead{k}, i32 0, i32 2, i32 1)"""
        for k in range(0, 8 * WIDTH, _CACHE_LINE)
    )
    each = f"""{_FIND_ROWS}{ahead}
  %own = load double, ptr %rows
  {_spread("repeated", FLOATS, "double %own")}
  %varies = icmp ne i64 %stride, 0
  %wanted = select i1 %varies, {FLAGS} %live, {FLAGS} zeroinitializer
  %value = call {load}(ptr %rows, i32 8, {FLAGS} %wanted, {FLOATS} %repeated)
  %weight = select {FLAGS} %live, {FLOATS} %value, {FLOATS} zeroinitializer
  store {FLOATS} {"%weight" if is_weight else "%value"}, ptr %at1"""
    needs = f"""declare {load}(ptr, i32, {FLAGS}, {FLOATS})
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"""
    return _routine(2, each, _FIND_COLUMN, needs=needs)


@cache
def writing() -> int:
    """Operands: the slot and the column."""
    store = f"void @llvm.masked.store.v{WIDTH}f64.p0"
    each = f"""{_FIND_ROWS}
  %value = load {FLOATS}, ptr %at1
  call {store}({FLOATS} %value, ptr %rows, i32 8, {FLAGS} %live)"""
    return _routine(2, each, _FIND_COLUMN, needs=f"declare {store}({FLOATS}, ptr, i32, {FLAGS})")


@cache
def summing() -> int:
    """Operands: two slots, and the place among the point's sums to which their products add."""
    reduce = f"double @llvm.vector.reduce.fadd.v{WIDTH}f64"
    carried = f"%so.far = phi {FLOATS} [zeroinitializer, %entry], [%total, %again]"
    each = f"""
  %one = load {FLOATS}, ptr %at1
  %other = load {FLOATS}, ptr %at2
  %product = fmul contract {FLOATS} %one, %other
  %total = fadd contract {FLOATS} %so.far, %product"""
    after = f"""
  %place = getelementptr double, ptr %sums, i64 %w3
  %old = load double, ptr %place
  %new = call reassoc {reduce}(double %old, {FLOATS} %total)
  store double %new, ptr %place"""
    return _routine(
        3, each, after=after, needs=f"declare {reduce}(double, {FLOATS})", carried=carried
    )


@cache
def interpreter() -> Callable[..., None]:
    """Runs a program for each of at least one point, on at least one row. It frees the GIL.

    If ``columns.bytes`` is not 0, each point has columns of its own, and before them its ``stop``.
    """
    function = f"""
define void @routine(
  ptr %program, ptr %scratch, ptr %first.columns, i64 %columns.bytes, i64 %start, i64 %last,
  i64 %points, ptr %first.point, i64 %point.bytes, ptr %first.sums, i64 %sums.bytes
) nounwind {{
entry:
  %raw = ptrtoint ptr %scratch to i64
  %beyond = add i64 %raw, 63
  %aligned = and i64 %beyond, -64
  %slots = inttoptr i64 %aligned to ptr
  %has.own = icmp ne i64 %columns.bytes, 0
  %before = sext i1 %has.own to i64
  br label %each.point
each.point:
  %left = phi i64 [%points, %entry], [%fewer, %point.done]
  %point = phi ptr [%first.point, %entry], [%next.point, %point.done]
  %sums = phi ptr [%first.sums, %entry], [%next.sums, %point.done]
  %columns = phi ptr [%first.columns, %entry], [%next.columns, %point.done]
  %own.stop = getelementptr i64, ptr %columns, i64 %before
  %read = load i64, ptr %own.stop
  %stop = select i1 %has.own, i64 %read, i64 %last
  br label %each.block
each.block:
  %row = phi i64 [%start, %each.point], [%next.row, %block.done]
  %remaining = sub i64 %stop, %row
  %is.full = icmp sgt i64 %remaining, {BLOCK}
  %count = select i1 %is.full, i64 {BLOCK}, i64 %remaining
  br label %each.step
each.step:
  %step = phi ptr [%program, %each.block], [%following, %call]
  %address = load ptr, ptr %step
  %is.end = icmp eq ptr %address, null
  br i1 %is.end, label %block.done, label %call
call:
  %following = call ptr %address({_ARGUMENTS})
  br label %each.step
block.done:
  %next.row = add i64 %row, {BLOCK}
  br i1 %is.full, label %each.block, label %point.done
point.done:
  %fewer = sub i64 %left, 1
  %next.point = getelementptr i8, ptr %point, i64 %point.bytes
  %next.sums = getelementptr i8, ptr %sums, i64 %sums.bytes
  %next.columns = getelementptr i8, ptr %columns, i64 %columns.bytes
  %more = icmp sgt i64 %fewer, 0
  br i1 %more, label %each.point, label %done
done:
  ret void
}}"""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 11)(address_of(function, ""))
