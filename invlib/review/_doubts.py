"""The first condition of an accusation: that we understood the table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from invlib.ledger import _digits
from invlib.review import _units
from invlib.review._meanings import other_meaning
from invlib.review._reading import PERHAPS_THE_OBJECTIVE, Columns, bracket, settings, stem
from invlib.review._rows import Paper, Solved, solve_rows
from invlib.sensitivity import find_name
from invlib.slips._report import in_words
from invlib.tables import with_symbols

# Another unit would change a number by more than this factor.
_ANOTHER_UNIT = 2
# An input with no unit must be this many times its base value, before we suspect another unit.
_UNSTATED_UNIT = 3.5
# An author chooses a value with at most this many digits.
_CHOSEN_DIGITS = 3
# These make another quantity of a name, as in T/2 or T′, yet a name is matched without them.
_OPERATOR = re.compile(r"[-−+/×·√%'′|\u0300-\u036f²³]")


class Doubt(NamedTuple):
    """A sentence on what may have been misread. It touches one `column`, or else every number."""

    words: str
    column: str | None = None


class Evidence(NamedTuple):
    """The whole `table` with the `columns` that we read, and which numbers may be `right`."""

    table: pd.DataFrame
    columns: Columns
    factors: Mapping[str, float]
    paper: Paper
    exact: pd.DataFrame
    optima: list[Solved]
    right: pd.DataFrame

    @property
    def units(self) -> Mapping[str, str]:
        return dict(self.table.attrs.get("units", {}))

    def is_borne_out(self, heading: str) -> bool:
        """Whether most of a column agrees with the optimum, which no misreading would give."""
        right = self.right[heading][self.paper.printed[heading] != ""]
        return bool(right.sum() >= 2 and right.mean() > 0.5)


def find(evidence: Evidence) -> list[Doubt]:
    """The doubts that could account for a gap. A column with no gap was read rightly."""
    if evidence.right.to_numpy().all():
        return []
    # The reader's doubts touch every number, and ours would often say them again.
    if doubts := [Doubt(as_sentence(x)) for x in evidence.table.attrs.get("doubts", [])]:
        return doubts
    paper, meanings = evidence.paper, dict[str, list[str]]()
    for heading in paper.columns:
        if heading in evidence.columns.typed or evidence.right[heading].all():
            continue
        if doubt := _of_its_name(evidence, heading):
            doubts.append(doubt)
        elif meaning := other_meaning(paper, evidence.exact, evidence.optima, heading):
            meanings.setdefault(meaning, []).append(heading)
        elif doubt := _of_its_unit(evidence, heading):
            doubts.append(doubt)
    for meaning, names in meanings.items():
        subject = "columns {} agree if they hold" if names[1:] else "column {} agrees if it holds"
        words = f"The {subject.format(in_words(names))} {meaning}. Check what the paper means."
        doubts += [Doubt(words, heading) for heading in names]
    for others in _of_other_columns, _of_inputs, _of_sources, _of_piled_up_changes:
        doubts += others(evidence)
    return doubts


def as_sentence(words: str) -> str:
    """With a full stop, and with a capital unless it opens with a symbol."""
    first = words.partition(" ")[0]
    is_word = first == "a" or (len(first) > 1 and first.isalpha() and with_symbols(first) == first)
    opening = words[:1].upper() if is_word else words[:1]
    return f"{opening}{words[1:].removesuffix('.')}."


def _advice(heading: str) -> str:
    return f"Say what it holds with columns={{{heading!r}: formula}}."


def _unit(evidence: Evidence, heading: str) -> str:
    """A heading's bracket, unless that lists the arguments of a function, as in TC(t₁*, T*)."""
    cycle, unit = evidence.paper.cycle, bracket(heading, evidence.units)
    names = [x.name for x in (*cycle.decide, *cycle.define)]
    return "" if all(find_name(x, names) for x in re.split("[,;]", unit)) else unit


def _of_its_name(evidence: Evidence, heading: str) -> Doubt | None:
    paper, unit, advice = evidence.paper, _unit(evidence, heading), _advice(heading)
    name = str(paper.columns[heading].as_coeff_Mul()[1])
    twins = [
        x
        for x, formula in evidence.columns.formulas.items()
        if formula == evidence.columns.formulas[heading]
        and (x in paper.changes) == (heading in paper.changes)
    ]
    if heading != name and not _units.is_unit(unit):
        return Doubt(f"We do not understand “{unit}” in the heading {heading}. {advice}")
    if heading != name and _OPERATOR.search(stem(heading)):
        return Doubt(f"The column {heading} may be another quantity than {name}. {advice}")
    if len(twins) > 1:
        return Doubt(f"The columns {in_words(twins)} cannot both be {name}. {advice}")
    is_settled = " " not in stem(heading) and evidence.is_borne_out(heading)
    if heading in evidence.columns.guessed and not is_settled:
        return Doubt(f"We only guessed that “{heading}” is the objective. {advice}", heading)
    return None


