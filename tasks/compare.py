"""`cytherea compare`: two terrain models from their files, registered and differenced."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine

from ..engine.store.edited import keeping_copies
from ..formats.atomic import replacing
from ..formats.gis.geotiff import write_cog
from ..formats.heights import HeightReader
from ..formats.images import open_placed
from ..formats.stored_image import StoredImage
from ..methods.mapped.model import MappedModel
from ..methods.mapped.regions import Window
from ..methods.relief.gaps import centred_means
from ..methods.relief.register import Dem, Registration, joined, register
from ..methods.statistics import robust_sigma
from ..report.difference_figure import draw_difference
from ..schemas.arrays import Floats
from ..schemas.comparison import Comparison
from ..schemas.errors import InputError, UnusableDataError
from ..schemas.tags import SIMULATED_TAGS, is_simulated

_MOST_POSTS = 4_000_000  # a larger overlap is compared at coarser posts
_BAND_POSTS = 8_000_000
_NODES = 129
_MARGIN = 0.3  # of the overlap's size, read round it so that a shift loses nothing
_FILES = ("difference.tif", "difference.png", "comparison.json")


@dataclass(frozen=True)
class _Part:
    """A window of a file, as it was read."""

    dem: Dem
    crs: str
    transform: Affine
    reader: HeightReader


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
    area_km2 = min(
        sum(len(rows) * len(cols) for rows, cols in own) * model.pixel_km**2
        for own, model in zip(spans, models, strict=True)
    )
    post_km = max(*(model.pixel_km for model in models), (area_km2 / _MOST_POSTS) ** 0.5)
    factors = [max(int(post_km / model.pixel_km + 0.3), 1) for model in models]
    parts = [
        [_read(image.window(*span), datum_km, factor) for span in own]
        for image, own, datum_km, factor in zip(images, spans, (datum_a_km, datum_b_km), factors, strict=True)
    ]
    # A planet-wide model whose edge cuts the overlap is put together on the other's posts.
    like = min(parts, key=len)[0]
    first, second = (own[0].dem if len(own) == 1 else joined([part.dem for part in own], like.dem) for own in parts)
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
        datum_a_km=parts[0][0].reader.datum_km,
        datum_b_km=parts[1][0].reader.datum_km,
        warnings=[
            *dict.fromkeys(w for own in parts for part in own for w in part.reader.warnings()),
            *_warnings(found),
        ],
    )
    if not out:
        return comparison
    with keeping_copies(out, _FILES) as copy_warnings:
        _write(out, comparison, first.height_m, found.difference_m, like if len(parts[0]) > 1 else parts[0][0], images)
    return comparison.model_copy(update={"warnings": [*comparison.warnings, *copy_warnings]})


def _warnings(found: Registration) -> list[str]:
    said = {
        f"They are not registered, but compared where they lie: {found.doubt}.": found.doubt,
        "Both are full of gaps, so one was interpolated across them. That adds to the spread.": found.bridged,
    }
    return [warning for warning, holds in said.items() if holds]


def _overlap(*models: MappedModel) -> list[list[Window]] | None:
    """The window of each that is on or near the other; or two, at the east and west edges of a planet-wide one."""
    directions = np.concatenate([model.directions(model.lattice(_NODES)).reshape(-1, 3) for model in models])
    places = [model.to_image(directions) for model in models]
    inside = [
        np.abs(place - np.subtract(m.shape, 1) / 2) <= np.divide(m.shape, 2) + 1e-3
        for place, m in zip(places, models, strict=True)
    ]
    if not (shared := np.hstack(inside).sum(axis=1) == 4).any():
        return None
    return [_windows(place[shared], model.shape) for place, model in zip(places, models, strict=True)]


def _windows(places: Floats, shape: tuple[int, int]) -> list[Window]:
    places = places[places[:, 1].argsort()]
    gaps = np.diff(places[:, 1], append=places[-1, 1])
    groups = np.split(places, [gaps.argmax() + 1] if gaps.max() > shape[1] / 2 else [])
    margin = _MARGIN * np.max([np.ptp(group, axis=0) for group in groups], axis=0) + 4
    ends = [(np.maximum(g.min(axis=0) - margin, 0), np.minimum(g.max(axis=0) + margin, shape)) for g in groups]
    return [(range(int(low[0]), int(high[0])), range(int(low[1]), int(high[1]))) for low, high in ends]


def _read(window: StoredImage, datum_km: float | None, factor: int) -> _Part:
    """A window, as means of whole squares of `factor` posts, in metres above 6051 km."""
    reader = HeightReader(window, datum_km)
    window.fetch()
    rows, cols = (max(side // factor, 1) * factor for side in window.shape)
    step = max(_BAND_POSTS // (cols * factor), 1) * factor
    bands = (reader.read(slice(top, min(top + step, rows)), slice(0, cols)) for top in range(0, rows, step))
    height_m = np.vstack([centred_means(band, factor) for band in bands])
    assert window.crs and window.transform
    transform = window.transform @ Affine.scale(factor)
    model = MappedModel(window.crs, transform[:6], (len(height_m), height_m.shape[1]))
    return _Part(Dem(model, height_m), window.crs, transform, reader)


def _write(
    out: Path, found: Comparison, height_m: Floats, difference_m: Floats, on: _Part, images: list[StoredImage]
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    raster, picture, figures = (out / name for name in _FILES)
    shape, tags = (len(difference_m), difference_m.shape[1]), {"DIFFERENCE": "B less A, after the horizontal shift"}
    tags |= SIMULATED_TAGS if any(is_simulated(image.tags) for image in images) else {}
    write_cog(
        raster,
        [(0, 0, difference_m)],
        shape=shape,
        dtype="float32",
        crs=on.crs,
        transform=on.transform,
        nodata=np.nan,
        units="m",
        tags=tags,
    )
    with replacing(picture) as temporary:
        draw_difference(temporary, height_m, difference_m, found)
    with replacing(figures) as temporary:
        temporary.write_text(found.model_dump_json(indent=1) + "\n")
