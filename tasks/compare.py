"""`cytherea compare`: two terrain models from their files, registered and differenced."""

from pathlib import Path

import numpy as np
from affine import Affine

from ..formats.atomic import replacing
from ..formats.gis.geotiff import write_cog
from ..formats.heights import HeightReader
from ..formats.images import open_placed
from ..formats.stored_image import StoredImage
from ..methods.mapped.model import MappedModel
from ..methods.relief.gaps import centred_means
from ..methods.relief.register import Dem, Registration, register
from ..methods.statistics import robust_sigma
from ..report.difference_figure import draw_difference
from ..schemas.arrays import Floats
from ..schemas.comparison import Comparison
from ..schemas.errors import InputError, UnusableDataError

_MOST_POSTS = 4_000_000  # a larger overlap is compared at coarser posts
_BAND_POSTS = 8_000_000
_NODES = 129
_MARGIN = 0.3  # of the overlap's size, read round it so that a shift loses nothing
_FILES = ("difference.tif", "difference.png", "comparison.json")


def compare_dems(
    a: Path, b: Path, out: Path | None = None, datum_a_km: float | None = None, datum_b_km: float | None = None
) -> Comparison:
    """Register B on A. With `out`, write the difference there as a GeoTIFF and a picture, and the figures as JSON.

    Heights are above each file's own sphere unless a datum is given. Values over 3000 km are radii.
    """
    placed = [open_placed(path) for path in (a, b)]
    images = [image for image, _, _ in placed]
    if out and any((out / name).resolve() in (a.resolve(), b.resolve()) for name in _FILES):
        raise InputError(out, "an input lies here under a name that would be written. Choose another folder.")
    models = [MappedModel(crs, transform, image.shape) for image, crs, transform in placed]
    if (spans := _overlap(*models)) is None:
        raise InputError(b, f"it does not overlap {a}. Check the CRS of each with `cytherea info`.")
    area_km2 = min(len(rows) * len(cols) * model.pixel_km**2 for (rows, cols), model in zip(spans, models, strict=True))
    post_km = max(*(model.pixel_km for model in models), (area_km2 / _MOST_POSTS) ** 0.5)
    windows = [image.window(*span) for image, span in zip(images, spans, strict=True)]
    readers = [HeightReader(*pair) for pair in zip(windows, (datum_a_km, datum_b_km), strict=True)]
    factors = [max(int(post_km / model.pixel_km + 0.3), 1) for model in models]
    (first, transform), (second, _) = map(_read, windows, readers, factors)
    try:
        found = register(first, second)
    except UnusableDataError as error:
        raise InputError(b, f"it does not overlap {a} enough: {error}.") from None

    values_m = found.difference_m[np.isfinite(found.difference_m)]
    east_m, north_m = (1000 * found.shift_km).round(1).tolist()
    comparison = Comparison(
        shift_east_m=east_m,
        shift_north_m=north_m,
        mean_m=round(float(values_m.mean()), 2),
        std_m=round(float(values_m.std()), 2),
        nmad_m=round(robust_sigma(values_m - np.median(values_m)), 2),
        tilt=round(float(np.hypot(*found.tilt)), 7),
        tilt_east=round(float(found.tilt[0]), 7),
        tilt_north=round(float(found.tilt[1]), 7),
        std_without_tilt_m=round(found.untilted_std_m, 2),
        registered=found.doubt is None,
        posts=len(values_m),
        post_m=round(1000 * first.model.pixel_km, 1),
        datum_a_km=readers[0].datum_km,
        datum_b_km=readers[1].datum_km,
        warnings=[*readers[0].warnings(), *readers[1].warnings(), *_warnings(found)],
    )
    if out:
        _write(out, comparison, first.height_m, found.difference_m, images[0].crs, transform)
    return comparison


def _warnings(found: Registration) -> list[str]:
    said = {
        f"They are not registered, but compared where they lie: {found.doubt}.": found.doubt,
        "Both are full of gaps, so one was interpolated across them. That adds to the spread.": found.bridged,
    }
    return [warning for warning, holds in said.items() if holds]


def _overlap(*models: MappedModel) -> list[tuple[range, range]] | None:
    """The rows and columns of each that are on or near the other."""
    directions = np.concatenate([model.directions(model.lattice(_NODES)).reshape(-1, 3) for model in models])
    places = [model.to_image(directions) for model in models]
    inside = [
        np.abs(place - np.subtract(m.shape, 1) / 2) <= np.divide(m.shape, 2) + 1e-3
        for place, m in zip(places, models, strict=True)
    ]
    if not (shared := np.hstack(inside).sum(axis=1) == 4).any():
        return None
    spans = []
    for place, model in zip(places, models, strict=True):
        low, high = place[shared].min(axis=0), place[shared].max(axis=0)
        margin = _MARGIN * (high - low) + 4
        first, stop = np.maximum(low - margin, 0).astype(int), np.minimum(high + margin, model.shape).astype(int)
        spans.append((range(first[0], stop[0]), range(first[1], stop[1])))
    return spans


def _read(window: StoredImage, reader: HeightReader, factor: int) -> tuple[Dem, Affine]:
    """A window, as means of whole squares of `factor` posts, in metres above 6051 km."""
    window.fetch()
    rows, cols = (max(side // factor, 1) * factor for side in window.shape)
    step = max(_BAND_POSTS // (cols * factor), 1) * factor
    bands = (reader.read(slice(top, min(top + step, rows)), slice(0, cols)) for top in range(0, rows, step))
    height_m = np.vstack([centred_means(band, factor) for band in bands])
    assert window.transform is not None
    transform = window.transform @ Affine.scale(factor)
    return Dem(MappedModel(window.crs or "", transform[:6], (len(height_m), height_m.shape[1])), height_m), transform


def _write(
    out: Path, found: Comparison, height_m: Floats, difference_m: Floats, crs: str | None, transform: Affine
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    raster, picture, figures = (out / name for name in _FILES)
    shape, tags = (len(difference_m), difference_m.shape[1]), {"DIFFERENCE": "B less A, after the horizontal shift"}
    write_cog(
        raster,
        [(0, 0, difference_m)],
        shape=shape,
        dtype="float32",
        crs=crs,
        transform=transform,
        nodata=np.nan,
        units="m",
        tags=tags,
    )
    with replacing(picture) as temporary:
        draw_difference(temporary, height_m, difference_m, found)
    with replacing(figures) as temporary:
        temporary.write_text(found.model_dump_json(indent=1) + "\n")
