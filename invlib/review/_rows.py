"""Solve each row of a paper's table again, and judge its numbers and its policy."""

import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import root

from invlib.cycle import Best, Cycle, Outcome, _cases
from invlib.errors import ConvergenceError, Refusal
from invlib.ledger._headings import PER_CENT
from invlib.ledger._printed import as_decimal
from invlib.sensitivity import changed, find_name
from invlib.slips._report import in_words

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
    for heading in chosen:
        if find_name(heading, headings) is None:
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


class _Judgement(NamedTuple):
    verdict: str
    reason: str
    policy: str = "unknown"
    loss: float = np.nan
    relative_loss: float = np.nan


def judge(paper: Paper, exact: pd.DataFrame, optima: list[Best | Exception]) -> pd.DataFrame:
    """For each row: its verdict, the reason, what its policy is, and what that policy loses."""
    matches, rows = paper.matches(exact), []
    for at, best in enumerate(optima):
        if (paper.printed.iloc[at] == "").all():
            rows.append(_Judgement("undecided", "no number is printed", "not printed"))
        elif isinstance(best, Exception):
            rows.append(_Judgement("undecided", f"we could not solve it: {best}"))
        elif best.status == "none":
            rows.append(_Judgement("fails", f"the model has {best.message}"))
        else:
            row = _Row(paper.on([at]), best, exact.iloc[at], matches.iloc[at])
            share = row.loss / (abs(best.value) or 1)
            rows.append(_Judgement(*row.verdict(), row.kind(), row.loss, share))
    table = pd.DataFrame(rows, paper.printed.index)
    table = table.rename(columns={"relative_loss": "relative loss"})
    return table.join((paper.numbers - exact).add_prefix("gap in "))


def _known(paper: Paper) -> dict[Any, float]:
    """The number that a table's first row prints for each formula."""
    numbers = paper.numbers.iloc[0].dropna()
    return {paper.columns[x]: y for x, y in numbers.items() if not str(x).endswith(PER_CENT)}


def _stage_ends(cycle: Cycle) -> set[Any]:
    return {end for stage in cycle.stages for end in stage.span}


def _clues(cycle: Cycle, known: Mapping[Any, float]) -> list[Any]:
    """A result for each decision that is not `known`, as far as they go. Times serve best."""
    missing = [x for x in cycle.decide if x not in known]
    results = [x for x in known if x not in cycle.decide and x != cycle.objective]
    return sorted(results, key=lambda x: x not in _stage_ends(cycle))[: len(missing)]


