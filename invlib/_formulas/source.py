"""Write formulas out as a Python function that runs by itself."""

import keyword
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from invlib._formulas import structure
from invlib._formulas.printing import in_order

_IMPORTS = {"builtins": "import builtins", "np": "import numpy as np", "scipy": "import scipy"}
_MARKS = str.maketrans({"+": "_plus", "-": "_minus", "*": "_star", "'": "_prime", "^": ""})


class _Code(SciPyPrinter):
    def __init__(self, identifiers: Mapping[str, str]) -> None:
        SciPyPrinter.__init__(self, {"precision": 17})
        self._identifiers = identifiers

    def _as_ordered_terms(self, expr: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_order(expr)

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self._identifiers[expr.name]

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "numpy.pi"

    def _print_Min(self, expr: sp.Min) -> str:
        return self._nested("minimum", expr.args)

    def _print_Max(self, expr: sp.Max) -> str:
        return self._nested("maximum", expr.args)

    def _print_And(self, expr: sp.And) -> str:
        return self._nested("logical_and", expr.args)

    def _print_Or(self, expr: sp.Or) -> str:
        return self._nested("logical_or", expr.args)

    def _print_Mul(self, expr: sp.Mul) -> str:
        # Code printers write t**2/2 as (1/2)*t**2.
        return str(sp.StrPrinter._print_Mul(self, expr))

    def _nested(self, function: str, parts: Sequence[sp.Basic]) -> str:
        first, *others = parts
        if not others:
            return str(self._print(first))
        return f"numpy.{function}({self._print(first)}, {self._nested(function, others)})"


def identifier(name: str) -> str:
    """A Python name for a symbol, such as ``lambda_`` for λ."""
    plain = re.sub(r"\W+", "_", re.sub(r"[\\{}]", "", unicodedata.normalize("NFKC", name)))
    is_taken = keyword.iskeyword(plain) or plain in {*_IMPORTS, "numpy", "abs", "range"}
    return f"{plain}_" if is_taken else plain if plain.isidentifier() else f"_{plain}"


def identifiers(names: Collection[str]) -> dict[str, str]:
    """A Python name for each of some symbols, and never the same one for two of them."""
    usual = Counter(map(identifier, names))
    found: dict[str, str] = {}
    # A name that Python takes as it is has the first claim.
    for name in sorted(names, key=lambda x: (identifier(x) != x, x)):
        chosen = identifier(name)
        if usual[chosen] > 1 and chosen != name:
            chosen = identifier(name.translate(_MARKS))
            while chosen in usual or chosen in found.values():
                chosen += "_"
        found[name] = chosen
    return found


def function(
    name: str, result: sp.Expr, parts: Mapping[str, sp.Expr], inputs: Mapping[str, float]
) -> str:
    formulas = [*parts.values(), result]
    python = identifiers({*parts, *(x.name for x in structure.parts(sp.Symbol, *formulas))})
    used = {x.name for formula in formulas for x in structure.symbols_in(formula)} - set(parts)
    arguments = [python[x] for x in sorted(used - set(inputs), reverse=True)]
    arguments += [f"{python[x]}={_number(value)}" for x, value in inputs.items() if x in used]
    lines = [_wrapped(f"def {identifier(name)}(", ", ".join(arguments), "):")]
    starts = [*(f"{python[part]} =" for part in parts), "return"]
    for start, formula in zip(starts, formulas, strict=True):
        text = re.sub(r"\bnumpy\.", "np.", SciPyPrinter.doprint(_Code(python), formula))
        short = len(start + text) < 75
        lines.append(f"    {start} {text}" if short else _wrapped(f"    {start} (", text, ")"))
    source = "\n".join(lines)
    imports = [line for module, line in _IMPORTS.items() if re.search(rf"\b{module}\.", source)]
    return "\n".join([*imports, "", source]) if imports else source


def _number(value: float) -> str:
    return repr(value if type(value) is int else float(value))


def _wrapped(opening: str, text: str, closing: str) -> str:
    # A sign stays with the term that follows it.
    joined = re.sub(r" ([-+]) ", " \\1\0", opening + text + closing)
    lines = textwrap.wrap(
        joined, 80, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")
