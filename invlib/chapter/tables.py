"""Tables and equations that read the same in JupyterLab, the book and the PDF."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

__all__ = ["equations", "format_cell", "plain_errors", "show", "typeset"]


@dataclass(frozen=True, repr=False)
class Text:
    """Markdown that a notebook renders, and that nbval compares in full."""

    markdown: str

    def __repr__(self) -> str:
        return self.markdown

    def _repr_markdown_(self) -> str:
        return self.markdown


def show(table: Any, formats: str | Mapping[str, str] = ".5g") -> Text:
    """Lay out every row of a table, rounded so that no floating-point noise shows.

    Parameters
    ----------
    table
        A DataFrame, or a dict that maps each row's label to a dict of its cells.
    formats
        One format for all numbers, such as ``".2f"``, or a dict of them by column.

    Examples
    --------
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
    header, *body = ("| " + " | ".join(row) + " |" for row in rows)
    return Text("\n".join([header, f"|{rule}|", *body]))


def equations(
    pairs: Mapping[str, tuple[Any, Any]], *, differing: Collection[str] = (), wrap: bool = False
) -> Text:
    """Check a paper's equations against a derivation, and show each difference.

    Parameters
    ----------
    pairs
        ``{label: (printed, derived)}``, both SymPy expressions.
    differing
        The labels that you claim differ. It is an error if others do, or if these do not.
    wrap
        Let a long difference break between its terms, as `typeset` does.
    """
    from invlib.chapter._typeset import pieces

    def written(gap: Any) -> str:
        return _inline(pieces(gap)) if wrap else str(gap._repr_latex_())

    gaps = {label: (a - b).expand().simplify().factor() for label, (a, b) in pairs.items()}
    found = [label for label, gap in gaps.items() if gap != 0]
    if set(found) != set(differing):
        raise ValueError(f"differing is {list(differing)}, but those that differ are {found}")
    rows = [
        {"equation": label, "printed − derived": written(gap) if gap != 0 else "0: confirmed"}
        for label, gap in gaps.items()
    ]
    return show(pd.DataFrame(rows))


def typeset(*lines: tuple[Any, ...]) -> Text:
    """Show SymPy expressions as equations that break to fit a phone or a printed page.

    Each line is ``(label, left, right, ...)``, and its sides are joined by equals signs. The label
    is text such as ``"(7)"``, and may be empty. A side is an expression, or LaTeX as text.
    """
    from invlib.chapter._typeset import pieces

    paragraphs = []
    for label, left, *others in lines:
        found = pieces(left)
        for side in others:
            first, *rest = pieces(side)
            found += [f"{{}}= {first}", *rest]
        paragraphs.append(
            _inline(found) + (f" \u2003**{label.replace(' ', chr(160))}**" if label else "")
        )
    return Text("\n\n".join(paragraphs))


def _inline(parts: list[str]) -> str:
    return " ".join(rf"$\displaystyle {part.strip()}$" for part in parts)


@contextmanager
def plain_errors() -> Iterator[None]:
    """In a notebook, show what is wrong with a reader's inputs in place of a traceback."""
    from IPython.display import display

    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, TypeError, ValueError) as error:
        publish: Any = display
        publish(Text(f"**These inputs give no policy:** {error}"))


def format_cell(value: object, style: str) -> str:
    """One cell as `show` would print it, given a format `style` such as ``".2f"``."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return "" if value is None else str(value).replace("|", r"\|")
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
    return text == "inf" or not text.strip("0123456789.,+−%e×✓†?\u00a0")
