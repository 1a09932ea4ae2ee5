"""The book's figure style, and the plots that several chapters share."""

import io
import json
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from invlib.chapter._plotted import plotted
from invlib.chapter.sensitivity import parse

__all__ = [
    "COLOURS",
    "READINGS",
    "contours",
    "mark",
    "new",
    "sensitivity",
    "show",
    "stock_and_cost",
    "surface",
]

#: The Okabe–Ito palette, which colour-blind readers can tell apart.
COLOURS = {
    "printed": "#000000",
    "as printed": "#D55E00",
    "as run": "#CC79A7",
    "exact": "#0072B2",
    "extension": "#009E73",
    "reproduced": "#009E73",
    "explained": "#E69F00",
    "unexplained": "#444444",
    "guide": "#888888",
}
_DASHES = {"as printed": "--", "as run": "-.", "exact": "-", "extension": ":"}
#: Keywords for ``axes.plot``: a colour, a line style and a label for each reading.
READINGS: dict[str, dict[str, Any]] = {
    name: {"color": COLOURS[name], "linestyle": dashes, "label": name}
    for name, dashes in _DASHES.items()
} | {"printed": {"color": "k", "linestyle": "", "marker": "o", "mfc": "none", "label": "printed"}}

_DPI = 130
_SHADES = mpl.colors.LinearSegmentedColormap.from_list("shades", ["#FBFAF2", "#C4D5D9", "#7C98A8"])
_STYLE: dict[Any, Any] = {
    # A white card reads the same in the light and the dark theme.
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": "cycler(color=['#0072B2', '#E69F00', '#009E73', '#56B4E9'])",
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def new(rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any) -> Any:
    """Start a figure of the page's width, and return it and its axes like ``plt.subplots``.

    This also sets Matplotlib's defaults to the book's style.
    """
    mpl.rcParams.update(_STYLE)
    figure = Figure(figsize=(7.2, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def mark(axes: Axes, *point: float, reading: str, label: str | None = None) -> None:
    """Mark a `reading`'s optimum with a star, or the printed policy with a ring."""
    shape: dict[str, Any] = (
        {"marker": "o", "markersize": 9, "mfc": "none", "markeredgewidth": 1.4}
        if reading == "printed"
        else {"marker": "*", "markersize": 13, "markeredgecolor": "white", "markeredgewidth": 0.6}
    )
    if label is None:
        label = "printed policy" if reading == "printed" else f"{reading} optimum"
    where = ([coordinate] for coordinate in point)
    axes.plot(*where, linestyle="", color=COLOURS[reading], label=label, zorder=9, **shape)


def contours(axes: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike, levels: ArrayLike) -> None:
    """Shade a surface between the given `levels`, and label them."""
    heights = np.asarray(levels, dtype=float)
    bands = mpl.colors.BoundaryNorm(heights, _SHADES.N, extend="both")
    axes.contourf(x, y, z, levels=heights, cmap=_SHADES, norm=bands, extend="both")
    lines = axes.contour(x, y, z, levels=heights, colors="#44525A", linewidths=0.6)
    # Labels cut the lines where fonts decide, so the check rests on the shaded bands.
    lines.set_gid("decoration")
    for label in axes.clabel(lines, fmt="%.7g", fontsize=8, colors="k"):
        label.set_gid("decoration")


def surface(axes: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Any:
    """Replace `axes` with a 3-D view of a surface, and return the new axes."""
    figure: Any = axes.figure
    solid = figure.add_subplot(axes.get_subplotspec(), projection="3d", computed_zorder=False)
    axes.remove()
    solid.plot_surface(x, y, z, cmap=_SHADES, edgecolor="#44525A", lw=0.2, rstride=1, cstride=1)
    solid.locator_params(nbins=4)
    solid.tick_params(labelsize=8, pad=0)
    solid.set_box_aspect(None, zoom=0.85)
    solid.set_anchor("W")
    figure.get_layout_engine().set(wspace=0.1)
    return solid


def stock_and_cost(
    times: ArrayLike,
    stock: ArrayLike,
    surface: tuple[ArrayLike, ArrayLike, ArrayLike],
    best: tuple[float, float],
    *,
    names: tuple[str, str, str],
) -> Figure:
    """Draw a policy's stock curve beside a map of its objective, with levels chosen to suit.

    `surface` is x, y and the objective, which may be NaN. `names` names those three.
    """
    figure, (curve, landscape) = new(1, 2)
    curve.axhline(0, color=COLOURS["guide"], linewidth=0.8)
    curve.plot(times, stock, color=COLOURS["exact"])
    curve.set(title="one cycle", xlabel="time", ylabel="stock (units)")
    heights = np.nanquantile(np.asarray(surface[2], dtype=float), np.linspace(0.04, 0.96, 6))
    digits = -int(np.floor(np.log10(np.diff(heights).min() + 1e-9 * np.abs(heights).max())))
    contours(landscape, *surface, levels=np.unique(heights.round(digits)))
    mark(landscape, *best, reading="exact")
    landscape.set(xlabel=names[0], ylabel=names[1], title=names[2])
    result: Figure = figure
    return result


def sensitivity(axes: Axes, readings: Mapping[str, pd.Series], name: str) -> None:
    """Plot one quantity against the input called `name`, with a line for each reading.

    Each series is indexed by changes, as from `sensitivity.one_at_a_time`. Among percentage
    changes, the row ``base`` is drawn at 0 and rows that set a value are left out.
    """
    for reading, series in readings.items():
        rows = dict(zip(series.index.get_level_values(-1), series.astype(float), strict=True))
        ours = [row for row in rows if row != "base" and parse(row)[0] == name]
        if not ours:
            raise ValueError(f"the readings {reading!r} have no row that changes {name!r}")
        ours = [row for row in ours if "%" in row] or ours
        points = {parse(row)[1]: rows[row] for row in ours}
        if "%" in ours[0] and "base" in rows:
            points[0.0] = rows["base"]
        axes.plot(*zip(*sorted(points.items()), strict=True), **READINGS[reading])


def show(figure: Figure, *, caption: str, alt: str) -> None:
    """Display a figure in a notebook, with its `caption` and its `alt` text.

    The plotted data is stored beside the picture, for the tests to compare. Panels share one
    legend, below them, unless one of them has its own.
    """
    from IPython.display import display

    _add_legend(figure)
    metadata = {"alt": alt, "plotted": json.dumps(plotted(figure), ensure_ascii=False)}
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
    publish: Any = display
    publish(
        {"image/png": picture.getvalue(), "text/plain": alt},
        metadata={"invlib": metadata, "image/png": {"alt": alt}},
        raw=True,
    )
    publish({"text/markdown": f"**Figure.** {caption}", "text/plain": caption}, raw=True)


def _add_legend(figure: Figure) -> None:
    if figure.legends or any(axes.get_legend() for axes in figure.axes):
        return
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        columns = len(entries) if len(entries) <= 4 else 3
        figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns
        )
