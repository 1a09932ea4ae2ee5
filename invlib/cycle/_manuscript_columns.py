"""What stands in a manuscript's tables: its notation, a sensitivity table, or any other results."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import sympy as sp

from invlib._formulas.lettering import as_name, as_number, as_text
from invlib._formulas.typeset import latex
from invlib.cycle._cases import in_words
from invlib.cycle._drawings import objective_name
from invlib.cycle._manuscript_tables import Table, TypesetColumn
from invlib.sensitivity import CHANGE_IN, with_per_cents
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._results import Best

_CHANGE = re.compile(r"(.+) ([-+−][\d.]+(?:e[-+]\d+)?)%")
_FORMULA = re.compile(r"((?<!\S)[-\w.()*/]+(?: [-+=<>≤≥] [-\w.()*/]+)+|\b[A-Z]\w*\(\w\))")
_IN_A_MESSAGE = re.compile(r"(?P<name>(?!(?<=[\d.])e[-+])[^\W\d]\w*)|\*\*(?P<power>\d+)|\*\*|[*≤≥]")
_IN_A_FORMULA = {"**": r"{}^\wedge{}", "*": r"\cdot ", "≤": r"\le ", "≥": r"\ge "}
# A constraint with more letters than this goes by its number.
_LONGEST_RULE = 20
_DIGITS = 5
# A number that is a smaller share than this of the largest in its column is rounding.
_NOISE = 1e-12


def notation(best: "Best", aim: sp.Symbol, meanings: Mapping[sp.Expr | str, str]) -> Table:
    """Each symbol of the model, what kind of thing it is, and what it means if we were told."""
    cycle, equations = best.cycle, best.cycle._equations
    words = {str(symbol): as_text(str(meaning)) for symbol, meaning in meanings.items()}
    goal = "to be minimised" if cycle.maximise is None else "to be maximised"
    usual = {aim.name: f"the objective, {goal}"}
    for stage in cycle.stages:
        start, end = map(latex, stage.span)
        name = f": {as_text(stage.name)}" if stage.name else ""
        # A fraction would touch the next row.
        span = "" if r"\frac" in start + end else f" from ${start}$ to ${end}$"
        usual[str(stage.level)] = f"stock{span}{name}"
    kinds: dict[str, list[sp.Expr]] = {
        "Decisions": list(cycle.decide),
        "Inputs": [sp.Symbol(x) for x in best.inputs if x in equations.inputs],
        "Levels": [stage.level for stage in cycle.stages],
        "Others": [*(x for x in cycle.define if x != aim), aim],
    }
    listed = {str(x) for symbols in kinds.values() for x in symbols}
    kinds["Others"] += [
        sp.Symbol(x) if isinstance(x, str) else x for x in meanings if str(x) not in listed
    ]
    rows, breaks = list[tuple[str, str, str, str]](), []
    values = best.inputs | dict(best) | {aim.name: best.value}
    for kind, symbols in kinds.items():
        breaks += [len(rows)] if rows and symbols else []
        for at, symbol in enumerate(symbols):
            meaning = words.get(str(symbol), usual.get(str(symbol), ""))
            value = f"${as_number(values[str(symbol)], '.6g')}$" if str(symbol) in values else ""
            rows.append(("" if at else kind, f"${latex(symbol)}$", meaning, value))
    first, second, third, fourth = zip(*rows, strict=True)
    labels = [TypesetColumn("", first), TypesetColumn("Symbol", second, widest=80)]
    said = [
        TypesetColumn("Meaning", third, widest=210),
        TypesetColumn("In the example", fourth, True),
    ]
    return Table([*labels, *said], [], breaks)


def is_sensitivity(frame: pd.DataFrame) -> bool:
    """Whether the rows are the base case and then changes, as `Best.sensitivity` gives them."""
    rows = list(map(str, frame.index))
    return len(rows) > 1 and rows[0] == "base" and all(map(_CHANGE.fullmatch, rows[1:]))


def sensitivity(frame: pd.DataFrame, cycle: "Cycle", aim: sp.Symbol) -> Table:
    """The journals' layout: an input and its change, the optimum, and its change in per cent."""
    changes = [found.groups() for x in frame.index if (found := _CHANGE.fullmatch(x))]
    starts = [at for at, (x, _) in enumerate(changes, 1) if at == 1 or x != changes[at - 2][0]]
    inputs = [_heading(x) if at in starts else "" for at, (x, _) in enumerate(changes, 1)]
    steps = [f"${step.replace('−', '-')}$" for _, step in changes]
    labels = [
        TypesetColumn("Input", ["Base", *inputs]),
        TypesetColumn(r"Change (\%)", ["", *steps], True),
    ]
    remarks = [x if isinstance(x, str) else "" for x in frame.get("note", [])]
    notes = {x: f"({at})" for at, x in enumerate(dict.fromkeys(filter(None, remarks)), 1)}
    if notes:
        labels.append(TypesetColumn("Note", [notes.get(x, "") for x in remarks]))
    columns = []
    for heading, values in with_per_cents(frame.drop(columns="note", errors="ignore")).items():
        name = str(heading).removeprefix(CHANGE_IN)
        shown = _heading(aim if name == objective_name(cycle) else name)
        if name == str(heading):
            columns.append(_column(shown, values)._replace(group="Optimum"))
        else:
            cells = ["", *map(_per_cent, values.iloc[1:])]
            columns.append(TypesetColumn(shown, cells, True, r"Its change (\%)"))
    said = [f"{mark} {remark(note, cycle)}" for note, mark in notes.items()]
    return Table(labels, columns, starts, said)


