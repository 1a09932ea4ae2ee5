"""Set a paper's printed numbers beside computed ones, and give each a verdict.

``reproduced`` means that the paper's formulas and inputs give the number, to half a unit in its
last digit. ``explained`` means that the as-run reading gives it and a finding says why.
Anything else is ``unexplained``.
"""

import io
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from types import MappingProxyType
from typing import TypeAlias

import numpy as np
import pandas as pd

from invlib import _files, tables
from invlib._inputs import Mask, check_number
from invlib._reader import marked_encoding
from invlib.ledger import _digits
from invlib.ledger._paper_table import lay_out
from invlib.ledger._printed import as_decimal, read
from invlib.sensitivity import find_name

__all__ = ["Ledger", "confirm", "matches", "read_printed", "store"]

Selection: TypeAlias = str | Sequence[str] | None

KEYS = ["source", "row", "quantity"]
READINGS = ["as_printed", "as_run", "exact"]
VERDICTS = ["reproduced", "explained", "unexplained"]
_STORED_TOLERANCE = 1e-7


def matches(printed: str, value: float, units: float = 0.5) -> bool:
    """Whether `value` is within `units` of the last digit of `printed`.

    >>> from invlib.ledger import matches
    >>> matches("1.26", 1.2649), matches("1.260", 1.2649)
    (True, False)
    """
    number = float(as_decimal(printed))
    return bool(_digits.agree(number, _digits.last_digit(printed), value, units=units))


def confirm(claims: Mapping[str, float]) -> None:
    """Raise an error unless each number, as the text writes it, `matches` its computed value.

    >>> from invlib.ledger import confirm
    >>> confirm({"69,542": 69542.17, "11%": 0.1145})
    """
    for text, value in claims.items():
        scaled = value * (100 if text.endswith("%") else 1)
        if not matches(text.replace(",", "").removesuffix("%"), scaled):
            raise ValueError(f"the text says {text}, but the calculation gives {scaled:.10g}")


