"""Take in a paper's table, and say what each of its rows and columns is in the model."""

import io
import os
import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import pandas as pd
import sympy as sp

from invlib._formulas.structure import as_formula
from invlib.cycle import Cycle
from invlib.errors import Refusal
from invlib.ledger import _digits
from invlib.ledger._headings import PER_CENT
from invlib.ledger._printed import Names, is_paste, read
from invlib.sensitivity import find_name, parse

Printed: TypeAlias = pd.DataFrame | str | os.PathLike[str] | io.StringIO

#: What an objective is called if the cycle gives it no name.
UNNAMED = sp.Symbol("objective")
BRACKET = re.compile(r"[(\[](.*)[)\]]")

_BASE = re.compile(r"(?i)base( case)?( *=)?( *[-+−±]?0+(\.0+)? *%?)?")
_QUALIFIER = r"(optimal|optimum|minimum|maximum|average|expected|annual|total) "
_RATE = r"( per unit( of)? time)?"
# By whether the objective is a cost: the words and the letters that can mean nothing else.
_IN_WORDS = {
    True: re.compile(rf"(?i)(?=.*total)({_QUALIFIER})+(variable |relevant )?costs?{_RATE}"),
    False: re.compile(rf"(?i)({_QUALIFIER})*profit{_RATE}"),
}
_IN_LETTERS = {True: re.compile(r"A?TC(UT?)?|T[AVR]C"), False: re.compile(r"A?TP(UT?)?|TAP")}
PERHAPS_THE_OBJECTIVE = re.compile(r"(?i)a?t?[cp](ut|u)?|t[vra][cp]|[zkfxπ]|pi|.*(cost|profit).*")


class Setting(NamedTuple):
    """One change that a row's label makes: to an input's value, or by a per cent."""

    name: str
    number: str
    is_per_cent: bool


class Columns(NamedTuple):
    """The formula of each column that has one, and how we came by it."""

    formulas: dict[str, sp.Expr]
    typed: set[str]
    guessed: set[str]


def as_table(
    printed: Printed, cycle: Cycle, inputs: Mapping[str, float], chosen: Mapping[str, object]
) -> pd.DataFrame:
    """The results as text, indexed by source and label. A column of an input joins the labels."""
    known = list(dict.fromkeys([*cycle._equations.inputs, *inputs]))
    aliases = {heading: str(x) for heading, x in chosen.items() if _is_input(x, cycle)}
    results = [*map(str, cycle.decide), *map(str, cycle.define), *chosen.keys() - aliases.keys()]
    names = Names(known, results, inputs, aliases)
    try:
        table = _read(printed, names)
        if table.index.nlevels == 1:
            table = table.set_axis(pd.MultiIndex.from_product([["table"], table.index]))
        table = _labelled(table, known, chosen)
        table.map(_digits.number)
        for label in table.index.get_level_values(-1):
            list(settings(label, known))
    except ValueError as error:
        raise Refusal(str(error)) from None
    if table.index.has_duplicates:
        raise Refusal(f"the row {table.index[table.index.duplicated()][0][-1]} is listed twice")
    return table


def _read(printed: Printed, names: Names) -> pd.DataFrame:
    if not isinstance(printed, pd.DataFrame):
        is_text = isinstance(printed, str) and is_paste(printed)
        return read(io.StringIO(str(printed)) if is_text else printed, names=names)
    if printed.empty or not all(isinstance(cell, str) for cell in printed.to_numpy().flat):
        raise Refusal("the table must keep its digits as text; paste it, or use read_printed")
    if printed.index.nlevels == 1 and printed.index.name is None and printed.index.dtype == int:
        # Its labels are among its columns, as in a paste.
        return read(io.StringIO(printed.to_csv(sep="\t", index=False)), names=names)
    return printed.rename(columns=str)


def _labelled(table: pd.DataFrame, inputs: list[str], chosen: Mapping[str, object]) -> pd.DataFrame:
    labels = [
        "base" if _BASE.fullmatch(str(x)) else str(x) for x in table.index.get_level_values(-1)
    ]
    units = dict(table.attrs.get("units", {}))
    results = []
    for heading in table.columns:
        bare = heading.removesuffix(PER_CENT)
        typed = _typed_for(heading, list(table.columns), chosen)
        if not (name := find_name(bare if typed is None else str(chosen[typed]), inputs)):
            results.append(heading)
            continue
        if typed is None and (unit := bracket(heading, units)):
            units[name] = unit
        for at, cell in enumerate(table[heading]):
            if cell and all(x.name != name for x in settings(labels[at], inputs)):
                change = f"{name} = {cell}" if bare == heading else f"{name} {cell}%"
                labels[at] = change if labels[at] == "base" else f"{labels[at]}; {change}"
    index = pd.MultiIndex.from_arrays(
        [table.index.get_level_values(0), labels], names=["source", "row"]
    )
    labelled = table[results].set_axis(index)
    labelled.attrs = {**table.attrs, "units": units}
    return labelled


