"""Write a solved cycle as a LaTeX article."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import sympy as sp
from matplotlib.figure import Figure

from invlib import figures
from invlib._formulas import typeset
from invlib._formulas.typeset import as_number, as_text, latex
from invlib.cycle import _writing
from invlib.errors import ConvergenceError, Refusal

if TYPE_CHECKING:
    from invlib.cycle._results import Best

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath, amssymb, booktabs, graphicx, iftex, longtable}
\ifPDFTeX \usepackage[T1]{fontenc} \else \usepackage{fontspec} \fi
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}"""
_MARK = "% Written by invlib, which may replace this file until you edit it. "


def free_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = Path(path)
    if target.suffix != ".tex":
        raise Refusal(f"the manuscript's name must end in .tex, but it is {target.name}")
    if target.exists() and not overwrite:
        first, _, rest = target.read_text(encoding="utf-8", errors="replace").partition("\n")
        if first != _first_line(rest):
            raise FileExistsError(
                f"{target} has your own edits; choose another name, or pass overwrite=True"
            )
    return target


def write(
    best: "Best", target: Path, title: str, derived: Mapping[Any, Any], table: Any, figure: Figure
) -> None:
    picture = f"{_plain(target.stem)}-figure.pdf"
    parts = [_PREAMBLE, rf"\title{{{as_text(title)}}}\author{{}}\date{{}}"]
    parts += [r"\begin{document}\maketitle", *_model(best, derived), *_example(best)]
    parts += [
        r"\section{Sensitivity analysis}",
        r"In each row of Table~\ref{tab:sensitivity} one input changes, and the model is solved "
        r"again. Figure~\ref{fig:convexity} shows the objective around the optimum.",
        _table(table),
        rf"\begin{{figure}}[htbp]\includegraphics[width=\linewidth]{{{picture}}}",
        r"\caption{The objective around the optimum.}\label{fig:convexity}\end{figure}",
        "\\end{document}\n",
    ]
    text = "\n\n".join(parts)
    target.parent.mkdir(parents=True, exist_ok=True)
    figures.add_legend(figure)
    figure.savefig(target.with_name(picture), metadata={"CreationDate": None})
    target.write_text(f"{_first_line(text)}\n{text}", encoding="utf-8", newline="\n")


def _first_line(text: str) -> str:
    return _MARK + hashlib.sha256(text.encode()).hexdigest()[:12]


def _plain(name: str) -> str:
    """Letters that any TeX takes in a label or a file's name. The others become their numbers."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda mark: f"-{ord(mark[0])}-", name)


def _model(best: "Best", derived: Mapping[Any, Any]) -> Iterator[str]:
    groups, labels = _writing.stated(best.cycle), set[str]()
    for left, right in derived.items():
        sides = [left if isinstance(left, sp.Basic) else sp.Symbol(str(left)), sp.S(right)]
        line = _writing.Line(f"{getattr(left, 'name', 'formula')}-solved", typeset.lines(sides))
        groups.setdefault("Solving the equations gives these formulas.", []).append(line)
    yield r"\section{The model}"
    for stage in (x for x in best.cycle.stages if x.name):
        start, end = map(latex, stage.span)
        level, name = latex(stage.level), as_text(stage.name)
        yield rf"\noindent ${level}$, from ${start}$ to ${end}$: {name}."
    for sentence, lines in groups.items():
        displays = [rf"\medskip\noindent {sentence}"]
        for name, body in lines:
            label = _plain(name)
            while label in labels:
                label += "-again"
            labels.add(label)
            displays += [rf"\begin{{equation}}\label{{eq:{label}}}\begin{{aligned}}", body]
            displays += [r"\end{aligned}\end{equation}"]
        yield "\n".join(displays)


def _example(best: "Best") -> Iterator[str]:
    def listed(values: Mapping[str, float]) -> str:
        return ", ".join(f"${latex(sp.Symbol(x))} = {as_number(y)}$" for x, y in values.items())

    yield r"\section{Numerical example}"
    if best.inputs:
        yield f"The inputs are {listed(best.inputs)}."
    objective = as_number(best.value)
    yield f"The best policy is {listed(best.point)}, and its objective is ${objective}$."
    if defined := {name: x for name, x in best.items() if name not in best.point}:
        yield f"It gives {listed(defined)}."
    if best.status != "interior":
        yield f"This optimum is not interior: {as_text(best.message)}."
    if cases := best.cases:
        yield f"It falls in the case {' and '.join(f'${latex(x)}$' for x in cases)}."
    with suppress(ConvergenceError):
        if prices := [f"${as_number(x)}$" for x in best.shadow_prices]:
            yield f"The shadow prices of the constraints, in their order, are {', '.join(prices)}."
    if not (continuous := [latex(x) for x in best.cycle.decide if not x.is_integer]):
        return
    try:
        hessian = typeset.as_matrix(best.hessian.tolist())
    except ConvergenceError:
        yield "The Hessian could not be computed there, as happens at a corner."
        return
    yield "\n".join(
        [
            f"The Hessian in $({', '.join(continuous)})$ is",
            rf"\begin{{equation}}\label{{eq:hessian}}{hessian},",
            r"\end{equation}",
            f"and its leading minors are {', '.join(f'${as_number(x)}$' for x in best.minors)}.",
        ]
    )
    if "constraint" in best.message:
        result = "holds" if best.second_order else "is not confirmed"
        yield (
            "Since a constraint binds, the second-order condition is on the Lagrangian, in the "
            f"directions along that constraint. It {result}."
        )


def _table(table: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"${as_number(value, '#.6g')}$"
        return as_text(str(value))

    def label(text: str) -> str:
        change = re.fullmatch(r"(.+) ([-+][\d.]+)%", text)
        return rf"${latex(sp.Symbol(change[1]))}$ ${change[2]}\%$" if change else as_text(text)

    def row(cells: list[str]) -> str:
        # The braces keep a first cell that begins with [ or * apart from the line break before it.
        return "{}" + " & ".join(cells) + r" \\"

    kinds = "".join("r" if pd.api.types.is_numeric_dtype(x) else "p{55mm}" for x in table.dtypes)
    headings = [f"${latex(sp.Symbol(str(name)))}$" for name in table.columns]
    body = (row([label(str(name)), *map(cell, cells)]) for name, *cells in table.itertuples())
    return "\n".join(
        [
            rf"\begin{{longtable}}{{l{kinds}}}",
            r"\caption{Sensitivity of the optimum.}\label{tab:sensitivity} \\ \toprule",
            row([as_text(str(table.index.name or "")), *headings]) + r" \midrule \endhead",
            *body,
            r"\bottomrule \end{longtable}",
        ]
    )
