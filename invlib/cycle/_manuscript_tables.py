"""Set a table in LaTeX so that it fits the page: text wraps, and many columns go into parts."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from invlib._formulas.lettering import as_text

# Sizes in points, for the small type of a table on A4 paper with margins of 25 mm.
_PAGE, _GAP = 445, 10
_WIDEST_TEXT, _WIDEST_HEADING = 150, 75
_LINES_ON_A_PAGE = 50


class TypesetColumn(NamedTuple):
    """Its `heading` and `cells` are LaTeX. Neighbours of one `group` have that word above them."""

    heading: str
    cells: Sequence[str]
    is_numeric: bool = False
    group: str = ""
    widest: float = _WIDEST_TEXT

    @property
    def width(self) -> float:
        longest_word = max(map(_points, re.split(r" (?![^$]*\$)", self.heading)))
        heading = max(min(_points(self.heading), _WIDEST_HEADING), longest_word)
        cells = max(map(_points, self.cells), default=0)
        return max(heading, cells if self.is_numeric else min(cells, self.widest))

    @property
    def format(self) -> str:
        if self.is_numeric or all(_points(x) <= self.width for x in self.cells):
            return "r" if self.is_numeric else "l"
        return rf">{{\raggedright\arraybackslash}}p{{{self.width:.0f}pt}}"

    @property
    def head(self) -> str:
        if _points(self.heading) <= self.width:
            return self.heading
        side = "left" if self.is_numeric else "right"
        return rf"\parbox[b]{{{self.width:.0f}pt}}{{\ragged{side} {self.heading}\strut}}"


class Table(NamedTuple):
    """Its `labels` stand in every part. A little space comes before each row in `breaks`."""

    labels: Sequence[TypesetColumn]
    columns: Sequence[TypesetColumn]
    breaks: Sequence[int] = ()
    notes: Sequence[str] = ()

    def as_latex(self, caption: str, label: str) -> str:
        first, *others = self._parts()
        heading = rf"\caption{{{as_text(caption)}}}\label{{{label}}}"
        continued = (self._set(x, r"\caption{Continued.}") for x in others)
        return "\n\n\\addtocounter{table}{-1}\n".join([self._set(first, heading), *continued])

    def _parts(self) -> list[list[TypesetColumn]]:
        """The columns, in as few parts as fit. A group that does not fit begins a new part."""
        room, parts = _PAGE - _across(self.labels), [list[TypesetColumn]()]
        for name, members in groupby(self.columns, key=lambda x: x.group):
            group = list(members)
            if name and parts[-1] and _across([*parts[-1], *group]) > room:
                parts.append([])
            for column in group:
                if parts[-1] and _across([*parts[-1], column]) > room:
                    parts.append([])
                parts[-1].append(column)
        return [[*self.labels, *part] for part in parts]

    def _set(self, columns: list[TypesetColumn], caption: str) -> str:
        formats = "".join(x.format for x in columns)
        head = "\n".join(
            [r"\toprule", *_groups(columns), _row([x.head for x in columns]), r"\midrule"]
        )
        body, height = [], len(self.breaks) / 2 + sum(1 + len(x) // 100 for x in self.notes)
        for at, cells in enumerate(zip(*(x.cells for x in columns), strict=True)):
            body += [r"\addlinespace"] * (at in self.breaks) + [_row(cells)]
            shares = (_points(x) / max(y.width, 1) for x, y in zip(cells, columns, strict=True))
            height += max(1, math.ceil(max(shares)))
        notes = [rf"\par\smallskip\noindent\parbox{{\linewidth}}{{{x}}}" for x in self.notes]
        if height <= _LINES_ON_A_PAGE:
            opening = [r"\begin{table}[!htbp]\centering\small", caption + r"\smallskip"]
            opening += [rf"\begin{{tabular}}{{{formats}}}", head]
            closing = [r"\bottomrule", r"\end{tabular}", *notes, r"\end{table}"]
        else:
            # A long table would run off a page that it shared with a float.
            opening = [r"\clearpage{\small", rf"\begin{{longtable}}{{{formats}}}", caption + r" \\"]
            opening += [head, r"\endfirsthead", head, r"\endhead"]
            closing = [r"\bottomrule", r"\end{longtable}", *notes, "}"]
        return "\n".join([*opening, *body, *closing])


def _groups(columns: list[TypesetColumn]) -> Iterator[str]:
    if not any(x.group for x in columns):
        return
    cells, rules, start = [], [], 1
    for name, members in groupby(columns, key=lambda x: x.group):
        count = len(list(members))
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{name}}}")
        rules += [rf"\cmidrule(lr){{{start}-{start + count - 1}}}"] if name else []
        start += count
    yield from (_row(cells), "".join(rules))


def _row(cells: Sequence[str]) -> str:
    line = " & ".join(cells) + r" \\"
    # The line break before it would take a first [ or * for its own.
    return f"{{}}{line}" if line.startswith(("[", "*")) else line


def _across(columns: Sequence[TypesetColumn]) -> float:
    groups = groupby(columns, key=lambda x: x.group)
    return sum(
        max(sum(x.width + _GAP for x in group), _points(name) + _GAP) for name, group in groups
    )


def _points(latex: str) -> float:
    """At most about how wide some LaTeX is."""
    drawn = re.sub(r"\\(ensuremath|math[a-z]+|text|left|right)\b|[${}_^]", "", latex)
    drawn = re.sub(r"\\[A-Za-z]+|\\", "X", drawn)
    wide, narrow = (len(re.findall(x, drawn)) for x in (r"[A-Zmw%+=<>-]", r"[ .,:;il()]"))
    return 4.9 * len(drawn) + 3.3 * wide - 1.5 * narrow
