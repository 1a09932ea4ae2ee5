"""The policy that a row prints: what it loses, and whether our optimum is at least as good."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp
from scipy.optimize import root
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._inputs import Array
from invlib.cycle import Best, Cycle, Outcome
from invlib.cycle._box import Box
from invlib.errors import ConvergenceError, NoOptimumError, Refusal
from invlib.ledger._digits import TEN_DIGITS
from invlib.review._rows import Paper, Solved, has_optimum, tabulate

# Our own decisions are off by at most this share.
_OUR_ERROR = 1e-7
# A paper's search may stop this share short of a stationary point.
_CONVERGED = 1e-4
# The way from a policy to the optimum is priced at these shares. The first step gives its slope.
_PATH = np.r_[0, 1 / 512, 1 / 128, 1 / 32, np.linspace(1 / 12, 1, 12)]

#: A value for each decision, or None for a row that does not give them all.
Decisions: TypeAlias = dict[str, float] | None


def stage_ends(cycle: Cycle) -> set[sp.Expr]:
    return {end for stage in cycle.stages for end in stage.span}


def _known(paper: Paper) -> dict[str, float]:
    """The numbers of a table's first row, but for its per cent changes."""
    return dict(paper.numbers.iloc[0].drop(paper.changes).dropna())


def policy_columns(paper: Paper) -> list[str]:
    """The columns that give the first row's policy: its decisions, and a result for each other."""
    cycle, known = paper.cycle, _known(paper)
    decisions = {paper.columns[x]: x for x in known if paper.columns[x] in cycle.decide}
    results = [x for x in known if paper.columns[x] not in decisions and x not in paper.objectives]

    def rank(heading: str) -> tuple[bool, bool]:
        # A decision in another unit serves best, and then a time.
        name = paper.columns[heading].as_coeff_Mul()[1]
        return name not in cycle.decide, name not in stage_ends(cycle)

    chosen, reached = list(decisions.values()), set(decisions)
    for heading in sorted(results, key=rank):
        behind = _decisions_behind(cycle, paper.columns[heading])
        # A result of decisions that are settled already tells nothing more.
        if len(reached | behind) > len(chosen):
            chosen.append(heading)
            reached |= behind
    return chosen


def _decisions_behind(cycle: Cycle, formula: sp.Expr) -> set[sp.Symbol]:
    if formula.atoms(AppliedUndef):
        return set(cycle.decide)
    names = {str(x) for x in formula.free_symbols}
    return {x for x in cycle.decide if names & {x.name, *cycle._equations.depending_on(x)}}


def printed_policy(paper: Paper, best: Solved) -> Decisions:
    """The decisions of a table's first row. Those that it lacks come from its other columns."""
    cycle, known = paper.cycle, _known(paper)
    given = {paper.columns[x]: known[x] for x in policy_columns(paper)}
    policy = {x.name: given[x] for x in cycle.decide if x in given}
    missing = [x for x in cycle.decide if x not in given]
    if not missing:
        return policy
    clues = {x: number for x, number in given.items() if x not in cycle.decide}
    if len(clues) < len(missing) or any(x.is_integer for x in missing):
        return None
    if not (isinstance(best, Best) and has_optimum(best)):
        return None
    scale = np.array([best[x] or 1 for x in missing])

    def tried(shares: Array) -> dict[str, float]:
        return policy | {x.name: y for x, y in zip(missing, shares * scale, strict=True)}

    def misfit(shares: Array) -> list[float]:
        outcome = cycle.evaluate(best.inputs, strict=False, **tried(shares))
        return [outcome[x] - number for x, number in clues.items()]

    with suppress(ConvergenceError, Refusal):
        found = root(misfit, np.ones(len(missing)))
        if (np.abs(found.fun) <= _OUR_ERROR * np.abs(list(clues.values()))).all():
            return tried(found.x)
    return None


