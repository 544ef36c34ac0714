"""Drawing frames of the clouds and their brightness."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ..schemas.arrays import Floats
from .figures import DRAWING

_PAIRS_A_ROW = 3
_ANIMATION_PX, _ANIMATION_MS = 400, 350
_LABELS = ("raw", "normalised")


@dataclass(frozen=True)
class Panel:
    """A navigated frame. Its limb and grid lines are rows and columns, with NaN where they are hidden."""

    title: str
    raw: Floats
    normalised: Floats
    limb: Floats
    grid: Sequence[Floats]
    centre: Floats
    radius_px: float


def draw_frames(path: Path, panels: Sequence[Panel]) -> None:
    """Each frame with its fitted limb and grid, beside itself normalised."""
    from matplotlib.figure import Figure

    columns, rows = 2 * min(len(panels), _PAIRS_A_ROW), math.ceil(len(panels) / _PAIRS_A_ROW)
    with DRAWING:
        figure = Figure((16, 16 / columns * rows), dpi=100, facecolor="black")
        figure.subplots_adjust(0, 0, 1, 1, 0.01, 0.01)
        for index, panel in enumerate(panels):
            for side, values in enumerate((panel.raw, panel.normalised)):
                axes = figure.add_subplot(rows, columns, 2 * index + side + 1)
                axes.set_axis_off()
                axes.imshow(_grey(values, _limits([values])), cmap="gray", vmin=0, vmax=255)
                axes.set_autoscale_on(False)
                if side == 0:
                    axes.plot(*panel.limb.T[::-1], color="#00e676", linewidth=0.7)
                    for line in panel.grid:
                        axes.plot(*line.T[::-1], color="#ffab40", linewidth=0.4)
                    axes.text(
                        0.01,
                        0.99,
                        panel.title,
                        color="#ffd27f",
                        fontsize=9,
                        va="top",
                        transform=axes.transAxes,
                        parse_math=False,
                    )
        figure.savefig(path, pil_kwargs={"quality": 85})


def draw_animation(path: Path, panels: Sequence[Panel]) -> None:
    """The normalised discs in turn, at one size and one stretch."""
    from PIL import Image

    limits, images = _limits([panel.normalised for panel in panels]), []
    for panel in panels:
        scale = 0.48 * _ANIMATION_PX / panel.radius_px
        move = np.column_stack([scale * np.eye(2), _ANIMATION_PX / 2 - scale * panel.centre[::-1]])
        images.append(Image.fromarray(cv2.warpAffine(_grey(panel.normalised, limits), move, (_ANIMATION_PX,) * 2)))
    images[0].save(path, save_all=True, append_images=images[1:], duration=_ANIMATION_MS, loop=0)


def draw_brightness(
    path: Path,
    raw: Floats,
    normalised: Floats,
    profiles: Mapping[str, Floats],
    lat_deg: Floats,
    hours: Sequence[float],
    series: Sequence[Mapping[str, float | None]],
) -> None:
    """The paper's figures: a scan line, histograms and meridians of one frame, and the figures of all against time."""
    from matplotlib.figure import Figure

    lit = np.isfinite(normalised)
    with DRAWING:
        figure = Figure((15, 8.4), dpi=90, layout="constrained")
        (scan, counts, meridians), over_time = figure.subplots(2, 3)
        scan.plot(profiles["scan_px"], profiles["scan"][0], linewidth=0.7, label="observed")
        scan.plot(profiles["scan_px"], profiles["scan_model"], "k", linewidth=1, label="Chandrasekhar's law")
        scan.set(title="Scan line through the subsolar point", xlabel="pixels from the centre, toward the sun")
        for row, (label, values) in enumerate(zip(_LABELS, (raw, normalised), strict=True)):
            mean = values[lit].mean() if lit.any() else 1
            counts.stairs(*np.histogram(values[lit] / mean, 60, (0, 2)), label=label)
            for name, style in (("sub_meridian", "-"), ("sun_meridian", ":")):
                where = "spacecraft" if name == "sub_meridian" else "sun"
                meridians.plot(
                    lat_deg, profiles[name][row] / mean, style, color=f"C{row}", label=f"{label}, under the {where}"
                )
        counts.set(title="Histograms", xlabel="brightness over its mean", ylabel="pixels")
        meridians.set(title="Meridians", xlabel="latitude, °", ylabel="brightness over its mean")
        kinds = (
            ("Mean brightness", _LABELS, "mean"),
            ("Contrast", _LABELS, "contrast"),
            ("Edge of the collar, ° from the equator", ("north", "south"), "collar_deg"),
        )
        for axes, (title, labels, ending) in zip(over_time, kinds, strict=True):
            for label in labels:
                axes.plot(
                    hours, np.abs(np.array([row[f"{label}_{ending}"] for row in series], float)), "o-", label=label
                )
            axes.set(title=title, xlabel="hours")
        for axes in figure.axes:
            axes.legend(fontsize=9)
        figure.savefig(path, metadata={"Software": None})


def _limits(frames: Sequence[Floats]) -> Floats:
    values = np.concatenate([frame[::3, ::3].ravel() for frame in frames])
    return np.nanpercentile(values, [0.3, 99.5]) if np.isfinite(values).any() else np.array([0.0, 1.0])


def _grey(values: Floats, limits: Floats) -> np.ndarray:
    return np.nan_to_num(255 * (values - limits[0]) / max(limits[1] - limits[0], 1e-30)).clip(0, 255).astype(np.uint8)
