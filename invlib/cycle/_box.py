"""A cycle as a problem for the optimiser, whose variables lie in a box.

A decision with fixed limits is its own variable. One whose limits move with earlier decisions is
seen as a share of its range, or as its distance from its only finite limit.
"""

from functools import cached_property, partial

import numpy as np
import sympy as sp

from invlib._formulas.quadrature import ROUGH, RULES, Rule
from invlib._formulas.structure import Inequality, parts
from invlib._inputs import Array
from invlib._optimiser.problem import ROUNDING, Problem, Range, Reader, Reading
from invlib._optimiser.sampling import Space
from invlib.cycle import _cases
from invlib.cycle._cases import plain
from invlib.cycle._pricer import Pricer
from invlib.errors import Refusal

# Rough rules for a scan of swings. The last can follow some fifty of them.
_RIPPLED = [Rule(1 / 6, 3, pieces) for pieces in (1, 2, 6, 24)]
# Two rules that agree to this share have followed the swings. Otherwise, the true value may lie
# this many times their difference away.
_FOLLOWED, _UNSEEN_ERROR = 1e-5, 10
# This many of the points that a scan passed over are priced with more effort. One matters if it
# is within this share of the best value.
_PROBES, _COMPETITIVE = 16, 0.5
# An inequality holds if it fails by less than this share of its sides, and a strict one needs it.
_SLACK, _ROOM_FOR_A_CASE = 1e-13, 3e-10
# A decision is expected to be within this many times the largest input, or its reciprocal.
_BEYOND, _LEAST_REACH, _MOST_REACH = 10, 1e3, 1e18


