"""The first condition of an accusation: that we understood the table."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from invlib.ledger import _digits
from invlib.review import _units
from invlib.review._reading import UNNAMED, Columns, bracket, settings, stem
from invlib.review._rows import Paper
from invlib.sensitivity import find_name
from invlib.slips._report import in_words
from invlib.tables import with_symbols

# Another unit would change a number by more than this factor.
_ANOTHER_UNIT = 2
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
    doubts = [Doubt(as_sentence(x)) for x in evidence.table.attrs.get("doubts", [])]
    for heading in evidence.paper.columns:
        if heading not in evidence.columns.typed and not evidence.right[heading].all():
            doubts += _of_a_heading(evidence, heading)
    return [*doubts, *_of_other_columns(evidence), *_of_inputs(evidence), *_of_sources(evidence)]


def as_sentence(words: str) -> str:
    """With a full stop, and with a capital unless it opens with a symbol."""
    first = words.partition(" ")[0]
    is_word = first == "a" or (len(first) > 1 and first.isalpha() and with_symbols(first) == first)
    opening = words[:1].upper() if is_word else words[:1]
    return f"{opening}{words[1:].removesuffix('.')}."


def _of_a_heading(evidence: Evidence, heading: str) -> Iterator[Doubt]:
    paper, unit = evidence.paper, bracket(heading, evidence.units)
    name = str(paper.columns[heading].as_coeff_Mul()[1])
    advice = f"Say what it holds with columns={{{heading!r}: formula}}."
    is_named = heading == name
    # A bracket may list the arguments of a function, as in TC(t₁*, T*).
    names = [x.name for x in (*paper.cycle.decide, *paper.cycle.define)]
    has_arguments = all(find_name(x, names) for x in re.split("[,;]", unit))
    twins = [
        x
        for x, formula in evidence.columns.formulas.items()
        if formula == evidence.columns.formulas[heading]
        and (x in paper.changes) == (heading in paper.changes)
    ]
    if unit and not (is_named or has_arguments or _units.is_unit(unit)):
        # The reader may have said so already.
        if not any(unit in x for x in evidence.table.attrs.get("doubts", [])):
            yield Doubt(f"We do not understand “{unit}” in the heading {heading}. {advice}")
    elif not is_named and _OPERATOR.search(stem(heading)):
        yield Doubt(f"The column {heading} may be another quantity than {name}. {advice}")
    elif len(twins) > 1:
        yield Doubt(f"The columns {in_words(twins)} cannot both be {name}. {advice}")
    elif heading in evidence.columns.guessed:
        if " " in stem(heading) or not evidence.is_borne_out(heading):
            yield Doubt(f"We only guessed that “{heading}” is the objective. {advice}", heading)
    elif meaning := _other_meaning(evidence, heading):
        yield Doubt(f"The column {heading} agrees if it holds {meaning}.", heading)
    elif evidence.is_borne_out(heading) or heading in paper.changes:
        return
    elif unit and not has_arguments and _may_be_in_another_unit(evidence, heading):
        yield Doubt(
            f"The column {stem(heading)} is in “{unit}”, and the model may not be. {advice}"
        )
    elif factor := _units.fitting(paper, evidence.exact, heading, _units.UNSTATED):
        ratio = _units.as_ratio(factor)
        yield Doubt(f"{heading} is {ratio} the model's, as if it were in another unit. {advice}")


def _other_meaning(evidence: Evidence, heading: str) -> str:
    """Another usual meaning of a heading, if that gives its whole column."""
    paper, exact = evidence.paper, evidence.exact
    values, meanings = exact[heading], {}
    if heading in paper.changes:
        meanings = {
            "shares and not per cents": values / 100,
            "per cents of the base case": values + 100,
            "falls and not rises": -values,
            "changes without their signs": values.abs(),
        }
    elif paper.columns[heading] == UNNAMED:
        for other in (x for x in paper.columns if x not in {heading, *paper.changes}):
            meanings[f"the objective times {other}, as for a whole cycle"] = values * exact[other]
    tables = {words: exact.assign(**{heading: x}) for words, x in meanings.items()}
    return next((x for x in tables if paper.matches(tables[x])[heading].all()), "")


def _may_be_in_another_unit(evidence: Evidence, heading: str) -> bool:
    ratio = (evidence.paper.numbers[heading] / evidence.exact[heading]).abs().median()
    return heading in evidence.factors or not 1 / _ANOTHER_UNIT < ratio < _ANOTHER_UNIT


def _of_other_columns(evidence: Evidence) -> Iterator[Doubt]:
    """A column that is nothing in the cycle may set an input under another name."""
    for heading, cells in evidence.table.drop(columns=list(evidence.paper.columns)).items():
        digits = [re.sub(r"\D", "", x.lower().partition("e")[0]).strip("0") for x in cells if x]
        if digits and max(map(len, digits)) <= _CHOSEN_DIGITS:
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
        elif unit and values - {0} and holds[rows].mean() <= 0.5:
            low, high = min(values - {0}) / _ANOTHER_UNIT, max(values) * _ANOTHER_UNIT
            # A base case that was taken from the table says nothing of the model's unit.
            is_stated = name not in evidence.table.attrs.get("unstated", ())
            is_in_range = is_stated and low <= abs(base) <= high
            if not (_units.is_unit(unit) and is_in_range):
                yield Doubt(
                    f"The table gives {name} in “{unit}”, and the model may not. Write its values "
                    "in the model's unit, and delete that bracket."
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
