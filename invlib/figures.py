"""The book's figure style, and the plots that several chapters share."""

import io
import re
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from invlib import tables
from invlib._inputs import Array
from invlib.sensitivity import find_name, parse

__all__ = [
    "COLOURS",
    "READINGS",
    "bars",
    "contours",
    "cycle",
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
    name: {"color": COLOURS[name], "linestyle": dashes, "label": tables.NAMES.get(name, name)}
    for name, dashes in _DASHES.items()
} | {"printed": {"color": "k", "linestyle": "", "marker": "o", "mfc": "none", "label": "paper"}}

#: What each kind of figure shows, by the label that it carries.
CAPTIONS = {
    "convexity": "the objective around the optimum",
    "cycle": "the stock through one cycle",
    "sensitivity": "how the optimum moves when each input rises by 10%",
}

_OPTIMA = {
    "printed": "the paper's policy",
    "as printed": "optimum of its formulas",
    "as run": "reconstructed optimum",
}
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


class _SelfShowing(Figure):
    """A figure that a notebook displays when it ends a cell, with no help from pyplot."""

    def _repr_png_(self) -> bytes:
        return _as_png(self)


def new(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any
) -> tuple[Figure, Any]:
    """Start a figure of the page's width, and return it and its axes like ``plt.subplots``.

    This also sets Matplotlib's defaults to the book's style.
    """
    mpl.rcParams.update(_STYLE)
    figure = _SelfShowing(figsize=(7.2, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def mark(axes: Axes, *point: float, reading: str, label: str | None = None) -> None:
    """Mark a `reading`'s optimum with a star, or the printed policy with a ring."""
    shape: dict[str, Any] = (
        {"marker": "o", "markersize": 9, "mfc": "none", "markeredgewidth": 1.4}
        if reading == "printed"
        else {"marker": "*", "markersize": 13, "markeredgecolor": "white", "markeredgewidth": 0.6}
    )
    if label is None:
        label = _OPTIMA.get(reading, f"{reading} optimum")
    where = ([coordinate] for coordinate in point)
    axes.plot(*where, linestyle="", color=COLOURS[reading], label=label, zorder=9, **shape)


def contours(
    axes: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike, levels: ArrayLike | None = None
) -> None:
    """Shade a surface between the given `levels`, and label them.

    With none given, the labels are per cents from the bottom of a bowl or the top of a hill.
    """
    if levels is None:
        z = np.asarray(z, dtype=float)
        contours_from(axes, x, y, z, np.nanmin(z) if _is_bowl(z) else np.nanmax(z))
    else:
        _shade(axes, x, y, z, levels, "%.7g")


def contours_from(axes: Axes, x: ArrayLike, y: ArrayLike, z: Array, best: float) -> None:
    """Shade a surface by up to four round per cents from its `best` value.

    Where `z` is a masked array, the masked part is shaded but has no lines.
    """
    gaps = 100 * (np.asarray(z) - best) / abs(best)
    shown = np.ma.array(gaps, mask=np.ma.getmask(z))
    round_numbers = np.outer(10.0 ** np.arange(-9, 9), [1, 2, 5]).ravel()
    count = max(2, round_numbers.searchsorted(np.nanquantile(np.abs(shown.compressed()), 0.9)))
    levels = np.sort(np.sign(np.nanmean(gaps)) * round_numbers[:count][-4:])
    _shade(axes, x, y, shown, levels, {level: f"{level:+g}%".replace("-", "−") for level in levels})


def _shade(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    levels: ArrayLike,
    style: str | dict[float, str],
) -> None:
    heights = np.asarray(levels, dtype=float)
    bands = mpl.colors.BoundaryNorm(heights, _SHADES.N, extend="both")
    # The best policies are the palest, on a hill as in a bowl.
    shades = _SHADES.reversed() if isinstance(style, dict) and heights[0] < 0 else _SHADES
    axes.contourf(x, y, np.asarray(z), levels=heights, cmap=shades, norm=bands, extend="both")
    lines = axes.contour(x, y, z, levels=heights, colors="#44525A", linewidths=0.6)
    # Labels cut the lines where fonts decide, so the check rests on the shaded bands.
    lines.set_gid("decoration")
    for label in axes.clabel(lines, fmt=style, fontsize=8.5, colors="k"):
        # A label on the very edge would be half outside the panel.
        places = zip(label.get_position(), (axes.get_xlim(), axes.get_ylim()), strict=True)
        shares = [(at - low) / (high - low) for at, (low, high) in places]
        x_share, y_share = np.clip(shares, 0.04, 0.96)
        label.set(gid="decoration", clip_on=False, in_layout=False, zorder=7)
        label.set(position=(x_share, y_share), transform=axes.transAxes)


def _is_bowl(z: Array) -> bool:
    rim = np.concatenate([z[0], z[-1], z[:, 0], z[:, -1]])
    return bool(np.nanmean(rim) > np.nanmean(z))


def cycle(
    times: ArrayLike, stock: ArrayLike, stages: Mapping[str, tuple[float, str]]
) -> tuple[Figure, Axes]:
    """Sketch one cycle with no scale, and return its figure and axes.

    `stages` maps the name of the time at which each stage ends to that time and a few words.
    """
    figure, axes = new(height=2.9)
    ends = [0, *(end for end, _ in stages.values())]
    axes.axhline(0, color=COLOURS["guide"], linewidth=0.8)
    axes.plot(times, stock, color=COLOURS["exact"], zorder=3)
    for start, (end, words) in zip(ends, stages.values(), strict=False):
        axes.axvline(end, color=COLOURS["guide"], linestyle=":", linewidth=1)
        axes.text((start + end) / 2, 1.02, words, ha="center", transform=axes.get_xaxis_transform())
    axes.set_xticks(ends, ["0", *stages], fontsize=11)
    axes.set(xlabel="time $t$", ylabel="stock (units)", yticks=[0], xlim=(0, 1.01 * ends[-1]))
    return figure, axes


def bars(shifts: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """Draw `sensitivity.shifts`, with a panel for each column in `titles`, largest moves first."""
    shown = shifts[list(titles)].round(4)
    shown = shown.loc[shown.abs().sum(axis=1).sort_values(kind="stable").index]
    figure, panels = new(1, len(titles), height=0.8 + 0.2 * len(shown), sharey=True, squeeze=False)
    for axes, (column, title) in zip(panels.flat, titles.items(), strict=True):
        drawn = axes.barh(range(len(shown)), shown[column].fillna(0), color=COLOURS["exact"])
        words = [tables.format_cell(x, "+.1f") or "no policy found" for x in shown[column]]
        for label in axes.bar_label(drawn, words, padding=3, fontsize=8.5):
            label.set_gid("decoration")
        reach = (1.1 + 0.22 * len(titles)) * np.fmax(shown[column].abs().max(), 0.1)
        axes.axvline(0, color=COLOURS["guide"], linewidth=0.8)
        axes.set(xlabel=f"change in {title} (%)", xlim=(-reach, reach))
    names = [re.sub(r"^\w_\w$", r"$\g<0>$", tables.with_symbols(name)) for name in shown.index]
    panels[0, 0].set(yticks=range(len(shown)), yticklabels=names, ylabel="input raised by 10%")
    figure.set_label("sensitivity")
    return figure


def surface(axes: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Any:
    """Replace `axes` with a 3-D view of a surface, and return the new axes."""
    figure: Any = axes.figure
    solid = figure.add_subplot(axes.get_subplotspec(), projection="3d", computed_zorder=False)
    axes.remove()
    shades = _SHADES if _is_bowl(np.asarray(z, dtype=float)) else _SHADES.reversed()
    solid.plot_surface(x, y, z, cmap=shades, edgecolor="#44525A", lw=0.2, rstride=1, cstride=1)
    solid.locator_params(nbins=4)
    solid.tick_params(labelsize=8, pad=0)
    solid.tick_params(axis="z", pad=4)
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
    """Draw a policy's stock curve beside a map of its objective, in per cents from the best.

    `surface` is x, y and the objective, which may be NaN. `names` names those three.
    """
    figure, (curve, landscape) = new(1, 2)
    curve.axhline(0, color=COLOURS["guide"], linewidth=0.8)
    curve.plot(times, stock, color=COLOURS["exact"])
    curve.set(title="the best cycle", xlabel="time", ylabel="stock (units)")
    contours(landscape, *surface)
    mark(landscape, *best, reading="exact")
    landscape.set(xlabel=names[0], ylabel=names[1], title=names[2])
    return figure


def sensitivity(axes: Axes, readings: Mapping[str, pd.Series], name: str) -> None:
    """Plot one quantity against the input called `name`, with a line for each reading.

    Each series is indexed by changes, as from `sensitivity.one_at_a_time`. Among percentage
    changes, the row ``base`` is drawn at 0 and rows that set a value are left out.
    """
    for reading, series in readings.items():
        rows = dict(zip(series.index.get_level_values(-1), series.astype(float), strict=True))
        ours = [row for row in rows if _changes_only(row, name)]
        if not ours:
            raise ValueError(f"the readings {reading!r} have no row that changes {name!r}")
        ours = [row for row in ours if "%" in row] or ours
        points = {parse(row)[1]: rows[row] for row in ours}
        if "%" in ours[0] and "base" in rows:
            points[0.0] = rows["base"]
        axes.plot(*zip(*sorted(points.items()), strict=True), **READINGS[reading])


def _changes_only(row: str, name: str) -> bool:
    is_single = row.count("=") + row.count("%") == 1
    return is_single and find_name(parse(row)[0], [name]) is not None


def show(figure: Figure, *, caption: str, alt: str) -> None:
    """Display any Matplotlib figure in a notebook, with its `caption` and its `alt` text.

    A caption may begin with its number, as in ``"Figure 2. The cost."``. Panels share one legend,
    below them, unless one of them has its own.
    """
    from IPython.display import display

    display(
        {"image/png": _as_png(figure), "text/plain": alt},
        metadata={"invlib": {"alt": alt}, "image/png": {"alt": alt}},
        raw=True,
    )
    headed = tables.numbered(caption)
    tables.say(f"**Figure.** {caption}" if headed == caption else headed)


def _as_png(figure: Figure) -> bytes:
    add_legend(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
    return picture.getvalue()


def add_legend(figure: Figure) -> None:
    """Give the panels one legend, below them, unless there is one already."""
    if figure.legends or any(axes.get_legend() for axes in figure.axes):
        return
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        usual = len(entries) if len(entries) <= 4 else 3
        for columns in range(usual, 0, -1):
            legend = figure.legend(
                list(entries.values()), list(entries), loc="outside lower center", ncols=columns
            )
            if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
                break
            legend.remove()
