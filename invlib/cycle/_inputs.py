"""Check the inputs of a cycle, and warn where they suggest another model than the one typed."""

import sys
import traceback
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import sympy as sp

from invlib._inputs import Numbers
from invlib.cycle._equations import Equations
from invlib.errors import ModelWarning, Refusal


def checked(equations: Equations, inputs: Mapping[str, float]) -> dict[str, Numbers]:
    if not hasattr(inputs, "items"):
        raise Refusal(f"the inputs must map names to numbers, as in {{'A': 50}}, not {inputs!r}")
    values: dict[str, Numbers] = {}
    whole = {x.name for x in equations.constants if x.is_integer}
    for typed, value in inputs.items():
        name = typed.name if isinstance(typed, sp.Symbol) else typed
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not np.isfinite(float(value)):
            raise Refusal(f"{name} must be a plain number, not {value!r}")
        if name in equations.symbols:
            role = "a decision" if name in equations.limits else "defined by the cycle"
            raise Refusal(f"{name} is {role}, so it cannot be an input too")
        if name in whole and abs(value - round(value)) > 1e-9:
            raise Refusal(f"{name} is declared a whole number, so it cannot be {float(value):g}")
        values[name] = np.float64(round(value) if name in whole else value)
    if missing := [name for name in equations.inputs if name not in values]:
        verb = "has" if len(missing) == 1 else "have"
        advice = ""
        if index := next((x for x in missing if x in equations.reaching), None):
            advice = (
                f". {index} is the variable of a sum or an integral, but is needed outside it too. "
                f"For one term of x, write sp.Sum(x, ({index}, 2, 2)), and give a constraint once "
                "for each term"
            )
        raise Refusal(f"{', '.join(missing)} {verb} no value among the inputs{advice}")
    return values


def warn_of_unused(equations: Equations, inputs: Iterable[str]) -> None:
    """An input that nothing uses is often one that a substitution failed to bring in."""
    if equations.series:
        return
    spare = [x for x in inputs if x not in equations.inputs and x not in equations.former_inputs]
    for name in (x for x in spare if x in equations.indices):
        warn(
            f"{name} is the variable of a sum or an integral, so its value as an input is not used"
        )
    if unused := [str(x) for x in spare if x not in equations.indices]:
        inputs_are = "input" if len(unused) == 1 else "inputs"
        warn(f"no equation of the cycle uses the {inputs_are} {', '.join(unused)}")


def warn_of_signs(equations: Equations, values: Mapping[str, Numbers], verb: str = "is") -> None:
    """SymPy simplifies a formula as it is typed, so Max(D + b*t, 0) may have lost its Max."""
    for name, typed in values.items():
        if (sign := equations.declared_signs.get(name)) is None:
            continue
        if (wrong := np.extract(sign * np.asarray(typed) < 0, typed)).size:
            warn(
                f"{name} {verb} {wrong[0]:g}, but its symbol is declared "
                f"{'positive' if sign == 1 else 'negative'}. SymPy may have dropped a Max, an Abs "
                "or a case on that belief; declare it with real=True"
            )


def warn(message: str) -> None:
    """Warn, and point at the reader's own line."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    ]
    level = 2 + max(at for at, name in enumerate(modules) if name.startswith("invlib."))
    warnings.warn(message, ModelWarning, stacklevel=level)
