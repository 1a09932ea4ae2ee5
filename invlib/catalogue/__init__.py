"""Order policies for a whole catalogue of items."""

import warnings
from typing import TYPE_CHECKING, Any

from invlib._inputs import Mask
from invlib._reader import Note
from invlib.catalogue._columns import is_item
from invlib.catalogue._gathering import Catalogue
from invlib.catalogue._numbers import as_text
from invlib.catalogue._planning import plan_catalogue
from invlib.errors import CatalogueError, CatalogueWarning

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["plan"]


def plan(items: "pd.DataFrame") -> "pd.DataFrame":
    """Find the best policy for each row of `items`, as ``invlib plan`` does for a file.

    The book's page on the catalogue lists the columns. NaN and None count as empty. The result
    has the same index, in the same order, less any row that is skipped, such as a total.
    ``item`` may be the index.

    Warns
    -----
    CatalogueWarning
        Of all that the command would note, such as a column that is ignored.

    Raises
    ------
    CatalogueError
        With every bad row, by its index label and column.

    Examples
    --------
    >>> from invlib import plan
    >>> import pandas as pd
    >>> milk = {"item": "milk", "demand": 40, "order_cost": 25, "holding_cost": 0.02}
    >>> found = plan(pd.DataFrame([milk | {"unit_cost": 1, "shelf_life": 8, "decay_shape": 3}]))
    >>> found.loc[0, ["cycle", "order_quantity"]].astype(float).round(1).to_dict()
    {'cycle': 4.4, 'order_quantity': 180.9}
    """
    import pandas as pd

    if not isinstance(items, pd.DataFrame):
        raise TypeError(f"items must be a pandas DataFrame, not {type(items).__name__}")
    notes: list[str] = []
    try:
        found, kept = _plan(items, notes.append)
    finally:
        for text in notes:
            warnings.warn(text, CatalogueWarning, stacklevel=2)
    return pd.DataFrame(found, index=items.index if kept.all() else items.index[kept])


def _plan(items: "pd.DataFrame", note: Note) -> tuple[dict[str, Any], Mask]:
    columns = [(str(name), column) for name, column in items.items()]
    if not any(is_item(name) for name, _ in columns):
        for level, name in enumerate(map(str, items.index.names)):
            if is_item(name):
                columns.append((name, items.index.get_level_values(level).to_series()))
    catalogue = Catalogue.under([name for name, _ in columns], note, searched=False)
    used = {name: columns[at][1] for name, at in catalogue.positions.items()}
    catalogue.extend(items.index, {name: _cells_of(name, column) for name, column in used.items()})
    try:
        return plan_catalogue(catalogue, catalogue.decimal_mark(expect_point=True), note)
    except CatalogueError as error:
        if used["item"].isna().any():
            error.add_note("pandas reads an item named NA as empty, unless keep_default_na=False")
        raise


def _cells_of(name: str, column: "pd.Series") -> Any:
    if name != "item" and column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=float("nan"))
    values = column.astype(object).where(column.notna(), "").tolist()
    return list(map(str if name == "item" else as_text, values))
