"""The data behind a figure, which is the same on every machine though its pixels are not."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text

from figure_visibility import look, share_seen


def plotted(figure: Figure) -> dict[str, dict[str, str]]:
    """Name each series of numbers and each piece of text in a figure, and say how each shows."""
    series, words, looks, seen = {}, {}, {}, {}
    for number, axes in enumerate(figure.axes, start=1):
        legend = axes.get_legend()
        texts = [text for text in axes.texts if text.get_gid() != "decoration"]
        texts += legend.get_texts() if legend else []
        labels = [axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]
        scales = [axes.get_xscale(), axes.get_yscale()]
        words[f"panel {number}"] = "; ".join([*labels, *scales, *(t.get_text() for t in texts)])
        if axes.get_label() == "<colorbar>":
            continue
        artists = [*axes.lines, *axes.collections, *axes.images, *axes.patches, *axes.texts]
        artists = [artist for artist in artists if artist.get_gid() != "decoration"]
        for position, artist in enumerate(artists, start=1):
            label = str(artist.get_label())
            name = label if label and not label.startswith("_") else type(artist).__name__
            item = f"panel {number}, item {position} ({name})"
            for part, values in _numbers(artist, axes):
                flat: Any = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()
                series[f"{item}: {part}"] = " ".join(f"{value:.7g}" for value in flat)
            looks[item], seen[item] = look(artist), f"{share_seen(artist, axes):.3f}"
        limits = [*axes.get_xlim(), *axes.get_ylim(), *getattr(axes, "get_zlim", tuple)()]
        for part, pair in zip("xyz", np.reshape(limits, (-1, 2)), strict=False):
            looks[f"panel {number}, limits: {part}"] = f"{pair[0]:.7g} {pair[1]:.7g}"
        if axes.axison and not artists:
            seen[f"panel {number}"] = "0"
    return {"series": series, "words": words, "looks": looks, "seen": seen or {"the figure": "0"}}


def _numbers(artist: Artist, axes: Axes) -> Iterator[tuple[str, Any]]:
    if hasattr(artist, "get_data_3d"):
        yield from zip("xyz", artist.get_data_3d(), strict=True)
    elif hasattr(artist, "_offsets3d"):
        yield from zip("xyz", artist._offsets3d, strict=True)
    elif isinstance(artist, Line2D):
        yield from zip("xy", np.transpose(artist.get_xydata()), strict=True)
    elif isinstance(artist, ContourSet):
        # The number of vertices can change with the last bit, so sum up each level instead.
        yield "levels", artist.levels
        outlines = [_outline(path.to_polygons(closed_only=False)) for path in artist.get_paths()]
        yield from zip(("length", "middle x", "middle y"), np.transpose(outlines), strict=True)
    elif isinstance(artist, Collection) and hasattr(axes, "xy_dataLim"):
        if artist.get_array() is None:
            raise ValueError("give a 3-D surface a cmap, or its heights cannot be checked")
        yield "z", artist.get_array()
        yield from zip("xy", axes.xy_dataLim.get_points().T, strict=True)
    elif isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        yield from {"x": corners[0, :, 0], "y": corners[:, 0, 1], "z": artist.get_array()}.items()
    elif isinstance(artist, AxesImage):
        yield from {"extent": artist.get_extent(), "z": artist.get_array()}.items()
    elif isinstance(artist, Collection):
        points = [artist.get_offsets(), *(path.vertices for path in artist.get_paths())]
        yield from zip("xy", np.vstack(points).T, strict=True)
        if artist.get_array() is not None:
            yield "z", artist.get_array()
    elif isinstance(artist, Patch):
        corners = artist.get_patch_transform().transform(artist.get_path().vertices)
        yield from zip("xy", corners.T, strict=True)
    elif isinstance(artist, Text):
        place = artist.xy if isinstance(artist, Annotation) else artist.get_unitless_position()
        yield from {"x": axes.convert_xunits(place[0]), "y": axes.convert_yunits(place[1])}.items()


def _outline(lines: list[Any]) -> list[float]:
    """The total length of some lines, and their centre of mass."""
    steps = [np.stack([line[:-1], line[1:]]) for line in lines if len(line) > 1]
    first, last = np.concatenate(steps, axis=1) if steps else np.zeros((2, 1, 2))
    lengths = np.hypot(*(last - first).T)
    return [lengths.sum(), *(lengths @ (first + last) / 2 / (lengths.sum() or 1))]
