"""How people write numbers and symbols: minus signs, marks between digits, look-alike letters."""

import re

# A PDF may give its minus as a soft hyphen, or as U+F02D from the Symbol font.
_MINUS_SIGNS = "−–—‐‑‒―⁃˗➖﹘﹣－\u00ad\uf02d"
LOOKALIKES = str.maketrans(
    dict.fromkeys(_MINUS_SIGNS, "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("＋﹢\uf02b", "+")
    | dict.fromkeys("％﹪\uf025", "%")
)
BASE = re.compile(
    r"(?:base(?:line)?|original|initial|nominal)(?:[ -](?:case|values?|example))?"
    r"(?: *[ =] *[-+]?0(?:[.,]0+)? *%?)?",
    re.IGNORECASE,
)
RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# 1,234 is a little over one, or over a thousand, and only other numbers can tell which.
DOUBTFUL = r"[-+]?[1-9]\d{0,2}([.,])\d{3}"
PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?", re.ASCII)
# Cyrillic letters, then Greek capitals.
_TWINS = str.maketrans(
    "АВЕКМНОРСТХЅІаеорсухѕіөΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEKMHOPCTXSIaeopcyxsiθABEZHIKMNOPTYX"
)
_PER_CENT = r"%|\bper ?cent(?:age)?\b"
_CHANGE = r"\b(?:change|variation)[sd]?\b|(?-i:[Δ∆])"
_FILLER = r"\b(?:in|of|the|relative)\b|\b(?:from|over|to) (?:the )?base(?: case| value)?"


def latin(text: str) -> str:
    """Latin letters for their Cyrillic and Greek twins, unless the text is in that script."""
    folded = text.translate(_TWINS)
    return text if re.search("[Ѐ-ӿ]|[ά-ώ]{3}", folded) else folded


def per_cent_of(heading: str) -> str | None:
    """What a heading gives the per cent change of. It is empty if the heading does not say.

    >>> per_cent_of("% change in TC"), per_cent_of("ΔT (%)"), per_cent_of("Change (%)")
    ('TC', 'T', '')
    """
    if not (re.search(_PER_CENT, heading, re.I) and re.search(_CHANGE, heading, re.I)):
        return None
    rest = re.sub(f"{_PER_CENT}|{_CHANGE}|{_FILLER}", "", heading, flags=re.I)
    name = " ".join(re.sub(r"[(\[]\W*[)\]]", "", rest).split()).strip(", ")
    return "" if re.search(r"param|input|^(optimal )?values?$", name, re.I) else name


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
