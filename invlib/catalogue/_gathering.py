"""A catalogue as it is read, from a file or a DataFrame, before any check of its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from invlib._reader import Note
from invlib.catalogue._columns import NUMBERS, REQUIRED, in_percent, match_header, score_header
from invlib.catalogue._numbers import NumberColumn
from invlib.errors import CatalogueError


@dataclass
class Catalogue:
    """`positions` are the columns' places in the header; `labels` are row numbers or an index."""

    positions: dict[str, int]
    labels: list[Any] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    numbers: dict[str, NumberColumn] = field(default_factory=dict)
    malformed: dict[int, str] = field(default_factory=dict)

    @classmethod
    def under(cls, header: list[str], note: Note, *, searched: bool = True) -> Self:
        """An empty catalogue with these columns. A `searched` header may turn out to be none."""
        if searched and not score_header(header):
            raise CatalogueError([f"found no header row with the columns {', '.join(REQUIRED)}"])
        catalogue = cls(match_header(header, note))
        for name, at in catalogue.positions.items():
            if name != "item":
                catalogue.numbers[name] = NumberColumn(
                    NUMBERS[name].is_rate, in_percent(header[at])
                )
        return catalogue

    def extend(self, labels: Iterable[Any], cells: Mapping[str, Any]) -> None:
        self.labels.extend(labels)
        self.names.extend(cells["item"])
        for name, column in self.numbers.items():
            column.extend(cells[name])

    def note_nameless(self, first_rows: dict[int, int], note: Note) -> None:
        if first_rows and not self.malformed:
            column, row = min(first_rows.items())
            more = f", and {len(first_rows) - 1} more like it" if len(first_rows) > 1 else ""
            note(f"ignored column number {column}, which has no heading (see row {row}){more}")

    def decimal_mark(self, expect_point: bool) -> str | None:
        """The decimal mark that the numbers show, if they agree on one."""
        columns = self.numbers.values()
        marks = set[str]().union(*(column.decimal_marks for column in columns))
        if not marks and expect_point and not any(column.doubtful[","] for column in columns):
            return "."
        return marks.pop() if len(marks) == 1 else None
