"""Write a solved cycle as a LaTeX article."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import pandas as pd
import sympy as sp
from matplotlib.figure import Figure

from invlib import figures
from invlib._formulas.lettering import as_name, as_number, as_text
from invlib._formulas.structure import Formula
from invlib._formulas.typeset import as_matrix, latex
from invlib.cycle import _manuscript_columns as columns
from invlib.cycle import _manuscript_equations as equations
from invlib.cycle import _manuscript_files as files
from invlib.cycle._manuscript_equations import Displays, in_a_list, plain
from invlib.cycle._writing import Line
from invlib.errors import ConvergenceError, Refusal

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._results import Best

_Exhibit = TypeVar("_Exhibit")
#: One table or figure, a list of them, or a dict of them by their captions.
Several: TypeAlias = _Exhibit | Sequence[_Exhibit] | Mapping[str, _Exhibit]

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath, amssymb, array, booktabs, graphicx, iftex, longtable}
\ifPDFTeX
  \IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\else
  \usepackage{fontspec}
\fi
\allowdisplaybreaks
\setlength{\tabcolsep}{5pt}
\setlength{\emergencystretch}{5em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{\smallskipamount}
% \fit shrinks a formula only if it is wider than this share of the line.
\newcommand{\fit}[2][0.92]{%
  \resizebox{\ifdim\width>#1\linewidth #1\linewidth\else\width\fi}{!}{$\displaystyle #2$}}"""
# A larger Hessian would not fit, and its minors say what matters.
_LARGEST_HESSIAN = 6


def write(
    best: "Best",
    target: Path,
    *,
    title: str,
    notation: Mapping[sp.Expr | str, str],
    derived: Mapping[sp.Expr | str, Formula],
    table: Several[pd.DataFrame] | None,
    figure: Several[Figure] | None,
    overwrite: bool,
) -> None:
    for name, given in ("notation", notation), ("derived", derived):
        if not isinstance(given, Mapping):
            raise Refusal(
                f"{name} must be a dict with symbols for keys, not {type(given).__name__}"
            )
    if figure is None:
        figure = [best.plot_convexity()]
        with suppress(ConvergenceError, Refusal):  # A cycle may have no stock to draw.
            figure.append(best.plot_cycle())
    pictures = _captioned(figure, Figure, "figure")
    if table is None:
        table = best.sensitivity() if best._varied(None) else []
    aim, displays = _aim(best), Displays()
    exhibits = _Exhibits(best.cycle, aim, plain(target.stem))
    for caption, frame in _captioned(table, pd.DataFrame, "table"):
        exhibits.add_table(caption, frame)
    for caption, picture in pictures:
        exhibits.add_figure(caption, picture)
    symbols = columns.notation(best, aim, notation).as_latex("Notation.", "tab:notation")
    sections = {
        "Notation": [r"Table~\ref{tab:notation} lists the symbols.", symbols],
        "The model": list(equations.model(best, aim, displays)),
        "The solution": list(equations.solution(best, aim, derived, displays)),
        "Numerical example": [*_example(best, aim, displays), *exhibits.of_the_example],
        "Sensitivity analysis": exhibits.of_sensitivity,
    }
    parts = [_PREAMBLE, rf"\title{{{as_text(title)}}}\author{{}}\date{{}}"]
    parts.append(r"\begin{document}\maketitle")
    for heading, paragraphs in sections.items():
        parts += [rf"\section{{{heading}}}", *paragraphs] if paragraphs else []
    files.save(target, "\n\n".join([*parts, "\\end{document}\n"]), exhibits.pictures, overwrite)


class _Exhibits:
    """Tables and figures, each after a sentence that refers to it, under its section."""

    def __init__(self, cycle: "Cycle", aim: sp.Symbol, stem: str) -> None:
        self.of_the_example: list[str] = []
        self.of_sensitivity: list[str] = []
        self.pictures: dict[str, Figure] = {}
        self._cycle, self._aim, self._stem = cycle, aim, stem
        self._labels: set[str] = set()

    def add_table(self, caption: str, frame: pd.DataFrame) -> None:
        if frame.empty:
            raise Refusal("a table for the manuscript is empty")
        if columns.is_sensitivity(frame):
            label = self._label("tab:sensitivity")
            table = columns.sensitivity(frame, self._cycle, self._aim)
            self.of_sensitivity += [
                rf"In each row of Table~\ref{{{label}}} one input changes, and we solve again.",
                table.as_latex(caption or "Sensitivity of the optimum.", label),
            ]
        else:
            label, table = self._label("tab:results"), columns.results(frame)
            self.of_the_example.append(rf"See Table~\ref{{{label}}}.")
            self.of_the_example.append(table.as_latex(caption or "Results.", label))

    def add_figure(self, caption: str, figure: Figure) -> None:
        kind = str(figure.get_label())
        kind = kind if kind in figures.CAPTIONS else "results"
        usual, label = figures.CAPTIONS.get(kind, ""), self._label(f"fig:{kind}")
        number = f"-{len(self.pictures) + 1}" if self.pictures else ""
        self.pictures[name := f"{self._stem}-figure{number}.pdf"] = figure
        caption = caption or (f"{usual[0].upper()}{usual[1:]}." if usual else "Results.")
        size = r"width=\linewidth, height=0.75\textheight, keepaspectratio"
        section = self.of_sensitivity if kind == "sensitivity" else self.of_the_example
        section += [
            rf"Figure~\ref{{{label}}} shows {as_text(usual)}."
            if usual
            else rf"See Figure~\ref{{{label}}}.",
            f"\\begin{{figure}}[!htbp]\\centering\n\\includegraphics[{size}]{{{name}}}\n"
            f"\\caption{{{as_text(caption)}}}\\label{{{label}}}\n\\end{{figure}}",
        ]

    def _label(self, first: str) -> str:
        labels = (f"{first}-{n}" if n > 1 else first for n in count(1))
        self._labels.add(label := next(x for x in labels if x not in self._labels))
        return label


