"""The two figures of a policy: its stock through one cycle, and the objective around it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from invlib import figures
from invlib._formulas.structure import key
from invlib._formulas.typeset import latex
from invlib.algebra import numeric
from invlib.errors import ConvergenceError, Refusal
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._outcome import Outcome

_STAGE_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#444444"]
# The surface reaches this share of a decision to each side, or up to some times as far.
_REACH, _WIDEST = 0.4, 5
# The shares of the surface that lie below each contour, where those are not per cents.
_CONTOURS = 0.1, 0.3, 0.6, 0.9
# Names of times that are nearer than this share of the cycle stand on different lines.
_CROWDED = 0.04


def objective_name(cycle: "Cycle") -> str:
    if cycle.objective.is_Symbol:
        return str(cycle.objective.name)
    name = "cost" if cycle.maximise is None else "profit"
    return "objective" if name in map(key, [*cycle.define, *cycle.decide]) else name


def cycle(outcome: "Outcome") -> Figure:
    if not (stages := outcome.cycle.stages):
        raise Refusal("a cycle with no stages has no stock to draw")
    figure, axes = figures.new(height=3 + 0.2 * ((len(stages) + 1) // 2))
    axes.axhline(0, color=figures.COLOURS["guide"], linewidth=0.8)
    ends = {end: outcome.at(end) for stage in stages for end in stage.span}
    for at, stage in enumerate(stages):
        times = np.linspace(ends[stage.span[0]], ends[stage.span[1]], 61)
        levels = outcome.at(stage.level, **{stage.time.name: times})
        colour = _STAGE_COLOURS[at % len(_STAGE_COLOURS)]
        label = ": ".join(filter(None, [_label(stage.level), stage.name.replace("$", r"\$")]))
        axes.plot(times, levels, color=colour, label=label)
        axes.fill_between(times, levels, color=colour, alpha=0.15, linewidth=0)
    line, last, length = 0, -np.inf, np.ptp(list(ends.values()))
    for end, time in sorted(ends.items(), key=lambda pair: pair[1]):
        if end != 0:
            line = line + 1 if time - last < _CROWDED * length else 0
            last = time
            axes.axvline(time, color=figures.COLOURS["guide"], linestyle=":", linewidth=1)
            place = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
            axes.annotate(_label(end), (time, 1), (0, 4 + 12 * line), ha="center", size=11, **place)
    axes.set(xlabel=f"time {_label(stages[0].time)}", ylabel="stock (units)")
    axes.margins(x=0.01)
    figure.legend(loc="outside lower center", ncols=2)
    drawn: Figure = figure
    return drawn


def convexity(outcome: "Outcome", titles: Mapping[Any, str], marked: str) -> Figure:
    decisions = {symbol.name: symbol for symbol in outcome.cycle.decide}
    shown = [decisions.get(x, x) for x in titles or _default_axes(outcome.cycle)]
    names = [titles.get(x) or titles.get(str(x)) or _label(x) for x in shown]
    moves = _moves(shown, list(decisions.values()))
    middle = np.array([outcome.at(x) for x in shown])

    def objective(places: Any) -> Any:
        policies = list(outcome.point.values()) + (places - middle) @ moves.T
        named = dict(zip(decisions, policies.reshape(-1, len(decisions)).T, strict=True))
        return outcome._pricing.confirmed(named).reshape(policies.shape[:-1])

    # An axis stops at zero, or well short of it if the objective has no value there, as with A/T.
    has_zero = np.isfinite(objective(middle - np.diag(middle)))
    floors = np.where(middle < 0, -np.inf, np.where(has_zero, 0, _REACH * middle))
    reaches = _reaches(outcome, middle, moves)
    lowest, highest = np.transpose([_limits(outcome, x) for x in shown])
    ends = np.max([middle - reaches, floors, lowest], axis=0), np.minimum(middle + reaches, highest)
    is_curve = len(shown) == 1
    grid = np.meshgrid(*np.linspace(*ends, 101 if is_curve else 41).T)
    values = objective(np.stack(grid, -1))
    name = _label(sp.Symbol(objective_name(outcome.cycle)))
    star = {"reading": "exact", "label": marked}
    figure, axes = figures.new(1, len(shown), height=3.2 if is_curve else 3.4)
    if is_curve:
        axes.plot(*grid, values, color=figures.COLOURS["exact"])
        axes.set(xlabel=names[0], ylabel=name)
        figures.mark(axes, *middle, outcome.value, **star)
    else:
        solid = figures.surface(axes[0], *(x[::2, ::2] for x in (*grid, values)))
        solid.set(title=name, xlabel=_label(shown[0]), ylabel=_label(shown[1]))
        figures.mark(solid, *middle, outcome.value, **star)
        # Per cents mean nothing where the objective passes through zero.
        passes_zero = np.nanmin(values) <= 0 <= np.nanmax(values)
        heights = None
        if passes_zero:
            heights = sorted({float(f"{x:.2g}") for x in np.nanquantile(values, _CONTOURS)})
        figures.contours(axes[1], grid[0], grid[1], values, heights)
        title = name if passes_zero else f"{name}, compared with its best value"
        axes[1].set(title=title, xlabel=names[0], ylabel=names[1])
        figures.mark(axes[1], *middle, **star)
    drawn: Figure = figure
    return drawn


def _default_axes(cycle: "Cycle") -> list[Any]:
    """The first two decisions. If one limits the other, the smaller and their difference."""
    if len(cycle.decide) == 1:
        return list(cycle.decide)
    first, second, *_ = cycle.decide
    low, high = cycle.decide[second]
    if low != high and first in (low, high):
        return [second, first - second] if first == high else [first, second - first]
    return [first, second]


def _moves(shown: list[Any], decisions: list[Any]) -> Any:
    """A column for each axis: how the decisions move when it rises by one and the other stays."""
    if len(shown) <= 2 and all(isinstance(x, sp.Expr) for x in shown):
        slopes = sp.Matrix(shown).jacobian(decisions)
        if not slopes.free_symbols and slopes.rank() == len(shown):
            return np.array(slopes.pinv(), dtype=float)
    raise Refusal(f"the axes must be one or two different sums of {decisions}, not {shown}")


def _limits(outcome: "Outcome", axis: Any) -> tuple[float, float]:
    """The limits of an axis that is a decision, if they are fixed and hold the policy."""
    inputs = set(outcome.inputs)
    pair = map(sp.S, outcome.cycle.decide.get(axis, (-sp.oo, sp.oo)))
    low, high = (
        numeric(limit)(**outcome.inputs)
        if set(map(str, limit.free_symbols)) <= inputs
        else open_end
        for limit, open_end in zip(pair, (-np.inf, np.inf), strict=True)
    )
    return (low, high) if low < high and low <= outcome.at(axis) <= high else (-np.inf, np.inf)


def _reaches(outcome: "Outcome", middle: Any, moves: Any) -> Any:
    """How far each axis reaches, so that the objective changes about as much along both."""
    sizes = np.where(middle == 0, np.abs(list(outcome.point.values())).max() or 1, np.abs(middle))
    with suppress(ConvergenceError):
        hessian = moves.T @ outcome.hessian @ moves
        bends = np.linalg.eigvalsh(hessian)
        if bends.prod() > 0 and len(middle) == 2:
            widths = np.abs(np.linalg.inv(hessian).diagonal()) ** 0.5
            # A decision near zero, such as a short wait, may reach past its own size.
            shares = sizes / widths
            return _REACH * widths * min(shares.max(), _WIDEST * shares.min())
    return _REACH * sizes


def _label(expression: Any) -> str:
    """Matplotlib sets symbols and sums of them as mathematics. Anything else stays plain text."""
    text = re.sub(r"\\(left|right)", "", latex(expression))
    if re.fullmatch(r"(\\(?!text|begin)[A-Za-z]+|[\w{}^()+\-., ])*", text, flags=re.ASCII):
        return f"${text}$"
    return with_symbols(str(expression)).replace("$", r"\$")
