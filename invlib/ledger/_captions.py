"""Titles, captions and footnotes are skipped, unless they may say what the numbers mean."""

import re
from collections.abc import Mapping
from textwrap import shorten

from invlib._numerals import LOOKALIKES, per_cent_of
from invlib.errors import Refusal
from invlib.ledger._context import Context
from invlib.ledger._headings import NOUNS, SCALE
from invlib.ledger._markup import plain
from invlib.ledger._numbers import rounds_to
from invlib.ledger._statements import STATEMENT

# The words with which a caption says what a table shows. Any other may name a special case.
_NEUTRAL = re.compile(
    rf"(?:{NOUNS}|table|note|sensitivit(?:y|ie)|analys[ie]s|effect|impact|influence|result|value"
    r"|optim\w+|best|solution|polic(?:y|ie)|decision|variable|chang\w+|var(?:y|i)\w+|numerical"
    r"|comput\w+|different|various|several|some|each|all|key|major|model|system|inventory|input"
    r"|respect|regarding|total|average|ordering|order|holding|shortage|deterioration|decay|cycle"
    r"|selling|purchas\w+|setup|production|credit|interest|lot|unit|base|bold|source|author|own"
    r"|calculation|continued|page|next|per|cent|percentage|the|and|for|with|from|our|its|are|to"
    r"|of|on|in|a|an|is|by|as|at|under|post)s?",
    re.IGNORECASE,
)
# A message quotes this many characters of a caption.
_QUOTED = 80
_CASE = re.compile(r"\b(?:example|case|model|scenario|problem) (?:\d+(?:\.\d+)*|[IVX]+)\b", re.I)
# Numbers that name a part of the paper or its main example, cite another, or repeat a step.
_HARMLESS = re.compile(
    r"\b(?:tab(?:le)?|fig(?:ure)?|eq(?:uation)?|section|theorem|algorithm)s?[. -]*"
    r"\(?(?:[A-Z]?\d[\d.]*|(?-i:[IVX]+)\b)"
    r"|\[\d[\d, -]*\]|\((?:19|20)\d\d\)|(?:[±+-]|\bby) ?\d+ ?%|\bexample 1\b(?!\.\d)",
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
        elif _has_unknown_words(words, context):
            # Most such words are harmless, so they are mentioned only if the table has a gap.
            context.doubts.append(
                f"{place.capitalize()} may describe another case than your model and inputs: "
                f"“{shorten(words, _QUOTED, placeholder=' …')}”. If it does not, delete it."
            )


def _has_unknown_words(words: str, context: Context) -> bool:
    rest = _HARMLESS.sub("", STATEMENT.sub("", words))
    return bool(_CASE.search(rest)) or not all(
        _NEUTRAL.fullmatch(x) or context.is_input(x) or context.is_result(x)
        for x in re.findall(r"[^\W\d_]{2,}|[<>≤≥→∞]", rest)
    )


def _unexplained_number(words: str, context: Context) -> str | None:
    for statement in STATEMENT.finditer(words):
        value = context.base_value(statement["name"])
        if value is None or not rounds_to(value, statement["number"].lstrip("$")):
            return statement[0]
    rest = _HARMLESS.sub("", _CASE.sub("", STATEMENT.sub("", words)))
    number = re.search(r"(?<![\w.^])\.?\d\S*", rest)
    return number and number[0]
