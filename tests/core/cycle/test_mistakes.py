"""A mistake in a cycle gets one line that names it."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import cycles
from cycles import I1, I2, SELLING, SHOP, STOCK, A, D, Q, T, W, h, k, m, over, t, t1, theta, u
from invlib import NoOptimumError, minimise
from invlib.algebra import worked
from invlib.cycle import Cycle, Stage

COST = (A + h * STOCK) / T


def stage(slope):
    return Stage(I1(t), slope, (0, T), {T: 0})


def cycle(stages=(SELLING,), **changes):
    return Cycle(stages, **{"minimise": COST, "decide": {T: (0, 5)}} | changes)


COUNT = sp.Symbol("n", integer=True)


def counted(low, high):
    return cycle(minimise=COST + COUNT, decide={T: (0, 5), COUNT: (low, high)})


LIFTED = over(t * sp.Integral(sp.Piecewise((0, u < m), (t, True)), (u, t, T)), 0, T)
MISTAKES = {
    "h, theta have no value": lambda: cycle().solve({"A": 1, "D": 1}),
    "A must be a plain number, not '50'": lambda: cycle().solve(SHOP | {"A": "50"}),
    "A must be a plain number, not nan": lambda: cycle().solve(SHOP | {"A": np.nan}),
    "T is a decision": lambda: cycle().solve(SHOP | {"T": 1}),
    r"slope of I_1\(t\) is the text '-D'": lambda: stage("-D"),
    "is NumPy's exp": lambda: stage(np.exp),
    "not a Python function": lambda: stage(lambda t: -t),
    r"write \*\* instead": lambda: stage(t ^ k),
    "the objective is the text": lambda: cycle(minimise="A/T"),
    "two different symbols are named t": lambda: cycle([stage(-D * sp.Symbol("t"))]),
    "circular: (Q needs k needs Q|k needs Q needs k)": lambda: cycle(define={Q: k + 1, k: 2 * Q}),
    "circular: (I_1|k) needs": lambda: cycle([stage(-k)], define={k: I1(0)}),
    "t1 has no root between 0 and T": lambda: cycles.production()[0].solve(SHOP | {"P": 900}),
    r"the objective uses I_1\(t\) outside its stage": lambda: cycle(
        minimise=COST + over(I1(t), m, T)
    ).solve(SHOP | {"m": 0.1}),
    r"the definition of Q uses I_1\(t\) outside": lambda: cycle(define={Q: I1(2 * T)}).solve(SHOP),
    r"I_1\(1\) uses I_1\(t\) outside": lambda: cycle().solve(SHOP)[I1(1)],
    "must be linear in it": lambda: stage(-D - I1(t) ** 2),
    r"but its slope is -exp\(I_1": lambda: stage(-sp.exp(I1(t))),
    "but its slope is -Max": lambda: stage(-sp.Max(I1(t), W)),
    r"I_2\(T\) is not the level of any stage": lambda: cycle(minimise=COST + I2(T)),
    "two stages have the level": lambda: cycle([SELLING, SELLING]),
    "the objective uses the time t outside": lambda: cycle(minimise=COST + t),
    "either minimise= or maximise=": lambda: cycle(maximise=COST),
    "limits of t1 use T": lambda: cycle(minimise=COST + t1, decide={t1: (0, T), T: (0, 5)}),
    "1 to 12 decisions, but it has 13": lambda: cycle(
        decide=dict.fromkeys(sp.symbols("x:13"), (0, 1))
    ),
    "does not depend on the decision k": lambda: cycle(decide={T: (0, 5), k: (0, 1)}),
    "limits of T leave no room": lambda: cycle(decide={T: (5, 1)}).solve(SHOP),
    "key of decide must be a SymPy symbol": lambda: cycle(decide={"T": (0, 5)}),
    r"must be written \(sp.Eq": lambda: cycle(define={Q: sp.Eq(Q, I1(0))}),
    "equation for Q does not depend on Q": lambda: cycle(define={Q: (sp.Eq(theta, T), 0, 1)}),
    "must be known at one time": lambda: Stage(I1(t), -D, (0, T), {0: Q, T: 0}),
    r"write known=\{T: 0\}": lambda: Stage(I1(t), -D, (0, T), {I1(T): 0}),
    "n is declared a whole number, so it cannot be 2.5": lambda: counted(1, 9).evaluate(
        SHOP, T=1, n=2.5
    ),
    "n is declared a whole number, so it cannot be 4.4": lambda: cycle(minimise=COST * COUNT).solve(
        SHOP | {"n": 4.4}
    ),
    "no whole number that it may be lies between": lambda: counted(1.2, 1.8).solve(SHOP),
    r"subject_to must be a list": lambda: cycle(subject_to=I1(0) <= W),
    "constraint 1 must be an inequality": lambda: cycle(subject_to=[sp.Eq(I1(0), W)]),
    "constraint 2 must be an inequality": lambda: cycle(subject_to=[T <= W, T == W]),
    "constraint 1 must be one inequality": lambda: cycle(subject_to=[(T <= W) & (T >= m)]),
    "constraint 1 can never hold": lambda: cycle(subject_to=[T <= -1]),
    "constraint 1 uses the time t": lambda: cycle(subject_to=[I1(t) <= W]),
    r"constraint 1 uses I_1\(t\) outside": lambda: cycle(subject_to=[I1(2 * T) <= 9]).solve(SHOP),
    "the sum over n needs two finite limits": lambda: cycle(
        minimise=COST + sp.Sum(T / 2**COUNT, (COUNT, 0, sp.oo))
    ).solve(SHOP),
    "pass its `solution`": lambda: worked(SELLING),
    "level must be a function of time": lambda: Stage(Q, -D, (0, T), {T: 0}),
    "moved a condition on u": lambda: cycle(minimise=COST + LIFTED),
    "'waiting' runs backward": lambda: cycles.one_store().evaluate(SHOP | {"s": 1}, T=1, t1=2),
    "needs a value for T and no other": lambda: cycle().evaluate(SHOP, t1=1),
    "T must be a finite number": lambda: cycle().evaluate(SHOP, T="1"),
    "k is not an input": lambda: cycle().solve(SHOP).sensitivity([k]),
    "neither a defined name nor": lambda: cycle().with_formulas({I2(t): 0}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_in_one_line(message):
    with pytest.raises(ValueError, match=message) as caught:
        MISTAKES[message]()
    assert len(caught.value._render_traceback_()) == 1 and "\n" not in str(caught.value)


def test_a_level_is_not_used_outside_its_stage_where_a_condition_guards_it():
    late = sp.Piecewise((over(I1(t), m, T), m < T), (0, True))
    clipped = over(I1(t), sp.Min(m, T), T)
    first, second = (cycle(minimise=COST + x).solve(SHOP | {"m": 0.1}) for x in (late, clipped))
    assert first.value == pytest.approx(second.value, rel=1e-12)


def test_a_result_with_no_optimum_is_empty_and_says_why_when_asked_for_a_number():
    best = Cycle(minimise=1 / T, decide={T: (0, sp.oo)}).solve()
    for result in best, pickle.loads(pickle.dumps(best)):
        assert not result and "T" not in result and dict(result) == {}
        for name in "value", "error", "point", "cases", "gradient", "minors", "shadow_prices":
            assert not hasattr(result, name)
            with pytest.raises(NoOptimumError, match="T approaches inf"):
                getattr(result, name)
        for ask in result.__getitem__, result.at, result.pick, result.plot_convexity:
            with pytest.raises(NoOptimumError, match="T approaches inf"):
                ask(T)
    assert not hasattr(minimise(lambda T: 1 / T, {"T": (0, math.inf)}), "value")
