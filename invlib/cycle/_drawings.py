"""Draw a policy's stock through one cycle."""

import re
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from invlib import figures
from invlib._formulas.structure import key, outermost
from invlib._formulas.typeset import latex
from invlib.cycle._stage import Stage
from invlib.errors import Refusal
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._outcome import Outcome

_STAGE_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#444444"]
# Names of times that are nearer than this share of the cycle stand on different lines.
_CROWDED = 0.04


def objective_name(cycle: "Cycle") -> str:
    if isinstance(cycle.objective, sp.Symbol):
        return cycle.objective.name
    name = "cost" if cycle.maximise is None else "profit"
    return "objective" if name in map(key, [*cycle.define, *cycle.decide]) else name


def cycle(outcome: "Outcome") -> Figure:
    if not (stages := outcome.cycle.stages):
        raise Refusal("a cycle with no stages has no stock to draw")
    figure, axes = figures.new(height=3 + 0.2 * ((len(stages) + 1) // 2))
    axes.axhline(0, color=figures.COLOURS["guide"], linewidth=0.8)
    ends: dict[sp.Expr, float] = {}
    for at, stage in enumerate(stages):
        colour = _STAGE_COLOURS[at % len(_STAGE_COLOURS)]
        name = ": ".join(filter(None, [label(stage.level), stage.name.replace("$", r"\$")]))
        for count, term in enumerate(terms_of_stage(outcome, stage)):
            start, end = (outcome.at(x, **term) for x in stage.span)
            times = np.linspace(start, end, 61)
            levels = outcome.at(stage.level, **{stage.time.name: times}, **term)
            axes.plot(times, levels, color=colour, label=None if count else name)
            axes.fill_between(times, levels, color=colour, alpha=0.15, linewidth=0)
        # A time that differs from term to term has no one place for its name.
        ends |= {x: outcome.at(x) for x in stage.span if not outcome._pricer.equations.unbound(x)}
    line, last, length = 0, -np.inf, np.ptp(axes.dataLim.intervalx)
    for end, time in sorted(ends.items(), key=lambda pair: pair[1]):
        if end != 0:
            line = line + 1 if time - last < _CROWDED * length else 0
            last = time
            axes.axvline(time, color=figures.COLOURS["guide"], linestyle=":", linewidth=1)
            place = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
            axes.annotate(label(end), (time, 1), (0, 4 + 12 * line), ha="center", size=11, **place)
    axes.set(xlabel=f"time {label(stages[0].time)}", ylabel="stock (units)")
    axes.margins(x=0.01)
    figure.legend(loc="outside lower center", ncols=2)
    figure.set_label("cycle")
    return figure


def terms_of_stage(outcome: "Outcome", stage: Stage) -> list[dict[str, float]]:
    """Values for the variables that reach a stage: each term of a sum, or three of an integral."""
    equations = outcome._pricer.equations
    wanted = equations.unbound(sp.Tuple(stage.level, *stage.span))
    aims = sp.Tuple(equations.goal, *equations.constraints)
    terms: list[dict[str, float]] = [{}]
    for binder in next(equations.dependence.binders_around(stage.level.func, aims, wanted), []):
        _, variable, *limits = outermost(binder)
        outer, terms = terms, []
        for term in outer:
            first, last = (outcome.at(x, **term) for x in limits)
            is_sum = not isinstance(binder, sp.Integral)
            values = np.arange(first, last + 0.5) if is_sum else np.linspace(first, last, 3)
            terms += [term | {variable.name: x} for x in values]
    return terms


def label(expression: sp.Expr) -> str:
    """Matplotlib sets symbols and sums of them as mathematics. Anything else stays plain text."""
    text = re.sub(r"\\(left|right)", "", latex(expression))
    if re.fullmatch(r"(\\(?!text|begin)[A-Za-z]+|[\w{}^()+\-., ])*", text, flags=re.ASCII):
        return f"${text}$"
    return with_symbols(str(expression)).replace("$", r"\$")
