"""Refuses a design that is too large, before any work goes into it."""

import ast
from collections.abc import Mapping
from math import comb
from typing import Any

from patsy.parse_formula import parse_formula

from smlife.sample.syntax import nodes_of

MOST_COLUMNS = 5_000
MOST_CELLS = 1_000_000_000
# The count of terms overlooks repeats, so only a formula far past the limit is refused by it.
_MOST_TERMS = 4 * MOST_COLUMNS


def refuse_oversize(widths: Mapping[str, int], rows: int) -> None:
    """``widths`` gives the number of columns of each term."""
    total = sum(widths.values())
    if total > MOST_COLUMNS or total * rows > MOST_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise ValueError(
            f"the design would have about {total:,} columns and {rows:,} rows, past the limit of "
            f"{MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. {widest!r} alone makes "
            f"{widths[widest]:,}: convert it to numbers, group its levels, or leave it out."
        )


def stated_width(code: str, constants: Mapping[str, Any]) -> int:
    """The largest ``df`` that an expression asks of a spline, or 1."""
    calls = [node for node in nodes_of(code) if isinstance(node, ast.Call)]
    splines = [call for call in calls if getattr(call.func, "id", "") in ("bs", "cr", "cc")]
    asked = [k.value for call in splines for k in call.keywords if k.arg == "df"]
    asked += [argument for call in splines for argument in call.args[1:2]]
    return max([1, *(_whole_number(node, constants) for node in asked)])


def _whole_number(node: ast.expr, constants: Mapping[str, Any]) -> int:
    try:
        return int(eval(ast.unparse(node), {"__builtins__": {}}, dict(constants)))
    except Exception:
        # Whatever is wrong with it is reported when the formula is evaluated.
        return 1


def refuse_too_many_terms(right: str) -> None:
    """patsy lists every interaction before it can be asked how many there are."""
    if "*" in right and _term_count(parse_formula(right)) > _MOST_TERMS:
        raise ValueError(
            f"the formula's interactions make more than the limit of {MOST_COLUMNS:,} columns. "
            "Keep to low orders, as (a + b + c)**2 does."
        )


def _term_count(node: Any) -> int:
    total = 0
    # A long sum is a deep tree, which recursion could not follow.
    while node.type == "+" and len(node.args) == 2:
        total, node = total + _term_count(node.args[1]), node.args[0]
    counts = [_term_count(argument) for argument in node.args] or [1]
    one, other = counts[0], counts[-1]
    if node.type == "**":
        power = getattr(node.args[1].token, "extra", "")
        orders = range(1, min(int(power) if str(power).isdigit() else 1, one, 20) + 1)
        return total + sum(comb(one, k) for k in orders)
    products = {"*": one * other + one + other, ":": one * other, "/": one + other}
    return total + products.get(node.type, one)
