"""What a cycle gives under some policies."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import Formula
from invlib._inputs import Amounts, Array
from invlib.cycle import _cases, _checks, _convexity, _drawings
from invlib.cycle._dependence import Name
from invlib.cycle._derivatives import derivatives
from invlib.cycle._pricer import Checked, Pricer, describe, failure
from invlib.errors import Refusal

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle

#: A name, or an expression in a cycle's symbols.
Label: TypeAlias = str | sp.Expr
#: One of those, or several. As the keys of a dict, they come with their titles.
Labels: TypeAlias = Label | Iterable[Label]


class Outcome(Mapping[str, Any]):
    """A policy, or an array of them, and what follows from it. `Cycle.evaluate` makes one.

    ``outcome["T"]`` is a decision or a defined name. The key may also be any SymPy expression in
    the cycle's symbols, such as ``I(0)``.

    Attributes
    ----------
    cycle : Cycle
    inputs : dict
    """

    _MARK = "policy"
    # These stand for no policy at all, which is what a `Best` with no optimum has.
    _decisions: Mapping[str, Array] = MappingProxyType({})
    _values: Mapping[str, Array] = MappingProxyType({})
    _shape: tuple[int, ...] = ()

    def __init__(
        self,
        cycle: "Cycle",
        pricer: Pricer,
        policy: Mapping[str, ArrayLike],
        strict: bool,
        numbers: Checked | None = None,
    ) -> None:
        self._attach(cycle, pricer)
        self._decisions, self._shape = _flattened(policy, list(pricer.equations.limits))
        for name in pricer.equations.whole:
            if (fractions := self._decisions[name][self._decisions[name] % 1 != 0]).size:
                raise Refusal(
                    f"{name} is declared a whole number, so it cannot be {fractions[0]:g}"
                )
        defined, self._value, self._error = numbers or pricer.checked(self._decisions, strict)
        self._values = {**self._decisions, **defined}

    @property
    def value(self) -> Any:
        """The objective."""
        self._require_numbers()
        return self._shaped(self._value)

    @property
    def error(self) -> Any:
        """An estimate of the error in `value`, from a finer quadrature and from rounding."""
        self._require_numbers()
        return self._shaped(self._error)

    @property
    def point(self) -> dict[str, Any]:
        """The decisions, by name."""
        self._require_numbers()
        return {name: self[name] for name in self._decisions}

    @property
    def cases(self) -> list[Relational]:
        """The conditions that hold under this policy, and that choose among the objective's cases.

        They are SymPy inequalities, such as ``T >= M``, from each `Piecewise`, `Min` and `Max`.
        One whose condition changes with the time, or within a sum, has no single case.
        """
        self._require_one_policy()
        with np.errstate(all="ignore"):
            scope = self._pricer.scope(self._values, RULES[1])
            return _cases.holding(self._pricer.equations, lambda x: np.squeeze(scope.value(x)))

    @property
    def gradient(self) -> Array:
        """The slope in each decision that is not a whole number, in the order of `decide`."""
        return self._derivatives[0]

    @property
    def hessian(self) -> Array:
        """The matrix of second derivatives. On a limit they are one-sided.

        Where the objective has a corner there are none, and this raises `ConvergenceError`.
        """
        return self._derivatives[1]

    @property
    def minors(self) -> list[float]:
        """The Hessian's leading principal minors.

        They are all positive at a strict minimum. At a maximum their signs go −, +, −, +.
        """
        sizes = range(1, len(self.hessian) + 1)
        return [float(np.linalg.det(self.hessian[:n, :n])) for n in sizes]

    def at(self, expression: Formula, **others: ArrayLike) -> Any:
        """The value of any `expression`, given values for `others`, as in ``at(I(t), t=0.1)``."""
        self._require_numbers()
        formula = self._formula(expression, set(others))
        # A name that depends on one of the others must be worked out again.
        stale = set().union(*(self._pricer.equations.depending_on(sp.Symbol(x)) for x in others))
        given = {name: self[name] for name in self._values if name not in stale} | others
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        flat = {name: np.broadcast_to(x, shape).astype(float).ravel() for name, x in given.items()}
        cases = np.flatnonzero(~np.isnan(np.broadcast_to(self.value, shape)))
        chosen, shown = {name: x[cases] for name, x in flat.items()}, [*self._decisions, *others]
        values = np.full(shape, np.nan)
        if cases.size:
            chosen |= self._worked_again(stale, chosen)
            self._pricer.check_spans(chosen, shown, {str(expression): formula})
            (found,), _, (is_right,) = self._pricer.refined([formula], chosen)
            if not is_right.all():
                case = int(is_right.argmin())
                raise failure(str(expression), {x: chosen[x] for x in shown}, case, found[case])
            values.flat[cases] = found
        return values if shape else float(values)

    def pick(self, *names: Label) -> dict[str, Any]:
        """Some decisions, defined names or expressions, as a row for a table."""
        return {str(name): self[name] for name in names}

    def plot_cycle(self) -> Figure:
        """A drawing of the stock through one cycle, with each stage named."""
        self._require_one_policy()
        return _drawings.cycle(self)

    def plot_convexity(self, axes: Labels = ()) -> Figure:
        """The objective around this policy, which is marked, as a surface and as contours.

        The `axes` are one or two decisions, or sums of them such as ``T - t1``, in a list or in a
        dict that gives their titles. They default to the first two decisions, or to the smaller
        and their difference if one limits the other. Any others are held. One axis gives a curve,
        and a whole number beside it gives a curve for each of its values. Policies that break a
        limit or a constraint are grey, or dotted.
        """
        self._require_one_policy()
        titles = axes if isinstance(axes, Mapping) else dict.fromkeys(listed(axes), "")
        return _convexity.convexity(self, titles, self._MARK)

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name != "_pricer"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pricer is made afresh, so that a pickle does not depend on its inner workings.
        state.pop("_pricing", None)  # An old pickle holds one.
        vars(self).update(state, _pricer=state["cycle"]._pricer(state["inputs"]))

    def __getitem__(self, name: Label) -> Any:
        self._require_numbers()
        if isinstance(name, sp.Expr) and not isinstance(name, sp.Symbol):
            return self.at(name)
        label = name.name if isinstance(name, sp.Symbol) else name
        if label in self._values:
            found = self._shaped(self._values[label])
            is_whole = label in self._pricer.equations.whole
            return (
                (found.astype(int) if isinstance(found, np.ndarray) else int(found))
                if is_whole
                else found
            )
        if label in self._pricer.equations.definitions:
            return self.at(self._pricer.equations.symbols[label])
        if isinstance(name, sp.Symbol):
            return self.at(name)
        raise KeyError(f"{name} is not a decision or a defined name: {', '.join(self._values)}")

    def __contains__(self, name: object) -> bool:
        return getattr(name, "name", name) in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        if self._shape:
            return f"Outcome of {self._value.size} policies"
        return f"Outcome({self.value:.7g} at {describe(self._decisions)})"

    def _attach(self, cycle: "Cycle", pricer: Pricer) -> None:
        self.cycle, self._pricer = cycle, pricer
        self.inputs = {name: float(x) for name, x in pricer.inputs.items()}

    def _require_numbers(self) -> None:
        """A policy that was given always has its numbers. The best policy may not exist."""

    def _formula(self, expression: object, others: set[str]) -> sp.Expr:
        """The `expression`, once we know that the policy and some `others` give it a value."""
        equations = self._pricer.equations
        known = {*self._values, *self.inputs} - equations.indices
        formula = equations.plain(structure.as_formula(expression, "the expression"))
        structure.check_nesting(formula)
        _checks.check_derivatives(equations, formula)
        if twice := others & known:
            raise Refusal(f"{min(twice)} already has a value under this policy")
        if unbound := equations.unbound(formula) - others:
            index = min(unbound)
            raise Refusal(
                f"{expression} differs for each {index}; give a value, as in "
                f"at({expression}, {index}=...), or put it in a sum or an integral over {index}"
            )
        names = {x.name for x in structure.symbols_in(formula)}
        if missing := names - known - others - equations.definitions.keys():
            raise Refusal(f"{min(missing)} has no value, in {expression}")
        for call in formula.atoms(AppliedUndef):
            if call.func not in equations.stages:
                raise Refusal(f"{call} is not the level of any stage")
        return formula

    def _worked_again(self, names: set[Name], given: Mapping[str, Array]) -> dict[str, Array]:
        """Those of some defined names that the `given` values settle, such as one term's roots."""
        equations = self._pricer.equations
        symbols = [equations.symbols[x] for x in equations.definitions if x in names]
        if not (symbols := [x for x in symbols if equations.unbound(x) <= given.keys()]):
            return {}
        rows, _, _ = self._pricer.refined(symbols, given)
        return {symbol.name: row for symbol, row in zip(symbols, rows, strict=True)}

    def _with_policies(self, policies: Mapping[str, ArrayLike]) -> "Outcome":
        return Outcome(self.cycle, self._pricer, policies, strict=False)

    def _shaped(self, values: Array) -> Amounts:
        return values.reshape(self._shape).copy() if self._shape else float(values[0])

    def _require_one_policy(self) -> None:
        if self._shape or np.isnan(self.value):
            raise Refusal("this needs a single policy that has a value")

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        self._require_one_policy()
        return derivatives(self._pricer, self.point)


def listed(names: Labels) -> list[Label]:
    return [names] if isinstance(names, str | sp.Expr) else list(names)


def _flattened(
    policy: Mapping[str, ArrayLike], names: list[str]
) -> tuple[dict[str, Array], tuple[int, ...]]:
    if set(policy) != set(names):
        given = ", ".join(policy) or "nothing"
        raise Refusal(
            f"a policy needs a value for {', '.join(names)} and no other, but has {given}"
        )
    arrays = []
    for name in names:
        array = np.asarray(policy[name])
        if array.dtype.kind not in "iuf" or not (array.size and np.isfinite(array).all()):
            raise Refusal(
                f"{name} must be a finite number or an array of them, not {policy[name]!r}"
            )
        arrays.append(array.astype(float))
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise Refusal(f"the arrays for {' and '.join(names)} do not fit together") from None
    return {name: x.ravel() for name, x in zip(names, arrays, strict=True)}, arrays[0].shape