def read_printed(
    source: str | os.PathLike[str] | io.StringIO, decimals: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Read a paper's numbers as text, so that their digits survive.

    Parameters
    ----------
    source
        A file's name, or the pasted table itself, as text or in a `StringIO`. Tabs, commas,
        semicolons, bars or spaces may part its cells, and it may be HTML, Markdown or LaTeX source.
        ``"paper.html#3"`` is Table 3 of a saved web page. The page "Pasting a table" lists the
        layouts and the ways to write a number.
    decimals
        For a table that drops trailing zeros, the decimals that each quantity was rounded to.
        A number such as ``1.25e+5`` is left as it is.

    Returns
    -------
    DataFrame
        Text, indexed by ``source`` and ``row``. A row is labelled like ``A +20%``,
        ``M = 0.1; N = 0.05`` or ``base``. A column of per cent changes is named like
        ``TC (% change)``. A heading's scale, as in ``TC (×10³)``, is applied, with a warning.
        ``attrs["doubts"]`` has a sentence for each guess that might change a number's meaning,
        and ``attrs["units"]`` has the unit that a heading gives to a column or an input.

    Raises
    ------
    errors.Refusal
        If the table cannot be read. Its one line says what to mend.
    """
    return read(source, decimals)


class Ledger:
    """A verdict for each printed number.

    The methods that take `source`, `row` and `quantity` act on the numbers that fit all three.
    Each is a name or a list of names, and selects everything if left out.

    Parameters
    ----------
    printed
        The table from `read_printed`.
    as_printed, as_run, exact
        Tables with the same rows and columns, one for each reading. `as_run` defaults to
        `as_printed`, which is right for a paper that replicates.
    """

    # By reading: the numbers that a review has matched, though they were cut or rounded early.
    _accepted: Mapping[str, Mask] = MappingProxyType({})

    def __init__(
        self,
        printed: pd.DataFrame,
        *,
        as_printed: pd.DataFrame,
        exact: pd.DataFrame,
        as_run: pd.DataFrame | None = None,
    ) -> None:
        cells = [(*key, q, x) for key, row in printed.iterrows() for q, x in row.items() if x]
        entries = pd.DataFrame(cells, columns=[*KEYS, "printed"])
        readings = as_printed, as_printed if as_run is None else as_run, exact
        for name, reading in zip(READINGS, readings, strict=True):
            found = {q: find_name(q, list(reading.columns)) for q in printed.columns}
            values = {
                (*key, q): row.get(x, np.nan)
                for key, row in reading.iterrows()
                for q, x in found.items()
            }
            keys = list(entries[KEYS].itertuples(index=False, name=None))
            if missing := [key for key in keys if not np.isfinite(values.get(key, np.nan))]:
                raise ValueError(f"{name} has no finite value for {', '.join(missing[0])}")
            entries[name] = [float(values[key]) for key in keys]
        self._entries = entries.assign(units=0.5, finding="", misprint=False)
        self._reasons: list[str] = []
        self._links: dict[str, str] = {}

    def explain(
        self,
        finding: int,
        *,
        source: Selection = None,
        row: Selection = None,
        quantity: Selection = None,
        misprint: bool = False,
        title: str = "",
    ) -> None:
        """Name a numbered `finding` for some numbers.

        That alone explains nothing: the as-run reading must also match. With `misprint`, it
        must instead differ from the printed number in exactly one digit. With a `title`, tables
        link to the notebook's heading "Finding <number>: <title>".
        """
        if title:
            self._links[str(finding)] = f"#Finding {finding}: {title}".replace(" ", "-")
        chosen = self._select(source, row, quantity)
        if misprint:
            for entry in self._entries[chosen].itertuples():
                _check_misprint(entry.printed, entry.as_run)
            self._entries.loc[chosen, "misprint"] = True
        self._entries.loc[chosen, "finding"] = [
            " ".join(sorted({*named.split(), str(finding)}, key=lambda n: (len(n), n)))
            for named in self._entries.finding[chosen]
        ]

    def loosen(
        self,
        units: float,
        *,
        reason: str,
        source: Selection = None,
        row: Selection = None,
        quantity: Selection = None,
    ) -> None:
        """Accept a gap of `units` in the last printed digit. The `summary` shows the `reason`."""
        check_number("units", units, minimum=0.5)
        if not reason.strip():
            raise ValueError("reason must say why half a unit is too strict")
        chosen = self._select(source, row, quantity)
        self._entries.loc[chosen, "units"] = units
        self._reasons.append(
            f"{chosen.sum()} numbers may differ by {units:g} in the last digit: {reason}"
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each printed number, with the columns of the stored ledger."""
        entries = self._entries
        is_explained = (entries.finding != "") & (entries.misprint | self._matching("as_run"))
        tests = [self._matching("as_printed"), is_explained]
        verdicts = np.select(tests, VERDICTS[:2], VERDICTS[2]).tolist()
        frame = entries[[*KEYS, "printed", *READINGS]].assign(verdict=verdicts)
        return frame.assign(finding=entries.finding.where(frame.verdict != "reproduced", ""))

    def counts(self) -> dict[str, int]:
        """How many numbers have each verdict."""
        verdicts = self.to_frame().verdict
        return {verdict: int((verdicts == verdict).sum()) for verdict in VERDICTS}

    def summary(self) -> tables.Text:
        """The verdicts counted by source, the size of the gaps, and why any tolerance is loose.

        A number is *not exact* if the exact optimum does not give it, whatever its verdict.
        """
        frame = self.to_frame()
        off = ~self._matching("exact")
        counts = pd.get_dummies(frame.verdict).reindex(columns=VERDICTS, fill_value=False)
        counts = counts.assign(**{"not exact": off}).groupby(frame.source, sort=False).sum()
        counts = counts.rename(tables.literal)
        counts.loc["all"] = counts.sum()
        gaps = {
            _as_symbol(str(quantity)): {
                f"{kind} gap to {tables.NAMES[name.replace('_', ' ')]}": words
                for name in ("as_printed", "exact")
                for kind, words in _gap_sizes(part.printed, part[name]).items()
            }
            for quantity, part in frame.groupby("quantity", sort=False)
        }
        parts = [tables.show(counts), tables.show(gaps)]
        return tables.Text("\n\n".join([*map(repr, parts), *self._reasons]))

    def show(
        self, *, source: Selection = None, row: Selection = None, quantity: Selection = None
    ) -> tables.Text:
        """A row for each number: its readings, its gap to the exact one, its verdict and findings.

        A reading that is far off gets seven digits.
        """
        frame = self.to_frame()[self._select(source, row, quantity)]
        gaps = [_percent(_gap(*pair)) for pair in zip(frame.printed, frame.exact, strict=True)]
        frame.insert(len(KEYS) + 1 + len(READINGS), "gap", gaps)
        for name in READINGS:
            frame[name] = list(map(_like_printed, frame.printed, frame[name]))
        frame["printed"] = frame.printed.str.replace("-", "−")
        frame["verdict"] = (
            frame.verdict + " " + frame.pop("finding").str.replace(" ", ", ")
        ).str.strip()
        frame["row"] = frame.row.map(tables.with_symbols)
        frame["source"], frame["row"] = (
            frame.source.map(tables.literal),
            frame.row.map(tables.literal),
        )
        frame["quantity"] = frame.quantity.map(_as_symbol)
        frame = frame.rename(columns=lambda x: tables.NAMES.get(x.replace("_", " "), x))
        # One column names each number in full, since only the first stays in view on a phone.
        if frame.row.nunique() > 1:
            frame["quantity"] = frame.row.str.replace(" ", "\u00a0") + ", " + frame.quantity
        frame = frame.drop(columns="row").rename(columns={"quantity": "number"})
        parts = (
            tables.show(part.drop(columns="source").reset_index(drop=True), caption=f"*{name}*")
            for name, part in frame.groupby("source", sort=False)
        )
        return tables.Text("\n\n".join(map(repr, parts)))

    def table(
        self,
        source: Selection = None,
        *,
        headings: Mapping[str, str] | None = None,
        labels: Mapping[str, Mapping[str, object]] | None = None,
        beside: Sequence[str] = ("exact",),
        caption: str = "",
        regenerated: bool = False,
    ) -> tables.Text:
        """One example or table in the paper's layout, with the exact optimum beside it.

        A sentence above it counts the verdicts, and only the exceptions are marked.

        Parameters
        ----------
        source
            May be left out if there is only one.
        headings
            ``{quantity: heading}``, in the order of the paper's columns.
        labels
            ``{row: {heading: cell}}``, for the columns that name each row in the paper.
        beside
            The readings to show for the same rows: ``"exact"``, ``"as printed"`` or ``"as run"``.
        caption
            As in `tables.show`.
        regenerated
            Show our numbers, at the paper's digits, in place of the paper's. Where the two
            differ, the cell has both.
        """
        entries = self.to_frame()[self._select(source, None, None)]
        if entries.source.nunique() > 1:
            raise ValueError(f"source must be one of {', '.join(entries.source.unique())}")
        headings = headings or {x: tables.literal(tables.with_symbols(x)) for x in entries.quantity}
        rows = list(entries.row.unique())
        labels = labels or {
            row: {"row": tables.literal(tables.with_symbols(row)).replace(" ", "\u00a0")}
            for row in rows
        }
        mistakes = {
            "headings must name each quantity": set(headings) ^ set(entries.quantity),
            "labels must name each row": set(rows) - set(labels),
            "beside must name readings": set(beside) - {r.replace("_", " ") for r in READINGS},
        }
        for what, unknown in mistakes.items():
            if unknown:
                raise ValueError(f"{what} of {source}, but see {sorted(unknown)}")
        names = pd.DataFrame([labels[row] for row in rows], index=rows)
        return lay_out(entries, headings, names, beside, caption, regenerated, self._links)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """`store` the ledger at `path`."""
        store(self.to_frame().set_index(KEYS), path, overwrite=overwrite)

    def _matching(self, reading: str) -> Mask:
        entries = self._entries
        numbers, digits = (
            entries.printed.map(_digits.number),
            entries.printed.map(_digits.last_digit),
        )
        agrees = _digits.agree(numbers, digits, entries[reading], units=entries.units)
        return agrees | self._accepted.get(reading, False)

    def _accept(self, reading: str, matched: pd.DataFrame) -> None:
        keys = self._entries[KEYS].itertuples(index=False)
        cells = np.array([matched.loc[(source, row), name] for source, row, name in keys], bool)
        self._accepted = {**self._accepted, reading: cells}

    def _select(self, *selections: Selection) -> pd.Series:
        chosen = pd.Series(True, index=self._entries.index)
        for key, selection in zip(KEYS, selections, strict=True):
            if selection is not None:
                names = [selection] if isinstance(selection, str) else list(selection)
                if unknown := set(names) - set(self._entries[key]):
                    raise ValueError(f"the printed table has no {key} named {sorted(unknown)}")
                chosen &= self._entries[key].isin(names)
        if not chosen.any():
            raise ValueError("no printed number fits that source, row and quantity")
        return chosen


def store(table: pd.DataFrame, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a table of results to a CSV file, or check it against the one that is there.

    A file that agrees to a relative 1e-7, or an absolute 1e-9, is left untouched. One that differs
    is an error, unless you pass `overwrite` or set the variable ``INVLIB_ACCEPT=1``.
    """
    path = Path(path)
    if path.exists():
        difference = _difference(path, table)
        if not difference:
            return
        if not overwrite and os.environ.get("INVLIB_ACCEPT") != "1":
            raise ValueError(
                f"{path} is stale: {difference}. If the change is intended, "
                "pass overwrite=True, or in the book run `make accept`"
            )
    text = table.reset_index().to_csv(index=False, float_format="%#.11g", lineterminator="\n")
    _files.write({path: text})


def _as_symbol(name: str) -> str:
    """A name such as ``t_r`` or ``theta1``, as the pages write it."""
    if re.fullmatch(r"[A-Za-z]_[A-Za-z\d]", name):
        return f"${name}$"
    return tables.literal(tables.with_symbols(name))


def _gap(printed: str, value: float) -> float:
    """By what share the paper's number exceeds the value, or 0 if they match."""
    if matches(printed, value):
        return 0
    excess = float(as_decimal(printed)) - value
    return excess / abs(value) if value else excess * np.inf


def _gap_sizes(printed: pd.Series, values: pd.Series) -> dict[str, str]:
    gaps = sorted(map(_gap, printed, values), key=abs)
    return {"median": _percent(gaps[len(gaps) // 2]), "largest": _percent(gaps[-1])}


def _percent(share: float) -> str:
    if not share:
        return "0"
    if np.isinf(share):
        return "∞"
    decimals = max(0, 1 - Decimal(f"{100 * share:.2g}").adjusted())
    return tables.format_cell(100 * share, f"+,.{decimals}f") + "%"


def _decimals(printed: str) -> int:
    return max(0, -int(as_decimal(printed).as_tuple().exponent))


def _check_misprint(printed: str, value: float) -> None:
    """Compare the digits alone, however the sign, a leading zero or a power of ten is written."""
    number = as_decimal(printed)
    last = int(number.as_tuple().exponent)
    rounded = Decimal(f"{Decimal(value).scaleb(-last):.0f}").scaleb(last)
    power = re.search(r"[eE](.+)", printed.replace("−", "-"))
    ours, theirs = (f"{x.scaleb(-int(power[1]) if power else 0):f}" for x in (rounded, number))
    if len(ours) != len(theirs) or sum(a != b for a, b in zip(ours, theirs, strict=True)) != 1:
        raise ValueError(f"{printed} is not a one-digit misprint of {rounded:f}")


def _like_printed(printed: str, value: float) -> str:
    decimals = _decimals(printed)
    if not matches(printed, value, units=100):
        decimals = max(0, min(decimals, 6 - Decimal(f"{value:.10g}").adjusted()))
    return tables.format_cell(value, f".{decimals}f")


def _difference(path: Path, table: pd.DataFrame) -> str:
    """Describe the first way in which a stored table differs, if it does."""
    try:
        data = path.read_bytes()
        text = io.StringIO(data.decode(marked_encoding(data) or "utf-8"))
        stored = pd.read_csv(text, dtype=str, keep_default_na=False)
    except ValueError:
        return "it is not a readable CSV file"
    fresh = table.reset_index()
    if list(stored.columns) != list(fresh.columns) or len(stored) != len(fresh):
        return f"it does not have the {len(fresh)} rows and the columns of this table"
    for name, now in fresh.items():
        if now.dtype == float:
            numbers = pd.to_numeric(stored[name], errors="coerce")
            same = np.isclose(numbers, now, rtol=_STORED_TOLERANCE, atol=1e-9, equal_nan=True)
        else:
            same = stored[name].to_numpy() == now.astype(str).to_numpy()
        if not same.all():
            at = same.argmin()
            where = ", ".join(map(str, fresh.iloc[at, : table.index.nlevels]))
            return f"{name} for {where} is stored as {stored[name][at]} but is now {now[at]}"
    return ""
