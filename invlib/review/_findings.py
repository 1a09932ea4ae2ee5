"""Examine a table from start to end: solve it, read its units, allow for rounding, and judge it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from invlib.errors import Refusal
from invlib.review import _doubts, _gaps, _rounding, _units, _unstated
from invlib.review._doubts import Doubt, Evidence
from invlib.review._policy import printed_policy, searched_again
from invlib.review._reading import Columns, bracket, stem
from invlib.review._rows import Paper, Solved, solve_rows, tabulate
from invlib.review._verdict import RIGHT, UNSURE, WRONG, judge
from invlib.tables import with_symbols


@dataclass(frozen=True)
class Findings:
    """What each row and each of the `cells` is, with what we noticed on the way."""

    paper: Paper
    exact: pd.DataFrame
    rows: pd.DataFrame
    cells: pd.DataFrame
    assumption: str = ""
    doubts: Sequence[str] = ()
    unchecked: Sequence[str] = ()
    habits: Mapping[str, str] = field(default_factory=dict)
    conversions: Sequence[str] = ()

    @classmethod
    def of_rows(cls, paper: Paper, exact: pd.DataFrame, rows: pd.DataFrame) -> "Findings":
        """The findings, where only the verdict of each row is known."""
        others = np.where(rows[["verdict"]] == "fails", WRONG, UNSURE)
        cells = np.where(paper.matches(exact), RIGHT, others)
        return cls(paper, exact, rows, pd.DataFrame(cells, *paper.printed.axes))

    @property
    def verdict(self) -> str:
        verdicts = set(self.rows.verdict)
        if "fails" in verdicts:
            return "fails"
        is_whole = not (self.unchecked or self.assumption)
        return "holds" if verdicts == {"holds"} and is_whole else "undecided"

    @cached_property
    def order(self) -> list[int]:
        off = self.cells.isin([WRONG, UNSURE])
        return _gaps.ranked(self.paper, self.exact, self.rows, off)

    def with_verdict(self, verdict: str) -> pd.DataFrame:
        rows = self.rows.iloc[self.order]
        return rows[rows.verdict == verdict]


def examine(paper: Paper, table: pd.DataFrame, columns: Columns) -> tuple[Findings, list[Solved]]:
    """The findings and each row's optimum. The `table` has the columns that `paper` lacks too."""
    paper, assumption = _with_every_input(paper)
    exact, optima = solve_rows(paper)
    if all(isinstance(x, Refusal) for x in optima):
        raise Refusal(str(optima[0]))
    units = table.attrs.get("units", {})
    if factors := _units.conversions(paper, exact, columns.typed, units):
        paper = _units.converted(paper, factors)
        exact = tabulate(paper, optima)
    has_gap = ~paper.matches(exact).all(axis=1)
    policies = [printed_policy(paper.on([at]), x) for at, x in enumerate(optima)]
    again = [
        searched_again(paper.on([at]), x, policies[at]) if has_gap.iloc[at] else x
        for at, x in enumerate(optima)
    ]
    if any(new is not old for new, old in zip(again, optima, strict=True)):
        exact, optima = tabulate(paper, again), again
    rounding = _rounding.examine(paper, exact, optima, policies)
    evidence = Evidence(table, columns, factors, paper, exact, optima, rounding.possible)
    doubts = _doubts.find(evidence)
    inferred = [Doubt(assumption)] if assumption else []
    rows, cells = judge(paper, exact, optima, policies, rounding, doubts + inferred)
    conversions = [
        f"{with_symbols(stem(x))} is in “{bracket(x, units)}”, so we took it to be "
        f"{_units.as_ratio(factor)} the model's"
        for x, factor in factors.items()
    ]
    unchecked = [x for x in table.columns if x not in paper.columns]
    words = list(dict.fromkeys(x.words for x in doubts))
    noticed = assumption, words, unchecked, rounding.habits, conversions
    return Findings(paper, exact, rows, cells, *noticed), optima


def _with_every_input(paper: Paper) -> tuple[Paper, str]:
    """The paper with a value for the one input that it may lack, and what is assumed for that."""
    missing = [x for x in paper.cycle._equations.inputs if x not in paper.inputs]
    stand_in = {missing[0]: 1.0} if len(missing) == 1 else {}
    # This refuses a second missing input, and a value that is no number.
    trial = replace(paper, inputs=paper.inputs | stand_in)
    paper.cycle._pricer(trial.inputs)
    for row in paper.printed.index:
        paper.cycle._pricer(trial.case(row))
    if not missing:
        return paper, ""
    (name,) = missing
    value, is_fixed = _unstated.infer(paper, name)
    setting = f"{with_symbols(name)} = {value:g}"
    taken = f"We infer {setting} from the table"
    if not is_fixed:
        taken = f"The table does not fix it, but {setting} fits"
    words = f"No value was given for {with_symbols(name)}. {taken}, and everything here assumes it."
    return replace(paper, inputs=paper.inputs | {name: value}), words
