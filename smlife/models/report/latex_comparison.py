"""A comparison as papers print it: estimates over their errors, then fit statistics, then notes."""

from collections.abc import Mapping, Sequence
from string import ascii_lowercase

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.models.report import latex_fits
from smlife.models.report.latex_fits import Cell
from smlife.models.report.latex_statistics import HEADINGS, USUAL, Statistics
from smlife.models.report.latex_text import MISSING, escaped, printed_width
from smlife.sample.messages import suggestion, warn

# In characters: what a page holds across, and what lies between two columns.
_PAGE, _GAP = 88, 2
_LINES_ON_A_PAGE = 66


def comparison_as_latex(
    table: pd.DataFrame,
    fits: Mapping[str, Fitted],
    columns: Sequence[str] | None,
    estimates: bool,
    digits: int,
    symbols: Mapping[str, str],
    caption: str | None,
    label: str | None,
) -> str:
    """``fits`` lacks the rows that could not be fitted."""
    columns = _checked_columns(columns, table)
    _check(fits, digits, symbols)
    if table.index.empty or not (estimates or columns):
        raise ValueError("there is nothing to print: keep a row, and the estimates or a column")
    if label is not None and caption is None:
        raise ValueError("LaTeX numbers only a table that has a caption; give caption= with label=")
    shown = {name: fit for name, fit in fits.items() if latex_fits.has_figures(fit)}
    conventions = {name: list(latex_fits.conventions(fit)) for name, fit in shown.items()}
    first = next(iter(conventions.values()), [])
    shared = [note for note in first if all(note in own for own in conventions.values())]
    peculiar = {name: [k for k in own if k not in shared] for name, own in conventions.items()}
    names, footnotes = _marked_names(table.index, fits, peculiar)
    parts, notes = [], []
    if estimates:
        cells = {name: latex_fits.cells_of(fit, digits, symbols) for name, fit in shown.items()}
        parts.append(_estimates([(names[name], cells.get(name, {})) for name in table.index]))
        used = {cell.error for own in cells.values() for cell in own.values()}
        notes.append("Standard errors are in parentheses.")
        notes += [f"{mark}: {text}." for mark, text in latex_fits.MEANINGS.items() if mark in used]
    notes += shared
    if columns:
        statistics = Statistics(shown, columns)
        rows = [[names[name], *statistics.row(name, row)] for name, row in table.iterrows()]
        parts.append(_tabular("r", ["Model", *statistics.headings], [[row] for row in rows]))
        notes += statistics.notes()
    if sum(map(len, parts)) > _LINES_ON_A_PAGE:
        warn(
            "this table is likely to be taller than a page, and LaTeX would cut it off. Print "
            "fewer rows, as table.head(8), or its parts apart with columns=[] and estimates=False."
        )
    return _framed(parts, [" ".join(notes), *footnotes], caption, label)


def _checked_columns(columns: Sequence[str] | None, table: pd.DataFrame) -> list[str]:
    chosen = list(USUAL if columns is None else [columns] if isinstance(columns, str) else columns)
    known = list(dict.fromkeys([*HEADINGS, *table.columns]))
    for column in chosen:
        if column not in known:
            raise ValueError(f"there is no column {column!r}. {suggestion(column, known)}")
    return chosen


def _check(fits: Mapping[str, Fitted], digits: int, symbols: Mapping[str, str]) -> None:
    if not (isinstance(digits, int | np.integer) and 1 <= digits <= 15):
        raise ValueError(f"digits must be a whole number from 1 to 15, not {digits!r}")
    known = dict.fromkeys(k for fit in fits.values() for k in (*fit.plan.labels, *fit.plan.fixed))
    for name in symbols:
        if name not in known:
            raise ValueError(
                f"symbols names {name!r}, which no fit in the table has. {suggestion(name, known)}"
            )


