"""Titles, captions and footnotes are skipped, unless they may say what the numbers mean."""

import re
from collections.abc import Mapping

from invlib._numerals import LOOKALIKES, per_cent_of
from invlib.errors import Refusal
from invlib.ledger._context import Context
from invlib.ledger._headings import SCALE
from invlib.ledger._markup import plain
from invlib.ledger._numbers import rounds_to
from invlib.ledger._statements import STATEMENT

_CASE = re.compile(r"\b(?:example|case|model|scenario|problem) (?:\d+(?:\.\d+)*|[IVX]+)\b", re.I)
# Numbers that name a part of the paper, cite another, or repeat the steps of the table.
_HARMLESS = re.compile(
    r"\b(?:tab(?:le)?|fig(?:ure)?|eq(?:uation)?|section|theorem|algorithm)s?\.? *\(?[A-Z]?\d[\d.]*"
    r"|\[\d[\d, -]*\]|\((?:19|20)\d\d\)|(?:[±+-]|\bby) ?\d+ ?%",
    re.IGNORECASE,
)
_CHANGES = re.compile(
    r"(?:%|per ?cent(?:age)?) (?:changes?|variations?) (?:in|of)\b"
    r"(?! +(?:the +)?(?:\w+ +)?(?:param|input))(?P<ends_line>\W*$)?",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(r"\b(?:in|per) (?:day|week|month|hour|minute|cent|per ?cent|%)s?\b", re.I)


def check_skipped(skipped: Mapping[str, str], header: list[str], context: Context) -> None:
    """Doubt what the words around a table may say of it. Each is listed under its place."""
    headings = list(map(plain, header))
    for place, source in skipped.items():
        words = " ".join(plain(source).translate(LOOKALIKES).split())
        changes = None if any(map(per_cent_of, headings)) else _CHANGES.search(words)
        if SCALE.search(words) and not any(map(SCALE.search, headings)):
            context.doubt(f"{place} may state a scale. If so, move it to a heading: 'TC (10^3)'")
        elif changes:
            advice = f"{place} speaks of per cent changes. Head each like 'TC (% change)'"
            if changes["ends_line"] is not None:
                raise Refusal(f"{advice}, in a header of one line")
            context.doubt(f"{advice}, or it is read as a plain result")
        elif unit := _OTHER_UNIT.search(words):
            context.doubt(f"{place} says {unit[0]!r}. Move that unit to a heading: 'T (days)'")
        elif number := _unexplained_number(words, context):
            context.doubt(
                f"{place} was skipped, but holds {number!r}. If that scales a column or sets an "
                "input, type it into the heading or the inputs, and then delete it"
            )
    cases = {x.lower(): x for words in skipped.values() for x in _CASE.findall(words)}
    if len({x.split()[0] for x in cases}) < len(cases):
        context.doubt(
            f"the words around the table speak of {', '.join(cases.values())}, which may have "
            "different inputs. Paste the rows of one, without those words"
        )


def _unexplained_number(words: str, context: Context) -> str | None:
    for statement in STATEMENT.finditer(words):
        value = context.base_value(statement["name"])
        if value is None or not rounds_to(value, statement["number"].lstrip("$")):
            return statement[0]
    rest = _HARMLESS.sub("", _CASE.sub("", STATEMENT.sub("", words)))
    number = re.search(r"(?<![\w.^])\.?\d\S*", rest)
    return number and number[0]
