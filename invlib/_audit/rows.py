"""Solve each row of a paper's table again, and judge its numbers and its policy."""

import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import root

from invlib._audit.headings import PER_CENT
from invlib._audit.printed import as_decimal
from invlib.cycle import Best, Cycle
from invlib.errors import ConvergenceError, Refusal
from invlib.sensitivity import changed, find_name

_OBJECTIVE = re.compile(r"(?i)\W*(a?t?[cp](ut|u)?|tv[cp]|tac|[zkfxπ]|pi|.*(cost|profit).*)\W*")
# Ten-digit arithmetic is off by the first share, and our own decisions by at most the second.
_ARITHMETIC, _OUR_ERROR = 1e-9, 1e-7
# A per cent change is often worked out from rounded results, which moves it by about this much.
_ROUNDED_CHANGE = 0.1
# A number whose last digit is more than this share of it tells too little to confirm a row.
_COARSE = 0.02
# A search may stop this share short of a stationary point.
_CONVERGED = 1e-4
# A progress bar appears for more rows than this, or after this many seconds.
_MANY_ROWS, _LONG = 30, 15


@dataclass(frozen=True)
class Paper:
    """A `cycle` with a named objective, and a table whose `columns` are formulas in that cycle."""

    cycle: Cycle
    printed: pd.DataFrame
    inputs: dict[str, float]
    columns: dict[str, Any]

    @property
    def numbers(self) -> pd.DataFrame:
        return self.printed.map(lambda cell: float(as_decimal(cell)) if cell else np.nan)

    @property
    def units(self) -> pd.DataFrame:
        """The size of each number's last digit."""
        return self.printed.map(lambda x: 10.0 ** int(as_decimal(x or "0").as_tuple().exponent))

    def case(self, row: Any) -> dict[str, float]:
        return changed(self.inputs, row[-1])

    def on(self, rows: Any) -> "Paper":
        return replace(self, printed=self.printed.iloc[rows])

    def rounds(self, values: pd.DataFrame) -> pd.DataFrame:
        slack = self.units / 2 + _ARITHMETIC * values.abs()
        return (values - self.numbers).abs() <= slack

    def matches(self, values: pd.DataFrame) -> pd.DataFrame:
        """Whether each value gives the printed digits, rounded or cut. An empty cell matches."""
        dropped = (values - self.numbers) * np.where(values < 0, -1, 1)
        return (
            self.rounds(values) | ((dropped >= 0) & (dropped < self.units)) | (self.printed == "")
        )