def _marked_names(
    index: pd.Index, fits: Mapping[str, Fitted], peculiar: Mapping[str, list[str]]
) -> tuple[dict[str, str], list[str]]:
    """Each row's name with its footnote marks, and the footnotes."""
    letters: dict[str, str] = {}
    names = {}
    for name in index:
        own = []
        for text in (*latex_fits.cautions(fits.get(name)), *peculiar.get(name, ())):
            rounds, place = divmod(len(letters), len(ascii_lowercase))
            own.append(letters.setdefault(text, ascii_lowercase[place] * (rounds + 1)))
        names[name] = escaped(name) + f"$^{{{','.join(own)}}}$" * bool(own)
    return names, [f"$^{{{letter}}}$ {text}" for text, letter in letters.items()]


def _estimates(models: list[tuple[str, dict[str, Cell]]]) -> list[str]:
    """Parameters across the page or else down it, if they fit; or each cell names its own."""
    fullest_first = sorted((cells for _, cells in models), key=len, reverse=True)
    headings = list(dict.fromkeys(heading for cells in fullest_first for heading in cells))
    names, absent = [name for name, _ in models], Cell(MISSING, "")
    grid = [[cells.get(heading, absent) for heading in headings] for _, cells in models]
    across = [_two_lines(name, row) for name, row in zip(names, grid, strict=True)]
    if not headings or _width([[["Model", *headings]], *across]) <= _PAGE:
        return _tabular("c", ["Model", *headings], across)
    # Down the page, parameters that the models do not share would leave it mostly empty.
    if 2 * sum(map(len, fullest_first)) > len(headings) * len(models):
        down = [_two_lines(text, [row[k] for row in grid]) for k, text in enumerate(headings)]
        if _width([[["Parameter", *names]], *down]) <= _PAGE:
            return _tabular("c", ["Parameter", *names], down)
    for count in range(len(fullest_first[0]), 0, -1):
        blocks = [_named_cells(name, cells, count) for name, cells in models]
        if _width(blocks) <= _PAGE:
            break
    return _tabular("c", ["Model", rf"\multicolumn{{{count}}}{{c}}{{Estimates}}"], blocks)


def _named_cells(name: str, cells: dict[str, Cell], count: int) -> list[list[str]]:
    named = [Cell(f"{heading} = {cell.value}", cell.error) for heading, cell in cells.items()]
    named = named or [Cell(MISSING, "")]
    named += [Cell("", "")] * (-len(named) % count)
    starts = range(0, len(named), count)
    return [line for k in starts for line in _two_lines("" if k else name, named[k : k + count])]


def _two_lines(name: str, cells: list[Cell]) -> list[list[str]]:
    lines = [[name, *(cell.value for cell in cells)], ["", *(cell.error for cell in cells)]]
    return [line for line in lines if any(line)]


def _width(blocks: list[list[list[str]]]) -> int:
    columns = zip(*(line for block in blocks for line in block), strict=True)
    return sum(max(map(printed_width, column)) + _GAP for column in columns)


def _tabular(alignment: str, header: list[str], blocks: list[list[list[str]]]) -> list[str]:
    """A block is the lines of one model."""
    is_spaced = any(len(block) > 1 for block in blocks)
    body = []
    for k, block in enumerate(blocks):
        body += [r"\addlinespace"] * (is_spaced and k > 0)
        body += [" & ".join(line) + r" \\" for line in block]
    return [
        rf"\begin{{tabular}}{{l{alignment * (len(blocks[0][0]) - 1)}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _framed(
    parts: list[list[str]], notes: list[str], caption: str | None, label: str | None
) -> str:
    lines = [r"\begin{table}", r"\centering"]
    lines += [] if caption is None else [rf"\caption{{{caption}}}", r"\smallskip"]
    lines += [] if label is None else [rf"\label{{{label}}}"]
    lines += [r"\footnotesize", r"\setlength{\tabcolsep}{4pt}"]
    for part in parts:
        lines += [*part, r"\par\medskip"]
    lines += [r"\raggedright", *(note + r"\par" for note in notes if note)]
    return "\n".join([*lines, r"\end{table}", ""])
