"""Whether a series in a figure can be seen, judged without pixels so that machines agree."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch


def look(artist: Artist) -> str:
    """The settings that could hide a series or bury it under another."""
    style = f"alpha {artist.get_alpha()}, layer {artist.get_zorder():g}"
    if isinstance(artist, Line2D):
        style += f", colour {to_hex(artist.get_color())}, width {artist.get_linewidth():g}"
    return style


def cut_off(figure: Figure) -> list[str]:
    """The pieces of text in a drawn figure that reach outside its frame."""
    texts = [*figure.texts, *(x for legend in figure.legends for x in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, *axes.texts]
        texts += axes.get_legend().get_texts() if axes.get_legend() else []
        for axis in axes._axis_map.values() if axes.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = (x for x in axis.get_major_ticks() if low <= x.get_loc() <= high)
            texts += [axis.label, *(tick.label1 for tick in ticks)]
    frame = figure.bbox.padded(1)
    drawn = (x for x in texts if x.get_visible() and x.get_text().strip())
    return [
        text.get_text()
        for text in drawn
        if not all(frame.contains(*corner) for corner in text.get_window_extent().get_points())
    ]


def share_seen(artist: Artist, axes: Axes) -> float:
    """The share of a series' points that are drawn, and drawn within the axes' limits."""
    alpha = artist.get_alpha()
    if not (axes.get_visible() and artist.get_visible()) or (alpha is not None and alpha < 0.05):
        return 0.0
    if isinstance(artist, Line2D) and not _has_ink(artist):
        return 0.0
    views = [axes.get_xlim(), axes.get_ylim()]
    if hasattr(axes, "get_zlim"):
        views.append(axes.get_zlim())
    points = _points(artist, axes)
    if points is None:
        return 1.0
    points = points[np.isfinite(points).all(axis=1)]
    low, high = np.sort(views).T[:, : points.shape[1]]
    margin = 1e-6 * (high - low)
    inside = ((low - margin <= points) & (points <= high + margin)).all(axis=1)
    return float(inside.mean()) if inside.size else 0.0


def _has_ink(line: Line2D) -> bool:
    stroked = line.get_linestyle() != "None" and line.get_linewidth() > 0
    marked = line.get_marker() not in ("None", "", " ", None) and line.get_markersize() > 0
    *colour, alpha = to_rgba(line.get_color())
    return (stroked or marked) and alpha > 0.05 and min(colour) < 0.97


def _points(artist: Any, axes: Any) -> Any:
    """Points of a series in the units of its axes, or None for text, which may sit outside."""
    if hasattr(artist, "get_data_3d"):
        return np.transpose(artist.get_data_3d())
    if isinstance(artist, Collection) and hasattr(axes, "xy_dataLim"):
        return _spread(*axes.xy_dataLim.get_points().T)
    if isinstance(artist, AxesImage):
        return _spread(*np.reshape(artist.get_extent(), (2, 2)))
    if isinstance(artist, QuadMesh):
        return np.reshape(artist.get_coordinates(), (-1, 2))
    if isinstance(artist, PathCollection):
        return np.ma.filled(artist.get_offsets(), np.nan)
    if isinstance(artist, Collection):
        vertices = np.vstack([np.empty((0, 2)), *(path.vertices for path in artist.get_paths())])
    elif isinstance(artist, Line2D | Patch):
        vertices = np.asarray(artist.get_path().vertices)
    else:
        return None
    return (artist.get_transform() - axes.transData).transform(vertices)


def _spread(across: Any, up: Any) -> Any:
    return np.reshape(np.meshgrid(*(np.linspace(a, b, 9) for a, b in (across, up))), (2, -1)).T
