"""The steps of a derivation, checked against quadrature."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume as assume_that
from hypothesis import example, settings
from hypothesis import given as for_any
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import linprog

from invlib import ConvergenceError
from invlib._formulas.cases import Facts
from invlib.algebra import code, cut, equation, given, numeric, worked
from invlib.assumptions import as_rates, assume
from invlib.cycle import Cycle, Stage

a, beta, mu, t, u, T = sp.symbols("a beta mu t u T", positive=True)
VALUES = {"a": 0.7, "beta": 1.3, "mu": 0.4, "T": 1.1}
POWERS = st.sampled_from([0, 1, 3, beta, beta - 1, 2 * beta + 1, sp.Rational(1, 2)])
SCALES = st.sampled_from([1, -2, a, sp.Rational(1, 3), 1 / (beta + 1), T - mu, (a * T) ** beta])
SUMS = st.lists(st.tuples(SCALES, POWERS), min_size=1, max_size=3).map(
    lambda terms: sum(scale * t**power for scale, power in terms)
)


@for_any(SUMS, SUMS, st.sampled_from([(), [a], [a, T]]))
def test_a_worked_integral_is_the_quadrature_and_so_is_its_code(first, second, by):
    done = worked(sp.Integral(first * second**2, (t, mu, T)), by=by)
    expected = quad(lambda x: numeric(sp.S(first * second**2))(t=x, **VALUES), 0.4, 1.1)[0]
    assert numeric(done)(**VALUES) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    names = {}
    exec(code("f", a * u, {u: done}, VALUES).markdown.strip("`").removeprefix("python"), names)
    assert names["f"]() == pytest.approx(0.7 * expected, rel=1e-9, abs=1e-9)


LATE = sp.Piecewise((0, t < mu), (a, True))
KINDS = [
    t**2 * sp.exp(-a * t),
    (1 + t) * 2**t,
    sp.exp(a * (T - t)) * sp.exp(t),
    t**2 / (3 - t),
    1 / (1 + a * (T - t)),
    t * sp.log(3 - t) ** 2,
    sp.log(1 + t) / (1 + t),
    t**beta * sp.log(t),
    t * sp.sqrt(1 + t),
    (3 - t) ** -2,
    (0.1 * t + 0.7) * sp.log((2.3 - t) / 2) / (2.3 - t),
    t ** (1 / beta - 1),
    LATE * t,
    sp.Min(t, mu) * sp.exp(t),
    sp.Max(t - mu, 0) * sp.Heaviside(T / 2 - t),
    sp.Abs(t - mu),
    sp.Piecewise((1, (mu < t) & (2 * t < T)), (t, True)),
]


@for_any(st.sampled_from(KINDS), st.floats(0.05, 1.5), st.floats(0.05, 1.5), st.floats(0.05, 1.5))
@example(KINDS[-1], 0.1, 1.4, 0.3)
@settings(max_examples=80)
def test_a_closed_form_is_the_quadrature_in_every_order(integrand, start, end, corner):
    integral = sp.Integral(integrand, (t, u, T))
    done, values = worked(integral), VALUES | {"u": start, "T": end, "mu": corner}
    function = sp.lambdify(t, integrand.subs({x: values[x.name] for x in (a, beta, mu, T)}))
    expected = quad(function, start, end, points=[corner, end / 2])[0]
    assert not done.has(sp.Integral)
    for formula in done, integral:
        assert numeric(formula)(**values) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("demand", [a, a * sp.Min(t, mu), sp.Piecewise((a, t < mu), (1, True))])
@pytest.mark.parametrize("decay", [0, a, LATE, 1 / (1.3 - t), beta * t ** (beta - 1), LATE * t])
@pytest.mark.parametrize("known", [{T: 0}, {0: 5}])
def test_a_stage_solution_and_its_integral_are_true_worked_or_not(demand, decay, known):
    level = sp.Function("I")
    stage = Stage(level(t), -demand - decay * level(t), (0, T), known)
    held = sp.Integral((1 + t) * level(t), (t, 0, T))
    outcome = Cycle([stage], minimise=held, decide={T: (0, 2)}).evaluate(
        {"a": 0.7, "beta": 1.3, "mu": 0.4}, T=1.1
    )
    for stock in stage.solution, worked(stage.solution, where=[t <= T]):
        times = np.array([0.2, 0.8])
        assert numeric(stock)(t=times, **VALUES) == pytest.approx(outcome.at(level(t), t=times))
        formula = worked(sp.Integral((1 + t) * stock, (t, 0, T)))
        assert numeric(formula)(**VALUES) == pytest.approx(outcome.value, rel=1e-9)


def test_constant_decay_gives_the_formula_of_ghare_and_schrader():
    level = sp.Function("I")
    stage = Stage(level(t), -beta - a * level(t), (0, T), {T: 0})
    assert worked(stage.solution) == beta * (sp.exp(a * (T - t)) - 1) / a


@pytest.mark.parametrize(
    "integrand", [sp.exp(t**beta), 1 / t, t**-2, (1 + a + t) ** 500, sp.exp(t) / (1 + t)]
)
def test_what_has_no_closed_form_stays_a_plain_integral_and_is_drawn_once(integrand, capsys):
    integral = sp.Integral(integrand, (t, 0, T))
    assert worked(integral) == integral
    equation("y", integral, worked(integral), number=3)
    assert capsys.readouterr().out.count(r"\int") == 1


def test_a_divergent_integral_gets_no_finite_value():
    x = sp.Symbol("x")
    across = sp.Integral(x**-2, (x, -1, 1))
    assert worked(across) == across
    with pytest.raises(ConvergenceError):
        numeric(across)()
    done = worked(sp.Integral(t**-beta, (t, 0, T)))
    assert done.subs(beta, 2) is sp.nan and numeric(done)(T=4, beta=0.5) == 4
    with pytest.warns(RuntimeWarning, match="no case of the formula holds"):
        numeric(done)(T=4, beta=2)
    assert worked(sp.Integral((mu - t) ** -2, (t, 0, T))).subs({mu: 1, T: 2}) is sp.nan


def test_what_is_known_of_a_name_does_not_reach_into_an_integral_over_it():
    done = worked(sp.Integral(sp.Min(t, mu), (t, 0, T)), where=[t <= mu, mu <= T])
    assert sp.expand(done) == mu * T - mu**2 / 2


def test_symbols_of_one_name_are_one():
    assert sp.expand(worked(sp.Integral(sp.Symbol("t"), (t, 0, T)))) == T**2 / 2
    assert given(sp.Min(sp.Symbol("t"), mu), mu, t) == mu


@pytest.mark.parametrize("name", ["pi", "e", "E", "exp", "gamma", "lambda", "np"])
def test_an_input_shadows_no_constant_or_function(name):
    formula = sp.Symbol(name) * sp.sin(sp.pi * t) * sp.E * sp.exp(t) * sp.gamma(t)
    expected = 50 * np.exp(1.5) * np.pi**0.5
    assert numeric(formula)(**{name: 50, "t": 0.5}) == pytest.approx(expected)
    assert copied(formula, {name: np.float64(50)})(t=0.5) == pytest.approx(expected)
    (rate,) = as_rates(assume({name: 50}, rate=formula), {name: 50})
    assert rate(0.5) == pytest.approx(expected)


def copied(formula, inputs):
    names = {}
    exec(code("f", formula, {}, inputs).markdown.strip("`").removeprefix("python"), names)
    return names["f"]


@pytest.mark.parametrize(
    "formula",
    [
        sp.lowergamma(2.5, t),
        sp.Ei(t),
        sp.erf(t) * sp.gamma(t),
        sp.Min(t, 1, t**2) + sp.Max(t, 1),
        sp.Abs(1 - t) + sp.Heaviside(t - 1) + sp.log(t) / sp.sqrt(t),
        sp.Piecewise((1, (t > 1) & (t < 3)), (t**2 / 2, True)),
    ],
)
def test_functions_take_arrays_in_numeric_and_in_copied_code(formula):
    expected = [float(formula.subs(t, x)) for x in (0.5, 2)]
    for function in numeric(formula), copied(formula, {}):
        assert function(t=np.array([0.5, 2])) == pytest.approx(expected)


def test_whole_numbers_do_not_overflow():
    assert numeric(t**30 + t**-1)(t=np.array([10])) == pytest.approx([1e30])


def test_a_sum_and_a_double_integral():
    n = sp.Symbol("n", integer=True)
    assert numeric(sp.Sum(n * a, (n, 1, T)))(a=0.5, T=4) == 5
    assert numeric(sp.Integral(u, (u, 0, t), (t, 0, T)))(T=[3, 6]) == pytest.approx([4.5, 36])


@pytest.mark.parametrize(
    "ramp", [t - (t - mu) * sp.Heaviside(t - mu), t - sp.Max(t - mu, 0), (t + mu - abs(t - mu)) / 2]
)
def test_a_ramp_is_settled_however_it_is_spelt(ramp):
    assert sp.expand(given(ramp, mu, T, t)) == mu and sp.expand(given(ramp, t, mu)) == t


def test_a_truncation_may_spare_the_other_exponentials():
    assert cut(sp.exp(a * t) * sp.exp(t), only=a) == (1 + a * t) * sp.exp(t)


def test_a_truncation_takes_apart_only_exponents_that_are_unrelated():
    assert cut(sp.exp(a * T - beta * u), only=T) == (1 + a * T) * sp.exp(-beta * u)
    assert cut(sp.exp(a * T - a * t), only=T) == 1 + a * T - a * t


@pytest.mark.parametrize("order", [-1, 1.5, a])
def test_an_order_that_is_no_count_is_refused(order):
    with pytest.raises(ValueError, match="the order of a series"):
        cut(sp.exp(t), order)


@for_any(st.lists(st.text("c_^+-*'{}1", min_size=1, max_size=3), max_size=6, unique=True))
@example(["c^+", "c^-", "c_", "c_plus", "lambda", "lambda_"])
def test_different_names_stay_different_in_copied_code(names):
    formula = sum(10**n * sp.Symbol(name) for n, name in enumerate(names))
    assert copied(formula, {name: n for n, name in enumerate(names)})() == sum(
        n * 10**n for n in range(len(names))
    )


def test_a_rounded_fraction_leaves_no_noise():
    assert worked(0.15 * sp.Rational(200, 9) * a) == 10 * a / 3
    assert worked(sp.Integral(0.1 * t**2, (t, 0, T))) == T**3 / 30


def test_many_cases_are_worked_or_handed_back():
    steps = sp.Piecewise(*((n * a, t < n) for n in range(1, 30)), (0, True))
    assert worked(steps) == steps and worked(sp.Integral(steps, (t, 0, 40))) == 435 * a


@for_any(st.lists(st.tuples(*[st.integers(-3, 3)] * 4), min_size=2, max_size=5))
@settings(max_examples=60)
def test_a_case_is_settled_where_a_linear_programme_settles_it(rows):
    (*claim, constant), *known = rows
    sides, constants = -np.array(known)[:, :3], np.array(known)[:, 3]
    least = linprog(claim, A_ub=sides, b_ub=constants)
    assume_that(least.status != 2 and all(any(row[:3]) for row in rows))
    test, *facts = (sp.Ge(x * a + y * t + z * T + n, 0, evaluate=False) for x, y, z, n in rows)
    assert Facts().plus(*facts).imply(test) == (least.status == 0 and least.fun + constant >= -1e-9)


def test_a_cut_joins_exponentials_first():
    assert sp.expand(cut(sp.exp(a * t) * sp.exp(t))) == 1 + a * t + t


def test_a_piece_is_picked_only_where_the_order_settles_it():
    rate = sp.Piecewise((0, t < mu), (a, t < 2), (a * t, True))
    assert given(rate, t, mu) == 0
    assert given(rate, mu, t) == sp.Piecewise((a, t < 2), (a * t, True))


@pytest.mark.parametrize("rate", [a * sp.Min(t, mu), sp.Abs(t - mu), sp.Max(t**2, 0.16)])
def test_a_rate_keeps_its_corner(rate):
    (found,) = as_rates(assume(VALUES, rate=rate), VALUES)
    assert np.allclose(found.kinks[0], 0.4) and found(0.9) == numeric(rate)(t=0.9, **VALUES)


def test_powers_of_one_base_are_joined():
    spoiled = worked(sp.Integral(a * t**beta, (t, 0, T)) + sp.Integral(t**beta, (t, 0, T)))
    assert spoiled == (a + 1) * T ** (beta + 1) / (beta + 1)


def test_an_empty_integral_goes():
    assert worked(sp.Integral(sp.exp(u**beta), (u, t, T)).subs(t, T)) == 0