def results(frame: pd.DataFrame) -> Table:
    levels = [] if isinstance(frame.index, pd.RangeIndex) else enumerate(frame.index.names)
    labels = [
        _column(_heading(name or ""), frame.index.get_level_values(at)) for at, name in levels
    ]
    labels = [x._replace(widest=min(x.widest, 200 / len(labels))) for x in labels]
    return Table(labels, [_column(_heading(name), values) for name, values in frame.items()])


def remark(message: str, cycle: "Cycle") -> str:
    """A message such as "on the limit t1 = 2*T", with its formulas set as mathematics."""

    def drawn(found: re.Match[str]) -> str:
        name, power = found["name"], found["power"]
        return as_name(name) if name else f"{{}}^{{{power}}}" if power else _IN_A_FORMULA[found[0]]

    for at, constraint in enumerate(cycle._equations.constraints, start=1):
        if len(words := in_words(constraint)) > _LONGEST_RULE:
            message = message.replace(f"the constraint {words}", f"constraint {at}")
    pieces = re.split(_FORMULA, message)
    texts = (re.sub(r"\S(.*\S)?", lambda x: as_text(with_symbols(x[0])), y) for y in pieces[::2])
    formulas = (f"${_IN_A_MESSAGE.sub(drawn, x)}$" for x in pieces[1::2])
    return "".join(a + b for a, b in zip_longest(texts, formulas, fillvalue=""))


def _heading(name: object) -> str:
    """A symbol or a level as mathematics, and anything else as words."""
    if isinstance(name, sp.Basic):
        return f"${latex(name)}$"
    if isinstance(name, tuple):
        return " ".join(map(_heading, name))
    call = re.fullmatch(r"([^\s()]+)\((\w+)\)", str(name))
    drawn = [x if x.isdigit() else as_name(x) for x in (call.groups() if call else [str(name)])]
    if any(r"\text{" in x for x in drawn):
        return as_text(with_symbols(str(name)))
    return f"${drawn[0]}({drawn[1]})$" if call else f"${drawn[0]}$"


def _column(heading: str, cells: Iterable[object]) -> TypesetColumn:
    values = list(cells)
    numbers = [x for x in map(_number, values) if x is not None]
    largest = max((abs(x) for x in numbers if math.isfinite(x)), default=0)
    style = _style([abs(x) for x in numbers if _NOISE * largest < abs(x) < math.inf])

    def cell(value: object) -> str:
        if (number := _number(value)) is None:
            return _words(value)
        if math.isinf(number):
            return r"$\infty$" if number > 0 else r"$-\infty$"
        is_noise = abs(number) <= _NOISE * largest
        return "" if math.isnan(number) else f"${as_number(0 if is_noise else number, style)}$"

    is_numeric = bool(numbers) and not any(_number(x) is None and _words(x) for x in values)
    return TypesetColumn(heading, list(map(cell, values)), is_numeric)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def _words(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, sp.Basic):
        return f"${latex(value)}$"
    return "" if value is None or value is pd.NA else as_text(str(value))


def _style(sizes: list[float]) -> str:
    """One count of decimals for a column, if that leaves each of its numbers some digits."""
    largest, smallest = max(sizes, default=0), min(sizes, default=0)
    if largest < 1e12 and all(x.is_integer() for x in sizes):
        return ".0f"
    if not 1e-3 <= largest < 1e9 or smallest < 1e-3 * largest:
        return f".{_DIGITS}g"
    return f".{max(2, _DIGITS - 1 - math.floor(math.log10(largest)))}f"


def _per_cent(change: float) -> str:
    if math.isnan(change):
        return ""
    return f"${change:+.2f}$" if round(change, 2) else "$0.00$"
