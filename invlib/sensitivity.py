"""One-at-a-time sensitivity tables.

A change is written the way papers label their rows: ``"A +20%"``, ``"A = 25"`` or ``"base"``.
A semicolon joins two, as in ``"A = 60; h = 5"``, and ``θ₁`` may stand for the input ``theta1``.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from invlib._numerals import BASE, LOOKALIKES, latin, per_cent_of
from invlib.errors import Refusal

__all__ = ["changed", "one_at_a_time", "shifts"]

#: How the heading of a column of per cent changes begins.
CHANGE_IN = "% change in "

_NUMBER = r"(?:[1-9]\d{0,2}(?:,\d{3})+\.?\d*|\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_CHANGE = re.compile(rf"(\w+)(?: *= *([+-]?{_NUMBER})|((?: *[+-] *| +){_NUMBER}) *%)")


def find_name(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that a paper might write as `name`.

    >>> find_name("θ₁", ["theta1"]), find_name("TC", ["T*", "TC ($)"]), find_name("t", ["T"])
    ('theta1', 'TC ($)', None)
    """
    if name in names:
        return name
    alike = [other for other in names if _bare(other) == _bare(name)]
    return alike[0] if len(alike) == 1 else None


def _bare(name: str) -> str:
    # A per cent change must never be taken for the result itself.
    if result := per_cent_of(str(name)):
        return f"{_bare(result)}%"
    text = latin(unicodedata.normalize("NFKC", str(name)))
    letters = re.sub(r"\(.*\)|\[.*\]|\\(?:math|text)[a-z]*|\\var|\\ast|</?sub>|[\W_]", "", text)
    spelt = re.sub("[α-ω]", lambda greek: unicodedata.name(greek[0]).split()[-1].lower(), letters)
    return spelt.replace("lambda", "lamda")


def parse(change: str) -> tuple[str, float]:
    """Split a change into its input's name and its number, a percentage or a value.

    >>> parse("A -20%"), parse("A = 25")
    (('A', -20.0), ('A', 25.0))
    """
    found = _CHANGE.fullmatch(str(change).translate(LOOKALIKES).strip())
    if not found:
        raise Refusal(f"change {change!r} should look like 'A +20%', 'A = 25' or 'base'")
    return found[1], float(re.sub("[ ,]", "", found[2] or found[3]))


def changed(inputs: Mapping[str, float], change: str) -> dict[str, float]:
    """A copy of `inputs` with the `change` made.

    >>> from invlib.sensitivity import changed
    >>> changed({"A": 50, "h": 2}, "A +20%")
    {'A': 60.0, 'h': 2}
    """
    case = dict(inputs)
    for part in re.split(r";|,(?= *[^\W\d])", str(change).translate(LOOKALIKES)):
        if not BASE.fullmatch(part.strip()):
            typed, number = parse(part)
            if (name := find_name(typed, inputs)) is None:
                raise Refusal(f"change {change!r} names none of the inputs: {', '.join(inputs)}")
            case[name] = case[name] * (100 + number) / 100 if "%" in part else number
    return case


def one_at_a_time(
    solve: Callable[..., Mapping[str, float]],
    inputs: Mapping[str, float],
    changes: Iterable[str] | pd.MultiIndex,
) -> pd.DataFrame:
    """Solve once for each change, and tabulate the results.

    Parameters
    ----------
    solve
        Takes the inputs as keywords and returns a dict of results.
    inputs
        The base case.
    changes
        A list of changes, or the index of a table from `ledger.read_printed`.

    Examples
    --------
    >>> from invlib.sensitivity import one_at_a_time
    >>> def eoq(A, h):
    ...     return {"T": (2 * A / h) ** 0.5}
    >>> one_at_a_time(eoq, {"A": 8, "h": 1}, ["base", "h = 4"])["T"].to_dict()
    {'base': 4.0, 'h = 4': 2.0}
    """
    index = changes if isinstance(changes, pd.MultiIndex) else pd.Index(list(changes), name="row")
    rows = []
    for change in index.get_level_values(-1):
        try:
            row = dict(solve(**changed(inputs, change)))
            if missing := [name for name, value in row.items() if np.isnan(value)]:
                raise ValueError(f"solve gave NaN for {', '.join(missing)}")
        except Exception as error:
            error.add_note(f"in the row {change!r}")
            raise
        rows.append(row)
    return pd.DataFrame(rows, index=index)


def with_per_cents(table: pd.DataFrame) -> pd.DataFrame:
    """The table, and then each result's change from the first row in per cent, to four decimals.

    A result that is zero in the first row has no such change. A table that has them stays as it is.
    """
    if any(per_cent_of(str(name)) for name in table.columns):
        return table
    results = table.select_dtypes("number").astype(float)
    base = results.iloc[0].replace(0, np.nan)
    # Adding zero drops the sign of −0.0.
    changes = (100 * (results - base) / base.abs()).round(4) + 0.0
    return pd.concat([table, changes.add_prefix(CHANGE_IN)], axis=1)


def shifts(solve: Callable[..., Mapping[str, float]], inputs: Mapping[str, float]) -> pd.DataFrame:
    """The per cent by which each result of `solve` moves when each input in turn rises by 10%.

    A row is NaN if `solve` refuses that change or cannot compute it, and `figures.bars` says so.
    An input of zero has no row, since 10% would not move it.
    """
    base = pd.Series(solve(**inputs), dtype=float)
    moved = pd.DataFrame(np.nan, [name for name in inputs if inputs[name]], base.index)
    for name in moved.index:
        with suppress(ArithmeticError, ValueError):
            moved.loc[name] = pd.Series(solve(**{**inputs, name: inputs[name] * 110 / 100}))
    return 100 * (moved - base) / base.abs()
