"""Writing a simulated sequence of cloud frames, with its truth and its campaign file."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...formats.pds.vicar import write_vicar
from ...formats.tables.table import write_table
from ...schemas.clouds import CloudFrame
from ...schemas.tags import SIMULATED_TAGS
from ..folder import check_limits, claim_folder, write_campaign
from .scene import (
    ALBEDO,
    CLOUD_RADIUS_KM,
    Shot,
    disc_pixel_urad,
    make_dust,
    make_frame,
    plan_shots,
    wind_m_s,
    with_bit_errors,
)

_FRAMES = "frames.csv"
NAVIGATION = "truth/navigation.csv"
WIND = "truth/wind.csv"
_NAVIGATION_COLUMNS = ("centre_line", "centre_sample", "radius_px", "north_deg")
_LIMITS = {"seed": (0, 2**63 - 1), "frames": (2, 24), "side_px": (100, 2000), "bit_error_rate": (0, 0.05)}
MID_SEQUENCE = datetime(1974, 2, 8, 12, tzinfo=UTC)


def simulate_clouds(
    out: Path,
    *,
    seed: int = 1,
    frames: int = 6,
    side_px: int = 420,
    bit_error_rate: float = 0.0,
    on_strip: Callable[[int, int], None] | None = None,
) -> Path:
    """Write `frames` frames of the disc and one close-up, and return the campaign file.

    The frame's edge crops the last disc. `on_strip` is told how many frames are done, and of how many.
    """
    check_limits(
        out,
        "set of frames",
        {"seed": seed, "frames": frames, "side_px": side_px, "bit_error_rate": bit_error_rate},
        _LIMITS,
    )
    rng = np.random.default_rng(seed)
    shots = {
        f"frames/{'close' if shot.listed_centre_px else 'disc'}_{number:02}.vic": shot
        for number, shot in enumerate(plan_shots(frames, side_px, rng), 1)
    }
    claim_folder(out, [_FRAMES, NAVIGATION, WIND, *shots])
    dust = make_dust(side_px, rng)
    for done, (file, shot) in enumerate(shots.items(), 1):
        dn = make_frame(shot, dust, seed, rng)
        write_vicar(out / file, with_bit_errors(dn, bit_error_rate, rng) if bit_error_rate else dn, SIMULATED_TAGS)
        if on_strip:
            on_strip(done, len(shots))
    write_table(out / _FRAMES, (_row(file, shot) for file, shot in shots.items()), tuple(CloudFrame.model_fields))
    write_truth(out, shots)
    numbers = {"pixel_urad": disc_pixel_urad(side_px), "cloud_radius_km": CLOUD_RADIUS_KM, "albedo": ALBEDO}
    return write_campaign(out, seed, {"kind": "clouds", "frames": _FRAMES} | numbers)


def _row(file: str, shot: Shot) -> dict[str, str | float]:
    time = MID_SEQUENCE + timedelta(seconds=shot.time_s)
    row = {"file": file, "time": f"{time:%Y-%m-%dT%H:%M:%SZ}", **shot.view.model_dump()}
    if shot.listed_centre_px:
        line, sample = (round(value, 1) for value in shot.listed_centre_px)
        row |= {"north_deg": shot.north_deg, "centre_line": line, "centre_sample": sample}
        row["pixel_urad"] = shot.pixel_urad
    return row


def write_truth(out: Path, shots: dict[str, Shot]) -> None:
    """Write where each frame truly is, and the wind of the first filter."""
    rows = (
        {"file": file, **{name: round(getattr(shot, name), 4) for name in _NAVIGATION_COLUMNS}}
        for file, shot in shots.items()
    )
    write_table(out / NAVIGATION, rows, ("file", *_NAVIGATION_COLUMNS))
    lat_deg, columns = np.arange(-90.0, 91.0), ("lat_deg", "u_m_s", "v_m_s")
    winds = np.column_stack([lat_deg, *wind_m_s(lat_deg)]).round(4).tolist()
    write_table(out / WIND, (dict(zip(columns, wind, strict=True)) for wind in winds), columns)
