"""Magellan's strips, orbits, altimetry and processing topography, from their files to the store."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from ...formats.arcdr import read_arcdr
from ...formats.fbidr import read_bidr
from ...formats.images import open_image
from ...formats.spice import spk_spans
from ...methods.magellan.arcdr import altimeter_footprints, ephemeris_of
from ...methods.magellan.scene import Swath
from ...methods.relief.raster import Heights
from ...schemas.errors import InputError
from ...schemas.magellan import OrbitTable, Span, Strip, StripLayout
from ...schemas.mapped import MappedImage
from ...schemas.venus import RADIUS_KM
from ..engine.stage import stage
from ..sources.frames import physical
from ..sources.pixels import PIXELS
from ..store.arrays import CHUNK_PX, create_array, save_bundle
from ..store.product import Inputs

_MOST_POSTS = 100_000_000
_HEIGHT_LIMIT_KM = 20.0  # Venus spans -3 to 12
_TOPOGRAPHY_ERROR_KM = 0.5


def save_strip(work: Path, strip: Strip) -> StripLayout:
    """Save a strip's pixels, its `StripRows` and its `Swath`."""
    save_bundle(work, Swath.of(strip))
    save_bundle(work, strip.rows)
    create_array(work / PIXELS, strip.counts.shape, np.uint8, (CHUNK_PX, strip.counts.shape[1]))[...] = strip.counts
    return strip.layout


@stage("strip", version=2, sets_aside=True)
def strip(work: Path, file: Inputs, latitudes_deg: tuple[float, float]) -> StripLayout:
    """One F-BIDR."""
    return save_strip(work, read_bidr(file.paths[0], (min(latitudes_deg), max(latitudes_deg))))


@stage("ephemeris", version=2, sets_aside=True)
def ephemeris(work: Path, files: Inputs) -> OrbitTable:
    """Save the `Ephemeris` in an ARCDR table."""
    table = read_arcdr(files.paths[0])
    if len((found := ephemeris_of(table)).time_s) < 2:
        raise InputError(files.paths[0], "it has fewer than two sound rows, which make no orbit.")
    save_bundle(work, found)
    return OrbitTable(kind=table.kind, orbit=table.orbit, span=(found.time_s[0], found.time_s[-1]))


@stage("kernel", version=1, sets_aside=True)
def kernel(_work: Path, file: Inputs) -> list[Span]:
    """The times that an SPK covers."""
    return spk_spans(file.paths[0])


@stage("altimetry", version=1, sets_aside=True)
def altimetry(work: Path, files: Inputs, sigma_km: float) -> int:
    """Save the `Footprints` in an ARCDR table, less those flagged as bad, and return how many."""
    table = read_arcdr(files.paths[0])
    if table.kind != "altimetry":
        raise InputError(
            files.paths[0], "this is radiometry. Altimetry tables are named adf, and go under `altimetry`."
        )
    save_bundle(work, footprints := altimeter_footprints(table, sigma_km))
    return len(footprints)


@stage("topography", version=1)
def topography(work: Path, files: Inputs) -> MappedImage:
    """Save as `Heights` a raster of heights above 6051 km, or of radii, in metres. Gaps take the nearest height."""
    image = open_image(files.paths[0])
    if image.crs is None or image.transform is None:
        raise InputError(image.path, "it does not say where it lies on the planet. Give it a CRS and a geotransform.")
    if image.shape[0] * image.shape[1] > _MOST_POSTS:
        raise InputError(image.path, f"it has more than {_MOST_POSTS:,} posts. Cut it down to the block.")
    height_km = physical(image.read(slice(None), slice(None)), image.scale, image.offset, image.nodata) / 1000
    if np.isfinite(height_km).any() and np.nanmedian(height_km) > RADIUS_KM / 2:
        height_km -= RADIUS_KM
    missing = ~(np.abs(height_km) < _HEIGHT_LIMIT_KM)
    if missing.all():
        raise InputError(image.path, "it holds no height on Venus. Heights above 6051 km, or radii, are in metres.")
    if missing.any():
        nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
        height_km = height_km[*np.asarray(nearest)]
    save_bundle(work, Heights(height_km, np.full(height_km.shape, _TOPOGRAPHY_ERROR_KM, np.float32)))
    transform = image.transform[:6]
    return MappedImage(
        crs=image.crs,
        transform=transform,
        shape=image.shape,
        scale=1,
        offset=0,
        nodata=None,
        units="km",
        cycle_1_left=False,
    )
