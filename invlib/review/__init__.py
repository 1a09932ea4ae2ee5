"""Review a paper: are its numbers right, is its derivation right, and if not, why not?"""

import io
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import sympy as sp

from invlib.cycle import Best, Cycle, Outcome
from invlib.errors import ConvergenceError, Refusal
from invlib.ledger import Ledger
from invlib.ledger._printed import Names, is_paste, read
from invlib.review import _causes, _derivation, _page, _wording
from invlib.review._page import Block
from invlib.review._rows import Paper, judge, match_columns, printed_policy, solve_rows
from invlib.tables import with_symbols

__all__ = ["Review", "review"]

_MOST_ROWS, _MOST_FORMULAS = 200, 30


def review(
    cycle: Cycle,
    printed: pd.DataFrame | str | os.PathLike[str],
    inputs: Mapping[str, float],
    formulas: Mapping[Any, Any] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
) -> "Review":
    r"""Solve each row of a paper's table again, test its formulas, and look for causes.

    Parameters
    ----------
    cycle
        The paper's model: its differential equations and costs, with nothing truncated.
    printed
        The table, of at most 200 rows: as pasted text, as a file, or from `ledger.read_printed`.
    inputs
        The base case, which each row's label changes. If the paper never states one input, leave
        it out, and it is inferred from the table.
    formulas
        Up to 30 of the paper's own formulas, as ``{level or defined name: formula}``. For a level
        that holds in only a part of its stage, the key is ``(level, start, end)``.
    columns
        ``{heading: formula}`` for a column that is not named like a decision or a defined name.

    Returns
    -------
    Review
        Display it to read the findings.

    Examples
    --------
    >>> import sympy as sp
    >>> from invlib.cycle import Cycle
    >>> from invlib.review import review
    >>> A, D, h, T = sp.symbols("A D h T", positive=True)
    >>> cycle = Cycle(minimise=A / T + h * D * T / 2, decide={T: (0, 5)})
    >>> table = "row,T,TC\nbase,0.3266,734.85\nA +20%,0.3578,804.98"
    >>> review(cycle, table, {"A": 120, "D": 900, "h": 2.5}).verdict
    'holds'
    """
    if not isinstance(cycle, Cycle):
        raise Refusal(f"the model must be a Cycle, not {type(cycle).__name__}")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        names = Names(
            inputs=[*cycle._equations.inputs, *map(str, inputs)],
            results=[*map(str, cycle.decide), *map(str, cycle.define), *(columns or {})],
        )
        table, formulas = _as_table(printed, names), dict(formulas or {})
    if len(table) > _MOST_ROWS or len(formulas) > _MOST_FORMULAS:
        raise Refusal(
            f"a review takes at most {_MOST_ROWS} rows and {_MOST_FORMULAS} formulas, but has "
            f"{len(table)} and {len(formulas)}; review the paper in parts"
        )
    named = _with_named_objective(cycle)
    formulas = {named.objective if x == cycle.objective else x: y for x, y in formulas.items()}
    matched = match_columns(named, list(table.columns), columns or {})
    given = {str(name): value for name, value in inputs.items() if value is not None}
    paper = Paper(named, table[list(matched)], given, matched)
    unchecked = [x for x in table.columns if x not in matched]
    with warnings.catch_warnings():
        # A paper's list of inputs often has some that one table does not need.
        warnings.filterwarnings("ignore", "no equation of the cycle uses")
        return Review(paper, formulas, unchecked, [str(x.message) for x in remarks])