class Box:
    """The `ranges` of the variables, and the objective, margins and switches at any of its points.

    The margins are those of the orders, then of the limits that move, then of the `constraints`.
    """

    def __init__(self, pricer: Pricer, goal: sp.Expr, constraints: list[Inequality]) -> None:
        self.pricer, self.goal, self.constraints = pricer, goal, constraints
        equations = pricer.equations
        self.boundaries = _cases.boundaries(equations)
        #: The limits of each decision that is seen as a share or a distance.
        self.moving: dict[str, tuple[sp.Expr, sp.Expr]] = {}
        #: The inequalities that such limits imply and the box does not.
        self.implied: list[Inequality] = []
        self._reach = _reach(pricer)
        self.ranges = {name: self._range(name, *pair) for name, pair in equations.limits.items()}
        #: The lowest value that was seen and could not be confirmed, and the point that gave it.
        self.doubt: tuple[float, Array | None] = np.inf, None
        self._lowest_followed = np.inf
        self._passed_over: list[Array] = []
        self._is_thorough = False

    @cached_property
    def is_rippled(self) -> bool:
        """Whether there is room for swings, which defeat a rough rule and make many dips."""
        equations = self.pricer.equations
        phases = _cases.phases(equations)
        if not phases or not all(map(equations.is_constant, phases)):
            return bool(phases)
        space = Space(list(self.ranges.values()))
        points = np.vstack([space.low, space.high, space.everywhere(64).points])
        found = self.pricer.estimate(self.decisions(points), ROUGH, [sp.S.Zero, *phases])
        angles = found.others[np.isfinite(found.others) & ~found.broken.any(axis=0)]
        return not (angles.size and np.ptp(angles) <= 2 * np.pi)

    def problem(self, is_careful: bool = False) -> Problem:
        """A careful problem checks each value, and adds its error so that none can attract."""
        is_blind = _cases.has_hidden_boundaries(self.pricer.equations)
        read: Reader = partial(self._estimated, RULES[0], is_quick=not self._is_thorough)
        rule = RULES[0] if self._is_thorough else ROUGH
        scan = partial(self._estimated, rule, is_quick=True, is_scan=True)
        if is_careful:
            read = self._confirmed
            scan = partial(self._estimated, RULES[0], adds_rounding=True, is_scan=True)
        if self.is_rippled:
            read = self._confirmed
            scan = partial(self._followed, adds_rounding=is_careful, is_scan=True)
        kinds = [x.kind for x in self.boundaries]
        return Problem(list(self.ranges.values()), read, scan, kinds, is_blind or self.is_rippled)

    def overlooked(self, best: float) -> list[Array]:
        """The lowest points that scans could not price, but that may beat the `best` value.

        If there are any, a later `problem` is priced more thoroughly.
        """
        if not self._passed_over:
            return []
        points = np.vstack(self._passed_over)
        points = points[np.unique(np.linspace(0, len(points) - 1, _PROBES).astype(int))]
        merits = self._estimated(RULES[0], points).merits
        promising = [x for x in merits.argsort()[:2] if merits[x] < best + _COMPETITIVE * abs(best)]
        self._is_thorough |= bool(promising)
        return list(points[promising])

    def decisions(self, points: Array) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for name, variable in zip(self.ranges, points.T, strict=True):
            if name in self.moving:
                low, high = map(self.pricer.scope(found, RULES[1]).value, self.moving[name])
                if any(x.is_infinite for x in self.moving[name]):
                    variable = variable + (high if self.moving[name][0].is_infinite else low)
                else:
                    variable = low * (1 - variable) + high * variable
            found[name] = variable
        return found

    def _range(self, name: str, low: sp.Expr, high: sp.Expr) -> Range:
        equations, reach = self.pricer.equations, self._reach
        symbol, is_whole = equations.symbols[name], name in equations.whole
        is_fixed = [not equations.moves(x) for x in (low, high)]
        # Where a limit moves, this is its value for decisions of 1.
        nominal = self.pricer.scope(dict.fromkeys(equations.limits, np.ones(1)), RULES[1])
        first, last = (float(nominal.value(x).item()) for x in (low, high))
        if is_whole:
            tests = sp.Le(low, symbol, evaluate=False), sp.Le(symbol, high, evaluate=False)
            self.implied += [x for x, fixed in zip(tests, is_fixed, strict=True) if not fixed]
            first = np.ceil(first - 1e-9) if is_fixed[0] else -np.inf
            last = np.floor(last + 1e-9) if is_fixed[1] else np.inf
            first = max(first, 1 if symbol.is_positive else 0 if symbol.is_nonnegative else first)
        if is_whole or all(is_fixed):
            if np.isnan([first, last]).any():
                raise Refusal(f"a limit of {name} has no value: they are {low} and {high}")
            if first > last or np.inf in (first, -last):
                cause = f"{plain(high)} is below {plain(low)}"
                if is_whole:
                    ends = f"{plain(low)} and {plain(high)}"
                    cause = f"no whole number that it may be lies between {ends}"
                raise Refusal(f"the limits of {name} leave no room, as {cause}")
            # At p = a/b, rounding could make a − bp negative, and a long cycle would profit by it.
            is_worked_out = [x.args or str(x) in equations.definitions for x in (low, high)]
            if first < last and not is_whole:
                first += ROUNDING * abs(first) if is_worked_out[0] else 0
                last -= ROUNDING * abs(last) if is_worked_out[1] else 0
            return Range(first, last, is_whole, 1 / reach, reach)
        self.moving[name] = low, high
        if low.is_infinite or high.is_infinite:
            first, last = (-np.inf, 0) if low.is_infinite else (0, np.inf)
            return Range(first, last, False, 1 / reach, reach)
        if first == last and not equations.moves(high - low):
            return Range(0, 0)
        if low != 0 or equations.limits.get(str(high), (None,))[0] != 0:
            self.implied.append(sp.Le(low, high, evaluate=False))
        width = np.fmax(last - first, 1)
        return Range(0, 1, False, 1 / (reach * width), reach / width, is_share=width <= reach)

    def _formulas(self) -> list[sp.Expr]:
        tests = [*self.implied, *self.constraints]
        return [
            *(x.gts for x in tests),
            *(x.lts for x in tests),
            *(x.switch for x in self.boundaries),
        ]

    @cached_property
    def _leeway(self) -> Array:
        """For each inequality, by how many times the slack it may fail. A strict one needs room.

        Beside a jump there is none, or T ≥ M could be met by a T in the case T < M. But Q ≤ W does
        allow the case Q ≥ W, and that needs enough for the search to get in.
        """
        equations = self.pricer.equations
        jumps = [x.sign * x.switch for x in self.boundaries if x.kind in ("jump", "staircase")]

        def leeway(test: Inequality) -> float:
            if isinstance(test, sp.Lt | sp.Gt):
                return -1
            if test.gts - test.lts in jumps:
                return _ROOM_FOR_A_CASE / _SLACK
            return 0 if jumps and equations.moves(test) - equations.whole else 1

        tests = *self.implied, *self.constraints
        return np.array([leeway(x) for x in tests], dtype=float)[:, None]

    def _reading(self, values: Array, room: Array, others: Array) -> Reading:
        if not len(others):
            return Reading(values, room, others)
        tests = [*self.implied, *self.constraints]
        greater, lesser, switches = np.split(others, [len(tests), 2 * len(tests)])
        slack = self._leeway * (_SLACK * np.fmin(np.abs(greater), np.abs(lesser)) + 1e-300)
        switches = switches * np.array([x.sign for x in self.boundaries])[:, None]
        return Reading(values, np.vstack([room, greater - lesser + slack]), switches)

    def _estimated(self, rule: Rule, points: Array, **how: bool) -> Reading:
        decisions, formulas = self.decisions(points), [self.goal, *self._formulas()]
        found = self.pricer.estimate(decisions, rule, formulas, **how)
        reading = self._reading(found.values, found.room, found.others)
        is_lost = np.isnan(found.values) & ~(reading.margins < 0).any(axis=0)
        if how.get("is_scan") and is_lost.any():
            self._passed_over.append(points[is_lost])
        return reading

    def _followed(self, points: Array, **how: bool) -> Reading:
        """Follow the swings by ever finer rules, but only where the value could be the lowest."""
        reading, cases = self._estimated(ROUGH, points, **how), np.arange(len(points))
        for rule in _RIPPLED:
            finer = self._estimated(rule, points[cases], **how)
            change = np.nan_to_num(np.abs(finer.values - reading.values[cases]), nan=np.inf)
            for known, fresh in zip(reading, finer, strict=True):
                known[..., cases] = fresh
            is_followed = change <= _FOLLOWED * np.abs(finer.values)
            lowest = finer.merits[is_followed].min(initial=self._lowest_followed)
            self._lowest_followed = lowest
            cases = cases[~is_followed & (finer.values - _UNSEEN_ERROR * change < lowest)]
            if not cases.size:
                break
        return reading

    def _confirmed(self, points: Array) -> Reading:
        decisions, formulas = self.decisions(points), [self.goal, *self._formulas()]
        found = self.pricer.estimate(decisions, RULES[1], formulas)
        rough = self._reading(found.values, found.room, found.others)
        values, others = found.values.copy(), found.others.copy()
        if (cases := np.flatnonzero(np.isfinite(values))).size:
            chosen = {name: x[cases] for name, x in decisions.items()}
            rows, errors, is_right = self.pricer.refined(formulas, chosen)
            values[cases] = np.where(is_right[0], rows[0] + errors[0], np.nan)
            others[:, cases] = rows[1:]
            is_doubtful = ~is_right[0] & (rough.merits[cases] < np.inf) & np.isfinite(rows[0])
            doubts = np.where(is_doubtful, rows[0], np.inf)
            if doubts.min() < self.doubt[0]:
                self.doubt = doubts.min(), points[cases[doubts.argmin()]]
        return self._reading(values, found.room, others)


def _reach(pricer: Pricer) -> float:
    """The largest size that a decision is expected to have. A change of units moves it too."""
    found = parts((sp.Rational, sp.Float), *pricer.equations.formulas())
    numbers = [x.p / x.q if isinstance(x, sp.Rational) else float(x) for x in found]
    sizes = np.abs([*numbers, *(float(pricer.inputs[name]) for name in pricer.equations.inputs)])
    powers = np.abs(np.log10(sizes[(sizes > 0) & (sizes < np.inf)]))
    # Whole powers of ten keep the samples the same through a table of small changes.
    reach = _BEYOND * 10 ** np.ceil(powers.max(initial=0))
    return float(np.clip(reach, _LEAST_REACH, _MOST_REACH))
