"""What a column's heading says: that it labels the rows, is scaled, or is in some unit."""

import re

from invlib._numerals import LOOKALIKES, RAISED, per_cent_of
from invlib.errors import Refusal
from invlib.ledger._context import Context
from invlib.ledger._markup import plain
from invlib.sensitivity import find_name

PER_CENT = " (% change)"
_OF_INPUT = r"( (of|in) (the )?(parameters?|inputs?))?"
_ROLES = {
    "source": r"source",
    "row": r"rows?",
    "name": r"((chang|vary|vari)(ing|ed) |input |key |model |system |inventory )?"
    r"(parameters?|inputs?)( changed| varied| name)?",
    "per cent": r"%|per ?cent(age)?",
    "value": rf"(parameter |new |changed )?values?{_OF_INPUT}",
    "change": rf"(parameter )?(changes?|variations?){_OF_INPUT}",
    "base value": rf"(base|original|initial) values?{_OF_INPUT}",
}
UNIT = re.compile(r"[(\[].*[)\]]|[-–—$€£₹]?|(in )?(years?|months?|weeks?|days?|units?|Rs\.?|USD)")
_UNIT_WORDS = re.compile(
    r"(?:\b(?:(?:year|yr|month|week|day|hour|hr|minute|unit|item|piece|pc|order|cycle|period|ton"
    r"|tonne|kg|lb|litre|liter|dollar|euro|rupee|pound)s?|annum|time|rs|us|usd|eur|gbp|inr|rmb|cny"
    r"|yuan|in|per|of)\b|\^?[-⁻][1¹]|\b1(?= */)|[$€£¥₹/.,\s-])*",
    re.IGNORECASE,
)
_WORDS = {"hundred": 2, "thousand": 3, "lakh": 5, "million": 6, "crore": 7, "billion": 9}
SCALE = re.compile(
    r"(?:[×·*]|\bx) *10(?P<flat>-?[1-9])\b|10(?:\^|(?=[-⁻⁺⁰¹²³⁴-⁹]))(?P<power>[-+⁻⁺]?[\d⁰¹²³⁴-⁹]+)"
    r"|(?<![\d.,])(?<!per )(?P<zeros>(?:1,?|['’]|(?<=[($]))000(?:,?000)*|(?<=[×x])100|(?<=× )100)"
    rf"s?\b|(?<!per )\b(?P<word>{'|'.join(_WORDS)})s?\b|(?P<kilo>\bk(?=[$€£])|(?<=[$€£])k\b)",
    re.IGNORECASE,
)
_BRACKET = re.compile(r" *[(\[]([^()\[\]]*)[)\]]")
_SYMBOL = r"[^\W\d]\w*\^?[*∗]?"
# The nouns with which a heading describes its symbol, as in "Ordering cost (A)".
NOUNS = "cost|profit|price|rate|time|length|period|quantity|size|level|demand|capacity|parameter"
_DESCRIPTION = rf"(?i:(?:[a-z'-]+ )*(?:{NOUNS})s?(?: per (?:unit time|[a-z]+))?)"
# Words over several columns that say nothing of what their numbers mean.
_NEUTRAL = re.compile(
    r"(?:(?:the|of|and|optim\w+|best|decisions?|variables?|results?|solutions?|values?|outputs?"
    r"|polic(?:y|ies)|objective|function|inputs?|parameters?|changes?|sensitivity|analysis)\b *)*",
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


def is_unit(words: str) -> bool:
    return bool(_UNIT_WORDS.fullmatch(words.translate(LOOKALIKES)))


def described(heading: str, context: Context) -> str | None:
    """The model's name in a heading such as "Order cost (A)", or the input that it stands for."""
    text = " ".join(plain(heading).split())
    if alias := find_name(text, context.names.aliases):
        return context.names.aliases[alias]
    found = re.match(rf"{_DESCRIPTION}[,:]? \(?({_SYMBOL})\)?(?= *[(\[]|$)", text)
    is_known = found and (context.is_input(found[1]) or context.is_result(found[1]))
    return found[1] if found and is_known and "%" not in text else None


def symbol(heading: str, context: Context) -> str:
    """The name in a heading, without its brackets."""
    return described(heading, context) or " ".join(_BRACKET.sub("", plain(heading)).split())


def read_brackets(heading: str, name: str, header: list[str], context: Context) -> None:
    """Record the unit that a heading gives to `name`, and doubt any other bracket."""
    text = " ".join(plain(heading).translate(LOOKALIKES).split())
    for inside in _BRACKET.findall(text):
        rest = re.sub(rf"(?:[×·*x] *)?(?:{SCALE.pattern})", " ", inside, flags=re.I).strip(", ")
        if is_unit(rest):
            if unit := re.sub(r"^(?:(?:in|of)\b|[-, ])+|[, ]+(?:in|of)?$", "", rest):
                context.units[name] = unit
        elif heading in context.names.results or "%" in inside:
            continue
        elif lost := re.search(r"\b10([1-9])\b", inside):
            context.doubt(
                f"the {lost[0]} in the heading {text!r} may be a power of ten that lost its "
                f"superscript. If so, type it as 10^{lost[1]}"
            )
        elif not _are_arguments(inside, header, context):
            context.doubt(
                f"we did not understand the bracket ({inside}) in a heading. If it does not "
                "change what the numbers mean, delete it"
            )


def _are_arguments(inside: str, header: list[str], context: Context) -> bool:
    """Whether a bracket holds only symbols, as in TC(t1, T), and not a case as in T (II)."""
    parts = [x.strip() for x in inside.split(",")]
    if not all(re.fullmatch(_SYMBOL, x) and not re.fullmatch("[A-Za-z]{5,}", x) for x in parts):
        return False
    columns = {symbol(x, context).rstrip("*∗") for x in header}
    return len(parts) > 1 or inside.rstrip("*∗") in columns or context.is_result(inside)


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
    if scale["word"] or scale["kilo"]:
        power = _WORDS[(scale["word"] or "thousand").lower()]
    elif scale["zeros"]:
        power = scale["zeros"].count("0")
    else:
        power = int((scale["flat"] or scale["power"]).translate(RAISED)[:4])
    # Outside brackets, "T × 10³" is an instruction to some authors and a product to others.
    if not unit or SCALE.search(after) or abs(power) > 99:
        raise Refusal(
            f"the heading {heading!r} does not say which way its numbers are scaled. Head it "
            "like 'TC (10^3)' if 1.5 stands for 1500, or 'TC (10^-3)' if it stands for 0.0015"
        )
    rest = "" if unit["over"] else re.sub(r"^[^)\]]*.?", "", after)
    return before[: unit.start()] + rest, power


def report_scale(heading: str, context: Context) -> None:
    name, power = unscaled(heading)
    done = f"multiplied the numbers under {heading!r} by 10^{power}"
    if power and re.search(r"[×·*x] *1", plain(heading).removeprefix(name)):
        context.doubt(
            f"we {done}, but some papers mean that they were multiplied already. Head the column "
            f"'{name} (10^{power})' if we were right, or '{name} (10^{-power})' if not"
        )
    elif power:
        context.note(done)


def stacked(upper: list[str], lower: list[str], context: Context) -> list[str]:
    """Join two rows of a header. A heading over several columns is repeated in each of them."""
    header: list[str] = []
    for above, below in zip(upper, lower, strict=True):
        both, words = f"{above} {below}".strip(), plain(above)
        is_symbol = not re.search(r"[a-z]{4}|^$", _BRACKET.sub("", words))
        if role(both) or not (above and below):
            header.append(both)
        elif UNIT.fullmatch(below) or (SCALE.search(below) and is_unit(SCALE.sub("", below))):
            unit = below.strip("()[]-–—")
            header.append(f"{above} ({unit})" if unit and not role(above) else above)
        elif role(below) in ("value", "per cent") and is_symbol:
            header.append(above if role(below) == "value" else above + PER_CENT)
        elif role(below):
            header.append(below)
        elif per_cent_of(words) is not None:
            header.append(below + PER_CENT)
        elif SCALE.search(words) and not _BRACKET.search(words):
            header.append(f"{below} ({above})")
        else:
            header.append(below + "".join(f" ({x})" for x in _BRACKET.findall(words)))
            words = _BRACKET.sub("", words).strip()
            is_description = re.fullmatch(_DESCRIPTION, words) and upper.count(above) == 1
            if lower.count(below) > 1:
                header[-1] += f" ({words})"
            elif not (is_description or _NEUTRAL.fullmatch(words)):
                context.doubt(
                    f"we did not understand the heading {words!r} above other headings. If those "
                    "are the plain inputs or results of your model, delete it"
                )
    return header
