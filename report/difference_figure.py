"""Drawing the comparison of two terrain models."""

from pathlib import Path

import numpy as np

from ..schemas.arrays import Floats
from ..schemas.comparison import Comparison


def draw_difference(path: Path, height_m: Floats, difference_m: Floats, found: Comparison) -> None:
    """A, the registered B and their difference, side by side as a PNG, where both have heights."""
    from matplotlib.figure import Figure

    shared = np.isfinite(difference_m)
    rows, cols = (np.flatnonzero(shared.any(axis=axis)) for axis in (1, 0))
    crop = np.s_[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
    first, residual = np.where(shared, height_m, np.nan)[crop], difference_m[crop] - found.mean_m
    figure = Figure((14, 5.4), dpi=100, layout="constrained")
    panels = figure.subplots(1, 3)
    (low, high), reach = np.nanpercentile(first, [0.5, 99.5]), max(3 * found.nmad_m, 0.01)
    panels[1].imshow(first + residual, cmap="cividis", vmin=low, vmax=high)
    for axes, values, colours, limits, label in (
        (panels[:2], first, "cividis", (low, high), "m above 6051 km"),
        (panels[2:], residual, "RdBu_r", (-reach, reach), "m"),
    ):
        drawn = axes[0].imshow(values, cmap=colours, vmin=limits[0], vmax=limits[1])
        figure.colorbar(drawn, ax=list(axes), location="bottom", shrink=0.6, label=label)
    titles = ("B, registered in three axes", "B less A, registered")
    if not found.registered:
        titles = ("B, not registered", "B less A, less the mean")
    for axes, title in zip(panels, ("A", *titles), strict=True):
        axes.set(title=title, xticks=[], yticks=[])
    aside = f"{found.shift_east_m:,.0f} m east, {found.shift_north_m:,.0f} m north and " if found.registered else ""
    figure.suptitle(
        f"B lay {aside}{found.mean_m:,.1f} m up. "
        f"Standard deviation {found.std_m:,.1f} m, NMAD {found.nmad_m:,.1f} m, tilt {1000 * found.tilt:.2f} in 1000."
    )
    figure.savefig(path, format="png", metadata={"Software": None})
