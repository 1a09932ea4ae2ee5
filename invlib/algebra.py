"""The steps of a derivation: truncate a series, work an integral, show and run the result.

Symbols that share a name count as one symbol, whatever their assumptions.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef

from invlib._display import Text, say
from invlib._formulas import cases, names, source, structure, typeset
from invlib._formulas.closed_forms import integrated
from invlib._formulas.convergence import converged
from invlib._formulas.evaluate import Scope
from invlib._formulas.quadrature import Rule
from invlib._formulas.series import series, series_in
from invlib._formulas.shortening import closed_form, shortened
from invlib._formulas.structure import Formula
from invlib._formulas.tidying import tidied, with_decimals, with_fractions
from invlib._inputs import Array, Positions
from invlib.errors import ConvergenceError, Refusal

__all__ = ["code", "cut", "equation", "given", "numeric", "worked"]


def cut(
    expression: Formula, order: int = 1, *, only: sp.Basic | type[sp.Basic] | None = None
) -> sp.Expr:
    """Truncate: replace each exponential by its series, as far as the power `order`.

    Outside integrals, a product of exponentials is joined into one first. With `only`, a symbol or
    a kind such as ``sp.Integral``, just the exponentials that contain it are truncated. A part of
    an exponent that shares no symbol with the rest, as in exp(θT − bp), counts as an exponential
    of its own. A name that `Cycle.written_out` has kept stays a name.

    >>> import sympy as sp
    >>> from invlib.algebra import cut
    >>> x = sp.Symbol("x")
    >>> cut(3 * sp.exp(x), 2)
    3*x**2/2 + 3*x + 3
    """
    if not isinstance(order, Integral | sp.Integer) or order < 0:
        raise Refusal(f"the order of a series must be 0, 1, 2 and so on, not {order!r}")
    if only is None:
        return _formula(
            sp.powsimp(expression, combine="exp").replace(sp.exp, lambda x: series(x, order))
        )
    found = _formula(expression).replace(
        sp.exp, lambda x: series_in(x, order, only) if x.has(only) else sp.exp(x)
    )
    return _formula(found)


def given(expression: Formula, *times: Formula) -> sp.Expr:
    """The piece of a piecewise expression that holds when the `times` come in this order.

    A corner may be written with `Piecewise`, `Min`, `Max`, `Abs`, `sign` or `Heaviside`.

    >>> import sympy as sp
    >>> from invlib.algebra import given
    >>> t, mu = sp.symbols("t mu", positive=True)
    >>> given(5 * sp.Min(t, mu), mu, t)
    5*mu
    """
    *ordered, formula = _with_one_symbol_a_name(*times, expression)
    tests = (sp.Le(*pair, evaluate=False) for pair in pairwise(ordered))
    return cases.settled(formula, cases.Facts().plus(*tests))


def worked(
    expression: Formula, by: Sequence[sp.Expr] = (), *, where: Iterable[sp.Basic] = ()
) -> sp.Expr:
    """The expression with its definite integrals done, and its terms grouped `by` some symbols.

    It integrates sums of powers, polynomials times exponentials, and polynomials times a power or
    a logarithm of a straight line. Any other integral stays as it is, and so this never hangs.

    An integrand with corners is taken piece by piece. The result is then a `Piecewise`, with a
    case for each order of the corners and limits. `where` lists inequalities that are known to
    hold, which leaves fewer cases. A case in which an integral diverges is left out.

    A formula with names that `Cycle.written_out` has kept also keeps its shape, unless it is to be
    grouped `by` some symbols. Each integral is done where it stands, and a part is multiplied out
    only if that shortens it.

    >>> import sympy as sp
    >>> from invlib.algebra import worked
    >>> D, theta, mu, t, u, T = sp.symbols("D theta mu t u T", positive=True)
    >>> worked(sp.Integral(D * sp.exp(theta * (u - t)), (u, t, T)))
    D*(exp(theta*(T - t)) - 1)/theta
    >>> worked(sp.Integral(sp.Min(t, mu), (t, 0, T)), where=[mu <= T])
    T*mu - mu**2/2
    """
    typed, *tests = _with_one_symbol_a_name(expression, *where)
    structure.check_nesting(typed)
    plain, kept = names.as_symbols(sp.Tuple(typed, *tests))
    exact, *tests = with_fractions(plain)
    keeps_shape = bool(kept) and not by
    work = (
        partial(integrated, exact, tidy=closed_form) if keeps_shape else partial(integrated, exact)
    )
    try:
        found = cases.by_cases(work, cases.Facts().plus(*tests))
    except cases.TooManyCases:
        return typed
    if found is sp.nan or (found == exact and found.has(sp.Integral)):
        return typed
    tidy = shortened if keeps_shape else partial(tidied, by=by)
    if isinstance(found, sp.Piecewise):
        found = sp.Piecewise(*((tidy(piece), test) for piece, test in structure.pieces_of(found)))
    else:
        found = tidy(found)
    return _formula((with_decimals(found) if plain.has(sp.Float) else found).xreplace(kept))


def equation(
    *sides: object, number: int | str = "", about: object = None, span: Sequence[Formula] = ()
) -> None:
    """Display the `sides` of an equation, with its `number` at the right margin.

    A side is a SymPy expression, a number, a matrix such as a Hessian, or LaTeX as text. A long
    one breaks at its terms, and one that repeats the side before it is left out. `about` is an
    approximation, such as a truncated series, and follows ≈. It may be a list of sides that equal
    each other. `span` is ``(start, end)``, the stretch of the time t in which the equation holds.
    """
    approximations = [] if about is None else about if isinstance(about, list) else [about]
    listed = [_as_side(side) for side in (*sides, *approximations)]
    shown = [at for at, side in enumerate(listed) if at < 2 or side != listed[at - 1]]
    signs = [r"\approx" if at == len(sides) else "=" for at in shown[1:]]
    interval = (sp.sympify(span[0]), sp.Symbol("t"), sp.sympify(span[1])) if span else ()
    say(typeset.display([listed[at] for at in shown], str(number), signs, interval))


@cache
def numeric(expression: Formula) -> Callable[..., Any]:
    """A function of arrays that takes the expression's symbols by name, and ignores other names.

    Integrals are found by quadrature. One that does not converge raises `ConvergenceError`.

    >>> import sympy as sp
    >>> from invlib.algebra import numeric
    >>> numeric(sp.Symbol("A") / sp.Symbol("T"))(A=50, T=4, h=2)
    12.5
    """
    formula = names.unfolded(_formula(expression))
    structure.check_nesting(formula)
    needed = sorted({symbol.name for symbol in structure.symbols_in(formula)})
    has_integrals = formula.has(sp.Integral)
    has_gaps = any(
        structure.pieces_of(x)[-1][1] is not sp.true for x in formula.atoms(sp.Piecewise)
    )

    def evaluate(**values: ArrayLike) -> Any:
        if missing := [name for name in needed if name not in values]:
            raise TypeError(f"the formula needs a value for {', '.join(missing)}")
        numbers = {name: _as_floats(values[name]) for name in needed}
        found = _by_quadrature(formula, numbers) if has_integrals else Scope(numbers).value(formula)
        if has_gaps and np.geterr()["invalid"] != "ignore" and np.isnan(found).any():
            warnings.warn("no case of the formula holds, so it gives NaN", RuntimeWarning, 2)
        is_plain = type(found) is np.float64 and all(
            type(values[x]) in (int, float) for x in needed
        )
        return float(found) if is_plain else found

    return evaluate


def code(
    name: str, result: Formula, parts: Mapping[Any, Formula], inputs: Mapping[str, float]
) -> Text:
    """Write out a plain Python function that computes the `parts` in turn, and returns `result`.

    The `inputs` that it uses become its defaults. Any other symbol is a required argument.
    """
    steps: dict[str, sp.Expr] = {}
    for part, formula in [*parts.items(), (None, result)]:
        steps |= {x: y for x, y in names.steps(_formula(formula)).items() if x not in steps}
        if part is not None:
            steps[str(part)] = structure.as_levels(_formula(formula))
    last = structure.as_levels(_formula(result))
    if sp.Tuple(last, *steps.values()).has(sp.Integral, AppliedUndef):
        return Text("*An integral is left, so the series gives no formula to copy.*")
    return Text(f"```python\n{source.function(name, last, steps, inputs)}\n```")


def _formula(typed: object) -> sp.Expr:
    return cast(sp.Expr, sp.sympify(typed))


def _as_side(side: object) -> typeset.Side:
    """A formula as it is, and anything else as LaTeX."""
    if isinstance(side, sp.MatrixBase):
        return typeset.as_matrix(side.tolist())
    if isinstance(side, str | sp.Basic):
        return side if isinstance(side, str) else structure.as_levels(side)
    numbers = np.asarray(side)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 2:
        raise Refusal(f"a side must be a formula, a number, a matrix or LaTeX, not {side!r}")
    if numbers.ndim == 0:
        return typeset.as_number(numbers.item(), "")
    return typeset.as_matrix(np.atleast_2d(numbers).tolist())


def _with_one_symbol_a_name(*formulas: object) -> list[sp.Expr]:
    """An integral's own variable stands for its namesakes, and otherwise the first that is met."""
    for formula in formulas:
        if not isinstance(formula, sp.Basic | sp.MatrixBase | Real | str):
            advice = "; pass its `solution`" if hasattr(formula, "solution") else ""
            raise Refusal(f"{formula!r} is not a formula{advice}")
    together = sp.Tuple(*formulas)
    variables = [x for integral in together.atoms(sp.Integral) for x in integral.variables]
    # A kept name comes first, since it would be written out if one of its symbols changed.
    kept = sorted(structure.parts(names.Kept, together), key=str)
    met = [
        x
        for x in sp.preorder_traversal([*kept, together])
        if isinstance(x, sp.Symbol) and not x.is_Dummy
    ]
    chosen = {x.name: x for x in [*met[::-1], *variables] if not x.is_Dummy}
    return list(together.xreplace({x: chosen[x.name] for x in met if x != chosen[x.name]}))


def _as_floats(value: Any) -> Any:
    """Whole numbers overflow, and refuse a negative power."""
    if isinstance(value, int | float):
        return np.float64(value)
    return 1.0 * (np.asarray(value) if isinstance(value, list | tuple | complex) else value)


def _by_quadrature(formula: sp.Expr, numbers: Mapping[str, Array]) -> Array:
    shape = np.broadcast_shapes(*map(np.shape, numbers.values()))
    flat = {name: np.broadcast_to(x, shape).ravel() for name, x in numbers.items()}

    def scope(rule: Rule, chosen: Positions) -> Scope:
        values = {name: x[chosen] for name, x in flat.items()}
        return Scope({"": chosen.astype(float), **values}, rule)

    with np.errstate(all="ignore"):
        (values,), _, (is_right,) = converged([formula], scope, math.prod(shape))
    if not is_right.all():
        place = {name: float(x[is_right.argmin()]) for name, x in flat.items()}
        where = ", ".join(f"{name} = {x:g}" for name, x in place.items())
        what = f"the formula at {where}" if place else "the formula"
        raise ConvergenceError(
            f"could not compute {what}: an integral diverges, has no value, or varies too quickly",
            place=place,
        )
    found: Array = values.reshape(shape)[()]
    return found
