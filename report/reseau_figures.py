"""Drawing a reseau's marks and its distortion."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..schemas.arrays import Bools, Floats
from .figures import DRAWING

_COLUMNS = 3


def draw_vectors(path: Path, target: Floats, systematic_px: Mapping[str, Floats]) -> None:
    """For each group, an arrow from each mark's calibrated place by its systematic distortion, all at one scale."""
    from matplotlib.figure import Figure

    longest_px = max(max(float(np.nanpercentile(np.hypot(*v.T), 95)) for v in systematic_px.values()), 0.01)
    key_px, side = float(f"{longest_px:.1g}"), np.ptp(target, axis=0).max()
    units_a_px = 0.7 * side / math.sqrt(len(target)) / longest_px
    columns, rows = min(len(systematic_px), _COLUMNS), math.ceil(len(systematic_px) / _COLUMNS)
    with DRAWING:
        figure = Figure((max(4.4 * columns, 7), (4.6 if columns > 1 else 7) * rows), dpi=90, layout="constrained")
        for index, (group, vectors) in enumerate(systematic_px.items(), 1):
            axes, seen = (
                figure.add_subplot(rows, columns, index, aspect="equal", xticks=[], yticks=[]),
                np.isfinite(vectors[:, 0]),
            )
            axes.plot(*target[seen].T, "k.", markersize=4)
            axes.plot(*target[~seen].T, "x", color="0.7", markersize=4)
            arrows = axes.quiver(
                *target[seen].T,
                *vectors[seen].T,
                color="#c62828",
                angles="xy",
                scale_units="xy",
                scale=1 / units_a_px,
                width=0.004,
            )
            axes.quiverkey(arrows, 0.8, 1.03, key_px, f"{key_px:g} px", labelpos="W", coordinates="axes")
            axes.margins(0.17 if len(target) < 50 else 0.08)
            axes.set_title(group, loc="left", parse_math=False)
        figure.savefig(path, metadata={"Software": None})


def draw_marks(path: Path, values: Floats, position: Floats, found: Bools, title: str) -> None:
    """A frame, with a ring round each mark that was found and a cross where each other should be."""
    from matplotlib.figure import Figure

    low, high = np.nanpercentile(values, [0.5, 99.5]) if np.isfinite(values).any() else (0, 1)
    with DRAWING:
        figure = Figure(
            (9, 9 * min(max(values.shape[0] / values.shape[1], 0.3), 2) + 0.4), dpi=100, layout="constrained"
        )
        axes = figure.add_subplot(xticks=[], yticks=[])
        axes.imshow(np.sqrt(np.clip(values, low, high) - low), cmap="gray")
        axes.plot(*position[found, ::-1].T, "o", color="#00e676", markerfacecolor="none", markersize=13)
        axes.plot(*position[~found, ::-1].T, "x", color="#ff5252", markersize=6)
        axes.set_title(f"{title}: {found.sum()} of {len(found)} marks found", parse_math=False)
        figure.savefig(path, pil_kwargs={"quality": 85})
