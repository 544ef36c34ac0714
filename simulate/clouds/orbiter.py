"""Writing an orbiter's frames as Akatsuki's are: FITS with flagged pixels, and all the geometry in the header."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from ...formats.atomic import replacing
from ...schemas.tags import SIMULATED_TAGS
from ..folder import check_limits, claim_folder, write_campaign
from .scene import Shot, camera_axes, make_dust, make_frame, plan_orbit, with_bit_errors
from .sequence import MID_SEQUENCE, NAVIGATION, WIND, write_truth

FILTERS = ("365 nm", "283 nm")
_LIMITS = {"frames": (2, 24), "side_px": (100, 2000), "filters": (1, len(FILTERS)), "bit_error_rate": (0, 0.05)}
_MISSING, _RADIANCE_PER_DN = -1e4, 0.04
_POINTING_ERROR_PX = 2.0


def simulate_orbiter(
    out: Path, *, seed: int = 1, frames: int = 3, side_px: int = 400, filters: int = 2, bit_error_rate: float = 0.0
) -> Path:
    """Write `frames` frames in each filter and no table, and return the campaign file."""
    from astropy.io import fits  # slow to import

    given = {"frames": frames, "side_px": side_px, "filters": filters, "bit_error_rate": bit_error_rate}
    check_limits(out, "set of frames", given, _LIMITS)
    rng = np.random.default_rng(seed)
    shots = {f"frames/orbit_{n:02}.fit": shot for n, shot in enumerate(plan_orbit(frames, side_px, filters, rng), 1)}
    claim_folder(out, [NAVIGATION, WIND, *shots])
    dust = make_dust(side_px, rng)
    for file, shot in shots.items():
        dn = make_frame(shot, dust, seed, rng)
        radiance = _RADIANCE_PER_DN * with_bit_errors(dn, bit_error_rate, rng)
        radiance[~dn.any(axis=1)] = _MISSING
        image = fits.ImageHDU(radiance[::-1].astype(np.float32), fits.Header(_keywords(shot, side_px, rng)))
        with replacing(out / file) as temporary:
            fits.HDUList([fits.PrimaryHDU(header=fits.Header(SIMULATED_TAGS)), image]).writeto(
                temporary, overwrite=True
            )
    write_truth(out, shots)
    return write_campaign(out, seed, {"kind": "clouds", "frames": "frames"})


def _keywords(shot: Shot, side_px: int, rng: np.random.Generator) -> dict[str, str | float]:
    view, (right, top, _) = shot.view, camera_axes(shot)
    return {
        "EXTNAME": "UVI-LEVEL2b",
        "SPCECRFT": "VCO",
        "OBJECT": "VENUS",
        "DATE-OBS": f"{MID_SEQUENCE + timedelta(seconds=shot.time_s):%Y-%m-%dT%H:%M:%S}",
        "FILTER": FILTERS[shot.filter],
        "P_MPIXV": _MISSING,
        "S_DISTAV": view.range_km,
        "S_IFOV": shot.pixel_urad * 1e-6,
        "S_NPVAZM": float(np.degrees(np.arctan2(right[2], top[2])) + 90),  # of the pole's own direction, at the axis
        "S_SSCLAT": view.sub_lat_deg,
        "S_SSCLON": view.sub_lon_deg,
        "S_SOLLAT": view.sun_lat_deg,
        "S_SOLLON": view.sun_lon_deg,
        "S_SSCPX": shot.centre_sample + rng.normal(0, _POINTING_ERROR_PX),
        "S_SSCPY": side_px + 1 - shot.centre_line + rng.normal(0, _POINTING_ERROR_PX),
    }
