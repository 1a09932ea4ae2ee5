"""Tables and equations that read the same in JupyterLab, the book and the PDF."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from invlib._display import Text, say
from invlib.sensitivity import CHANGE_IN

if TYPE_CHECKING:
    import sympy as sp

__all__ = [
    "Text",
    "equations",
    "format_cell",
    "plain_errors",
    "policies",
    "say",
    "show",
    "typeset",
    "with_symbols",
]


_Rows: TypeAlias = pd.DataFrame | Mapping[Any, object]

#: What the pages call each reading.
NAMES = {
    "printed": "paper",
    "as printed": "its formulas",
    "as run": "reconstruction",
    "exact": "exact",
}


def show(table: _Rows, formats: str | Mapping[str, str] = ".5g", *, caption: str = "") -> Text:
    """Lay out every row of a table, rounded so that no floating-point noise shows.

    Parameters
    ----------
    table
        A DataFrame, or a dict that maps each row's label to a dict of its cells.
    formats
        One format for all numbers, such as ``".2f"``, or a dict of them by column.
    caption
        Markdown to stand above it. A number at its start, as in ``"Table 2. Costs."``, is bold.

    Examples
    --------
    >>> from invlib.tables import show
    >>> show({"exact": {"T": 0.123456, "cost": 7.0}}, {"T": ".3f", "cost": ".1f"})
    |  | T | cost |
    |:--|--:|--:|
    | exact | 0.123 | 7.0 |
    """
    frame = pd.DataFrame.from_dict(table, "index") if isinstance(table, Mapping) else table
    frame = pd.DataFrame(frame)
    if isinstance(formats, str):
        formats = dict.fromkeys(frame.columns, formats)
    if unknown := [name for name in formats if name not in frame.columns]:
        raise ValueError(f"formats names columns that the table lacks: {unknown}")
    columns = [(name, values, formats.get(name, ".5g")) for name, values in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        levels = enumerate(frame.index.names)
        columns[:0] = [(name or "", frame.index.get_level_values(i), "g") for i, name in levels]
    cells = [[format_cell(value, style) for value in values] for _, values, style in columns]
    rule = "|".join("--:" if all(map(_looks_numeric, column)) else ":--" for column in cells)
    rows = [[str(name) for name, _, _ in columns], *zip(*cells, strict=True)]
    header, *body = ("| " + " | ".join(map(_guarded, row)) + " |" for row in rows)
    above = [numbered(caption), ""] if caption else []
    return Text("\n".join([*above, header, f"|{rule}|", *body]))


def literal(text: str) -> str:
    """Markdown that shows the text as it was typed."""
    return re.sub(r"[\\`*$<|\[~&{]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _guarded(cell: str) -> str:
    """Keep formulas, links and emphasis, but let no tag, bar or lone dollar break the table."""
    parts = re.split(r"((?<!\\)\$[^\s$](?:[^$]*[^\s$\\])?\$(?!\d)|(?<!\\)`[^`]+`)", cell)
    parts[::2] = [re.sub(r"(?<!\\)[<$]", r"\\\g<0>", part) for part in parts[::2]]
    text = re.sub(r"(?<!\\)\|", r"\\|", re.sub(r"\s*\n\s*", " ", "".join(parts)))
    # JupyterLab looks for formulas again once the backslashes are gone, but not across tags.
    is_pair = r"\$" in text and text.count("$") > 1
    return text.replace(r"\$", r"<span>\$</span>") if is_pair else text


def policies(table: _Rows, caption: str) -> Text:
    """`show` a row for each policy, with symbols for headings and the pages' names for readings.

    Numbers of 10 or more get two decimals, and times and other small ones get four. A change in
    per cent gets its sign and two.
    """
    frame = pd.DataFrame.from_dict(table, "index") if isinstance(table, Mapping) else table
    frame = frame.rename(columns=_heading, index=lambda row: NAMES.get(row, row))
    sizes = frame.select_dtypes(float).abs().max()
    formats = {name: ",.2f" if size >= 10 else ".4f" for name, size in sizes.items()}
    formats |= {name: "+.2f" for name in formats if name.startswith(CHANGE_IN)}
    return show(frame, formats, caption=caption)


def _heading(name: str) -> str:
    if name.startswith(CHANGE_IN):
        return CHANGE_IN + _heading(name.removeprefix(CHANGE_IN))
    symbol = re.fullmatch(r"([A-Za-z])(?:_(\w)|(\d))?", name)
    return (
        f"${symbol[1]}_{{{symbol[2] or symbol[3] or ''}}}$".replace("_{}", "") if symbol else name
    )


def numbered(caption: str) -> str:
    return re.sub(r"^(Table|Figure)s? \w+( and \w+)?\.", r"**\g<0>**", caption)


def with_symbols(label: str) -> str:
    """Turn a label such as ``theta1 -20%`` into ``θ₁ −20%``."""

    def symbol(name: re.Match[str]) -> str:
        letters = name[1]
        with suppress(KeyError):
            if letters.islower():
                letters = unicodedata.lookup(
                    f"GREEK SMALL LETTER {letters.replace('lambda', 'lamda')}"
                )
        return letters + name[2].translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))

    return re.sub(r"(?<= )-(?=[\d.])", "−", re.sub(r"\b([A-Za-z]+)(\d?)\b", symbol, label))


def equations(
    pairs: Mapping[str, tuple["sp.Expr", "sp.Expr"]],
    *,
    differing: Collection[str] = (),
    wrap: bool = False,
    caption: str = "",
) -> Text:
    """Check a paper's equations against a derivation, and show each difference.

    Parameters
    ----------
    pairs
        ``{label: (printed, derived)}``, both SymPy expressions.
    differing
        The labels that you claim differ. It is an error if others do, or if these do not.
    wrap
        Has no effect.
    """
    from invlib._formulas.tidying import factored
    from invlib.algebra import worked

    gaps = {label: factored(worked(a - b).expand().simplify()) for label, (a, b) in pairs.items()}
    found = [label for label, gap in gaps.items() if gap != 0]
    if set(found) != set(differing):
        raise ValueError(f"differing is {list(differing)}, but those that differ are {found}")
    rows = [
        {"equation": label, "printed − derived": gap._repr_latex_() if gap != 0 else "0: confirmed"}
        for label, gap in gaps.items()
    ]
    return show(pd.DataFrame(rows), caption=caption)


def typeset(*lines: tuple[Any, ...]) -> Text:
    """Several equations as `algebra.equation` draws them, returned and not displayed.

    Each line is ``(label, left, right, ...)``. The label is text such as ``"(7)"``, or empty.
    """
    from invlib._formulas.typeset import display

    return Text("\n\n".join(display(sides, label.strip("()")) for label, *sides in lines))


@contextmanager
def plain_errors() -> Iterator[None]:
    """In a notebook, show what is wrong with a reader's inputs in place of a traceback."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, TypeError, ValueError) as error:
        say(f"**Stopped:** {error}")


def format_cell(value: object, style: str) -> str:
    """One cell as `show` would print it, given a format `style` such as ``".2f"``."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return "" if value is None else re.sub(r"(?<!\\)\|", r"\\|", str(value))
    if isinstance(value, Integral) and style.endswith("g"):
        return str(value).replace("-", "−")
    if math.isnan(value):
        return ""
    # Rounding twice keeps an exact tie, such as 0.125, from flipping with the last bit.
    text = format(float(f"{float(value):.10g}"), style)
    if not text.strip("-+0.%"):
        text = text.lstrip("-+")
    return text.replace("-", "−")


def _looks_numeric(text: str) -> bool:
    return text == "inf" or not text.strip("0123456789.,+−%∞e×†?\u00a0 (…)")
