"""Drawing the winds: vectors, profiles and fields."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..schemas.arrays import Floats
from .figures import DRAWING

_PROFILES = (
    ("Eastward wind", "u_m_s", "m/s"),
    ("Northward wind", "v_m_s", "m/s"),
    ("Eddy transport, mean u'v'", "uv_m2_s2", "m²/s²"),
)
_FIELDS = (
    ("Eastward wind less its zonal mean", "u_m_s", 1, "m/s"),
    ("Northward wind", "v_m_s", 1, "m/s"),
    ("Divergence", "divergence_per_s", 1e6, "10⁻⁶/s"),
    ("Vorticity", "vorticity_per_s", 1e6, "10⁻⁶/s"),
)


def draw_winds(path: Path, vectors: Floats, bands: Sequence[Mapping[str, Any]]) -> None:
    """One pair's arrows, given as rows of longitude, latitude, u and v, and the profiles of all pairs."""
    from matplotlib.figure import Figure

    lon_deg, lat_deg, u_m_s, v_m_s = vectors[:, :: len(vectors[0]) // 900 + 1]
    lon_deg = (lon_deg - lon_deg[0] + 180) % 360 - 180 + lon_deg[0]
    with DRAWING:
        figure = Figure((16, 7), dpi=90, layout="constrained")
        arrows, *profiles = figure.subplots(1, 4, sharey=True, width_ratios=(2.6, 1, 1, 1))
        drawn = arrows.quiver(
            lon_deg, lat_deg, u_m_s, v_m_s, np.hypot(u_m_s, v_m_s), pivot="middle", scale=3200, width=0.002
        )
        figure.colorbar(drawn, ax=arrows, label="m/s")
        arrows.set(title="Vectors of one pair", xlabel="longitude, °E", ylabel="latitude, °")
        for axes, (title, name, unit) in zip(profiles, _PROFILES, strict=True):
            keys = (name, name.replace("_", "_error_", 1), name.replace("_", "_spread_", 1), "lat_deg")
            mean, error, spread, middle = (np.array([band.get(key) for band in bands], float) for key in keys)
            axes.fill_betweenx(middle, mean - spread, mean + spread, alpha=0.2, label="spread")
            axes.errorbar(
                mean, middle, xerr=np.nan_to_num(error), fmt="o-", markersize=3, capsize=2, label="mean and its error"
            )
            axes.set(title=title, xlabel=unit)
            axes.grid(alpha=0.3)
        profiles[1].legend(fontsize=9)
        figure.savefig(path, metadata={"Software": None})


def draw_fields(path: Path, fixed: Mapping[str, Floats], solar: Mapping[str, Floats], hours: Floats) -> None:
    """Two grids of winds: by longitude, and by local solar time. A dot marks a value that is within twice its error."""
    from matplotlib.figure import Figure

    # The longitudes start opposite the data, so that the meridian of 0 does not cut it in two.
    busiest_deg = fixed["lon_deg"][fixed["vectors"].sum(axis=0).argmax()]
    lon_deg = (fixed["lon_deg"] - busiest_deg + 180) % 360 - 180 + busiest_deg
    rows = ((fixed, lon_deg, "longitude, °E"), (solar, hours, "local solar time, h"))
    with DRAWING:
        figure = Figure((16, 8), dpi=90)
        figure.subplots_adjust(0.045, 0.09, 0.98, 0.95, 0.2, 0.25)
        for row, (grid, across, label) in zip(figure.subplots(2, 4, sharey=True), rows, strict=True):
            order, filled = np.argsort(across), np.isfinite(grid["u_m_s"][0])
            shown, step = across[filled.any(axis=0)] if filled.any() else across, np.ptp(across) / (len(across) - 1)
            for axes, (title, name, scale, unit) in zip(row, _FIELDS, strict=True):
                value, error = np.ma.masked_invalid(scale * grid[name][:, :, order])
                if name == "u_m_s":
                    value = value - value.mean(axis=1, keepdims=True)
                limit = np.percentile(np.abs(value.compressed()), 98) if value.count() else 1
                drawn = axes.pcolormesh(across[order], grid["lat_deg"], value, cmap="RdBu_r", vmin=-limit, vmax=limit)
                i, j = np.nonzero((np.abs(value) < 2 * error).filled(False))
                axes.plot(across[order][j], grid["lat_deg"][i], ".", color="0.35", markersize=2.5)
                axes.set(title=title, xlabel=label, xlim=(shown.min() - step, shown.max() + step), facecolor="0.85")
                figure.colorbar(drawn, ax=axes, label=unit)
            row[0].set_ylabel("latitude, °")
        figure.text(0.98, 0.005, "A dot marks a value within twice its error of zero.", ha="right", fontsize=9)
        figure.savefig(path, metadata={"Software": None})