class Review:
    """What `review` found. A notebook displays it as text, and `save` writes it as a web page.

    Attributes
    ----------
    verdict : str
        ``"holds"`` if every row is optimal to its printed digits, whether rounded or cut.
        ``"fails"`` if some row is not. ``"undecided"`` if we cannot tell. It is about the table:
        a wrong formula that moves no printed digit shows in `formulas`, and in `reason`.
    reason : str
        The verdict in a few sentences.
    rows : DataFrame
        For each row of the table: its ``verdict`` and ``reason``; what its ``policy`` is; the
        ``loss`` of that policy against the optimum, which is NaN if it prints no policy that can be
        run; and the gap in each number.
    exact : DataFrame
        The right value of each number.
    formulas : DataFrame
        For each of the paper's formulas: its ``verdict``, which is "exact", "series", "wrong" or
        "undecided"; the ``order`` of a series; its relative ``error``; and all that in ``words``.
    causes : list of str
        What we infer about the calculation behind a table that does not hold.
    notes : list of str
        Any doubts about how the table was read.
    """

    def __init__(
        self, paper: Paper, formulas: dict[Any, Any], unchecked: list[str], notes: list[str]
    ) -> None:
        self.notes = notes
        self._assumption = ""
        self.causes: list[str] = []
        self._paper = paper = self._with_every_input(paper)
        self._formulas = formulas
        self.exact, optima = solve_rows(paper)
        refusals = [x for x in optima if isinstance(x, Refusal)]
        if len(refusals) == len(optima):
            raise refusals[0]
        self.rows = judge(paper, self.exact, optima)
        solved = {
            at: x for at, x in enumerate(optima) if isinstance(x, Best) and x.status != "none"
        }
        self._best = next(iter(solved.values()), None)
        self.formulas = self._checked_formulas(solved)
        own = self._own_cycle()
        self._theirs = self._as_run = None
        if own is not None:
            self._theirs, _ = solve_rows(replace(paper, cycle=own))
        verdicts = set(self.rows.verdict)
        if "fails" in verdicts and not self._assumption:
            self.verdict = "fails"
            found = _causes.explain(paper, self.exact, own, self._theirs)
            self.causes, self._as_run = [x.words for x in found], found[0].values
        elif verdicts == {"holds"} and not unchecked and not self._assumption:
            self.verdict = "holds"
        else:
            self.verdict = "undecided"
        self.reason = " ".join(_wording.summary(paper, self, self._assumption, unchecked))

    @property
    def ledger(self) -> Ledger:
        """A verdict on each number, as the book's chapters keep. Finding 1 is the first cause."""
        as_printed = self.exact if self._theirs is None else self._theirs
        ledger = Ledger(
            self._paper.printed, as_printed=as_printed, exact=self.exact, as_run=self._as_run
        )
        if self._as_run is not None:
            ledger.explain(1)
        return ledger

    def save(self, path: str | os.PathLike[str], *, title: str = "A check of the numbers") -> Path:
        """Write the review as one HTML file, with the model and its figure. Returns its path."""
        if (target := Path(path)).suffix not in (".html", ".htm"):
            raise Refusal(f"the report's name must end in .html, but it is {target.name}")
        blocks = [
            *_wording.blocks(self._paper, self),
            Block("heading", "The model"),
            Block("model", self._paper.cycle),
        ]
        inputs = ", ".join(f"{with_symbols(x)} = {y:g}" for x, y in self._paper.inputs.items())
        if inputs:
            blocks.append(Block("text", f"The inputs of the base case are {inputs}."))
        if self._formulas:
            blocks += [Block("heading", "The paper's formulas"), Block("model", self._formulas)]
        if self._best:
            blocks += [Block("heading", "The objective around the first optimum")]
            blocks += [Block("figure", self._best.plot_convexity())]
        blocks += [Block("heading", "What is inference"), Block("text", _wording.INFERENCE)]
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(_page.as_html(title, blocks), encoding="utf-8")
        return target

    def __repr__(self) -> str:
        return _page.as_markdown(_wording.blocks(self._paper, self))

    _repr_markdown_ = __repr__

    def _with_every_input(self, paper: Paper) -> Paper:
        missing = [x for x in vars(paper.cycle)["_equations"].inputs if x not in paper.inputs]
        stand_in = {missing[0]: 1.0} if len(missing) == 1 else {}
        # This refuses a second missing input, a value that is no number, and a label that is wrong.
        trial = replace(paper, inputs=paper.inputs | stand_in)
        for row in paper.printed.index:
            paper.cycle._pricer(trial.case(row))
        if not missing:
            return paper
        (name,) = missing
        value, is_fixed = _causes.infer(paper, name)
        self._assumption = _wording.assumption(name, value, is_fixed)
        return replace(paper, inputs=paper.inputs | {name: value})

    def _own_cycle(self) -> Cycle | None:
        whole = {x: y for x, y in self._formulas.items() if not isinstance(x, tuple)}
        # The paper's formulas may lean on each other in a circle, and then they state no model.
        with suppress(Refusal):
            return self._paper.cycle.with_formulas(whole) if whole else None
        return None

    def _checked_formulas(self, optima: dict[int, Best]) -> pd.DataFrame:
        levels = {x.level for x in self._paper.cycle.stages}
        their_levels = {x: formula for x, formula in self._formulas.items() if x in levels}
        checks = []
        for subject, formula in self._formulas.items():
            policies = (self._test_policy(at, best) for at, best in optima.items())
            checks.append(_derivation.check(policies, subject, formula, their_levels))
        return pd.DataFrame(checks, columns=_derivation.Check._fields).set_index("name")

    def _test_policy(self, at: int, best: Best) -> Outcome:
        """The paper's formulas assume its own order of times, so its policy comes before ours."""
        row = self._paper.on([at])
        with suppress(ConvergenceError, Refusal):
            outcome = row.cycle.evaluate(best.inputs, **(printed_policy(row, best) or {}))
            spans = (stage.span for stage in row.cycle.stages)
            if all(outcome.at(end - start) > 0 for start, end in spans):
                return outcome
        return best


def _as_table(printed: Any, names: Names) -> pd.DataFrame:
    if isinstance(printed, str) and is_paste(printed):
        printed = io.StringIO(printed)
    table = printed if isinstance(printed, pd.DataFrame) else read(printed, names=names)
    if table.empty or not all(isinstance(cell, str) for cell in table.to_numpy().flat):
        raise Refusal("the table must keep its digits as text; paste it, or use read_printed")
    if table.index.nlevels == 1:
        return table.set_axis(pd.MultiIndex.from_product([["table"], table.index]))
    return table


def _with_named_objective(cycle: Cycle) -> Cycle:
    if cycle.objective in cycle.define:
        return cycle
    aim = "minimise" if cycle.maximise is None else "maximise"
    name = sp.Symbol("objective")
    return replace(cycle, define={**cycle.define, name: cycle.objective}, **{aim: name})
