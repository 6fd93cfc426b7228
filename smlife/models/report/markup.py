"""Writes tables of text as HTML, LaTeX and CSV, so that a name is never taken for markup."""

import csv
import html
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)")


class Grid(NamedTuple):
    """A table as it is shown. Its first ``headers`` rows are headings."""

    title: str
    rows: list[list[str]]
    headers: int


def as_html(grids: Sequence[Grid], notes: Sequence[str] = ()) -> str:
    lines = []
    for title, rows, headers in grids:
        lines.append('<table class="simpletable">')
        lines += [f"<caption>{html.escape(title)}</caption>"] if title else []
        for k, row in enumerate(rows):
            tags = ["th" if k < headers or place == 0 else "td" for place in range(len(row))]
            cells = (
                f"<{tag}>{html.escape(cell)}</{tag}>" for tag, cell in zip(tags, row, strict=True)
            )
            lines.append(f"<tr>{' '.join(cells)}</tr>")
        lines.append("</table>")
    return "\n".join([*lines, *(f"<p>{html.escape(note)}</p>" for note in notes)])


def as_latex(grids: Sequence[Grid], notes: Sequence[str] = ()) -> str:
    lines = [r"\begin{center}"]
    for title, rows, headers in grids:
        lines += [rf"\textbf{{{title.translate(LATEX_ESCAPES)}}}", ""] if title else []
        width = max(map(len, rows), default=1)
        columns = "l" + "r" * (width - 1) if headers else ("lr" * width)[:width]
        body = [" & ".join(cell.translate(LATEX_ESCAPES) for cell in row) + r" \\" for row in rows]
        body[headers:headers] = [r"\midrule"] if headers else []
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *body, r"\bottomrule"]
        lines += [r"\end{tabular}", ""]
    return "\n".join(
        [*lines, r"\end{center}", *(note.translate(LATEX_ESCAPES) + "\n" for note in notes)]
    )


def as_csv(grids: Sequence[Grid], notes: Sequence[str] = ()) -> str:
    rows: list[list[str]] = []
    for grid in grids:
        rows += [*([[grid.title]] if grid.title else []), *grid.rows]
    writer = csv.writer(file := io.StringIO(), lineterminator="\n")
    writer.writerows(map(_as_text, row) for row in [*rows, *([note] for note in notes)])
    return file.getvalue()


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = cell.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(cell)
    return "'" * is_formula + cell.replace("\r", " ")