def decision_units(paper: Paper, best: Best) -> Array:
    """The last digit of each decision in the first row.

    One that is not printed is as coarse as the results that stand for it. A whole number is exact.
    """
    units = paper.working_units.iloc[0]
    printed = {paper.columns[x]: units[x] for x in policy_columns(paper)}
    clues = [x for x in policy_columns(paper) if paper.columns[x] not in paper.cycle.decide]
    share = max((units[x] / (abs(paper.numbers[x].iloc[0]) or np.inf) for x in clues), default=0)
    return np.array(
        [0 if x.is_integer else printed.get(x, share * abs(best[x])) for x in paper.cycle.decide]
    )


def searched_again(paper: Paper, solved: Solved, policy: Decisions) -> Solved:
    """The better of our optimum and that of a second search, which starts at the printed policy.

    The first search has not seen the paper's numbers, so they cannot have led it astray.
    """
    if (
        not (isinstance(solved, Best) and policy)
        or PrintedPolicy(paper, solved, policy).leads_downhill()
    ):
        return solved
    cycle, sign = paper.cycle, _sign(paper.cycle)
    with suppress(ConvergenceError, Refusal):
        again = Best(cycle, solved._pricer, _in_the_box(solved, policy))
        if not has_optimum(again) or not has_optimum(solved):
            return again if has_optimum(again) else solved
        gain = sign * (solved.value - again.value) / (abs(solved.value) or 1)
        if abs(gain) > TEN_DIGITS:
            return again if gain > 0 else solved
        # Of two optima that tie, the paper may print either.
        if paper.matches(tabulate(paper, [again])).to_numpy().all():
            return again
    return solved


def _in_the_box(best: Best, policy: Mapping[str, float]) -> Array:
    """A policy in the search's variables, each of which moves its decision along a line."""
    box = Box(best._pricer, sp.S.Zero, [])
    points = np.zeros((2, len(box.ranges)))
    for at, name in enumerate(box.ranges):
        points[:, at] = 0, 1
        start, end = box.decisions(points)[name]
        points[:, at] = (policy[name] - start) / (end - start) if end != start else 0
    return np.array(points[0])


def _sign(cycle: Cycle) -> int:
    return 1 if cycle.maximise is None else -1


