"""Splits a formula into its response and its terms."""

import ast
import re
from functools import lru_cache

import patsy
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from smlife.sample.formulas.r_habits import hint_for_syntax
from smlife.sample.formulas.syntax import names_in
from smlife.sample.formulas.width import refuse_too_long, refuse_too_many_terms

_SURV_ROLES = {1: ("endog",), 2: ("endog", "status"), 3: ("entry", "endog", "status")}


def split(formula: str) -> tuple[str, str]:
    """The text left and right of the tilde. Names in backticks become Q("...")."""
    if not isinstance(formula, str):
        raise TypeError(f"a formula must be a string such as 'time ~ x', not {formula!r}")
    refuse_too_long(formula)
    formula = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", formula)
    depth, quote = 0, ""
    for k, character in enumerate(formula):
        if quote or character in "\"'":
            quote = "" if character == quote else quote or character
        elif character == "~" and depth == 0:
            return formula[:k].strip(), formula[k + 1 :].strip()
        else:
            depth += (character in "([") - (character in ")]")
    return "", formula.strip()


def response_codes(left: str) -> dict[str, str]:
    """The expression for "endog" and, from Surv(...), those for "status" and "entry"."""
    if not left:
        raise ValueError("the formula needs the lifetime on its left, as in 'time ~ x'")
    names_in(left)
    call = ast.parse(left, mode="eval").body
    if not (isinstance(call, ast.Call) and getattr(call.func, "id", None) == "Surv"):
        return {"endog": left}
    named = {keyword.arg: keyword.value for keyword in call.keywords}
    parts = call.args + [named.pop(key) for key in ("time", "time2", "event") if key in named]
    if named or len(parts) not in _SURV_ROLES:
        raise ValueError(
            "write Surv(time, status) or Surv(entry, time, status); "
            "for interval or left censoring put the lower end on the left and pass upper="
        )
    return dict(zip(_SURV_ROLES[len(parts)], map(ast.unparse, parts), strict=True))


@lru_cache(maxsize=256)
def terms_of(right: str) -> tuple[patsy.Term, ...]:
    if re.search(r"(^|[-+*:(])\s*\.\s*($|[-+*:)^])", re.sub(r"'.*?'|\".*?\"", "", right)):
        raise ValueError(
            "a formula has no '.' for all other columns. List the covariates, for instance with "
            "' + '.join(names)."
        )
    try:
        tree = _balanced(parse_formula(right))
        refuse_too_many_terms(tree)
        return tuple(patsy.ModelDesc.from_formula(tree).rhs_termlist)
    except RecursionError:
        raise ValueError(
            "the formula is nested too deeply. Write it as a sum of terms, with at most 200 other "
            "operators in a row."
        ) from None
    except patsy.PatsyError as error:
        raise ValueError(
            f"cannot read the formula: {error}\n{hint_for_syntax(right)}".strip()
        ) from None


def _balanced(node: ParseNode) -> ParseNode:
    """patsy follows a tree by recursion, and a long sum is a deep one. So its terms are paired.

    A sum is associative but for a 0 or a 1, which is left where it stands.
    """
    parts: list[ParseNode] = []
    while node.type == "+" and len(node.args) == 2 and not _has_constant(node.args[1]):
        parts.append(_balanced(node.args[1]))
        node = node.args[0]
    first = ParseNode(node.type, node.token, [*map(_balanced, node.args)], node.origin)
    parts.reverse()
    while len(parts) > 1:
        pairs = (parts[k : k + 2] for k in range(0, len(parts), 2))
        parts = [ParseNode("+", None, two, node.origin) if two[1:] else two[0] for two in pairs]
    return ParseNode("+", None, [first, *parts], node.origin) if parts else first


def _has_constant(node: ParseNode) -> bool:
    pending = [node]
    for own in pending:
        pending += own.args
    return any(own.type in ("ZERO", "ONE") for own in pending)


def names_of_terms(right: str) -> list[str]:
    """The variables that the right side of a formula reads."""
    return [name for term in terms_of(right) for f in term.factors for name in names_in(f.code)]
