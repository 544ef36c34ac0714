"""Drawing a map and an adjustment's residuals."""

import threading
from pathlib import Path

import numpy as np

from ..schemas.arrays import Floats

_STEPS_DEG = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60])
_GRATICULE = "#ffd27f"
_drawing = threading.Lock()  # Matplotlib's fonts and caches are shared by all figures


def draw_map(path: Path, level: Floats, lat_deg: Floats, lon_deg: Floats) -> None:
    """An image with a labelled graticule. Latitudes and longitudes are on a coarser grid with the same corners."""
    from matplotlib.figure import Figure

    height, width = level.shape
    inches = 14 / max(height, width)
    x, y = np.linspace(0, width, lat_deg.shape[1]), np.linspace(0, height, lat_deg.shape[0])
    middle_deg = np.angle(np.nanmean(np.exp(1j * np.radians(lon_deg))), deg=True)
    turned_deg = (lon_deg - middle_deg + 180) % 360 - 180 + middle_deg
    with _drawing:
        figure = Figure((max(width * inches, 1), max(height * inches, 1)), dpi=100, facecolor="black")
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        low, high = np.nanpercentile(level, [0.2, 99.8])
        axes.imshow(level, cmap="gray", vmin=low, vmax=high, extent=(0, width, height, 0))
        lines = [
            (lat_deg - lat, f"{abs(lat):g}°{'NS'[int(lat < 0)]}") for lat in _round_values(lat_deg) if abs(lat) < 90
        ]
        for lon in {round(lon % 360, 2) for lon in _round_values(turned_deg)}:
            east_deg = (lon_deg - lon + 180) % 360 - 180
            lines.append((np.where(np.abs(east_deg) < 45, east_deg, np.nan), f"{lon:g}°E"))
        for field, label in sorted(lines, key=lambda line: line[1]):
            if (field < 0).any() and (field > 0).any():
                drawn = axes.contour(x, y, field, [0], colors=_GRATICULE, linewidths=0.6, alpha=0.5)
                for text in axes.clabel(drawn, fmt={0: label}, fontsize=12):
                    text.set_alpha(1)
        figure.savefig(path, pil_kwargs={"quality": 88})


def draw_residuals(path: Path, x: Floats, y: Floats, before_px: Floats, after_px: Floats) -> None:
    """Where the ties lie and how well they fit, beside histograms from before and after the adjustment."""
    from matplotlib.figure import Figure

    with _drawing:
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


def _round_values(degrees: Floats) -> list[float]:
    low, high = np.nanmin(degrees), np.nanmax(degrees)
    step = _STEPS_DEG[min(np.searchsorted(_STEPS_DEG, (high - low) / 12), len(_STEPS_DEG) - 1)]
    return (np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step).round(2).tolist()
