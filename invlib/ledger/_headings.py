"""What a column's heading says: that it labels the rows, is scaled, or holds per cent changes."""

import re
from decimal import Decimal

from invlib._numerals import LOOKALIKES, RAISED, per_cent_of
from invlib.ledger._markup import plain

PER_CENT = " (% change)"
_ROLES = {
    "source": r"source",
    "row": r"rows?",
    "name": r"(changing |changed |varying )?(parameters?|inputs?)( changed| varied)?",
    "per cent": r"%|per ?cent(age)?",
    "value": r"(parameter |new |changed )?values?( of (the )?parameters?)?",
    "change": r"changes?|variations?",
}
UNIT = re.compile(r"[(\[].*[)\]]|[-–—$€£₹]?|(in )?(years?|months?|weeks?|days?|units?|Rs\.?|USD)")
_WORDS = {"hundred": 2, "thousand": 3, "lakh": 5, "million": 6, "crore": 7, "billion": 9}
SCALE = re.compile(
    r"(?:[×·*]|\bx) *10(?P<flat>-?[1-9])\b|10(?:\^|(?=[-⁻⁺⁰¹²³⁴-⁹]))(?P<power>[-+⁻⁺]?[\d⁰¹²³⁴-⁹]+)"
    r"|(?<![\d.,])(?<!per )(?P<zeros>(?:1,?|['’]|(?<=[($]))000(?:,?000)*|(?<=[×x])100|(?<=× )100)"
    rf"s?\b|(?<!per )\b(?P<word>{'|'.join(_WORDS)})s?\b|(?P<kilo>\bk(?=[$€£])|(?<=[$€£])k\b)",
    re.IGNORECASE,
)


def role(heading: str) -> str | None:
    """The part that a column with this heading may play in a row's label."""
    text = plain(heading)
    if per_cent_of(text) == "":
        return "per cent"
    if SCALE.search(text):
        text = text.split("(")[0].strip()
    return next((role for role, x in _ROLES.items() if re.fullmatch(x, text, re.I)), None)


def unscaled(heading: str) -> tuple[str, int]:
    """The heading without its scale, and the power of ten by which to multiply its numbers.

    >>> unscaled("TC (×10³)"), unscaled("TC ($, in millions)")
    (('TC', 3), ('TC', 6))
    """
    text = plain(heading).translate(LOOKALIKES)
    if not (scale := SCALE.search(text)):
        return heading, 0
    before, after = text[: scale.start()], text[scale.end() :]
    unit = re.search(r" *[(\[][^()\[\]/]*$|(?P<over> */ *$)", before)
    # Outside brackets, "T × 10³" is an instruction to some authors and a product to others.
    if not unit or SCALE.search(after):
        raise ValueError(
            f"the heading {heading!r} does not say which way its numbers are scaled. Head it "
            "like 'TC (×10^3)' if 1.5 stands for 1500, or 'TC (×10^-3)' if it stands for 0.0015"
        )
    if scale["word"] or scale["kilo"]:
        power = _WORDS[(scale["word"] or "thousand").lower()]
    elif scale["zeros"]:
        power = scale["zeros"].count("0")
    else:
        power = int((scale["flat"] or scale["power"]).translate(RAISED))
    rest = "" if unit["over"] else re.sub(r"^[^)\]]*.?", "", after)
    return before[: unit.start()] + rest, power


def shifted(number: str, power: int) -> str:
    """Move the decimal point, and claim no digit that was not printed.

    >>> shifted("0.65720", 3), shifted("1.2", 3)
    ('657.20', '1.2e+3')
    """
    sign, digits, exponent = Decimal(number.translate(LOOKALIKES)).as_tuple()
    return str(Decimal((sign, digits, int(exponent) + power))).lower()


def stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Join a header's two rows. A heading over several columns stands in the first of them."""
    header, span = [], ""
    for above, below in zip(upper, lower, strict=True):
        if above:
            span = above
        both = f"{above} {below}".strip()
        if role(both):
            header.append(both)
        elif UNIT.fullmatch(below):
            unit = below.strip("()[]-–—")
            header.append(f"{above} ({unit})" if unit and not role(above) else above)
        elif role(below):
            header.append(below)
        elif per_cent_of(plain(span)) is not None:
            header.append(below + PER_CENT)
        else:
            header.append(f"{below} ({span.strip('()')})" if SCALE.search(plain(span)) else below)
    return header
