"""Splits a formula into its response and its terms."""

import ast
import re
from functools import lru_cache

import patsy

from smlife.sample.r_habits import hint_for_syntax
from smlife.sample.syntax import names_in
from smlife.sample.width import refuse_too_many_terms

_SURV_ROLES = {1: ("endog",), 2: ("endog", "status"), 3: ("entry", "endog", "status")}


def split(formula: str) -> tuple[str, str]:
    """The text left and right of the tilde. Names in backticks become Q("...")."""
    if not isinstance(formula, str):
        raise TypeError(f"a formula must be a string such as 'time ~ x', not {formula!r}")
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
        refuse_too_many_terms(right)
        return tuple(patsy.ModelDesc.from_formula(right).rhs_termlist)
    except patsy.PatsyError as error:
        raise ValueError(
            f"cannot read the formula: {error}\n{hint_for_syntax(right)}".strip()
        ) from None


def names_of_terms(right: str) -> list[str]:
    """The variables that the right side of a formula reads."""
    return [name for term in terms_of(right) for f in term.factors for name in names_in(f.code)]
