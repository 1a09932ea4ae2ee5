"""The numbers in a notebook's prose, and what each of them rests on."""

import ast
import re
from pathlib import Path

NUMBER = r"(?<![\w.])(?<!\d,)\d+(?:,\d{3})*(?:\.\d+)?%?"
_LABEL = r"\(?[A-Z]?\d+[a-z]?′?\)?"
_KINDS = r"eqs?\.|equations?|tables?|figures?|findings?|exercises?|steps?|sections?|cases?"
# Where digits name something, and measure nothing.
_NAMES = [
    r"\]\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)",  # the address of a link
    rf"(?i:{_KINDS})[\s~]+{_LABEL}(?:(?:,|,? and|,? or| to|–) ?{_LABEL})*",
    r"\(\d{1,2}[a-z]?′?\)",  # an equation
    r"\(?\b(?:19|20)\d\d\)",  # a year
    r"\*[^*\n]+\* \d+(?:\(\d+\))?, \d+–\d+",  # a volume and its pages
    r"\\\\\[\d+pt\]|\\tag\{.*?\}|_\{?\d+\}?",
]
# Smaller whole numbers are mostly powers, coefficients and counts that the eye can check.
_LARGEST_PLAIN = 10


def plain(text):
    return text.replace("{,}", ",").replace(r"\%", "%")


def numbers_in(markdown):
    """Every number of some prose, in order and as it is written."""
    return re.findall(NUMBER, re.sub("|".join(_NAMES), " ", plain(markdown)))


def record(cell):
    """Note a cell's numbers, as they stood when the notebook's checks last passed."""
    cell.metadata.pop("numbers", None)
    if cell.cell_type == "markdown" and (numbers := numbers_in(cell.source)):
        cell.metadata["numbers"] = " ".join(numbers)


def changed(notebook):
    """The numbers that have come into the prose, or left it, since it was recorded."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            now, before = numbers_in(cell.source), cell.metadata.get("numbers", "").split()
            if now != before:
                yield from sorted({*now} ^ {*before}) or now


def _nodes(notebook):
    for cell in notebook.cells:
        if cell.cell_type == "code":
            yield from ast.walk(ast.parse(cell.source))


def confirmed(notebook):
    """The numbers, as text, that the notebook passes to `confirm`."""
    calls = (x for x in _nodes(notebook) if isinstance(x, ast.Call))
    arguments = (x.args[0] for x in calls if getattr(x.func, "id", "") == "confirm")
    keys = (key for x in arguments for y in ast.walk(x) for key in getattr(y, "keys", ()))
    texts = (str(key.value).lstrip("-−+") for key in keys if isinstance(key, ast.Constant))
    return {x for x in texts if re.fullmatch(NUMBER, x)}


def _shown(notebook):
    outputs = (out for cell in notebook.cells for out in cell.get("outputs", []))
    texts = (out.get("text") or out.get("data", {}).get("text/plain", "") for out in outputs)
    return plain(" ".join(texts))


def _value(text):
    return float(text.replace(",", "").removesuffix("%"))


def unsupported(notebook, printed: Path):
    """The numbers in the prose that are not confirmed, shown by a cell, printed or an input."""
    known = confirmed(notebook) | {*re.findall(NUMBER, _shown(notebook))}
    if printed.exists():
        known |= {*re.findall(r"\d+(?:\.\d+)?%?", printed.read_text(encoding="utf-8"))}
    known = {x.replace(",", "") for x in known}
    constants = (x.value for x in _nodes(notebook) if isinstance(x, ast.Constant))
    typed = {float(x) for x in constants if type(x) in (int, float)}
    for cell in notebook.cells:
        for number in numbers_in(cell.source) if cell.cell_type == "markdown" else []:
            is_plain = number.isdigit() and int(number) <= _LARGEST_PLAIN
            is_input = not number.endswith("%") and _value(number) in typed
            if not (is_plain or is_input or number.replace(",", "") in known):
                yield number


def unquoted(notebook):
    """The numbers that are confirmed, but that neither the prose nor an output states."""
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    stated = {x.replace(",", "") for x in re.findall(NUMBER, plain(prose) + _shown(notebook))}
    # A small whole number may be spelt out.
    checked = (x for x in confirmed(notebook) if not (x.isdigit() and int(x) <= _LARGEST_PLAIN))
    return sorted(x for x in checked if x.replace(",", "") not in stated)
