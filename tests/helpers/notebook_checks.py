"""A pytest plugin that adds what nbval lacks: figures, unrun cells and a reader's inputs."""

import base64
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from nbval.plugin import IPyNbCell

import trying_inputs
from editing import PAPERS

ACCEPT = "If the change is intended, run `make accept`."
# Any other tag might tell nbval, nbclient or the book to pass a cell over.
TAGS = {
    "try-it",
    "assumptions",
    "statement",
    "same-fold",
    "web-only",
    "hide-input",
    "hide-cell",
    "hide-output",
}
TESTS = Path(__file__).parent
KERNEL_SETTINGS = {
    "PYTHONSTARTUP": str(TESTS / "record_figures.py"),
    "PYTHONPATH": os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(TESTS)])),
}


def pytest_configure():
    os.environ.update(KERNEL_SETTINGS)


def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, IPyNbCell):
            item.options.update(skip=False, check=True, check_exception=False)


def evasions(cell):
    tags = set(cell.metadata.get("tags", [])) - TAGS
    comments = re.findall(
        r"#\s*(NBVAL_\w+|PYTEST_VALIDATE_\w+|(?:ruff|flake8): *noqa)", cell.source
    )
    return [*sorted(tags), *comments]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not isinstance(item, IPyNbCell):
        return (yield)
    yield
    if item.cell.execution_count != item.cell_num + 1:
        item.raise_cell_error(f"This cell was never run, or was run out of order. {ACCEPT}")
    if found := evasions(item.cell):
        item.raise_cell_error(f"No cell may step out of the checks: remove {', '.join(found)}.")
    stored, fresh = pictures(item.cell.outputs), pictures(item.test_outputs)
    if any("plotted" not in picture["metadata"].get("invlib", {}) for picture in stored + fresh):
        item.raise_cell_error(
            f"Show figures with invlib.figures.show, to have them checked. {ACCEPT}"
        )
    for old, new in zip(stored, fresh, strict=True):
        if faults := unseen(old) + unseen(new):
            item.raise_cell_error("\n".join(["The figure does not show its data:", *faults]))
        if found := differences(data_of(old), data_of(new)):
            name = f"{item.path.stem}-cell-{item.cell_num}.png"
            report = item.config.rootpath / "_build" / "figure-changes" / name
            draw_report(old, new, found, report)
            lines = [f"  {name}: {change}" for name, change in found.items()]
            item.raise_cell_error(
                "\n".join(["The figure changed:", *lines, f"See {report}", ACCEPT])
            )
    code = [cell for cell in item.parent.nb.cells if cell.cell_type == "code"]
    before = code[item.cell_num - 1]
    # The papers' chapters have a live model instead, which test_chapters.py edits.
    if "try-it" in before.metadata.get("tags", []) and item.path.stem not in PAPERS:
        faults = list(trying_inputs.faults(item.parent.kernel.kc, before, item.cell))
        if faults:
            item.raise_cell_error("\n".join(["A reader cannot change the inputs:", *faults]))


def pictures(outputs):
    return [
        out for out in outputs if any(kind.startswith("image/") for kind in out.get("data", ()))
    ]


def data_of(picture):
    return json.loads(picture["metadata"]["invlib"]["plotted"])


def unseen(picture):
    """What is wrong with a figure whatever is stored: it is blank, or part of it is hidden."""
    pixels = imread(io.BytesIO(base64.b64decode(picture["data"]["image/png"])))
    blank = (
        ["  the picture is blank"] if (pixels != pixels[0, 0]).any(axis=-1).mean() < 0.005 else []
    )
    cut_off = picture["metadata"]["invlib"].get("cut_off", [])
    return blank + hidden(data_of(picture)) + [f"  {x!r} is outside the frame" for x in cut_off]


def hidden(data):
    shares = {name: float(share) for name, share in data["seen"].items()}
    return [f"  {name}: {x:.0%} of it can be seen" for name, x in shares.items() if x < 0.5]


def numbers(text):
    return np.array(text.split(), dtype=float)


def differences(old, new):
    """Say how each series or label differs, ignoring moves under 0.1%."""
    found = {}
    for kind in "words", "series":
        for name in sorted(old[kind].keys() ^ new[kind].keys()):
            found[name] = "removed" if name in old[kind] else "added"
    for name, before in old["words"].items():
        if (after := new["words"].get(name, before)) != before:
            found[name] = f"the text was {before!r} and is now {after!r}"
    for name, before in old["looks"].items():
        after = new["looks"].get(name, before)
        if "limits" in name:
            was, now = numbers(before), numbers(after)
            if np.abs(now - was).max() <= 0.01 * np.ptp(was):
                continue
        if after != before:
            found[name] = f"was drawn with {before} and is now drawn with {after}"
    for name, text in old["series"].items():
        before, after = numbers(text), numbers(new["series"].get(name, text))
        if before.size != after.size:
            found[name] = f"had {before.size} values and now has {after.size}"
        elif (moved := _moved(before, after, _panel_size(old, name))).any():
            worst = np.where(moved, np.nan_to_num(np.abs(after - before), nan=np.inf), -1).argmax()
            found[name] = (
                f"{moved.sum()} of {moved.size} values moved, "
                f"the furthest from {before[worst]:g} to {after[worst]:g}"
            )
    return found


def _panel_size(data, name):
    """The largest value on the same axis of the same panel: the yardstick for rounding noise."""
    panel, part = name.split(",")[0], name.rsplit(":", 1)[1]
    alike = [t for n, t in data["series"].items() if n.startswith(f"{panel},") and n.endswith(part)]
    values = numbers(" ".join(alike))
    return np.abs(values[np.isfinite(values)]).max(initial=0)


def _moved(before, after, panel_size):
    finite = before[np.isfinite(before)]
    spread = np.ptp(finite) if finite.size else 0
    # A profit of 19,500 that varies by 50 has visibly moved long before it moves by 0.1%.
    size = np.minimum(np.abs(before), spread)
    with np.errstate(invalid="ignore"):
        near = np.abs(after - before) <= 1e-3 * size + 2e-6 * np.abs(before) + 1e-8 * panel_size
    return ~(
        (near & np.isfinite(before)) | (before == after) | (np.isnan(before) & np.isnan(after))
    )


def draw_report(old, new, found, path):
    """Draw the stored figure, the fresh one, and the first series that differ."""
    series = data_of(old)["series"], data_of(new)["series"]
    names = [name for name in found if all(name in each for each in series)][:4]
    figure = Figure(figsize=(14, 8), layout="constrained")
    top, bottom = figure.subfigures(2)
    for axes, title, picture in zip(
        top.subplots(1, 2), ("stored", "fresh"), (old, new), strict=True
    ):
        axes.imshow(imread(io.BytesIO(base64.b64decode(picture["data"]["image/png"]))))
        axes.set_title(title)
        axes.set_axis_off()
    for position, name in enumerate(names, start=1):
        axes = bottom.add_subplot(1, len(names), position, title=name, xlabel="point")
        axes.plot(numbers(series[0][name]), ".-", label="stored")
        axes.plot(numbers(series[1][name]), "x--", label="fresh")
        axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