def printed_policy(paper: Paper, best: Best) -> dict[str, Any] | None:
    """The decisions of a table's first row. Those that it lacks come from its other columns."""
    cycle, known = paper.cycle, _known(paper)
    policy = {x.name: known[x] for x in cycle.decide if x in known}
    missing = [x.name for x in cycle.decide if x not in known]
    if not missing:
        return policy
    clues = _clues(cycle, known)
    if len(clues) < len(missing) or any(x.is_integer and x not in known for x in cycle.decide):
        return None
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
        self.sign = 1 if paper.cycle.maximise is None else -1
        self.policy = printed_policy(paper, best)
        self.outcome: Outcome | None = None
        self.obstacle, self.loss = "not printed", np.nan
        if self.policy:
            try:
                self.outcome = paper.cycle.evaluate(best.inputs, **self.policy)
                self.loss = self.sign * (self.outcome.value - best.value)
            except Refusal:
                self.obstacle = "cannot be run"
            except ConvergenceError:
                self.obstacle = "could not be priced"
        self.broken = self._broken_constraints() if self.wrong and self.outcome else []
        if self.broken:
            self.loss = np.nan
        elif not self.wrong or abs(self.loss) < _ARITHMETIC * abs(best.value):
            self.loss = float(np.fmax(self.loss, 0))

    def verdict(self) -> tuple[str, str]:
        wrong, best = self.wrong, self.best
        if not wrong:
            if ((self.units <= _COARSE * self.numbers.abs()) & self.numbers.notna()).any():
                return "holds", ""
            return "undecided", "it agrees with the optimum, but has too few digits to confirm it"
        if self.broken:
            return "fails", f"its policy breaks the constraint {_cases.in_words(*self.broken)}"
        if self.loss < 0 and self._is_beyond_limits():
            return "undecided", "its policy beats our optimum, so widen the limits in `decide`"
        if self.loss < 0 and not self._has_right_policy():
            return "undecided", "its policy, as it is rounded, beats our optimum"
        gaps = (self.numbers - self.exact).abs()
        doubt = _OUR_ERROR * self.exact.abs()
        if ((gaps <= self.units + doubt) & (self.units < 10 * doubt))[wrong].all():
            return "undecided", "it differs only in digits beyond the accuracy of our search"
        if all(x.endswith(PER_CENT) and gaps[x] < _ROUNDED_CHANGE for x in wrong):
            return "undecided", "its per cent changes may come from results that were rounded first"
        names, is_one = in_words(wrong), len(wrong) == 1
        if self._has_right_policy() and self._follows_from_policy():
            verb = "follows" if is_one else "follow"
            return "undecided", f"{names} {verb} from the policy once that is rounded"
        if not best.second_order and self.loss <= _ARITHMETIC * abs(best.value):
            return "undecided", "its policy is as good as ours, so the optimum may not be unique"
        reason = f"{names} differs" if is_one else f"{names} differ"
        if best.message.startswith("on the limit"):
            reason += f" (the optimum is {best.message})"
        return "fails", reason

    def kind(self) -> str:
        """What the printed policy is, in the exact model."""
        if not self.wrong or self._has_right_policy():
            return "optimal"
        if self.outcome is None:
            return self.obstacle
        if self.broken:
            return "not feasible"
        if self.loss < 0:
            return "beyond our limits" if self._is_beyond_limits() else "nearly optimal"
        # Where a constraint binds or a whole number differs, a slope of zero is no test.
        is_free = np.array([not x.is_integer for x in self.paper.cycle.decide])
        place, best = (np.array(list(x.point.values())) for x in (self.outcome, self.best))
        if "constraint" in self.best.message or (place != best)[~is_free].any():
            return "not optimal"
        place, best, units = place[is_free], best[is_free], self._decision_units()[is_free]
        try:
            hessian = self.sign * self.outcome.hessian
            step = -np.linalg.solve(hessian, self.sign * self.outcome.gradient)
        except (ConvergenceError, np.linalg.LinAlgError):
            return "not optimal"
        if (np.abs(step) > units + _CONVERGED * np.abs(place)).any():
            return "not stationary"
        curvatures = np.linalg.eigvalsh(hessian)
        if curvatures.min() > 0:
            is_near = np.allclose(place + step, best, rtol=100 * _CONVERGED, atol=0)
            return "nearly optimal" if is_near else "a local optimum, beaten elsewhere"
        if curvatures.max() > 0:
            return "a saddle point"
        return "a maximum of cost" if self.sign == 1 else "a minimum of profit"

    def _is_beyond_limits(self) -> bool:
        outcome = self.outcome
        assert outcome is not None
        return any(
            (not low.is_infinite and outcome[name] < outcome.at(low))
            or (not high.is_infinite and outcome[name] > outcome.at(high))
            for name, (low, high) in self.paper.cycle._equations.limits.items()
        )

    def _broken_constraints(self) -> list[Any]:
        """Those that the printed policy breaks, however its last digits were rounded."""
        assert self.outcome is not None
        cycle, point = self.paper.cycle, self.outcome.point
        if not (constraints := cycle._equations.typed_constraints):
            return []
        units = self._decision_units() * [not x.is_integer for x in cycle.decide]
        moves = np.vstack([np.diag(units), -np.diag(units)]) + list(point.values())
        nearby = self.outcome._with_policies(dict(zip(point, moves.T, strict=True)))
        broken = []
        for test in constraints:
            margin = self.outcome.at(test.gts - test.lts)
            gains = np.fmax(*np.split(nearby.at(test.gts - test.lts) - margin, 2))
            if margin + np.maximum(gains, 0).sum() < -_OUR_ERROR * abs(self.outcome.at(test.gts)):
                broken.append(test)
        return broken

    def _decision_units(self) -> Any:
        """The last digit of each decision. One that is not printed is as coarse as the row."""
        units = {self.paper.columns[x]: y for x, y in self.units.items() if x in self.paper.columns}
        share = (self.units / self.numbers.abs()).replace(np.inf, 0).max()
        return np.array([units.get(x, share * abs(self.best[x])) for x in self.paper.cycle.decide])

    def _has_right_policy(self) -> bool:
        if not self.policy:
            return False
        cycle, wrong = self.paper.cycle, {self.paper.columns[x] for x in self.wrong}
        if wrong & cycle.decide.keys():
            return False
        # A decision that is not printed takes on the rounding of the column that it comes from.
        if wrong.isdisjoint(_clues(cycle, _known(self.paper))):
            return True
        gaps = [self.policy[name] - x for name, x in self.best.point.items()]
        return bool((np.abs(gaps) <= self._decision_units()).all())

    def _follows_from_policy(self) -> bool:
        """Whether the wrong numbers come from the printed decisions, or the printed times too."""
        if self.outcome is None or self.policy is None:
            return False
        if self._gives_the_wrong_numbers(self.outcome):
            return True
        cycle, wrong = self.paper.cycle, {self.paper.columns[x] for x in self.wrong}
        derived = (_stage_ends(cycle) & cycle.define.keys()) - wrong
        times = {x: sp.Float(y) for x, y in _known(self.paper).items() if x in derived}
        if times:
            with suppress(ConvergenceError, Refusal):
                outcome = cycle.with_formulas(times).evaluate(self.best.inputs, **self.policy)
                return self._gives_the_wrong_numbers(outcome)
        return False

    def _gives_the_wrong_numbers(self, outcome: Outcome) -> bool:
        values = {x: outcome[sp.S(y)] for x, y in self.paper.columns.items()}
        frame = pd.DataFrame([values], self.paper.printed.index)
        return bool(self.paper.matches(frame).iloc[0][self.wrong].all())


def _with_progress(rows: list[Any]) -> Iterator[Any]:
    start, is_shown = time.monotonic(), False
    for done, row in enumerate(rows):
        is_shown = len(rows) > _MANY_ROWS or time.monotonic() - start > _LONG
        if is_shown:
            bar = "#" * (30 * done // len(rows))
            print(f"\rSolving [{bar:<30}] row {done + 1} of {len(rows)}", end="", file=sys.stderr)
        yield row
    if is_shown:
        print("\r" + " " * 60 + "\r", end="", file=sys.stderr)
