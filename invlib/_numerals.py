"""How people write numbers: their minus signs, spaces, and marks between digits."""

import re

LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\u00a0\u202f\u2009", " ") | {"％": "%"}
)
# 1,234 is a little over one, or over a thousand, and only other numbers can tell which.
DOUBTFUL = r"[-+]?[1-9]\d{0,2}([.,])\d{3}"
PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?", re.ASCII)


def ungroup(text: str) -> tuple[str, str] | None:
    """Drop the marks between thousands, and say which decimal mark they imply, if any.

    >>> ungroup("1.234,50"), ungroup("1 234")
    (('1234,50', ','), ('1234', ''))
    """
    if not (grouped := _GROUPED.fullmatch(text)):
        return None
    whole, separator, fraction = grouped.groups("")
    mark = fraction[:1] or {".": ",", ",": "."}.get(separator, "")
    return whole.replace(separator, "") + fraction, mark
