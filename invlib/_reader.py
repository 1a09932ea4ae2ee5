"""Split a text file into rows of cells, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, TypeAlias

Note: TypeAlias = Callable[[str], None]
Rows: TypeAlias = Iterator[tuple[int, list[str]]]

HEADER_WITHIN = 100
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254"]


class UnreadableError(ValueError):
    """The file as a whole cannot be read."""


@dataclass
class TextTable:
    """A file that can be gone through again and again, and is never held in memory."""

    file: IO[bytes]
    encoding: str
    separator: str = ","
    skip_spaces: bool = False

    def rows(self, *, strict: bool = False) -> Rows:
        """The rows that hold something, numbered as a spreadsheet would."""
        number = 0
        with self._text() as text:
            reader = csv.reader(
                text, delimiter=self.separator, skipinitialspace=self.skip_spaces, strict=strict
            )
            try:
                for number, cells in enumerate(reader, 1):
                    if "".join(cells).strip():
                        yield number, cells
            except csv.Error as error:
                raise UnreadableError(f"row {number + 1}: check its quotes ({error})") from None

    def blocks(self) -> Iterator[str]:
        with self._text() as text:
            while block := text.read(1 << 20):
                yield block

    def find_header(self, score: Callable[[list[str]], int]) -> tuple[int, list[str]]:
        """Settle the separator, and return the first of the rows that `score` likes best."""
        found = []
        for self.separator in ",;\t|":
            found += [(self.separator, row) for row in islice(self.rows(), HEADER_WITHIN)]
        self.separator, header = max(found, key=lambda f: score(f[1][1]), default=(",", (0, [])))
        return header

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, encoding=self.encoding, newline="")
        try:
            yield text
        except UnicodeError:
            raise UnreadableError(f"it is not {self.encoding} text; save it as UTF-8") from None
        finally:
            # Left attached, the wrapper would close the file.
            if not self.file.closed:
                text.detach()


def marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def find_encoding(file: IO[bytes], given: str | None, note: Note, remedy: str) -> str:
    """The encoding that is marked, given or guessed. `remedy` says how to overrule a guess."""
    file.seek(0)
    start = file.read(400)
    if known := marked_encoding(start) or given:
        return known
    if start.count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    sound = broken = 0
    for block in _accented_blocks(file):
        kept = block.decode("utf-8", "ignore")
        sound += len(kept) - len(kept.encode("ascii", "ignore"))
        broken += len(block.decode("utf-8", "replace")) - len(kept)
    if not broken:
        return "utf-8"
    file.seek(0)
    lines = (
        (n, line) for n, line in enumerate(file, 1) if line.decode(errors="ignore").encode() != line
    )
    numbers, sample = zip(*islice(lines, 200), strict=True)
    # Another code page passes for UTF-8 here and there, but never in most of its letters.
    if sound >= broken:
        raise UnreadableError(f"line {numbers[0]} is not UTF-8: retype it, or {remedy}")
    encoding = _code_page(b" ".join(_accented_cells(b"".join(sample))), remedy)
    doubts = _doubts(file, encoding)
    note(f"it is not UTF-8, so read it as {encoding}; {remedy} if this looks wrong: {doubts}")
    return encoding


def _accented_blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(1 << 20) + file.readline():
        if not block.isascii():
            yield block


def _accented_cells(data: bytes) -> list[bytes]:
    return [cell for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii()]


def _code_page(words: bytes, remedy: str) -> str:
    # Western European words have few accents in a row; other scripts have nothing else.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise UnreadableError(f"its code page is unclear; {remedy}")
    return best.encoding


def _doubts(file: IO[bytes], encoding: str) -> str:
    """Names that show each accented letter, led by those that other code pages read otherwise."""
    seen, names = bytes(range(128)), []
    for block in _accented_blocks(file):
        for cell in _accented_cells(block) if block.translate(None, seen) else ():
            if new := cell.translate(None, seen):
                seen += bytes(set(new))
                names.append(cell[max(0, cell.index(new[0]) - 40) :][:80])

    def disagreement(name: bytes) -> int:
        return len({name.decode(page, "replace") for page in _LATIN_PAGES})

    names.sort(key=disagreement, reverse=True)
    return ", ".join(repr(name.decode(encoding, "replace")) for name in names[:8])
