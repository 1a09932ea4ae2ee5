"""Review a paper: are its numbers right, is its derivation right, and if not, why not?"""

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
from invlib.errors import ConvergenceError, ModelWarning, Refusal
from invlib.ledger import Ledger
from invlib.review import _causes, _derivation, _findings, _page, _wording
from invlib.review._findings import Findings
from invlib.review._page import Block
from invlib.review._policy import printed_policy
from invlib.review._reading import UNNAMED, Columns, as_table, match_columns, set_in_every_row
from invlib.review._rows import Paper, has_optimum, solve_rows
from invlib.review._verdict import RIGHT
from invlib.tables import with_symbols

__all__ = ["Review", "review"]

_MOST_ROWS, _MOST_FORMULAS = 200, 30


def review(
    cycle: Cycle,
    printed: pd.DataFrame | str | os.PathLike[str],
    inputs: Mapping[str, float],
    formulas: Mapping[Any, Any] | None = None,
    *,
    columns: Mapping[str, sp.Expr | str] | None = None,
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
        it out, and it is inferred from the table. An input that every row sets may be left out too.
    formulas
        Up to 30 of the paper's own formulas, as ``{level or defined name: formula}``. For a level
        that holds in only a part of its stage, the key is ``(level, start, end)``.
    columns
        ``{heading: formula}`` for a column that is not named like a decision or a defined name, or
        is in another unit than the model.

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
    given = {str(name): value for name, value in inputs.items() if value is not None}
    formulas, columns = dict(formulas or {}), columns or {}
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        table = as_table(printed, cycle, given, columns)
    # Each remark of the reader begins with the name of the table.
    notes = [str(x.message).split(": ", 1)[-1] for x in remarks]
    if len(table) > _MOST_ROWS or len(formulas) > _MOST_FORMULAS:
        raise Refusal(
            f"a review takes at most {_MOST_ROWS} rows and {_MOST_FORMULAS} formulas, but has "
            f"{len(table)} and {len(formulas)}; review the paper in parts"
        )
    named = _with_named_objective(cycle)
    formulas = {named.objective if x == cycle.objective else x: y for x, y in formulas.items()}
    matched = match_columns(named, list(table.columns), columns)
    from_rows = set_in_every_row(table, {*cycle._equations.inputs, *given})
    table.attrs["unstated"] = [name for name in from_rows if name not in given]
    results = table[list(matched.formulas)]
    # pandas would copy these into every frame that is made from this one.
    results.attrs = {}
    paper = Paper(named, results, from_rows | given, matched.formulas)
    with warnings.catch_warnings():
        # A paper's list of inputs often has some that one table does not need.
        warnings.filterwarnings("ignore", "no equation of the cycle uses")
        return Review(paper, table, matched, formulas, notes)


class Review:
    """What `review` found. A notebook displays it as text, and `save` writes it as a web page.

    Attributes
    ----------
    verdict : str
        ``"holds"`` if every row is optimal to its printed digits, however those were rounded.
        ``"fails"`` if some row is not, and neither a misreading, our own search nor rounding can
        account for that. ``"undecided"`` if we cannot tell. It is about the table: a wrong formula
        that moves no printed digit shows in `formulas`, and in `reason`.
    reason : str
        The size and the pattern of the gaps, in a few sentences.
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
        How the table was read, where that took a choice.
    """

    def __init__(
        self,
        paper: Paper,
        table: pd.DataFrame,
        columns: Columns,
        formulas: dict[Any, Any],
        notes: list[str],
    ) -> None:
        found, optima = _findings.examine(paper, table, columns)
        self._found, self._paper, self._formulas = found, found.paper, formulas
        self.verdict, self.exact, self.rows = found.verdict, found.exact, found.rows
        self.notes = [*notes, *found.conversions]
        solved = {at: x for at, x in enumerate(optima) if isinstance(x, Best) and has_optimum(x)}
        self._best = next(iter(solved.values()), None)
        self.formulas = self._checked_formulas(solved)
        own = self._own_cycle()
        self._theirs = self._as_run = None
        if own is not None:
            self._theirs, _ = solve_rows(replace(found.paper, cycle=own))
        self.causes: list[str] = []
        if self.verdict == "fails":
            # What rounding accounts for needs no other cause.
            is_rounded = (found.cells == RIGHT) & ~found.paper.matches(found.exact)
            expected = found.exact.mask(is_rounded, found.paper.numbers)
            with warnings.catch_warnings():
                # These would be about a change that was tried, and not about the paper's model.
                warnings.simplefilter("ignore", ModelWarning)
                causes = _causes.explain(found.paper, expected, own, self._theirs)
            self.causes, self._as_run = [x.words for x in causes], causes[0].values
        self.reason = " ".join(_wording.summary(found, self))

    @property
    def ledger(self) -> Ledger:
        """A verdict on each number, as the book's chapters keep. Finding 1 is the first cause.

        A number matches here whenever it does in the review. Rows with no optimum are left out.
        """
        paper, is_right = self._paper, self._found.cells == RIGHT
        as_printed = self.exact if self._theirs is None else self._theirs
        as_run = self.exact if self._as_run is None else self._as_run
        readings = {"as_printed": as_printed, "as_run": as_run, "exact": self.exact}
        has_values = as_printed.notna() & as_run.notna() & self.exact.notna()
        ledger = Ledger(paper.printed.where(has_values, ""), **readings)
        for name, values in readings.items():
            is_exact = (values - self.exact).abs() <= paper.units / 2
            ledger._accept(name, paper.matches(values) | (is_right & is_exact))
        if self._as_run is not None or self._theirs is not None:
            ledger.explain(1)
        return ledger

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "A check of the numbers",
        overwrite: bool = False,
    ) -> Path:
        """Write the review as one HTML file, with the model and its figure. Returns its path.

        The `title` is the place to name the paper. An earlier report is replaced, but a file that
        you wrote or edited is replaced only with `overwrite`.
        """
        target = _page.free_path(path, overwrite)
        sources = self._paper.printed.index.get_level_values(0).unique().drop("table", "ignore")
        blocks = [Block("text", f"This checks {', '.join(sources)}.")] if len(sources) else []
        blocks += [*_wording.blocks(self._found, self), Block("heading", "The model")]
        blocks += [Block("model", self._paper.cycle)]
        inputs = ", ".join(f"{with_symbols(x)} = {y:.10g}" for x, y in self._paper.inputs.items())
        if inputs:
            blocks.append(Block("text", f"The inputs of the base case are {inputs}."))
        if self._formulas:
            blocks += [Block("heading", "The paper's formulas"), Block("model", self._formulas)]
        if self._best:
            blocks += [Block("heading", "The objective around the first optimum")]
            blocks += [Block("figure", self._best.plot_convexity())]
        blocks += [Block("heading", "What is inference"), Block("text", _wording.INFERENCE)]
        _page.write(target, title, blocks)
        return target

    def __repr__(self) -> str:
        return _page.as_markdown(_wording.blocks(self._found, self))

    _repr_markdown_ = __repr__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # An old pickle has no verdict on each number.
        if "_found" not in state:
            self._found = Findings.of_rows(self._paper, self.exact, self.rows)
            if set(self.rows.verdict) - {"holds"} == {"fails"} and self.verdict == "fails":
                self.reason = " ".join(_wording.summary(self._found, self))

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
            outcome = row.cycle.evaluate(
                best.inputs, strict=True, **(printed_policy(row, best) or {})
            )
            spans = (stage.span for stage in row.cycle.stages)
            if all(outcome.at(end - start) > 0 for start, end in spans):
                return outcome
        return best


def _with_named_objective(cycle: Cycle) -> Cycle:
    if cycle.objective in cycle.define:
        return cycle
    define = {**cycle.define, UNNAMED: cycle.objective}
    if cycle.maximise is None:
        return replace(cycle, define=define, minimise=UNNAMED)
    return replace(cycle, define=define, maximise=UNNAMED)