def match_columns(cycle: Cycle, headings: list[str], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The formula that each column stands for. One that is nothing in the cycle is left out."""
    for heading in (x for x in chosen if find_name(x, headings) is None):
        raise Refusal(f"the table has no column {heading}, only {', '.join(headings)}")
    names = {symbol.name: symbol for symbol in (*cycle.decide, *cycle.define)}
    found = {}
    for heading in headings:
        bare = heading.removesuffix(PER_CENT)
        if typed := next((x for x in chosen if find_name(x, headings) == heading), None):
            found[heading] = names.get(chosen[typed], chosen[typed])
        elif name := find_name(bare, names):
            found[heading] = names[name]
    for heading in (x for x in headings if x not in found):
        is_free = cycle.objective not in found.values()
        if is_free and _OBJECTIVE.fullmatch(re.sub(r"\(.*\)", "", heading)):
            found[heading] = cycle.objective
    if not found:
        raise Refusal(
            f"no column of the table ({', '.join(headings)}) is named like a decision or a defined "
            f"name ({', '.join(names)}); say what they are with columns={{heading: formula}}"
        )
    return {heading: found[heading] for heading in headings if heading in found}


def solve_rows(paper: Paper) -> tuple[pd.DataFrame, list[Best | Exception]]:
    """Each column's value at each row's optimum, and those optima. A row with none is NaN."""

    def values(best: Best) -> dict[str, float]:
        return {heading: best[formula] for heading, formula in paper.columns.items()}

    changes = [heading for heading in paper.columns if heading.endswith(PER_CENT)]
    table = pd.DataFrame(np.nan, paper.printed.index, paper.printed.columns)
    optima: list[Best | Exception] = []
    for at, row in enumerate(_with_progress(list(paper.printed.index))):
        try:
            best = paper.cycle.solve(paper.case(row))
            if best.status != "none":
                table.iloc[at] = pd.Series(values(best))
            optima.append(best)
        except (ConvergenceError, Refusal) as error:
            optima.append(error)
    if changes:
        base = pd.Series(values(paper.cycle.solve(paper.inputs)))[changes]
        table[changes] = 100 * (table[changes] / base - 1)
    return table, optima


def judge(paper: Paper, exact: pd.DataFrame, optima: list[Best | Exception]) -> pd.DataFrame:
    """For each row: its verdict, the reason, what its policy is, and what that policy loses."""
    matches, rows = paper.matches(exact), []
    for at, best in enumerate(optima):
        if isinstance(best, Exception):
            rows.append(("undecided", f"we could not solve it: {best}", "unknown", np.nan, np.nan))
        elif best.status == "none":
            rows.append(("fails", f"the model has {best.message}", "unknown", np.nan, np.nan))
        else:
            row = _Row(paper.on([at]), best, exact.iloc[at], matches.iloc[at])
            rows.append((*row.verdict(), row.kind(), row.loss, row.loss / (abs(best.value) or 1)))
    names = ["verdict", "reason", "policy", "loss", "relative loss"]
    table = pd.DataFrame(rows, paper.printed.index, names)
    return table.join((paper.numbers - exact).add_prefix("gap in "))


def printed_policy(paper: Paper, best: Best) -> dict[str, Any] | None:
    """The decisions of a table's first row. Those that it lacks come from its other columns."""
    cycle, numbers = paper.cycle, paper.numbers.iloc[0].dropna()
    known = {paper.columns[x]: y for x, y in numbers.items() if not str(x).endswith(PER_CENT)}
    policy = {x.name: known[x] for x in cycle.decide if x in known}
    missing = [x.name for x in cycle.decide if x not in known]
    ends = {end for stage in cycle.stages for end in stage.span}
    clues = [x for x in known if x not in cycle.decide and x != cycle.objective]
    clues = sorted(clues, key=lambda x: x not in ends)[: len(missing)]
    if not missing or len(clues) < len(missing):
        return None if missing else policy
    scale = np.array([best[name] or 1 for name in missing])

    def misfit(shares: Any) -> list[float]:
        tried = policy | dict(zip(missing, shares * scale, strict=True))
        outcome = cycle.evaluate(best.inputs, strict=False, **tried)
        return [outcome[x] - known[x] for x in clues]

    with suppress(ConvergenceError, Refusal):
        found = root(misfit, np.ones(len(missing)))
        if (np.abs(found.fun) <= _OUR_ERROR * np.abs([known[x] for x in clues])).all():
            return policy | dict(zip(missing, found.x * scale, strict=True))
    return None


class _Row:
    def __init__(self, paper: Paper, best: Best, exact: pd.Series, matches: pd.Series) -> None:
        self.paper, self.best, self.exact = paper, best, exact
        self.numbers, self.units = paper.numbers.iloc[0], paper.units.iloc[0]
        self.wrong = list(matches.index[~matches])
        self.policy, self.outcome, self.obstacle = printed_policy(paper, best), None, "not printed"
        self.sign = 1 if paper.cycle.maximise is None else -1
        try:
            self.outcome = self.policy and paper.cycle.evaluate(best.inputs, **self.policy)
        except Refusal:
            self.obstacle = "cannot be run"
        except ConvergenceError:
            self.obstacle = "could not be priced"
        self.loss = self.sign * (self.outcome.value - best.value) if self.outcome else np.nan
        if not self.wrong or abs(self.loss) < _ARITHMETIC * abs(best.value):
            self.loss = float(np.fmax(self.loss, 0))

    def verdict(self) -> tuple[str, str]:
        wrong, best = self.wrong, self.best
        if not wrong:
            if ((self.units <= _COARSE * self.numbers.abs()) & self.numbers.notna()).any():
                return "holds", ""
            return "undecided", "it agrees with the optimum, but has too few digits to confirm it"
        if self.loss < 0:
            return "undecided", "its policy beats our optimum, so widen the limits in `decide`"
        gaps = (self.numbers - self.exact).abs()
        doubt = _OUR_ERROR * self.exact.abs()
        if ((gaps <= self.units + doubt) & (self.units < 10 * doubt))[wrong].all():
            return "undecided", "it differs only in digits beyond the accuracy of our search"
        if all(x.endswith(PER_CENT) and gaps[x] < _ROUNDED_CHANGE for x in wrong):
            return "undecided", "its per cent changes may come from results that were rounded first"
        if self.outcome and self._has_right_policy() and self._follows_from_policy():
            return "undecided", f"{', '.join(wrong)} follows from the policy once that is rounded"
        if not best.second_order and self.loss <= _ARITHMETIC * abs(best.value):
            return "undecided", "its policy is as good as ours, so the optimum may not be unique"
        limit = f", where the optimum is {best.message}" * best.message.startswith("on the limit")
        *others, last = wrong
        subject = f"{', '.join(others)} and {last} differ" if others else f"{last} differs"
        return "fails", subject + limit

    def kind(self) -> str:
        """What the printed policy is, in the exact model."""
        if not self.wrong or (self.policy and self._has_right_policy()):
            return "optimal"
        if not (self.outcome and self.policy):
            return self.obstacle
        try:
            hessian = self.sign * self.outcome.hessian
            step = -np.linalg.solve(hessian, self.sign * self.outcome.gradient)
        except (ConvergenceError, np.linalg.LinAlgError):
            return "not optimal"
        place, best = (np.array(list(x.point.values())) for x in (self.outcome, self.best))
        if (np.abs(step) > self._decision_units() + _CONVERGED * np.abs(place)).any():
            return "not stationary"
        curvatures = np.linalg.eigvalsh(hessian)
        if curvatures.min() > 0:
            is_near = np.allclose(place + step, best, rtol=100 * _CONVERGED, atol=0)
            return "nearly optimal" if is_near else "a local optimum, beaten elsewhere"
        if curvatures.max() > 0:
            return "a saddle point"
        return "a maximum of cost" if self.sign == 1 else "a minimum of profit"

    def _decision_units(self) -> Any:
        """The last digit of each decision. One that is not printed is as coarse as the row."""
        units = {self.paper.columns[x]: y for x, y in self.units.items() if x in self.paper.columns}
        share = (self.units / self.numbers.abs()).replace(np.inf, 0).max()
        return np.array([units.get(x, share * abs(self.best[x])) for x in self.paper.cycle.decide])

    def _has_right_policy(self) -> bool:
        policy = self.policy or {}
        gaps = [policy[name] - x for name, x in self.best.point.items()]
        is_wrong = any(self.paper.columns[x] in self.paper.cycle.decide for x in self.wrong)
        return not is_wrong and bool((np.abs(gaps) <= self._decision_units()).all())

    def _follows_from_policy(self) -> bool:
        outcome: Any = self.outcome
        values = pd.Series({x: outcome[sp.S(y)] for x, y in self.paper.columns.items()})
        frame = pd.DataFrame([values], self.paper.printed.index)
        return bool(self.paper.matches(frame).iloc[0][self.wrong].all())


def _with_progress(rows: list[Any]) -> Iterator[Any]:
    start, is_shown = time.monotonic(), False
    for done, row in enumerate(rows):
        if is_shown := len(rows) > _MANY_ROWS or time.monotonic() - start > _LONG:
            bar = "#" * (30 * done // len(rows))
            print(f"\rSolving [{bar:<30}] row {done + 1} of {len(rows)}", end="", file=sys.stderr)
        yield row
    if is_shown:
        print("\r" + " " * 60 + "\r", end="", file=sys.stderr)
