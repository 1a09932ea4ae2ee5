"""Run part one of a chapter without the cells that only solve its cycle many times over."""

from unittest.mock import patch

import editing
from invlib import figures
from invlib.cycle import Best


def run_quickly(slug, leaving_out, replacing=None, **changes):
    """Part one with no pictures, no solutions, and no cell that begins as one in `leaving_out`."""
    notebook = editing.edited(slug, replacing, **changes)
    for start in leaving_out:
        assert any(cell.source.startswith(start) for cell in notebook.cells), start
    starts = *leaving_out, "# Solution"
    notebook.cells = [cell for cell in notebook.cells if not cell.source.startswith(starts)]
    with (
        patch.object(editing, "edited", return_value=notebook),
        patch.object(Best, "plot_sensitivity"),
        patch.object(Best, "plot_convexity"),
        patch.object(figures, "show"),
    ):
        return editing.run_part_one(slug)
