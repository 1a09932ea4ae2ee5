"""Read the numbers in a table's cells, and keep every digit that was printed."""

import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation

from invlib._numerals import DOUBTFUL, LOOKALIKES, PLAIN, RAISED, ungroup
from invlib.errors import Refusal

NO_NUMBER = re.compile(
    r"n/?a|n\.a\.?|nan|nil|none|(in|un|not |non-)(feasible|defined|bounded|applicable)|no solution"
    r"|[*×]+|\.{2,}|…"
)
_CURRENCY = re.compile(r"^([-+]?) *(?:us\$|[$€£¥₹]|rs\.?) *| *[$€£¥₹]$")
_FOOTNOTE = re.compile(r"(?<=[\d%])[ ,*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]*[*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]$")
_POWER = re.compile(r" *[×x·⋅*] *10 *\^? *([-+⁻⁺]?) *([\d⁰¹²³⁴-⁹]+)$")
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)d([-+]?\d{1,3})")
_LAKHS = re.compile(r"[-+]?[1-9]\d?(,\d\d)+,\d{3}(\.\d+)?")


def as_decimal(printed: str) -> Decimal:
    if not isinstance(printed, str):
        raise TypeError(f"a printed number must be text, to keep its digits, not {printed!r}")
    with suppress(InvalidOperation):
        number = Decimal(printed.replace("−", "-"))
        if number.is_finite() and abs(number.adjusted()) <= sys.float_info.max_10_exp:
            return number
    raise Refusal(f"{printed!r} is not a number; write it like 1234.50")


def shifted(number: str, power: int) -> str:
    """Move the decimal point, and claim no digit that was not printed.

    >>> shifted("0.65720", 3), shifted("1.2", 3)
    ('657.20', '1.2e+3')
    """
    sign, digits, exponent = Decimal(number.translate(LOOKALIKES)).as_tuple()
    return str(Decimal((sign, digits, int(exponent) + power))).lower()


def rounds_to(value: float, printed: str) -> bool:
    """Whether an input's value gives the printed digits, with either mark as the decimal one."""
    text = printed.translate(LOOKALIKES).replace(" ", "")
    for digits in text.replace(",", ""), text.replace(".", "").replace(",", "."):
        with suppress(Refusal):
            number = as_decimal(digits)
            last_digit = Decimal(1).scaleb(int(number.as_tuple().exponent))
            if abs(value - float(number)) <= 0.501 * float(last_digit):
                return True
    return False


def is_word(cell: str) -> bool:
    digits, _ = _parts(cell)
    return bool(re.match(r"[^\W\d]{2}", digits))


def _parts(cell: str) -> tuple[str, str]:
    """The digits and the power of ten, without a currency, a footnote's mark or a per cent sign."""
    text = _CURRENCY.sub(r"\1", cell.translate(LOOKALIKES).rstrip("*∗†‡ ").lower())
    text = re.sub(r"^([-+]) +", r"\1", text)
    if power := _POWER.search(text.removesuffix("%").rstrip()):
        return text[: power.start()], f"e{power[1]}{power[2]}".translate(RAISED)
    # 10³ is a power, and no footnote.
    bare = text if re.fullmatch(r"[-+]?10[⁰¹²³⁴-⁹]+", text) else _FOOTNOTE.sub("", text)
    bare = bare.removesuffix("%").rstrip()
    if fortran := _FORTRAN.fullmatch(bare):
        return shifted(fortran[1], int(fortran[2])), ""
    # British journals raise the decimal point, and Indian ones group the digits in twos.
    return bare.replace(",", "") if _LAKHS.fullmatch(bare) else bare.replace("·", "."), ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal."""
    marks: set[str] = set()
    for digits, _ in map(_parts, cells):
        if re.fullmatch(DOUBTFUL, digits):
            continue
        if PLAIN.fullmatch(digits):
            marks.update({".", ","} & set(digits))
        elif grouped := ungroup(digits):
            _, mark = grouped
            marks.update(mark)
    return marks


def read_number(cell: str, marks: set[str]) -> str:
    """The cell as `as_decimal` reads it, or nothing for a dash or a word such as n/a."""
    if not cell.translate(LOOKALIKES).strip("-") or NO_NUMBER.fullmatch(cell.lower()):
        return ""
    digits, power = _parts(cell)
    if not power and (doubtful := re.fullmatch(DOUBTFUL, digits)):
        mark = doubtful[1]
        if mark == "," and marks == {"."}:
            return digits.replace(",", "")
        # One stray comma must not turn every 1.234 in a table into a thousand.
        if marks != {mark} and "," in {mark, *marks}:
            raise Refusal(f"{cell!r} may have decimals or thousands; write it like 1234.50")
    if not PLAIN.fullmatch(digits) and (grouped := ungroup(digits)):
        digits, _ = grouped
    # Python would read 1.5_2 as 1.52.
    with suppress(Refusal):
        as_decimal(cell.replace("_", "?"))
        return cell
    if not PLAIN.fullmatch(digits + power):
        raise Refusal(f"{cell!r} is not a number; write it like 1234.50")
    as_decimal(number := digits.replace(",", ".") + power)
    return number


def padded(printed: str, decimals: int) -> str:
    # 1.25e+5 was rounded to three digits, and has dropped no zeros.
    if not printed or re.search(r"[eE]\+?\d", printed):
        return printed
    number = as_decimal(printed)
    return f"{number:.{decimals}f}" if -int(number.as_tuple().exponent) < decimals else printed
