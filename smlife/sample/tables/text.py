"""Slips in typed cells: text where numbers belong, and labels that are nearly the same."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd

from smlife.sample.messages import first_rows

_LOOKS_NUMERIC = re.compile(
    r"[<>=~$€£≤≥]?\s*[-+\u2212]?(\d[\d.,'\u2019\s]*|[.,]\d+)([eE][-+]?\d+)?\s*[+%*]?"
)
_INVISIBLE = re.compile(r"[\s\x00-\x1f\u00ad\u200b-\u200d\u2060\ufeff]")
_BLANK = r"(?i)|[-.?\u2013\u2014]+|n\.?/?a\.?|null|none|missing|unknown|#.*"
_SIGN = r"[-+]?"
_EITHER = _SIGN + r"[1-9]\d{0,2},\d{3}"
#: The first pattern that a cell fits decides its hint.
_HINTS = {
    _SIGN + r"\d{1,3}(,\d{3})+\.\d*|" + _SIGN + r"\d{1,3}(,\d{3}){2,}": "thousands=','",
    _SIGN
    + r"\d{1,3}(\.\d{3})+,\d*|"
    + _SIGN
    + r"\d{1,3}(\.\d{3}){2,}": "thousands='.', decimal=','",
    _SIGN + r"\d*,\d+([eE][-+]?\d+)?": "decimal=','",
}
_MARKS = {
    r"[>≥]=?\s*[\d.,]+|[\d.,]+\s*[+*]": "If the mark means still running, move it into the status.",
    r"[<≤]=?\s*[\d.,]+": "If it means failed by then, give a time of 0 and the number as upper=.",
    r"\u2212.*": "Replace the typeset minus sign with '-'.",
    r"(\d+ days? )?\d+:\d\d(:[\d.]+)?": "Convert clock times with pd.to_timedelta.",
    r"\d+[-/.]\d+[-/.]\d+.*": "Convert dates with pd.to_datetime, and subtract the start.",
    r"[$€£]\s*[-\d.,]+|[-\d.,]+\s*([^\W\d_]{2,}|[hdsyKCFV%€]|°.?)": (
        "Remove the unit, and convert the column with pd.to_numeric."
    ),
    _BLANK: ("If it stands for a missing value, list it in na_values= when you read the file."),
}


class NumbersAsText(ValueError):
    """Every cell is a number, so whatever made the column text is in a row that was left out."""


def looks_numeric(column: pd.Series) -> bool:
    """Whether a text column is mostly numbers, written in some way."""
    cells = [str(value).strip() for value in column.unique()[:1000]]
    numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
    blanks = sum(bool(re.fullmatch(_BLANK, cell)) for cell in cells)
    return 2 * numbers > len(cells) or 1 < numbers == len(cells) - blanks


def text_error(column: pd.Series, name: str, labels: pd.Index, also: str = "") -> ValueError:
    """Shows the cells that are no numbers, and how to read them."""
    unreadable = (pd.to_numeric(column, errors="coerce").isna() & column.notna()).to_numpy()
    start = f"{name} holds text where numbers are needed"
    if not unreadable.any():
        return NumbersAsText(
            f"{start}: its numbers are stored as text, such as {column.dropna().iloc[0]!r}. "
            f"Convert it with pd.to_numeric.{also}"
        )
    cells = [str(cell).strip() for cell in column[unreadable].unique()[:1000]]
    hints = dict.fromkeys(filter(None, map(_hint, cells)))
    if not hints and re.fullmatch(_EITHER, cells[0]):
        hints = {"Read the file with thousands=',', or decimal=',' if it is a fraction.": None}
    elif unreadable[0] and unreadable.sum() == 1 and not re.search(r"\d", cells[0]):
        hints = {"If that is a row of units or headings, skip it with skiprows=.": None} | hints
    hint = " ".join(list(hints)[:3]) or "Correct those cells, and convert it with pd.to_numeric."
    return ValueError(f"{start}: {first_rows(unreadable, labels, column)}. {hint}{also}")


def _hint(cell: str) -> str:
    if re.fullmatch(_EITHER, cell):
        return ""
    spaced = re.fullmatch(_SIGN + r"\d{1,3}((['\u2019\s])\d{3})+(\.\d*|(,)\d*)?", cell)
    if spaced:
        return f"Read the file with thousands={spaced[2]!r}" + (
            ", decimal=','." if spaced[4] else "."
        )
    hints = {key: f"Read the file with {option}." for key, option in _HINTS.items()} | _MARKS
    return next((hint for pattern, hint in hints.items() if re.fullmatch(pattern, cell)), "")


def twins_among(values: Iterable[Any]) -> list[list[Any]]:
    """The groups of distinct labels that differ only in case, spaces, encoding or type."""
    groups: dict[str, list[Any]] = {}
    for value in values:
        key = _INVISIBLE.sub("", unicodedata.normalize("NFKC", str(value))).casefold()
        groups.setdefault(key, []).append(value)
    return [group for group in groups.values() if len(group) > 1]


def twins_message(name: str, twins: list[list[Any]]) -> str:
    shown = "; ".join(" and ".join(map(repr, group[:4])) for group in twins[:3])
    return (
        f"{name} has labels that differ only in case, spaces or type, but count as different: "
        f"{shown}. If they mean the same, clean them, as with .astype(str).str.strip().str.lower()."
    )
