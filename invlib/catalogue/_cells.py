"""What the readers of workbooks hand over: sheets of cells, each one text."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, TypeAlias

# Only the cells that hold something, by column number, so that a far one costs no more.
SparseRows: TypeAlias = Iterator[tuple[int, dict[int, str]]]

_FORMAT_PARTS = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].|General|.', re.DOTALL | re.IGNORECASE)
# Not the sign in "with 20% VAT", which has a number of its own.
_PER_CENT = re.compile(r"(?<!\d)(?<!\d )([%％]|per ?cent|pct)", re.IGNORECASE)
_SMALL_SHARE = re.compile(r"[‰‱]|per ?mill?e?\b|\b(?:ppm|bps?|basis points?)\b", re.IGNORECASE)
_MULTIPLE = re.compile(r"\b(?:k|mn|bn|(?:thousand|million|billion|lakh|crore)s?)\b", re.IGNORECASE)


class Merge(NamedTuple):
    left: int
    right: int
    bottom: int


class Sheet(NamedTuple):
    """`merges` are listed under their top row."""

    name: str
    visible: bool
    active: bool
    rows: SparseRows
    merges: dict[int, list[Merge]]


class Fault(str):
    """Stands for a cell that has no value to trust, and says why."""


class Number(str):
    """A stored number, with an exponent so that 1.234 has one reading, and its format."""

    __slots__ = ("style",)
    style: str


def number(style: str, digits: str) -> Number:
    cell = Number(digits if "E" in digits or "e" in digits else digits + "e0")
    cell.style = style
    return cell


def percentage(style: str, digits: str) -> Number:
    return number(style, f"{Decimal(digits).scaleb(2):e}%")


def says_per_cent(words: str) -> bool:
    """Whether the words that a format puts beside a number, without scaling it, mean per cent."""
    return bool(_PER_CENT.search(words))


def as_per_cent(style: str, digits: str) -> Number:
    return number(style, f"{float(digits):.17e}%")


def other_scale(words: str, *, is_scaled: bool) -> Fault | None:
    """A fault if the words beside a number multiply it, and its format did not divide it first."""
    if found := _SMALL_SHARE.search(words) or (None if is_scaled else _MULTIPLE.search(words)):
        return Fault(f"is shown with {found[0]!r}; write the plain number, in the General format")
    return None


def uncalculated(is_date: bool) -> Fault:
    kind = "date formula" if is_date else "formula"
    return Fault(
        f"is a {kind} that was never calculated; "
        "recalculate the workbook in a spreadsheet, and save it"
    )


def format_parts(style: str) -> list[str]:
    """The codes and literals of a number format, for a positive number."""
    parts: list[str] = _FORMAT_PARTS.findall(style + ";")
    return [part for part in parts[: parts.index(";")] if part[0] not in "[_*"]


def as_shown(cell: str) -> str:
    """A name as the sheet shows it, but with no digit rounded away.

    >>> [as_shown(number(*cell)) for cell in [("000-000", "7"), ("0.00", "1.1"), ("0", "1.25")]]
    ['000-007', '1.10', '1.25']
    """
    if not isinstance(cell, Number):
        return cell
    value = float(cell.rstrip("%"))
    plain = f"{value:.0f}" if value.is_integer() else repr(value)
    if (digits := cell.removesuffix("e0")).isdigit():
        plain = digits  # A long code has more digits than a float.
    if cell.style == "General":
        return plain
    parts = ["0" if part.lower() == "general" else part for part in format_parts(cell.style)]
    shown = [part[1:-1] if part[0] == '"' else part[-1] for part in parts]
    if parts and all(part[0] == '"' for part in parts):
        return "".join(shown)
    point = parts.index(".") if "." in parts else len(parts)
    places = [at for at in range(point) if parts[at] in ("0", "#")]
    if not places or {"E", "e", "?", ","} & set(parts) or not re.fullmatch(r"[\d.]+", plain):
        return plain
    whole, _, fraction = plain.partition(".")
    whole = whole.zfill(parts[:point].count("0"))
    for at in reversed(places[1:]):
        whole, shown[at] = whole[:-1], whole[-1:]
    shown[places[0]] = whole
    if fraction := fraction.ljust(parts[point:].count("0"), "0"):
        shown[places[-1]] += f".{fraction}"
    kept = (text for at, text in enumerate(shown) if at < point or parts[at] not in ("0", "#", "."))
    return "".join(kept)