def _captioned(given: object, kind: type[_Exhibit], argument: str) -> list[tuple[str, _Exhibit]]:
    if isinstance(given, Mapping):
        pairs = [(str(caption), x) for caption, x in given.items()]
    else:
        pairs = [("", x) for x in (given if isinstance(given, list | tuple) else [given])]
    for _, exhibit in pairs:
        if not isinstance(exhibit, kind):
            raise Refusal(
                f"{argument} must be a {kind.__name__}, a list of them, or a dict of them by "
                f"their captions, but it has a {type(exhibit).__name__}"
            )
    return pairs


def _aim(best: "Best") -> sp.Symbol:
    """The objective's own name, or else the field's usual one."""
    cycle = best.cycle
    if isinstance(cycle.objective, sp.Symbol) and cycle.objective in cycle.define:
        return cycle.objective
    taken = {x.name for x in cycle._equations.constants}
    names = ["TC" if cycle.maximise is None else "TP", "Z", "F"]
    names += [f"Z_{n}" for n in range(len(taken))]
    return sp.Symbol(next(x for x in names if x not in taken))


def _example(best: "Best", aim: sp.Symbol, displays: Displays) -> Iterator[str]:
    def listed(values: Mapping[str, float], style: str = ".6g") -> str:
        return in_a_list(f"${as_name(x)} = {as_number(y, style)}$" for x, y in values.items())

    used = {x: y for x, y in best.inputs.items() if x in best.cycle._equations.inputs}
    sentences = [f"We take {listed(used, '.12g')}."] if used else []
    objective = listed({aim.name: best.value}, ".7g")
    sentences.append(f"The best policy is {listed(best.point)}, with {objective}.")
    if defined := {x: y for x, y in best.items() if x not in (*best.point, aim.name)}:
        sentences.append(f"It gives {listed(defined)}.")
    if best.status != "interior":
        sentences.append(
            f"This optimum is not interior: {columns.remark(best.message, best.cycle)}."
        )
    if cases := best.cases:
        sentences.append(f"It falls in the case {in_a_list(f'${latex(x)}$' for x in cases)}.")
    with suppress(ConvergenceError):
        if prices := [f"${as_number(x, '.5g')}$" for x in best.shadow_prices]:
            opening = "prices of the constraints, in their order, are" if prices[1:] else "price is"
            sentences.append(f"The shadow {opening} {in_a_list(prices)}.")
    yield "\n".join(sentences)
    yield from _second_order(best, displays)


def _second_order(best: "Best", displays: Displays) -> Iterator[str]:
    if not (continuous := [latex(x) for x in best.cycle.decide if not x.is_integer]):
        return
    try:
        hessian = as_matrix(best.hessian.tolist(), ".5g")
    except ConvergenceError:
        yield "The Hessian could not be computed there, as happens at a corner."
        return
    minors = in_a_list(f"${as_number(x, '.4g')}$" for x in best.minors)
    if len(continuous) == 1:
        sentence = f"The second derivative in ${continuous[0]}$ is {minors}."
    elif len(continuous) > _LARGEST_HESSIAN:
        sentence = f"The leading minors of the Hessian are {minors}."
    else:
        opening = f"The Hessian in $({', '.join(continuous)})$ is"
        (shown,) = displays.after(opening, [Line("hessian", f"{hessian},")])
        sentence = f"{shown}\nand its leading minors are {minors}."
    if best.status == "interior" and best.second_order:
        extreme = "minimum" if best.cycle.maximise is None else "maximum"
        held = ", with the whole numbers held" if len(continuous) < len(best.point) else ""
        sentence += f"\nSo the policy is a strict local {extreme}{held}."
    if "constraint" in best.message:
        result = "holds" if best.second_order else "is not confirmed"
        sentence += (
            "\nSince a constraint binds, the second-order condition is on the Lagrangian, in the "
            f"directions along that constraint. It {result}."
        )
    yield sentence
