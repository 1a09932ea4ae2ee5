"""A model that is nothing but its equations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from types import MappingProxyType
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from invlib._display import Text
from invlib._formulas.structure import Formula, as_formula, as_levels, key
from invlib.algebra import code
from invlib.cycle import _writing
from invlib.cycle._equations import Equations
from invlib.cycle._inputs import warn_of_signs, warn_of_unused
from invlib.cycle._outcome import Outcome
from invlib.cycle._pricer import Pricer
from invlib.cycle._results import Best
from invlib.cycle._stage import Stage
from invlib.cycle._written_out import written_out
from invlib.errors import Refusal


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """One cycle of an inventory model, stated in SymPy. A notebook displays it as mathematics.

    Parameters
    ----------
    stages
        The differential equations. With none, the objective is a plain formula.
    decide
        ``{symbol: (lowest, highest)}`` for one to twelve decisions. A limit may be infinite, and
        may use the inputs and the decisions before it. A decision whose symbol was made with
        ``integer=True`` is a whole number.
    define
        ``{symbol: formula}``, in any order. A formula may use levels, integrals and other defined
        names. For a quantity that only an equation gives, write ``(sp.Eq(left, right), low,
        high)``, where the two sides cross once between `low` and `high`. Add ``"first"`` as a
        fourth item for the first of any number of crossings, or for `high` if there is none.
    minimise, maximise
        The objective. Give one of the two.
    subject_to
        A list of inequalities that a policy must meet, such as ``[I(0) <= W]``.
    levels
        Formulas that stand in for the levels of some stages. See `with_formulas`.

    The variable of a `Sum` or an `Integral` reaches every level and defined name inside it. So
    ``sp.Sum(TC, (j, 0, n - 1))`` adds up cycles whose stages use `j`, and
    ``sp.Integral(density * TC, (theta, low, high))`` is a mean over a random decay rate.

    Examples
    --------
    >>> import sympy as sp
    >>> from invlib.cycle import Cycle, Stage
    >>> t, T, A, D, h, theta = sp.symbols("t T A D h theta", positive=True)
    >>> I = sp.Function("I")
    >>> selling = Stage(I(t), slope=-D - theta * I(t), span=(0, T), known={T: 0})
    >>> cost = (A + h * sp.Integral(I(t), (t, 0, T))) / T
    >>> cycle = Cycle([selling], minimise=cost, decide={T: (0, 5)})
    >>> best = cycle.solve({"A": 50, "D": 1000, "h": 2, "theta": 0.1})
    >>> print(f"{best['T']:.4f} {best.value:.2f} {best[I(0)]:.1f}")
    0.2220 448.88 224.4
    """

    stages: Sequence[Stage] = ()
    _: KW_ONLY
    decide: Mapping[sp.Symbol, Sequence[Formula]]
    define: Mapping[sp.Symbol, Any] = field(default_factory=dict)
    minimise: Formula | None = None
    maximise: Formula | None = None
    levels: Mapping[AppliedUndef, Formula] = field(default_factory=dict)
    subject_to: Sequence[Boolean | bool] = ()
    _equations: Equations = field(init=False)

    def __post_init__(self) -> None:
        if (self.minimise is None) == (self.maximise is None):
            raise Refusal("give the objective as either minimise= or maximise=")
        if not isinstance(self.stages, list | tuple):
            raise Refusal(
                f"the stages must be a list, as in Cycle([stage], ...), not {self.stages}"
            )
        if not isinstance(self.subject_to, list | tuple):
            raise Refusal(
                f"subject_to must be a list, as in subject_to=[Q <= W], not {self.subject_to}"
            )
        # Copies, so that a later change to the caller's list or dict cannot go half noticed.
        object.__setattr__(self, "stages", tuple(self.stages))
        object.__setattr__(self, "subject_to", tuple(self.subject_to))
        for name in "decide", "define", "levels":
            given = getattr(self, name)
            if not isinstance(given, Mapping):
                raise Refusal(f"{name} must be a dict with symbols for keys, not {given!r}")
            object.__setattr__(self, name, MappingProxyType(dict(given)))
        equations = Equations(
            self.stages, self.define, self.objective, self.decide, self.levels, self.subject_to
        )
        object.__setattr__(self, "_equations", equations)

    @property
    def objective(self) -> sp.Expr:
        """The formula that is minimised or maximised."""
        typed = self.maximise if self.minimise is None else self.minimise
        return as_formula(typed, "the objective")

    def solve(self, inputs: Mapping[str, float] | None = None) -> Best:
        """The best policy for these `inputs`, which are numbers by name. It needs no start.

        Raises `ConvergenceError` if the objective cannot be computed to 1e-8 where it matters.
        """
        return Best(self, self._pricer(inputs, warns=True))

    def evaluate(
        self,
        inputs: Mapping[str, float] | None = None,
        /,
        *,
        strict: bool = True,
        **policy: ArrayLike,
    ) -> Outcome:
        """The outcome of any `policy`, given as a number or an array for each decision.

        The policy may lie outside the limits in `decide`, and may break a constraint. One that runs
        a stage backward, or that cannot be computed, is an error. If `strict` is false it gives NaN
        instead.
        """
        return Outcome(self, self._pricer(inputs, warns=True), policy, strict)

    def with_formulas(self, formulas: Mapping[Any, Any]) -> "Cycle":
        """The same cycle with other `formulas` for some levels or defined names.

        This is how a paper's truncated series is solved: ``cycle.with_formulas({I(t): series})``.
        """
        levels = {x: formula for x, formula in formulas.items() if x not in self.define}
        define = {x: formulas.get(x, rule) for x, rule in self.define.items()}
        changed = replace(self, define=define, levels={**self.levels, **levels})
        changed._equations.former_inputs = {*self._equations.inputs, *self._equations.former_inputs}
        return changed

    def written_out(
        self, expression: Formula, *, keep: Iterable[sp.Symbol | str] | None = None
    ) -> sp.Expr:
        """The `expression` with its defined names replaced, and the levels that have a formula.

        The result is ready for `algebra.worked`. A level with no formula stays as it is, and a
        derivative through it is refused.

        The defined names in `keep`, such as ``[D, theta]``, stay names through `algebra.worked`
        and `algebra.cut`, and `sympy.diff` applies the chain rule to them.

        A name that only an equation gives always stays. Without `keep`, a derivative holds that
        name fixed. With any `keep`, even an empty list, a derivative through it is refused.
        """
        return written_out(self, expression, keep)

    def code(self, name: str, inputs: Mapping[str, float]) -> Text:
        """The objective as a plain Python function to copy, as `algebra.code` writes one.

        That needs closed forms, from `with_formulas`, for all that the objective uses. A name that
        only an equation gives becomes an argument.
        """
        if self._equations.reaching:
            return Text(
                "*A sum or an integral reaches the stages, so there is no formula to copy.*"
            )
        formulas = {x: self._replaced(rule, {}) for x, rule in self._formulas().items()}
        parts: dict[Any, Any] = {}

        def gather(formula: Any) -> Any:
            for symbol in sorted(formula.free_symbols & formulas.keys(), key=list(formulas).index):
                if symbol not in parts:
                    parts[symbol] = gather(formulas[symbol])
            return formula

        result = gather(self._replaced(formulas.get(self.objective, self.objective), {}))
        return code(name, result, parts, inputs)

    def has_equations_of(self, other: "Cycle") -> bool:
        """Whether the two have the same stages, definitions, objective and constraints.

        Their limits may differ.
        """

        def equations(cycle: Cycle) -> list[object]:
            stages = [(x.level, x.slope, x.span, x.known) for x in cycle.stages]
            aims = cycle.minimise, cycle.maximise, cycle.subject_to
            return [stages, cycle.define, cycle.levels, aims]

        return equations(self) == equations(other) and set(self.decide) == set(other.decide)

    def _expanded(self, expression: Any) -> Any:
        return self._replaced(as_levels(sp.S(expression)), self._formulas())

    def _formulas(self) -> dict[Any, Any]:
        rules = self.define.items()
        return {x: as_levels(sp.S(y)) for x, y in rules if not isinstance(y, tuple | list)}

    def _replaced(self, expression: Any, named: Mapping[Any, Any]) -> Any:
        def expanded(node: Any) -> Any:
            if node in named:
                return expanded(named[node])
            parts = [expanded(part) for part in node.args]
            for level, formula in self.levels.items():
                if node.func == level.func:
                    return _at_time(
                        expanded(as_levels(sp.sympify(formula))), level.args[0], parts[0]
                    )
            return node if parts == list(node.args) else node.func(*parts)

        return expanded(sp.S(expression))

    def _pricer(self, inputs: Mapping[str, float] | None, warns: bool = False) -> Pricer:
        pricer = Pricer(self._equations, {} if inputs is None else inputs)
        if warns:
            warn_of_unused(self._equations, pricer.inputs)
            warn_of_signs(self._equations, pricer.inputs)
        return pricer

    def __reduce__(self) -> tuple[object, ...]:
        named = {x: dict(getattr(self, x)) for x in ("decide", "define", "levels")}
        return _rebuilt, (
            self.stages,
            named | {x: getattr(self, x) for x in ("minimise", "maximise", "subject_to")},
        )

    def __repr__(self) -> str:
        return self._repr_markdown_()

    def _repr_markdown_(self) -> str:
        return _writing.as_markdown(self)


def _rebuilt(stages: Sequence[Stage], named: dict[str, Any]) -> Cycle:
    return Cycle(stages, **named)


def _at_time(formula: Any, t: Any, time: Any) -> Any:
    """Put `time` for `t`, and let no integral of the formula take it for its own variable."""
    bound = {x for integral in formula.atoms(sp.Integral) for x in integral.variables} - {t}
    clashes = (x for x in bound if key(x) in map(key, time.free_symbols))
    primed = {x: sp.Symbol(f"{x.name}'", **x.assumptions0) for x in clashes}
    return formula if time == t else formula.xreplace(primed).subs(t, time)
