"""Write formulas out as a Python function that runs by itself."""

import keyword
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from invlib._formulas.typeset import in_order

_IMPORTS = {"builtins": "import builtins", "np": "import numpy as np", "scipy": "import scipy"}


class _Printer(SciPyPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: object = None) -> list[Any]:
        return in_order(expr)

    def _print_Symbol(self, expr: Any) -> str:
        return identifier(expr.name)

    def _print_Pi(self, expr: Any) -> str:
        return "numpy.pi"

    def _print_Min(self, expr: Any) -> str:
        return self._nested("minimum", expr.args)

    def _print_Max(self, expr: Any) -> str:
        return self._nested("maximum", expr.args)

    def _print_And(self, expr: Any) -> str:
        return self._nested("logical_and", expr.args)

    def _print_Or(self, expr: Any) -> str:
        return self._nested("logical_or", expr.args)

    def _print_Mul(self, expr: Any) -> str:
        # Code printers write t**2/2 as (1/2)*t**2.
        return str(sp.StrPrinter._print_Mul(self, expr))

    def _nested(self, function: str, parts: Any) -> str:
        first, *others = parts
        if not others:
            return str(self._print(first))
        return f"numpy.{function}({self._print(first)}, {self._nested(function, others)})"


def identifier(name: str) -> str:
    """A Python name for a symbol, such as ``lambda_`` for λ."""
    plain = re.sub(r"\W+", "_", re.sub(r"[\\{}]", "", unicodedata.normalize("NFKC", name)))
    is_taken = keyword.iskeyword(plain) or plain in {*_IMPORTS, "numpy", "abs"}
    return f"{plain}_" if is_taken else plain if plain.isidentifier() else f"_{plain}"


def function(name: str, result: Any, parts: Mapping[Any, Any], inputs: Mapping[str, Any]) -> str:
    formulas = [*map(sp.S, parts.values()), sp.S(result)]
    used = {x.name for formula in formulas for x in formula.free_symbols} - set(map(str, parts))
    arguments = [identifier(x) for x in sorted(used - set(inputs), reverse=True)]
    arguments += [f"{identifier(x)}={_number(value)}" for x, value in inputs.items() if x in used]
    lines = [_wrapped(f"def {name}(", ", ".join(arguments), "):")]
    starts = [*(f"{identifier(str(part))} =" for part in parts), "return"]
    for start, formula in zip(starts, formulas, strict=True):
        text = re.sub(r"\bnumpy\.", "np.", _Printer({"precision": 17}).doprint(formula))
        short = len(start + text) < 75
        lines.append(f"    {start} {text}" if short else _wrapped(f"    {start} (", text, ")"))
    source = "\n".join(lines)
    imports = [line for module, line in _IMPORTS.items() if re.search(rf"\b{module}\.", source)]
    return "\n".join([*imports, "", source]) if imports else source


def _number(value: Any) -> str:
    return repr(value if type(value) is int else float(value))


def _wrapped(opening: str, text: str, closing: str) -> str:
    # A sign stays with the term that follows it.
    joined = re.sub(r" ([-+]) ", " \\1\0", opening + text + closing)
    lines = textwrap.wrap(
        joined, 80, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")
