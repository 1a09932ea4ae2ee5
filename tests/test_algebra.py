"""The steps of a derivation, checked against quadrature."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given as for_any
from hypothesis import strategies as st
from scipy.integrate import quad

from invlib.algebra import code, cut, equation, given, numeric, worked
from invlib.assumptions import as_rates, assume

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
    copied = {}
    exec(code("f", a * u, {u: done}, VALUES).markdown.strip("`").removeprefix("python"), copied)
    assert copied["f"]() == pytest.approx(0.7 * expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "integrand", [sp.exp(t**beta), 1 / t, t**-2, (1 + a + t) ** 500, 2**t, sp.sqrt(1 + t)]
)
def test_what_the_power_rule_cannot_do_is_left_with_a_sentence(integrand, capsys):
    integral = sp.Integral(integrand, (t, 0, T))
    equation("y", integral, worked(integral), number=3)
    shown = capsys.readouterr().out
    assert shown.count(r"\int") == 1 and "SymPy cannot do this step" in shown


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


def test_the_sentence_stands_once_and_an_empty_integral_goes(capsys):
    stock = worked(sp.Integral(sp.exp(u**beta), (u, t, T)))
    equation("I", stock)
    equation("H", worked(sp.Integral(stock, (t, 0, T))))
    equation("Q", worked(stock.subs(t, 0)))
    assert capsys.readouterr().out.count("SymPy cannot") == 1
    assert worked(stock.subs(t, T)) == 0