def settings(label: str, inputs: Collection[str]) -> Iterator[Setting]:
    for part in re.split(r";|,(?= *[^\W\d])", label):
        if part.strip().lower() != "base":
            typed, number = parse(part)
            if (name := find_name(typed, inputs)) is None:
                raise Refusal(f"the row {label!r} names none of the inputs: {', '.join(inputs)}")
            digits = f"{number:g}" if "%" in part else re.sub("[ ,]", "", part.partition("=")[2])
            yield Setting(name, digits, "%" in part)


def set_in_every_row(table: pd.DataFrame, inputs: Collection[str]) -> dict[str, float]:
    """The first row's value of each input to which every row gives a value."""
    if any(heading.endswith(PER_CENT) for heading in table):
        return {}
    first, *others = (
        {x.name: _digits.number(x.number) for x in settings(label, inputs) if not x.is_per_cent}
        for label in table.index.get_level_values(-1)
    )
    return {name: x for name, x in first.items() if all(name in row for row in others)}


def bracket(heading: str, units: Mapping[str, str]) -> str:
    """What a heading has in brackets, or had before the reader took it off."""
    bare = heading.removesuffix(PER_CENT)
    found = BRACKET.search(bare)
    return found[1] if found else units.get(heading) or units.get(bare, "")


def stem(heading: str) -> str:
    """A heading without its bracket, and without the star that marks an optimum."""
    return re.sub(r"[*∗$^{}]|\\ast", "", BRACKET.sub("", heading.removesuffix(PER_CENT))).strip()


def match_columns(cycle: Cycle, headings: list[str], chosen: Mapping[str, object]) -> Columns:
    """The formula that each column stands for. One that is nothing in the cycle is left out."""
    for heading in chosen:
        if find_name(heading, headings) is None and not _is_input(chosen[heading], cycle):
            raise Refusal(f"the table has no column {heading}, only {', '.join(headings)}")
    names = {symbol.name: symbol for symbol in (*cycle.decide, *cycle.define)}
    found: dict[str, sp.Expr] = {}
    typed = set()
    for heading in headings:
        if key := _typed_for(heading, headings, chosen):
            formula = names.get(str(chosen[key]), chosen[key])
            found[heading] = as_formula(formula, f"the formula for the column {key}")
            typed.add(heading)
        elif name := find_name(heading.removesuffix(PER_CENT), names):
            found[heading] = names[name]
    guessed = set()
    for is_change in False, True:
        these = [x for x in headings if x.endswith(PER_CENT) == is_change]
        if any(found.get(x) == cycle.objective for x in these):
            continue
        sure = [x for x in these if x not in found and _is_the_objective(stem(x), cycle)]
        # A table lists the parts of a cost before their total.
        if likely := sure or [
            x for x in these if x not in found and PERHAPS_THE_OBJECTIVE.fullmatch(stem(x))
        ]:
            found[likely[-1]] = cycle.objective
            if len(sure) != 1:
                guessed.add(likely[-1])
    if not found:
        raise Refusal(
            f"no column of the table ({', '.join(headings)}) is named like a decision or a defined "
            f"name ({', '.join(names)}); say what they are with columns={{heading: formula}}"
        )
    return Columns({x: found[x] for x in headings if x in found}, typed, guessed)


def _typed_for(heading: str, headings: list[str], chosen: Mapping[str, object]) -> str | None:
    return next((x for x in chosen if find_name(x, headings) == heading), None)


def _is_input(formula: object, cycle: Cycle) -> bool:
    return str(formula) in cycle._equations.inputs


def _is_the_objective(words: str, cycle: Cycle) -> bool:
    is_cost = cycle.maximise is None
    # Beside an objective of another name, TC may be the cost of a whole cycle.
    is_lettered = cycle.objective == UNNAMED and _IN_LETTERS[is_cost].fullmatch(words)
    return bool(is_lettered or _IN_WORDS[is_cost].fullmatch(words))
