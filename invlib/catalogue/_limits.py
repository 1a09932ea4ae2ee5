"""How large a file may be, and how many rows are held as text at once."""

from invlib.errors import CatalogueError

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
PIECE = 2_000


def check_size(size: int, how: str = "") -> None:
    if size > MOST_BYTES:
        raise CatalogueError([f"it is over the limit of {MOST_BYTES // 10**6} MB{how}; split it"])


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise CatalogueError([f"it is over the limit of {MOST_ROWS:,} rows; split it"])
