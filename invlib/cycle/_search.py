"""Find a cycle's best policy, confirm it, and say in words how the search ended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from invlib._formulas.quadrature import ROUGH, RULES
from invlib._formulas.structure import operands, symbols_in
from invlib._inputs import Array
from invlib._optimiser.prices import shadow_price
from invlib._optimiser.problem import Ending
from invlib._optimiser.sampling import Space
from invlib._optimiser.search import lowest
from invlib.cycle import _cases
from invlib.cycle._box import Box
from invlib.cycle._inputs import warn, warn_of_signs
from invlib.cycle._pricer import ACCURACY, Checked, Pricer, describe
from invlib.errors import ConvergenceError, Refusal

# The quick form of the objective will do if it is this near the checked one.
_FORMS_AGREE = 1e-10
# A constraint binds if its sides are within this share of each other.
_BINDS = 1e-8
# For its shadow price, it is loosened by this share.
_LOOSENED = 1e-7
# How many policies are tried for a level that is used outside its stage, or for why none will do.
_SPAN_CHECKS, _EXPLAINING = 32, 512


class Found(NamedTuple):
    """The `decisions` at which a search ended, and their `numbers` if those could be confirmed.

    `trend` says where the objective keeps improving, and is empty at an optimum. `met` has the
    limits and the constraints that bind. `point` is the place in the search's own variables.
    """

    decisions: dict[str, float]
    numbers: Checked | None
    point: Array
    second_order: bool = False
    trend: str = ""
    met: Sequence[str] = ()
    shadow_prices: Sequence[float] = ()


@np.errstate(all="ignore")
def best_policy(pricer: Pricer, sign: int, near: Array | None = None) -> Found:
    """Minimise `sign` times the objective. A point `near` the answer only saves time."""
    equations = pricer.equations
    box = Box(pricer, equations.goal if sign == 1 else -equations.goal, equations.constraints)
    warn_of_signs(equations, {x: np.array(y[:2]) for x, y in box.ranges.items()}, "may be")
    starts = [] if near is None else [near]
    ending = _lowest(box, starts)
    if ending.value == np.inf:
        ending = _lowest(box, starts := [_feasible_point(box)])
    _check_spans(box, ending)
    numbers = _confirmed(box, ending, sign)
    if numbers is None:
        ending = _lowest(box, starts, is_careful=True)
    decisions = box.decisions(ending.point[None])
    place = {name: float(x[0]) for name, x in decisions.items()}
    _check_ending(box, ending, place)
    if ending.is_pole:
        return Found(place, None, ending.point, trend=f"toward a pole at {describe(decisions)}")
    if ending.approaches:
        ends = _ends_beneath(box, ending) | ending.approaches
        trend = f"as {' and '.join(_limits(box, ends, 'approaches'))}"
        return Found(place, None, ending.point, trend=trend)
    met, prices = _binding(box, ending, decisions)
    return Found(place, numbers, ending.point, ending.second_order, "", met, prices)


def _lowest(box: Box, starts: list[Array], is_careful: bool = False) -> Ending:
    """Search the box, and then each case that holds only at one exact value of a decision."""
    best = lowest(box.problem(is_careful), starts)
    if overlooked := box.overlooked(best.value):
        best = lowest(box.problem(is_careful), [best.point, *overlooked])
    for name, value in _isolated_values(box):
        problem = box.problem(is_careful)
        ranges = box.ranges | {name: box.ranges[name]._replace(low=value, high=value)}
        held = lowest(replace(problem, ranges=list(ranges.values())))
        # Where the first search only approached this value, a tie goes to the value itself.
        tie = ACCURACY * abs(best.value) if best.approaches else 0
        if held.value < best.value + tie:
            best = held
    return best


def _isolated_values(box: Box) -> Iterator[tuple[str, float]]:
    equations = box.pricer.equations
    for test in _cases.isolated(equations):
        symbol, other = test.args if equations.moves(test.lhs) else test.args[::-1]
        if (name := str(symbol)) in box.ranges.keys() - box.moving and not equations.moves(other):
            value = float(box.pricer.scope({}, RULES[1]).value(other))
            if box.ranges[name].low <= value <= box.ranges[name].high:
                yield name, value
        else:
            warn(
                f"the search passes over the case where exactly {test.lhs} = {test.rhs}. If the "
                "objective jumps there, state that case as a cycle of its own"
            )


def _confirmed(box: Box, ending: Ending, sign: int) -> Checked | None:
    """The checked numbers of the policy, unless they differ from those that the search saw."""
    if ending.value == np.inf or ending.barrier is not None:
        return None
    pricer, decisions = box.pricer, box.decisions(ending.point[None])
    numbers = pricer.checked(decisions, strict=False, can_run=True)
    (value,), (error,) = sign * numbers.value, numbers.error
    # Beside a pole no two forms agree, but the checked one must at least have kept its digits.
    allowed = np.inf if ending.is_pole else _FORMS_AGREE * abs(value) + 4 * error
    if not abs(value - ending.value) <= allowed:
        return None
    if sides := [side for test in box.constraints for side in operands(test)]:
        quick = pricer.estimate(decisions, RULES[0], [box.goal, *sides]).others
        if not np.allclose(pricer.refined(sides, decisions)[0], quick, _FORMS_AGREE, 0):
            return None
    return numbers


def _check_ending(box: Box, ending: Ending, place: dict[str, float]) -> None:
    doubt, doubted = box.doubt
    if doubted is not None and not doubt >= ending.value - ACCURACY * abs(ending.value):
        there = box.decisions(doubted[None])
        cause = "its integrals do not converge" if ending.value == np.inf else "it may be best"
        raise ConvergenceError(
            f"could not compute the objective at {describe(there)}, where {cause}",
            place={name: float(x[0]) for name, x in there.items()},
        )
    here = describe({name: [x] for name, x in place.items()})
    if ending.value == np.inf:
        raise ConvergenceError("could not compute the objective at any policy tried")
    if ending.barrier is not None:
        raise ConvergenceError(
            f"could not compute the objective beyond {here}, and it still improves", place=place
        )
    if not (ending.is_settled or ending.approaches or ending.is_pole):
        raise ConvergenceError(
            f"could not compute the optimum: the search was still improving at {here}", place=place
        )


def _ends_beneath(box: Box, ending: Ending) -> dict[int, float]:
    """In "T approaches t1", it matters that t1 itself has gone to a limit."""
    names = list(box.ranges)
    limits = sp.Tuple(*(box.moving.get(names[x], ()) for x in ending.approaches))
    used = {x.name for x in symbols_in(limits)}
    return {
        index: float(x)
        for index, (name, x) in enumerate(zip(names, ending.point, strict=True))
        if name in used and x in box.ranges[name][:2]
    }


def _limits(box: Box, ends: dict[int, float], verb: str) -> list[str]:
    """Each decision beside the limit that its variable has reached, as that limit was typed."""
    words = []
    for index, end in ends.items():
        name, variable = list(box.ranges.items())[index]
        if name not in box.moving and variable.low < end < variable.high:
            continue  # It was held there only to try one case.
        limit = box.pricer.equations.limits[name][bool(end > variable.low)]
        if variable.is_whole or limit.is_Number:
            words.append(f"{name} {verb} {end if variable.is_whole else float(limit):g}")
        else:
            words.append(f"{name} {verb} {limit}")
    return words


def _binding(
    box: Box, ending: Ending, decisions: dict[str, Array]
) -> tuple[list[str], list[float]]:
    """The limits and constraints that bind, in words, and the shadow price of each constraint."""
    met = [f"on the limit {x}" for x in _limits(box, ending.on_limits, "=")]
    if not (tests := [*box.implied, *box.constraints]):
        return met, []
    scope, prices = box.pricer.scope(decisions, RULES[1]), []
    typed = [None] * len(box.implied) + box.pricer.equations.typed_constraints
    for row, (test, constraint) in enumerate(zip(tests, typed, strict=True), start=-len(tests)):
        room = scope.value(test.gts - test.lts)
        size = float(np.max(scope.magnitude(test.gts - test.lts))) or _BINDS
        price = 0.0
        if constraint is not None and (np.all(room <= _LOOSENED * size) or size < _BINDS):
            price = shadow_price(box.problem(), ending.point, row, _LOOSENED * max(size, _BINDS))
        binds = price > 0 or bool(np.all(room <= _BINDS * size))
        if binds and constraint is None:
            met.append(f"on the limit {_cases.in_words(sp.Eq(*test.args, evaluate=False))}")
        elif binds and constraint is not None:
            met.append(f"on the constraint {_cases.in_words(constraint)}")
        prices.append(float(price) if binds else 0.0)
    return met, prices[len(box.implied) :]


def _check_spans(box: Box, ending: Ending) -> None:
    """A level that strays from its stage under any policy makes the comparison worthless."""
    pricer, equations = box.pricer, box.pricer.equations
    if not equations.may_stray:
        return
    space = Space(list(box.ranges.values()))
    samples = space.everywhere(_SPAN_CHECKS), space.around(ending.point, _SPAN_CHECKS)
    points = np.vstack([x.points for x in samples])
    if len(points := points[box.problem().scan(points).merits < np.inf]):
        chosen = box.decisions(points)
        scope, zeros = pricer.scope(chosen, ROUGH), np.zeros(len(points))
        defined = {x: scope.value(equations.symbols[x]) + zeros for x in equations.quantities}
        pricer.check_spans(chosen | defined, list(chosen), equations.stated(needed=True))


def _feasible_point(box: Box) -> Array:
    """Meet the constraints one after another, or say why no policy has a value."""
    pricer, typed = box.pricer, box.pricer.equations.typed_constraints
    starts: list[Array] = []
    for count, test in enumerate(box.constraints):
        # Once a constraint holds there is no more to gain, so its search does not run away.
        shortfall = sp.Max(test.lts - test.gts, 0, evaluate=False)
        ending = lowest(Box(pricer, shortfall, box.constraints[:count]).problem(), starts)
        if ending.value == np.inf:
            break
        starts = [ending.point]
        so_far = Box(pricer, sp.S.Zero, box.constraints[: count + 1])
        if so_far.problem().read(ending.point[None]).merits[0] == np.inf:
            nearest = box.decisions(ending.point[None])
            sides = (float(np.squeeze(pricer.scope(nearest, RULES[1]).value(x))) for x in test.args)
            earlier = f", together with {_cases.in_words(*typed[:count])}" if count else ""
            raise Refusal(
                f"we found no policy within the limits that meets {_cases.in_words(typed[count])}"
                f"{earlier}. The nearest, at {describe(nearest)}, makes its two sides "
                + " and ".join(f"{x:.6g}" for x in sides)
            )
    if starts:
        return starts[0]
    points = Space(list(box.ranges.values())).everywhere(_EXPLAINING).points
    found = pricer.estimate(box.decisions(points), RULES[0])
    margins = box.problem().read(points).margins[len(found.room) :]
    for test, row in zip(box.implied, margins, strict=False):
        if (row < 0).all():
            raise Refusal(f"the limits leave no room, as {test.gts} is below {test.lts}")
    has_range = (margins[: len(box.implied)] >= 0).all(axis=0)
    if found.broken[:, has_range].any(axis=0).all() and found.broken.any():
        order = pricer.equations.orders[found.broken.sum(axis=1).argmax()]
        raise Refusal(f"no policy within the limits can be run: {order.broken}")
    raise ConvergenceError("could not compute the objective at any policy tried: it has no value")
