"""Refuses a design that is too large, before any work goes into it."""

import ast
from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb, prod
from typing import Any

from patsy import Term
from patsy.infix_parser import ParseNode

from smlife.sample.formulas.syntax import nodes_of

MOST_COLUMNS = 5_000
MOST_CELLS = 1_000_000_000
# The count of terms overlooks repeats, so only a formula far past the limit is refused by it.
_MOST_TERMS = 4 * MOST_COLUMNS
_MOST_CHARACTERS = 500_000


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


def term_widths(
    terms: Sequence[Term], levels: Mapping[str, int], columns: Mapping[str, int]
) -> dict[str, int]:
    """The columns of each term, given each categorical factor's levels and each other's width.

    A term spans every subset of its categorical factors, and adds those that no other has added.
    """
    spanned: set[frozenset[str]] = set()
    widths = {}
    for term in sorted(terms, key=lambda term: len(term.factors)):
        codes = [factor.code for factor in term.factors]
        coded, plain = [k for k in codes if k in levels], [k for k in codes if k not in levels]
        cells = prod(levels[k] for k in coded)
        if cells <= MOST_COLUMNS:
            subsets = (own for size in range(len(coded) + 1) for own in combinations(coded, size))
            new = {frozenset([*own, *plain]) for own in subsets} - spanned
            spanned |= new
            cells = sum(prod(levels[k] - 1 for k in own if k in levels) for own in new)
        widths[term.name()] = cells * prod(columns[k] for k in plain)
    return widths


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


def refuse_too_long(formula: str) -> None:
    if len(formula) > _MOST_CHARACTERS:
        raise ValueError(
            f"the formula has {len(formula):,} characters, past the limit of "
            f"{_MOST_CHARACTERS:,}. Shorten the names, or pass the columns as exog."
        )


def refuse_too_many_terms(tree: ParseNode) -> None:
    """patsy lists every interaction before it can be asked how many there are."""
    if _term_count(tree)[0] > _MOST_TERMS:
        raise ValueError(
            f"the formula's terms and interactions make more than the limit of {MOST_COLUMNS:,} "
            "columns. Use fewer, and keep to low orders, as (a + b + c)**2 does."
        )


def _term_count(node: ParseNode) -> tuple[int, set[str]]:
    """At least the number of terms, and the factors that they are made of."""
    if not node.args:
        return 1, {node.token.extra}
    counts, factors = zip(*map(_term_count, node.args), strict=True)
    one, other, names = counts[0], counts[-1], set().union(*factors)
    sizes = {"+": sum(counts), "*": one * other + one + other, ":": one * other, "/": one + other}
    if node.type == "**":
        power = getattr(node.args[1].token, "extra", "")
        orders = range(1, min(int(power) if str(power).isdigit() else 1, one, 20) + 1)
        sizes["**"] = sum(comb(one, k) for k in orders)
    return min(sizes.get(node.type, one), 2 ** min(len(names), 40)), names
