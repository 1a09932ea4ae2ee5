"""Draw the objective around a policy, among the policies that its limits and constraints allow."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from invlib import figures
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import Inequality
from invlib._inputs import Array, Mask
from invlib.algebra import numeric
from invlib.cycle._cases import in_words
from invlib.cycle._drawings import label, objective_name
from invlib.errors import ConvergenceError, Refusal
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._outcome import Outcome

# The surface reaches this share of a decision to each side, or up to some times as far.
_REACH, _WIDEST = 0.4, 5
# How far to each side a whole number goes: along an axis, and from one curve to the next.
_WHOLE_REACH, _CURVES_BESIDE = 5, 2
# The shares of the surface that lie below each contour, where those are not per cents.
_CONTOURS = 0.1, 0.3, 0.6, 0.9
# A policy may break a limit or a constraint by this share of its sides, through rounding.
_ROUNDING = 1e-9
# A constraint with more letters than this goes by its number.
_LONGEST_RULE = 20
_RULED_OUT = "#DDDDDD"
_EDGE_COLOURS = ["#D55E00", "#CC79A7", "#009E73", "#444444"]
_CURVE_COLOURS = ["#56B4E9", "#009E73", "#E69F00", "#CC79A7"]


class _Slice:
    """The objective along the `shown` axes through a policy, on a `grid` around it."""

    def __init__(self, outcome: "Outcome", shown: list[sp.Expr]) -> None:
        self.outcome, self.shown = outcome, shown
        self.moves = _moves(shown, list(outcome.cycle.decide))
        self.middle = np.array([outcome.at(x) for x in shown])
        self.grid = np.meshgrid(*self._ticks())
        self.values = self._objective(np.stack(self.grid, -1))
        #: How much room each policy has in each rule that rules some out, but not this one.
        self.margins = self._margins()
        self.is_allowed: Mask = np.isfinite(self.values)
        for margin in self.margins.values():
            self.is_allowed &= margin >= 0

    def _policies(self, places: Array) -> dict[str, Array]:
        point = self.outcome.point
        policies = list(point.values()) + (places - self.middle) @ self.moves.T
        columns = zip(point, policies.reshape(-1, len(point)).T, strict=True)
        return {x: y.round() if isinstance(point[x], int) else y for x, y in columns}

    def _objective(self, places: Array) -> Array:
        return self.outcome._pricer.confirmed(self._policies(places)).reshape(places.shape[:-1])

    def _ticks(self) -> list[Array]:
        middle, count = self.middle, 101 if len(self.shown) == 1 else 41
        # An axis stops at zero, or well short of it if the objective has no value there.
        has_zero = np.isfinite(self._objective(middle - np.diag(middle)))
        floors = np.where(middle < 0, -np.inf, np.where(has_zero, 0, _REACH * middle))
        found = []
        for at, reach in enumerate(self._reaches()):
            axis, x = self.shown[at], middle[at]
            low, high = _limits(self.outcome, axis)
            if axis.is_integer:
                beside = _CURVES_BESIDE if at else _WHOLE_REACH
                low = max(low, 1 if axis.is_positive else 0 if axis.is_nonnegative else low)
                ticks = x + np.arange(-beside, beside + 1)
                found.append(ticks[(low <= ticks) & (ticks <= high)])
            else:
                found.append(
                    np.linspace(max(x - reach, floors[at], low), min(x + reach, high), count)
                )
        return found

    def _reaches(self) -> Array:
        """How far each axis reaches, so that the objective changes about as much along both."""
        middle, point = self.middle, self.outcome.point
        sizes = np.where(middle == 0, np.abs(list(point.values())).max() or 1, np.abs(middle))
        if len(middle) == 2 and not any(x.is_integer for x in self.shown):
            with suppress(ConvergenceError):
                moves = self.moves[[not isinstance(x, int) for x in point.values()]]
                hessian = moves.T @ self.outcome.hessian @ moves
                if np.linalg.eigvalsh(hessian).prod() > 0:
                    widths = np.abs(np.linalg.inv(hessian).diagonal()) ** 0.5
                    # A decision near zero, such as a short wait, may reach past its own size.
                    shares = sizes / widths
                    return np.asarray(_REACH * widths * min(shares.max(), _WIDEST * shares.min()))
        return np.asarray(_REACH * sizes)

    def _rules(self) -> list[Inequality]:
        """The constraints and the limits, but for those that hold a decision fixed."""
        equations = self.outcome._pricer.equations
        rules = list(equations.typed_constraints)
        for name, (low, high) in equations.limits.items():
            symbol = equations.symbols[name]
            if low.is_infinite or high.is_infinite or self.outcome.at(high - low) != 0:
                rules += [sp.Ge(symbol, low, evaluate=False), sp.Le(symbol, high, evaluate=False)]
        return [x for x in rules if not any(side.is_infinite for side in x.args)]

    def _margins(self) -> dict[str, Array]:
        pricer, rules = self.outcome._pricer, self._rules()
        places = np.stack(self.grid, -1).reshape(-1, len(self.shown))
        policies = self._policies(np.vstack([self.middle, places]))
        sides = [pricer.equations.plain(side) for x in rules for side in (x.gts, x.lts)]
        rows = pricer.estimate(policies, RULES[1], [sp.S.Zero, *sides]).others
        found = {}
        for rule, greater, lesser in zip(rules, rows[::2], rows[1::2], strict=True):
            margin = greater - lesser + _ROUNDING * (np.abs(greater) + np.abs(lesser))
            room = margin[1:].reshape(self.values.shape)
            if margin[0] >= 0 and (room[np.isfinite(self.values)] < 0).any():
                words = with_symbols(in_words(rule))
                is_long = len(words) > _LONGEST_RULE and rule in pricer.equations.typed_constraints
                found[f"constraint {rules.index(rule) + 1}" if is_long else words] = room
        return found


def convexity(outcome: "Outcome", titles: Mapping[Any, str], marked: str) -> Figure:
    decisions: dict[object, sp.Expr] = {symbol.name: symbol for symbol in outcome.cycle.decide}
    shown = [decisions.get(x, x) for x in titles or _default_axes(outcome.cycle)]
    # A whole number comes last, where it gives one curve for each of its values.
    shown.sort(key=lambda x: bool(getattr(x, "is_integer", False)))
    view = _Slice(outcome, shown)
    names = [titles.get(x) or titles.get(str(x)) or label(x) for x in shown]
    objective = label(sp.Symbol(objective_name(outcome.cycle)))
    star = {"reading": "exact", "label": marked}
    if len(shown) == 1 or shown[1].is_integer:
        figure, axes = figures.new(height=3.2)
        _curves(axes, view)
        axes.set(xlabel=names[0], ylabel=objective)
        figures.mark(axes, view.middle[0], outcome.value, **star)
    else:
        figure, (left, right) = figures.new(1, 2, height=3.4)
        values = np.where(view.is_allowed, view.values, np.nan)
        solid = figures.surface(left, *(x[::2, ::2] for x in (*view.grid, values)))
        solid.set(title=objective, xlabel=label(shown[0]), ylabel=label(shown[1]))
        figures.mark(solid, *view.middle, outcome.value, **star)
        title = f"{objective}, compared with its best value" if _map(right, view) else objective
        right.set(title=title, xlabel=names[0], ylabel=names[1])
        figures.mark(right, *view.middle, **star)
    figure.set_label("convexity")
    drawn: Figure = figure
    return drawn


def _curves(axes: Axes, view: _Slice) -> None:
    """Draw the objective along the first axis. Where a rule is broken, a curve is dotted."""
    rows = (np.atleast_2d(x) for x in (view.grid[0], view.grid[-1], view.values, view.is_allowed))
    colours, is_whole = iter(_CURVE_COLOURS), view.shown[0].is_integer
    for places, held, values, is_allowed in zip(*rows, strict=True):
        is_own = len(view.shown) == 1 or held[0] == view.middle[1]
        style: dict[str, Any] = {"color": figures.COLOURS["exact"] if is_own else next(colours)}
        style |= {"marker": "o", "linestyle": ""} if is_whole else {}
        if is_allowed.any():
            name = f"{label(view.shown[1])} = {held[0]:g}" if len(view.shown) == 2 else None
            axes.plot(places, np.where(is_allowed, values, np.nan), label=name, **style)
        if (np.isfinite(values) & ~is_allowed).any():
            style |= {"mfc": "none"} if is_whole else {"linestyle": ":"}
            name = f"breaks {' or '.join(view.margins)}" if is_own else None
            axes.plot(places, np.where(is_allowed, np.nan, values), label=name, **style)
    if is_whole:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _map(axes: Axes, view: _Slice) -> bool:
    """Draw contours, and grey over what is ruled out. Returns whether they are in per cents."""
    (x, y), allowed = view.grid, np.append(view.values[view.is_allowed], view.outcome.value)
    is_cost = view.outcome.cycle.maximise is None
    best = allowed.min() if is_cost else allowed.max()
    values = np.maximum(view.values, best) if is_cost else np.minimum(view.values, best)
    values = np.ma.array(values, mask=~view.is_allowed)
    # Per cents mean nothing where the objective passes through zero.
    in_per_cents = not allowed.min() <= 0 <= allowed.max()
    if in_per_cents:
        figures.contours_from(axes, x, y, values, best)
    else:
        heights = sorted({float(f"{z:.2g}") for z in np.quantile(allowed, _CONTOURS)})
        figures.contours(axes, x, y, values, heights)
    for at, (rule, margin) in enumerate(view.margins.items()):
        colour = _EDGE_COLOURS[at % len(_EDGE_COLOURS)]
        axes.contourf(x, y, margin, [np.nanmin(margin), 0], colors=_RULED_OUT, zorder=5)
        # A contour has no entry in a legend, so its pieces are drawn again as lines.
        edge = axes.contour(x, y, margin, [0])
        for piece in edge.allsegs[0]:
            name = f"edge of {rule}; grey breaks it"
            axes.plot(*piece.T, label=name, color=colour, linewidth=1.6, zorder=6)
        edge.remove()
    return in_per_cents


def _default_axes(cycle: "Cycle") -> list[sp.Expr]:
    """The first two decisions. If one limits the other, the smaller and their difference."""
    if len(cycle.decide) == 1:
        return list(cycle.decide)
    first, second, *_ = cycle.decide
    low, high = cycle.decide[second]
    if low != high and first in (low, high) and not (first.is_integer or second.is_integer):
        return [second, first - second] if first == high else [first, second - first]
    return [first, second]


def _moves(shown: list[sp.Expr], decisions: list[sp.Symbol]) -> Array:
    """A column for each axis: how the decisions move when it rises by one and the other stays."""
    if len(shown) <= 2 and all(isinstance(x, sp.Expr) for x in shown):
        slopes = sp.Matrix(shown).jacobian(decisions)
        mixes_whole = any(x.args and any(y.is_integer for y in x.free_symbols) for x in shown)
        if not (slopes.free_symbols or mixes_whole) and slopes.rank() == len(shown):
            return np.array(slopes.pinv(), dtype=float)
    raise Refusal(f"the axes must be one or two different sums of {decisions}, not {shown}")


def _limits(outcome: "Outcome", axis: sp.Expr) -> tuple[float, float]:
    """The limits of an axis that is a decision, if they are fixed and hold the policy."""
    inputs = set(outcome.inputs)
    pair = outcome._pricer.equations.limits.get(str(axis), (-sp.oo, sp.oo))
    low, high = (
        numeric(limit)(**outcome.inputs)
        if set(map(str, limit.free_symbols)) <= inputs
        else open_end
        for limit, open_end in zip(pair, (-np.inf, np.inf), strict=True)
    )
    return (low, high) if low < high and low <= outcome.at(axis) <= high else (-np.inf, np.inf)