def _of_its_unit(evidence: Evidence, heading: str) -> Doubt | None:
    paper, unit, advice = evidence.paper, _unit(evidence, heading), _advice(heading)
    if evidence.is_borne_out(heading) or heading in paper.changes:
        return None
    if unit and _may_be_in_another_unit(evidence, heading):
        return Doubt(
            f"The column {stem(heading)} is in “{unit}”, and the model may not be. {advice}"
        )
    if factor := _units.fitting(paper, evidence.exact, heading, _units.UNSTATED):
        ratio = _units.as_ratio(factor)
        return Doubt(f"{heading} is {ratio} the model's, as if it were in another unit. {advice}")
    return None


def _may_be_in_another_unit(evidence: Evidence, heading: str) -> bool:
    ratio = (evidence.paper.numbers[heading] / evidence.exact[heading]).abs().median()
    return heading in evidence.factors or not 1 / _ANOTHER_UNIT < ratio < _ANOTHER_UNIT


def _of_other_columns(evidence: Evidence) -> Iterator[Doubt]:
    """A column that is nothing in the cycle may set an input under another name."""
    for heading, cells in evidence.table.drop(columns=list(evidence.paper.columns)).items():
        digits = [re.sub(r"\D", "", x.lower().partition("e")[0]).strip("0") for x in cells if x]
        numbered = re.fullmatch(r"(.+?)_?[\d₀-₉I]+", stem(str(heading)))
        is_a_case = numbered and PERHAPS_THE_OBJECTIVE.fullmatch(numbered[1])
        if is_a_case and not evidence.paper.objectives:
            yield Doubt(
                f"The column {heading} may be the objective in one case of the model. If so, "
                "state that case alone, with its own limits in `decide`."
            )
        elif digits and max(map(len, digits)) <= _CHOSEN_DIGITS:
            yield Doubt(
                f"The column {heading} may set an input. Say which input or result it holds "
                f"with columns={{{heading!r}: formula}}."
            )


def _of_inputs(evidence: Evidence) -> Iterator[Doubt]:
    paper = evidence.paper
    changes = [list(settings(row[-1], paper.inputs)) for row in paper.printed.index]
    holds = evidence.right.all(axis=1)
    for name, base in paper.inputs.items():
        rows = [any(x.name == name for x in row) for row in changes]
        if holds[rows].all():
            continue
        values = {
            abs(_digits.number(x.number))
            for row in changes
            for x in row
            if x.name == name and not x.is_per_cent
        }
        unit = evidence.units.get(find_name(name, evidence.units) or "", "")
        if name not in paper.cycle._equations.inputs:
            yield Doubt(f"The table varies {name}, which no equation of the cycle uses.")
        elif values - {0} and holds[rows].mean() <= 0.5:
            # A base case that was taken from the table says nothing of the model's unit.
            is_stated = name not in evidence.table.attrs.get("unstated", ())
            leeway = _ANOTHER_UNIT if unit else _UNSTATED_UNIT
            is_in_range = min(values - {0}) / leeway <= abs(base) <= max(values) * leeway
            if unit and not (_units.is_unit(unit) and is_stated and is_in_range):
                yield Doubt(
                    f"The table gives {name} in “{unit}”, and the model may not. Write its values "
                    "in the model's unit, and delete that bracket."
                )
            elif base and len(values) > 1 and not is_in_range:
                yield Doubt(
                    f"The values of {with_symbols(name)} are far from your {base:g}, as if in "
                    "another unit. Write them in the model's unit, or give a base among them."
                )


def _of_piled_up_changes(evidence: Evidence) -> Iterator[Doubt]:
    """Each row may keep the changes of the rows above it. Then the first row is right."""
    paper, holds = evidence.paper, evidence.right.all(axis=1)
    labels = list(paper.printed.index.get_level_values(-1))
    names = [x.name for label in labels for x in settings(label, paper.inputs)]
    if holds.iloc[0] and not holds.iloc[-1] and len(set(names)) == len(names):
        last = "; ".join(x for x in labels if x != "base")
        index = pd.MultiIndex.from_tuples([("table", last)])
        row = replace(paper, printed=paper.printed.iloc[-1:].set_axis(index))
        if row.matches(solve_rows(row)[0]).to_numpy().all():
            yield Doubt(
                "The last row agrees if it keeps the changes of the rows above it. If the paper "
                f"means that, label each row with all of its changes, as in “{last}”."
            )


def _of_sources(evidence: Evidence) -> Iterator[Doubt]:
    """Two parts of a table that answer one case differently may be two examples."""
    parts = evidence.right.all(axis=1).groupby(level=0, sort=False).any()
    if parts.any():
        for source in parts.index[~parts]:
            yield Doubt(
                f"No row of “{source}” agrees, though other rows do, so it may have other inputs. "
                "Review it alone, with its own."
            )
