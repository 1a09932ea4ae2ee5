"""Tell the rows that add up others from the items."""

import re
from math import isclose

import numpy as np

from invlib._inputs import Array, Mask

_WORDS = re.compile(r"\b((sub|grand)?tota(ls?|le|al)|sum|(zwischen)?summe|gesamt|suma)\b|[合小]計")


def find_totals(
    names: list[str], unnamed: Mask, demand: Array, empty_costs: Array
) -> tuple[Mask, Mask]:
    """The rows to skip, and the rows that may be totals but are planned all the same.

    A product can be named Total, and a sum can be named anything. So a row is skipped only if it
    could not be planned anyway, and shows two signs of being a total.
    """
    named = np.zeros(len(names), dtype=bool)
    # Looking for plain stems first is ten times as quick as the pattern.
    text = "\n".join(names).lower()
    if any(stem in text for stem in ("tota", "sum", "gesamt", "計")):
        named[:] = [bool(_WORDS.search(name.lower())) for name in names]
    bare = unnamed | (empty_costs == 2)
    adds_up = _adds_up(np.nan_to_num(demand, posinf=0).tolist(), (named | bare).tolist())
    signs = named.astype(int) + bare + adds_up
    skipped = (unnamed | (empty_costs > 0) | np.isnan(demand)) & (signs > 1)
    return skipped, (named | adds_up) & ~skipped


def _adds_up(demands: list[float], may_be_total: list[bool]) -> Mask:
    """Whose demand is that of the items since the last total, of all above, or of all below."""
    found = np.zeros(len(demands), dtype=bool)
    group = whole = 0.0
    size = 0
    for row, demand in enumerate(demands):
        # Few rows are large enough to be a sum, and ruling out the rest is quick. Two items
        # often share a demand, so a sum of one needs some other sign.
        if demand > 0.99 * group and (
            (isclose(demand, group) and (size > 1 or may_be_total[row]))
            or (whole > group and isclose(demand, whole))
        ):
            found[row], group, size = True, 0.0, 0
        else:
            group, whole, size = group + demand, whole + demand, size + (demand > 0)
    if len(demands) > 2 and demands[0] > max(demands[1:]) and isclose(2 * demands[0], whole):
        found[0] = True
    return found
