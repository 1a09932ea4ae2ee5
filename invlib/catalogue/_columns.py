"""The catalogue's columns, and how a header is matched to them."""

import re
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from math import inf, nan
from typing import NamedTuple

from invlib._reader import Note
from invlib.catalogue._numbers import MONEY
from invlib.errors import CatalogueError


class Column(NamedTuple):
    """What a column of numbers may hold. It is required if it has no default."""

    default: float | None
    minimum: float = 0.0
    above_minimum: bool = False
    may_be_infinite: bool = False
    is_rate: bool = False


NUMBERS = {
    "demand": Column(None),
    "order_cost": Column(None, above_minimum=True),
    "holding_cost": Column(None),
    "holding_slope": Column(0.0),
    "unit_cost": Column(0.0),
    "decay_rate": Column(nan, is_rate=True),
    "decay_shape": Column(1.0, above_minimum=True),
    "shelf_life": Column(nan, above_minimum=True, may_be_infinite=True),
    "expiry": Column(inf, above_minimum=True, may_be_infinite=True),
    "salvage": Column(0.0, minimum=-inf),
    "backlog_cost": Column(inf, may_be_infinite=True),
    "impatience": Column(0.0, is_rate=True),
    "lost_sale_cost": Column(nan),
}
REQUIRED = ["item", *(name for name, column in NUMBERS.items() if column.default is None)]
COMPLETE = 100


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading[:200].casefold())


_BY_LETTERS = {_letters(name): name for name in ["item", *NUMBERS]}


# Other names that people give these columns. Each counts as a near miss.
_SYNONYMS = {
    "backlog_cost": ["backordercost", "shortagecost"],
    "decay_rate": ["deteriorationrate", "spoilagerate"],
    "order_cost": ["setupcost"],
    "unit_cost": ["purchasecost", "purchaseprice", "costprice"],
}
_RESEMBLED = _BY_LETTERS | {word: name for name, words in _SYNONYMS.items() for word in words}


# The units that a heading may name. Those of one kind must agree, since nothing is converted.
_UNITS = {
    "time": {"hour": "h|hrs?|hours?", "day": "d|days?|daily", "week": "wks?|weeks?|weekly"}
    | {"month": "mo|months?|monthly", "year": "yrs?|years?|yearly|annum|annual"},
    "quantity": {"unit": "units?|pcs?|pieces?|items?|each", "kg": "kg", "case": "cases?"}
    | {"lb": "lbs?", "litre": "l|litres?|liters?", "tonne": "tonnes?"},
}
_WITH_UNITS = re.compile(r"(.+?)(?:[(\[,]|(?=/|[ _](?:per|in)[ _]))(.+)", re.DOTALL)


def _parse(heading: str) -> tuple[str | None, dict[str, set[str]]]:
    """The column that a heading names, if any, and the units that it gives, by kind."""
    text, units = heading[:200].casefold(), dict[str, set[str]]()
    if (name := _BY_LETTERS.get(_letters(text))) or not (parts := _WITH_UNITS.fullmatch(text)):
        return name, units
    for word in re.findall(r"[^\s/_()\[\]%％²]+", parts[2]):
        known = [
            (k, x) for k in _UNITS for x, ways in _UNITS[k].items() if re.fullmatch(ways, word)
        ]
        if known or re.fullmatch(MONEY, word):
            kind, unit = known[0] if known else ("money", word)
            units.setdefault(kind, set()).add(unit)
        elif word not in ("per", "in", "a", "1", "order"):
            return None, {}
    name = _BY_LETTERS.get(_letters(parts[1]))
    return None if name == "item" else name, units


def known_columns(headings: Iterable[str]) -> set[str]:
    return {name for name, _ in map(_parse, headings) if name}


def score_header(headings: Iterable[str]) -> int:
    """`COMPLETE` for a row with every required column, less for one with some, and 0 for none."""
    known = known_columns(headings)
    return COMPLETE if known >= set(REQUIRED) else max(0, len(known) - 1)


def more_headings(header: Mapping[int, str], row: Mapping[int, str]) -> dict[int, str]:
    """The headings that a neighbouring `row` adds, if it is the other half of the `header`."""
    taken = known_columns(header.values())
    cells = {at: cell for at, cell in row.items() if cell.strip() and cell != header.get(at)}
    if any(re.match(r"\s*[\d.]", cell) for cell in cells.values()):
        return {}
    free = {at: cell for at, cell in cells.items() if not known_columns([header.get(at, "")])}
    return free if known_columns(free.values()) - taken else {}


def is_item(heading: str) -> bool:
    return _letters(heading) == "item"


def in_percent(heading: str) -> bool:
    return "%" in heading or "％" in heading


def match_header(headings: list[str], note: Note) -> dict[str, int]:
    """Find each column's position, and note the other headings.

    A near miss of a column that is absent is an error, since its default would be used instead.
    """
    positions: dict[str, int] = {}
    others, problems, units = [], [], dict[str, dict[str, str]]()
    plain = {_BY_LETTERS.get(_letters(heading)) for heading in headings}
    for position, heading in enumerate(headings):
        name, given = _parse(heading)
        if name in plain and _letters(heading) not in _BY_LETTERS:
            name, given = None, {}
        for kind, found in given.items():
            units.setdefault(kind, {}).update(dict.fromkeys(sorted(found), heading))
        if name in positions:
            problems.append(f"the column {name} appears twice")
        elif name:
            positions[name] = position
            if name == "item" or not in_percent(heading):
                continue
            if NUMBERS[name].is_rate:
                note(f"read the column {heading!r} in per cent, so 2 means {name} 0.02")
            else:
                problems.append(f"the column {heading!r} is in per cent, but {name} is an amount")
        elif heading.strip():
            others.append(heading.strip())
    for kind, sources in units.items():
        if len(sources) > 1:
            named = " and ".join(map(repr, dict.fromkeys(sources.values())))
            problems.append(f"the units of {kind} disagree in {named}; convert them to one")
    ignored, suspected = [], set()
    for heading in others:
        likeness, name = max((_likeness(heading, key), name) for key, name in _RESEMBLED.items())
        # Stored catalogues have columns such as "expiry date", and must keep opening.
        if likeness >= 0.8 and name not in positions and name != "expiry":
            suspected.add(name)
            problems.append(
                f"the column {heading!r} looks like {name}: correct its name, or give it a "
                "clearly different one to have it ignored"
            )
        is_alike = likeness >= 0.7 and name != "item"
        ignored.append(f"{heading!r} (which is not {name})" if is_alike else repr(heading))
    missing = [name for name in REQUIRED if name not in positions and name not in suspected]
    problems += [f"the column {name} is missing" for name in missing]
    if problems:
        raise CatalogueError(problems)
    if ignored:
        note(f"ignored the columns {', '.join(ignored)}")
    return positions


def _likeness(heading: str, known: str) -> float:
    letters = _letters(heading)
    # "demand (thousands)" is a near miss too.
    return max(SequenceMatcher(None, letters, known).ratio(), 0.8 if known in letters else 0)
