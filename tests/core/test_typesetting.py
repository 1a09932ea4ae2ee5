"""What is drawn is what was meant."""

import numpy as np
import pytest
import sympy as sp

from invlib import tables
from invlib.algebra import equation, numeric
from reading_back import read

a, b, c, theta, t, t1, T, u = SYMBOLS = sp.symbols("a b c theta t t1 T u", positive=True)
VALUES = dict(zip(map(str, SYMBOLS[:-1]), [1.3, 0.7, 2.1, 0.4, 0.6, 0.9, 1.7], strict=True))
NUMBERS = [1, 2, 500, -1, -3, sp.Rational(1, 2), sp.Rational(-2, 3), 0.25]


def drawn(expression):
    return tables.typeset(("", "X", expression)).markdown


def random_formula(rng, depth):
    def pick(options):
        return options[rng.integers(len(options))]

    def part():
        return random_formula(rng, depth - 1)

    if depth == 0:
        return sp.S(pick([*SYMBOLS[:-1], *NUMBERS]))
    kinds = [
        lambda: part() + part() - part(),
        lambda: part() * part() * pick(NUMBERS),
        lambda: part() / (part() + a),
        lambda: sp.factor_terms(-part() - part()),
        lambda: sp.Mul(pick(NUMBERS), part() + b, evaluate=False),
        lambda: part() ** pick([2, 3, -1, -2]),
        lambda: pick([t, a + b, 2, sp.Rational(1, 3), 0.9, a * T]) ** pick([-t, b - 1, sp.S.Half]),
        lambda: sp.exp(-pick(SYMBOLS[:-1]) * t) * part(),
        lambda: sp.log(1 + a * t) ** pick([1, 2]) * part(),
        lambda: sp.Integral(pick([u, a + u, -u * b]), (u, 0, T)) ** pick([1, 2, -1]) * part(),
    ]
    return pick(kinds)()


@pytest.mark.parametrize("seed", range(12))
def test_a_random_formula_reads_back_as_itself(seed):
    rng = np.random.default_rng(seed)
    for depth in [1, 2, 3] * 10 + [4]:
        formula = random_formula(rng, depth)
        value = complex(formula.doit().subs(dict(zip(SYMBOLS, VALUES.values(), strict=False))))
        if np.isfinite(value):
            shown = drawn(formula)
            again = numeric(read(shown, SYMBOLS))(**VALUES)
            assert again == pytest.approx(value.real, rel=1e-7, abs=1e-9), shown


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        (c * T + sp.factor_terms(-a - b), r"c T - \bigl(a + b\bigr)"),
        (500 * 2**-t, r"500 \cdot 2^{- t}"),
        (80 * 0.9**t, r"80 \cdot {0.9}^{t}"),
        (3 * 1e-30**t, r"3 \left(1 \cdot 10^{-30}\right)^{t}"),
        (2.0 * a + 1.0 * b + 10.05, "X = 2 a + b + 10.05"),
        (theta * sp.Heaviside(t - a) ** 2, r"\operatorname{step}{\left(t - a\right)}^{2}"),
        (sp.Symbol("e") * sp.exp(t), r"e \operatorname{exp}{\left(t\right)}"),
        (b * sp.Symbol("IC"), r"b \, \mathit{IC}"),
        (sp.Derivative(sp.Symbol("TP"), T), r"\frac{\partial \mathit{TP}}{\partial T}"),
        (sp.Function("TC")(T).diff(T, 2), r"\frac{d^{2}\mathit{TC}}{dT^{2}}"),
        (
            sp.Function("C")(t1, T).diff(T, t1),
            r"\frac{\partial ^{2}C}{\partial T \partial t_{1}}",
        ),
        (sp.Derivative(sp.Function("I")(0), T), r"\partial I{\left(0\right)}}{\partial T}"),
        (sp.Derivative(a + t, t), r"\frac{\partial}{\partial t} \left(a + t\right)"),
        (sp.Integral(u, (u, 0, T)) ** 2, r"\left(\int_{0}^{T} u\, du\right)^{2}"),
        (sp.Symbol("λ_1") * sp.Symbol("unit_cost"), r"\lambda_{1} \,\text{unit\_cost}"),
    ],
)
def test_a_formula_keeps_its_brackets_its_dots_and_its_order(formula, latex):
    assert latex in drawn(formula)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("c_local", r"c_{\mathrm{local}}"),
        ("t_avg", r"t_{\mathrm{avg}}"),
        ("Dabs", r"\,\text{Dabs}"),
        (r"\varphi", r"\varphi"),
        ("varphi_2", r"\varphi_{2}"),
        ("T^*", "T^{*}"),
        ("t1*", "t_{1}^{*}"),
        ("c^-", "c^{-}"),
        ("t_1′", r"t_{1}^{\prime}"),
        ("θ₁₂", r"\theta_{12}"),
        ("σ²", r"\sigma^{2}"),
        ("h_{r,alpha}", r"h_{r,\alpha}"),
        (r"\tilde{\theta}_1", r"\tilde{\theta}_{1}"),
        (r"x_\foo", r"\text{x\_\textbackslash{}foo}"),
    ],
)
def test_a_name_is_drawn_as_it_was_typed(name, latex):
    assert f"X = {latex}\n" in drawn(sp.Symbol(name))


def test_a_long_integrand_breaks_and_reads_back():
    formula = 3 * a * sp.Integral(sum(b * u**n / (c + n) for n in range(1, 14)), (u, 0, T))
    assert "\\\\" in (shown := drawn(formula))
    assert numeric(read(shown, SYMBOLS))(**VALUES) == pytest.approx(numeric(formula)(**VALUES))


def test_an_approximation_takes_its_own_sign(capsys):
    equation(c, sp.exp(t), about=[1 + t, a])
    assert r"c = e^{t} \approx t + 1 = a" in capsys.readouterr().out


def test_long_cases_each_get_their_own_lines_and_their_condition():
    long = sum(a * t**n / n for n in range(2, 9))
    shown = drawn(sp.Piecewise((long, t < t1), (b * long, True)))
    assert shown.count("&=") == 2 and r"\text{if }t < t_{1}" in shown and "otherwise" in shown


@pytest.mark.parametrize(
    ("side", "latex"),
    [
        (np.array([[1.5, -2], [3, 4e-9]]), r"{pmatrix}1.5 & -2 \\ 3 & 4 \times 10^{-9}\end"),
        (sp.Matrix([[a, b**2]]), r"{pmatrix}a & b^{2}\end"),
        ([1, 2], r"{pmatrix}1 & 2\end"),
        (np.float64(-50450.43219876), "c = -50450.43219876"),
        (np.int64(3), "c = 3\n"),
    ],
)
def test_a_side_may_be_a_number_or_a_matrix(side, latex, capsys):
    equation(c, side)
    assert latex in capsys.readouterr().out


def test_a_side_that_is_no_formula_is_refused():
    with pytest.raises(ValueError, match="a side must be a formula"):
        equation(c, {"T": 1})


def test_the_condition_of_a_single_case_follows_the_interval(capsys):
    equation(c, sp.Piecewise((a * t, t1 <= T)), span=(0, t1))
    assert r"0 \le t \le t_{1}, \quad\text{if }" in capsys.readouterr().out
