"""Drawing a map and an adjustment's residuals."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..schemas.arrays import Array, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS_DEG = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60])
_GRATICULE = "#ffd27f"
_SCALE_INCHES = 1.7
DRAWING = threading.Lock()  # Matplotlib's fonts and caches are shared by all figures


@dataclass(frozen=True)
class HeightScale:
    """Red, green and blue from 0 to 1, at equal steps between two heights."""

    tints: Floats
    low_m: float
    high_m: float


def draw_map(path: Path, image: Array, lat_deg: Floats, lon_deg: Floats, scale: HeightScale | None = None) -> None:
    """An image with a labelled graticule. Latitudes and longitudes are on a coarser grid with the same corners.

    The image is of levels, drawn in grey, or else is RGBA and has a `scale`, drawn beside it.
    """
    from matplotlib.figure import Figure

    height, width = image.shape[:2]
    inches = 14 / max(height, width)
    x, y = np.linspace(0, width, lat_deg.shape[1]), np.linspace(0, height, lat_deg.shape[0])
    middle_deg = np.angle(np.nanmean(np.exp(1j * np.radians(lon_deg))), deg=True)
    turned_deg = (lon_deg - middle_deg + 180) % 360 - 180 + middle_deg
    with DRAWING:
        wide, beside = max(width * inches, 1), _SCALE_INCHES if scale else 0
        figure = Figure((wide + beside, max(height * inches, 1, 2 * beside)), dpi=100, facecolor="black")
        axes = figure.add_axes((0, 0, wide / (wide + beside), 1))
        axes.set_axis_off()
        if scale:
            axes.imshow(image, extent=(0, width, height, 0))
            _draw_scale(figure.add_axes(((wide + 0.2) / (wide + beside), 0.2, 0.25 / (wide + beside), 0.6)), scale)
        else:
            low, high = np.nanpercentile(image, [0.2, 99.8])
            axes.imshow(image, cmap="gray", vmin=low, vmax=high, extent=(0, width, height, 0))
        lines = [
            (lat_deg - lat, f"{abs(lat):g}°{'NS'[int(lat < 0)]}") for lat in _round_values(lat_deg) if abs(lat) < 90
        ]
        for lon in {round(lon % 360, 2) for lon in _round_values(turned_deg)}:
            east_deg = (lon_deg - lon + 180) % 360 - 180
            lines.append((np.where(np.abs(east_deg) < 45, east_deg, np.nan), f"{lon:g}°E"))
        for field, label in sorted(lines, key=lambda line: line[1]):
            if (field < 0).any() and (field > 0).any():
                drawn = axes.contour(
                    x, y, field, [0], colors="white" if scale else _GRATICULE, linewidths=0.6, alpha=0.5
                )
                for text in axes.clabel(drawn, fmt={0: label}, fontsize=12):
                    text.set_alpha(1)
        figure.savefig(path, pil_kwargs={"quality": 88})


def draw_residuals(path: Path, x: Floats, y: Floats, before_px: Floats, after_px: Floats) -> None:
    """Where the ties lie and how well they fit, beside histograms from before and after the adjustment."""
    from matplotlib.figure import Figure

    with DRAWING:
        figure = Figure((12, 5.2), dpi=100, layout="constrained")
        places, counts = figure.subplots(1, 2)
        places.set(title=f"{len(x):,} accepted tie points", aspect="equal", xticks=[], yticks=[])
        if len(x):
            span = max(np.ptp(x), np.ptp(y), 1) * 0.52
            middle_x, middle_y = (x.min() + x.max()) / 2, -(y.min() + y.max()) / 2
            square = (middle_x - span, middle_x + span, middle_y - span, middle_y + span)
            cells = places.hexbin(x, -y, after_px, gridsize=min(70, 10 + int(len(x) ** 0.5)), extent=square, vmin=0)
            figure.colorbar(cells, label="mean residual after adjustment, pixels")
        edges = np.geomspace(0.003, 100, 60)
        for values, label in ((before_px, "a priori"), (after_px, "adjusted")):
            counts.stairs(
                np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0], edges, fill=True, alpha=0.6, label=label
            )
        counts.set(xscale="log", xlabel="residual, pixels", ylabel="tie points", title="Before and after")
        counts.xaxis.set_major_formatter("{x:g}")
        counts.legend()
        figure.savefig(path, metadata={"Software": None})


def _draw_scale(axes: "Axes", scale: HeightScale) -> None:
    steps = np.linspace(0, len(scale.tints) - 1, 256)
    colours = np.column_stack([np.interp(steps, np.arange(len(tint)), tint) for tint in scale.tints.T])
    axes.imshow(colours[:, None], origin="lower", aspect="auto", extent=(0, 1, scale.low_m, scale.high_m))
    axes.tick_params(colors="white", labelsize=13, left=False, labelleft=False, right=True, labelright=True)
    axes.set_xticks([])
    axes.set_ylabel("height, m", color="white", fontsize=14)
    axes.yaxis.set_label_position("right")


def _round_values(degrees: Floats) -> list[float]:
    low, high = np.nanmin(degrees), np.nanmax(degrees)
    step = _STEPS_DEG[min(np.searchsorted(_STEPS_DEG, (high - low) / 12), len(_STEPS_DEG) - 1)]
    return (np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step).round(2).tolist()
