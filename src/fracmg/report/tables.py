"""The tables of a report, and how they are written as Markdown and LaTeX."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from fracmg.study.reading.fields import FIELDS, label_of

HEADINGS = {name: label_of(name) for name in FIELDS}
HEADINGS |= {"iterations": "It", "e_inf": "e∞", "order": "ord"}
_LATEX_HEADINGS = {
    "e∞": r"$e^\infty$",
    "e_rel": r"$e^\mathrm{rel}$",
    "q_opt": r"$q_\mathrm{opt}$",
    "q_β": r"$q_\beta$",
    "e_opt": r"$e^\mathrm{opt}$",
    "e_β": r"$e^\beta$",
}
_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|*"},
    **{character: f"{{{character}}}" for character in "[]"},  # after \\ these would be an argument
    **{"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "∞": r"$\infty$", "–": "--"},
    **{"ε": r"$\varepsilon$", "λ": r"$\lambda$", "π": r"$\pi$", "β": r"$\beta$", "γ": r"$\gamma$"},
    **{"α": r"$\alpha$", "Δ": r"$\Delta$", "±": r"$\pm$"},
    **{"√": r"$\surd$", "₁": "$_1$", "₂": "$_2$", "⌊": r"$\lfloor$", "⌋": r"$\rfloor$"},
}
_ERRORS = ("e_inf", "e_rel", "e_opt", "e_beta")
_ROWS_PER_PAGE = 40
# \@nodocument is \relax once a document has begun, so the file also compiles on its own.
_LATEX_FRAME = r"""% Compile this file as it is, or \input it: it needs no package.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\fracmgend{}\else
\documentclass{article}\usepackage[a4paper,landscape,margin=12mm]{geometry}\pagestyle{empty}
\def\fracmgend{\end{document}}\def\fracmgbegin{\begin{document}\setcounter{table}{EARLIER}}
\expandafter\fracmgbegin\fi
BODY
\fracmgend
"""


class HeadingGroup(NamedTuple):
    heading: str
    columns: int


@dataclass(frozen=True)
class ReportTable:
    """A table of a report: its data, and the text of its headings and cells."""

    name: str
    caption: str
    data: pd.DataFrame  # at full precision, for CSV
    headings: list[str]  # none for data that only goes to CSV
    rows: list[list[str]]
    groups: tuple[HeadingGroup, ...] = ()  # headings above the headings
    breaks: frozenset[int] = frozenset()  # the rows that start a block
    opening_heading: str = ""  # if given, the table stands at the top, under this heading
    section: str = ""  # if given, the table stands below the figures of that section
    alarms: tuple[str, ...] = ("failed", "unconverged")  # cells to show in red
    sort_keys: tuple[str, ...] = ()  # if given, the page sorts and filters by these column names
    warnings: tuple[str, ...] = ()  # that the page shows below it

    def markdown(self) -> str:
        above = [heading for heading, columns in self.groups for _ in range(columns)]
        headings = [f"{a} {b}".strip() for a, b in zip(above, self.headings, strict=False)]
        header, *rows = (
            "| " + " | ".join(map(_markdown, row)) + " |"
            for row in (headings or self.headings, *self.rows)
        )
        rule = "|" + "---:|" * len(self.headings)
        return "\n".join([_markdown(self.caption), "", header, rule, *rows, ""])

    def latex(self) -> str:
        pages = range(0, max(len(self.rows), 1), _ROWS_PER_PAGE)
        earlier = int(self.name[-1]) - 1 if self.name[-1].isdigit() else 0
        frame = _LATEX_FRAME.replace("EARLIER", str(earlier))
        return frame.replace("BODY", "\n\\clearpage\n".join(map(self._latex_page, pages)))

    def _latex_page(self, first: int) -> str:
        lines = [
            r"\begin{table}[!ht]\centering\scriptsize\setlength{\tabcolsep}{3pt}",
            r"\renewcommand{\arraystretch}{1.25}",
            rf"\begin{{tabular}}{{{'r' * len(self.headings)}}}\hline",
        ]
        if self.groups:
            spans = (
                rf"\multicolumn{{{g.columns}}}{{c}}{{{_latex(g.heading)}}}" for g in self.groups
            )
            lines.append(" & ".join(spans) + r" \\")
        headings = (_LATEX_HEADINGS.get(heading) or _latex(heading) for heading in self.headings)
        lines.append(" & ".join(headings) + r" \\ \hline")
        for k, row in enumerate(self.rows[first : first + _ROWS_PER_PAGE], start=first):
            rule = r"\hline " if k in self.breaks and k > first else ""
            lines.append(rule + " & ".join(map(_latex, row)) + r" \\")
        lines += [r"\hline\end{tabular}", rf"\caption{{{_latex(self.caption)}}}", r"\end{table}"]
        return "\n".join(lines)


def plain_table(
    name: str, caption: str, data: pd.DataFrame, digits: Mapping[str, int] | None = None
) -> ReportTable:
    """One row for each row of `data`; numbers show ten digits, or the `digits` of their column."""
    columns = [
        [cell(column, value, (digits or {}).get(column, 10)) for value in data[column]]
        for column in data
    ]
    headings = [HEADINGS.get(column, column) for column in data]
    return ReportTable(
        name, caption, data, headings, [list(row) for row in zip(*columns, strict=True)]
    )


def cell(column: str, value: float | str | None, digits: int = 10) -> str:
    """A value of `column` as a table shows it; a missing one is a dash."""
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        if column in _ERRORS:
            return scientific(value, 1)
        return f"{value:.1f}" if column in ("order", "q_opt", "q_beta") else f"{value:.{digits}g}"
    return str(value)


def scientific(value: float, decimals: int) -> str:
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", f"{value:.{decimals}e}")


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&$~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _latex(text: str) -> str:
    def escaped(character: str) -> str:
        if character in _LATEX_ESCAPES:
            return _LATEX_ESCAPES[character]
        if " " <= character <= "~" or character in "ßÆæØøŒœ":
            return character
        if character <= "ÿ" and len(unicodedata.normalize("NFD", character)) == 2:  # as é is
            return character
        return rf"\texttt{{U+{ord(character):04X}}}"  # pdflatex has no glyph for it

    return "".join(map(escaped, " ".join(text.split())))
