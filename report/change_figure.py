"""Drawing a change."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..schemas.arrays import Floats
from ..schemas.change import Change
from ..schemas.grid import MapGrid
from .figures import DRAWING

_FRAME_PX = 6


def draw_change(path: Path, change: Change, images_db: Sequence[Floats], view: MapGrid, pixel_km: float) -> None:
    """Before, expected and after on one grey scale, then the difference. Each image spans the square `view`."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    both_db = np.concatenate([image[np.isfinite(image)] for image in images_db[:3]])
    grey, limit_db = ("gray", *np.percentile(both_db, [0.5, 99.5])), 1.25 * abs(change.change_db)
    panels = (
        (f"Before: {change.titles[0]}", *grey),
        ("Expected at the later angle, with no change", *grey),
        (f"After: {change.titles[1]}", *grey),
        ("After less expected", "RdBu_r", -limit_db, limit_db),
    )
    corner_km = (np.array(view.offset_of(change.outline)[::-1]) - _FRAME_PX) * pixel_km
    width_km, height_km = (np.array(change.outline.shape[::-1]) + 2 * _FRAME_PX) * pixel_km
    side_km = view.rows * pixel_km
    with DRAWING:
        figure = Figure((16, 4.5), dpi=100)
        figure.suptitle(
            f"{change.change_db:+.1f} dB over {change.area_km2:g} km² at {abs(change.lat_deg):.3f}°"
            f"{'NS'[change.lat_deg < 0]}, {change.lon_deg:.3f}°E. Each panel is {side_km:.0f} km wide."
        )
        for index, (image, (title, colours, low, high)) in enumerate(zip(images_db, panels, strict=True)):
            axes = figure.add_axes((0.004 + 0.235 * index, 0.03, 0.23, 0.818), facecolor="#8a8a70")
            shown = axes.imshow(image, cmap=colours, vmin=low, vmax=high, extent=(0, side_km, side_km, 0))
            axes.add_patch(Rectangle(tuple(corner_km), width_km, height_km, fill=False, color="#ffb000", lw=0.8))
            axes.set(title=title, xticks=[], yticks=[], xlim=(0, side_km), ylim=(side_km, 0))
            if index == 3:
                figure.colorbar(shown, figure.add_axes((0.948, 0.03, 0.009, 0.818)), label="dB")
        figure.savefig(path, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