class PrintedPolicy:
    """The policy of a table's first row, beside the `best`.

    It has an `outcome` if it could be priced. Otherwise the `obstacle` says why not.
    """

    def __init__(self, paper: Paper, best: Best, decisions: Decisions) -> None:
        self.paper, self.best, self.sign = paper, best, _sign(paper.cycle)
        self.outcome: Outcome | None = None
        self.obstacle, self.loss = "not printed", np.nan
        limits = paper.cycle.decide.items()
        if decisions and any(
            x.is_positive and y[0] == 0 and decisions[x.name] < 0 for x, y in limits
        ):
            self.obstacle = "cannot be run"
        elif decisions:
            try:
                self.outcome = paper.cycle.evaluate(best.inputs, strict=True, **decisions)
                self.loss = self.sign * (self.outcome.value - self._best_value())
            except Refusal:
                self.obstacle = "cannot be run"
            except ConvergenceError:
                self.obstacle = "could not be priced"

    def _best_value(self) -> float:
        try:
            return float(self.best.value)
        except NoOptimumError as error:
            # With no optimum, the best that we have is the policy at which the search ended.
            with suppress(Refusal):
                ended = self.paper.cycle.evaluate(self.best.inputs, strict=False, **error.place)
                return float(ended.value)
            return np.nan

    def is_beyond_limits(self) -> bool:
        if (outcome := self.outcome) is None:
            return False
        return any(
            (not low.is_infinite and outcome[name] < outcome.at(low))
            or (not high.is_infinite and outcome[name] > outcome.at(high))
            for name, (low, high) in self.paper.cycle._equations.limits.items()
        )

    def leads_downhill(self) -> bool:
        """Whether the objective improves all along the straight way from it to our optimum."""
        if self.outcome is None or not has_optimum(self.best) or self._differs_in_a_whole_number():
            return False
        return self.loss > 0 and bool((self._rises <= TEN_DIGITS * abs(self.best.value)).all())

    def is_as_good(self) -> bool:
        """Whether another optimum may lie there, as far as the printed digits can tell."""
        best, paper = self.best, self.paper
        if self.outcome is None or not has_optimum(best):
            return False
        if self._differs_in_a_whole_number():
            digits = [paper.units[x].iloc[0] for x in paper.objectives if x not in paper.changes]
            return bool(self.loss <= max(digits, default=0) / 2 + TEN_DIGITS * abs(best.value))
        if best.second_order:
            return False
        rises = np.fmax(*np.split(np.abs(self._nearby().value - self.outcome.value), 2))
        return bool(self.loss <= np.nansum(rises) / 2 + TEN_DIGITS * abs(best.value))

    def broken_constraints(self) -> list[Relational]:
        """Those that the policy breaks, however its last digits were rounded."""
        constraints = self.paper.cycle._equations.typed_constraints
        if self.outcome is None or not constraints or not has_optimum(self.best):
            return []
        nearby = self._nearby()
        broken: list[Relational] = []
        for test in constraints:
            margin = self.outcome.at(test.gts - test.lts)
            gains = np.fmax(*np.split(nearby.at(test.gts - test.lts) - margin, 2))
            if margin + np.maximum(gains, 0).sum() < -_OUR_ERROR * abs(self.outcome.at(test.gts)):
                broken.append(test)
        return broken

    def kind(self) -> str:
        """What a policy that is not the optimum is, in the exact model."""
        if self.outcome is None:
            return self.obstacle
        # Where a constraint binds or a whole number differs, a slope of zero is no test.
        is_bound = not has_optimum(self.best) or "constraint" in self.best.message
        if is_bound or self._differs_in_a_whole_number():
            return "not optimal"
        is_free = np.array([not x.is_integer for x in self.paper.cycle.decide])
        place, units = _place(self.outcome)[is_free], decision_units(self.paper, self.best)[is_free]
        # This is the usual case, and it spares the Hessian.
        is_far = (
            np.abs(place - _place(self.best)[is_free]) > units + _CONVERGED * abs(place)
        ).any()
        if is_far and self.leads_downhill() and -self._rises[0] / _PATH[1] >= self.loss / 2:
            return "not stationary"
        try:
            hessian = self.sign * self.outcome.hessian
            step = -np.linalg.solve(hessian, self.sign * self.outcome.gradient)
        except (ConvergenceError, Refusal, np.linalg.LinAlgError):
            return "not optimal"
        if (np.abs(step) > units + _CONVERGED * np.abs(place)).any():
            return "not stationary"
        curvatures = np.linalg.eigvalsh(hessian)
        if curvatures.min() > 0:
            return (
                "nearly optimal" if self.leads_downhill() else "a local optimum, beaten elsewhere"
            )
        if curvatures.max() > 0:
            return "a saddle point"
        return "a maximum of cost" if self.sign == 1 else "a minimum of profit"

    def _differs_in_a_whole_number(self) -> bool:
        assert self.outcome is not None
        return any(self.outcome[x] != self.best[x] for x in self.paper.cycle.decide if x.is_integer)

    @cached_property
    def _rises(self) -> Array:
        """How much worse the objective gets in each step of the way to the optimum."""
        assert self.outcome is not None
        start, end = _place(self.outcome), _place(self.best)
        values: Array = priced(self.best, start + np.outer(_PATH, end - start)).value
        return np.diff(self.sign * values)

    def _nearby(self) -> Outcome:
        """The policy with each decision a last digit higher, and then with each one lower."""
        assert self.outcome is not None
        moves = np.diag(decision_units(self.paper, self.best))
        return priced(self.best, _place(self.outcome) + np.vstack([moves, -moves]))


def _place(outcome: Outcome) -> Array:
    return np.array(list(outcome.point.values()), float)


def priced(best: Best, policies: Array) -> Outcome:
    """The outcome of each line of `policies`, under the inputs of an optimum."""
    return best._with_policies(dict(zip(best.point, policies.T, strict=True)))
