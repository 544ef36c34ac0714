"""Placing frames on the planet, and normalising them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...formats.gis.geotiff import write_cog
from ...methods.clouds.brightness import disc_figures, measure_profiles, on_map
from ...methods.clouds.calibrate import sky_level, texture
from ...methods.clouds.camera import Camera
from ...methods.clouds.limb import find_disc, fit_limb
from ...methods.clouds.photometry import fit_albedo, normalise, shading_samples
from ...methods.clouds.roll import sunlit_north_deg
from ...schemas.arrays import Floats
from ...schemas.clouds import CloudFrame, Navigation, Viewpoint
from ...schemas.record import Record
from ..cameras.marks import Frame, pixels

NORMALISED, PROJECTED = "normalised.tif", "projected.tif"
_SAME_RADIUS_PX = 1.0
_MAP_STEPS_DEG = np.array([0.1, 0.125, 0.2, 0.25, 0.5, 1.0])


@dataclass(frozen=True)
class Levels:
    """A frame's brightness above the sky, and the same normalised."""

    raw: Floats
    normalised: Floats


@dataclass(frozen=True)
class Texture:
    """The fine detail of a normalised frame."""

    detail: Floats


class Placed(Record):
    """A frame's navigation and the figures of its brightness."""

    navigation: Navigation
    figures: dict[str, float | None]


def a_priori(row: CloudFrame, pixel_urad: float, radius_km: float, flattening: float) -> Navigation:
    """A navigation with all that a row says, and zeros for the rest."""
    return Navigation(
        **row.model_dump(include=set(Viewpoint.model_fields)),
        time_s=row.time.timestamp(),
        pixel_urad=row.pixel_urad or pixel_urad,
        radius_km=radius_km,
        flattening=flattening,
        centre_row=(row.centre_line or 1) - 1,
        centre_col=(row.centre_sample or 1) - 1,
        north_deg=row.north_deg or 0,
        method="match",
    )


def above_sky(frame: Frame, navigation: Navigation) -> Floats:
    """A frame less the level of any sky in it."""
    values = pixels(frame)
    return values - np.float32(sky_level(values, Camera(navigation)))


@stage("limb", version=2)
def limb(_work: Path, frame: Frame, start: Navigation, has_north: bool, albedo: float) -> Navigation | None:
    """The frame's navigation with a radius of its own; None if it shows too little limb."""
    expected_px = Camera(start).radius_px
    if (disc := find_disc(pixels(frame), expected_px)) is None:
        return None
    rough = {
        "centre_row": float(disc.centre[0]),
        "centre_col": float(disc.centre[1]),
        "radius_km": start.radius_km * disc.radius_px / expected_px,
        "method": "limb",
    }
    start = start.model_copy(update=rough)
    if not has_north:
        north_deg, by_rule = sunlit_north_deg(above_sky(frame, start), start, albedo)
        start = start.model_copy(update={"north_deg": north_deg, "north_from": "sun rule" if by_rule else "shading"})
    return fit_limb(above_sky(frame, start), start, albedo, free_radius=True)


@stage("albedo", version=2)
def albedo(_work: Path, frames: list[tuple[Frame, Navigation]]) -> float:
    """The single-scattering albedo that fits these frames."""
    return fit_albedo([shading_samples(above_sky(frame, at), Camera(at)) for frame, at in frames])


@stage("navigate", version=2)
def settle(_work: Path, frame: Frame, own: Navigation, radius_km: float, albedo: float) -> Navigation:
    """Fit again with the sequence's radius, since half a limb cannot tell a larger disc from a shifted one."""
    values, pooled = above_sky(frame, own), own.model_copy(update={"radius_km": radius_km})
    agrees = abs(Camera(pooled).radius_px - Camera(own).radius_px) < _SAME_RADIUS_PX
    return fit_limb(values, pooled if agrees else own, albedo, free_radius=not agrees) or own


@stage("texture", version=1)
def textured(work: Path, frame: Frame, navigation: Navigation, albedo: float) -> Placed:
    """Save only the `Texture`, which is all that tracking needs, of a frame that may yet be rolled."""
    save_bundle(work, Texture(texture(normalise(above_sky(frame, navigation), Camera(navigation), albedo))))
    return Placed(navigation=navigation, figures={})


@stage("normalise", version=2)
def normalised(work: Path, frame: Frame, navigation: Navigation, albedo: float) -> Placed:
    """Save `Levels`, `Texture` and `Profiles`, and write the normalised frame on its own grid and on a map."""
    camera, raw = Camera(navigation), above_sky(frame, navigation)
    level = normalise(raw, camera, albedo)
    save_bundle(work, Levels(raw, level))
    save_bundle(work, Texture(texture(level)))
    save_bundle(work, profiles := measure_profiles(raw, level, camera, albedo))
    step = float(_MAP_STEPS_DEG[np.abs(_MAP_STEPS_DEG - np.degrees(camera.pixel_km / navigation.radius_km)).argmin()])
    west = round(navigation.sub_lon_deg % 360) - 90
    mapped = on_map(level, camera, np.arange(90 - step / 2, -90, -step), np.arange(west + step / 2, west + 180, step))
    crs = f"+proj=longlat +R={1000 * navigation.radius_km:.0f}"
    tags = {
        "ALBEDO": albedo,
        "RADIUS_KM": f"{navigation.radius_km:.1f}",
        "ROTATION_MODEL": "that of the frames' geometry",
    }
    for name, values, on, transform in (
        (NORMALISED, level, None, None),
        (PROJECTED, mapped, crs, Affine(step, 0, west, 0, -step, 90)),
    ):
        shape, units = (len(values), values.shape[1]), "normalised brightness"
        write_cog(
            work / name,
            [(0, 0, values)],
            shape=shape,
            dtype="float32",
            crs=on,
            transform=transform,
            nodata=np.nan,
            units=units,
            tags=tags,
        )
    return Placed(navigation=navigation, figures=disc_figures(raw, level, profiles))
