"""Edit a chapter's two open cells as a reader would, and run it."""

import re
from pathlib import Path

import nbformat
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
PAPERS = ["weibull_salvage", "exponential_demand", "quadratic_price", "two_warehouses"]
PAPERS += ["ramp_production"]


def edited(slug, **changes):
    """The notebook, with new text for some inputs or assumptions."""
    notebook = nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4)
    cells = [c for c in notebook.cells if {"try-it", "assumptions"} & {*c.metadata.get("tags", [])}]
    for name, text in changes.items():
        pattern, count = rf'^({name} = ).*|^(    "{name}": )[^,]*', 0
        for cell in cells:
            cell.source, found = re.subn(pattern, rf"\1\g<2>{text}", cell.source, flags=re.M)
            count += found
        assert count == 1, f"{name} does not stand once in the open cells"
    return notebook


def run_part_one(slug, **changes):
    """Its variables, and all the Markdown that it shows."""
    shell, variables = InteractiveShell.instance(), {}
    with capture_output() as captured:
        for cell in edited(slug, **changes).cells:
            if cell.source.startswith("## Part two"):
                break
            if cell.cell_type == "code":
                exec(cell.source, variables)
    shell.clear_instance()
    return variables, "\n".join(out.data.get("text/markdown", "") for out in captured.outputs)
