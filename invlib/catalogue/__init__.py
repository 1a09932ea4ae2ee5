"""Order policies for a whole catalogue of items."""

import warnings
from typing import TYPE_CHECKING, Any

from invlib.catalogue._columns import match_header
from invlib.catalogue._numbers import as_text
from invlib.catalogue._planning import Catalogue, plan_catalogue
from invlib.errors import CatalogueError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["plan"]


def plan(items: "pd.DataFrame") -> "pd.DataFrame":
    """Find the best policy for each row of `items`, as ``invlib plan`` does for a file.

    The book's page on the catalogue lists the columns. NaN and None count as empty. The result
    has the same index, in the same order.

    Raises
    ------
    CatalogueError
        With every bad row, by its index label and column.

    Examples
    --------
    >>> import pandas as pd
    >>> milk = {"item": "milk", "demand": 40, "order_cost": 25, "holding_cost": 0.02}
    >>> found = plan(pd.DataFrame([milk | {"unit_cost": 1, "shelf_life": 8, "decay_shape": 3}]))
    >>> found.loc[0, ["cycle", "order_quantity"]].astype(float).round(1).to_dict()
    {'cycle': 4.4, 'order_quantity': 180.9}
    """
    import pandas as pd

    if not isinstance(items, pd.DataFrame):
        raise TypeError(f"items must be a pandas DataFrame, not {type(items).__name__}")
    positions, ignored = match_header([str(name) for name in items.columns])
    for name, lookalike in ignored.items():
        if lookalike:
            warnings.warn(f"ignored the column {name!r}; it is not {lookalike}", stacklevel=2)

    def cells(name: str, column: Any) -> Any:
        if name != "item" and column.dtype.kind in "iuf":
            return column.to_numpy(dtype=float, na_value=float("nan"))
        values = column.astype(object).where(column.notna(), "").tolist()
        return list(map(str if name == "item" else as_text, values))

    catalogue = Catalogue()
    catalogue.extend(items.index, {n: cells(n, items.iloc[:, at]) for n, at in positions.items()})
    try:
        found = plan_catalogue(catalogue, catalogue.decimal_mark(expect_point=True), warnings.warn)
        return pd.DataFrame(found, index=items.index)
    except CatalogueError as error:
        if "item" in positions and items.iloc[:, positions["item"]].isna().any():
            error.add_note("pandas reads an item named NA as empty, unless keep_default_na=False")
        raise
