"""The sensor models of Magellan's and Venera's strips, in degrees, metres and the pixels of `open_image`."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..engine.direct_run import DirectRun
from ..engine.store.product import Inputs
from ..formats.campaign import absolute_paths
from ..formats.magellan.fbidr import bidr_file, read_bidr
from ..formats.venera.strip import strip_files, strip_name
from ..methods.geometry.sensor import SensorModel
from ..methods.geometry.sphere import direction, lat_lon_deg
from ..methods.venera.preprocess import PreparedStrip
from ..methods.venera.sensor import StripModel
from ..schemas.arrays import Floats
from ..schemas.campaign import MagellanCampaign
from ..schemas.errors import InputError
from ..schemas.venera import ELEMENTS
from ..schemas.venus import RADIUS_KM

Files = Path | str | Sequence[Path | str]
Made = TypeVar("Made")
_Mapping = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Sensor:
    """Maps between one strip and the ground. Rows and columns count from 0, and heights are above 6051 km."""

    _model: SensorModel
    _to_array: _Mapping
    _from_array: _Mapping

    def to_image(self, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """The row and column at which ground appears; NaN if the strip cannot show it. Arguments broadcast."""
        shape, (lat, lon, radius_km) = _flat(lat_deg, lon_deg, height_m)
        row, col = self._to_array(*self._model.to_image(direction(lat, lon) * radius_km[:, None]).T)
        return row.reshape(shape), col.reshape(shape)

    def to_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """The latitude and east longitude of the ground at this height that appears at a pixel; NaN if none does."""
        shape, (rows, cols, radius_km) = _flat(row, col, height_m)
        lat_deg, lon_deg = lat_lon_deg(self._model.to_ground(np.column_stack(self._from_array(rows, cols)), radius_km))
        return lat_deg.reshape(shape), lon_deg.reshape(shape)


def magellan_sensor(
    strip: Path | str,
    ephemeris: Files,
    processing_topography: Path | str | None,
    improved_orbits: Files = (),
    latitudes: tuple[float, float] = (-90, 90),
) -> Sensor:
    """That of one F-BIDR or C-BIDR. The arguments are the keys of a `magellan` campaign.

    With None for the topography, the strip is taken to have been made on the sphere. A run's orbits.bsp, given as
    `improved_orbits`, makes it the adjusted model.
    """
    from ..flows.steps.magellan_strips import read_strips

    file = bidr_file(Path(strip)) or Path(strip)
    whole = read_bidr(file)
    top_line, left_pixel = whole.layout.top_line, whole.extent_px()[0]
    keys = {"ephemeris": ephemeris, "processing_topography": processing_topography, "improved_orbits": improved_orbits}
    campaign = absolute_paths(MagellanCampaign.model_validate(keys | {"strips": file, "latitudes": latitudes}))
    assert isinstance(campaign, MagellanCampaign)
    model = _worked_out(lambda: read_strips(campaign)[0].model())
    south_line, north_line = np.radians(sorted(latitudes)) * RADIUS_KM / whole.layout.pixel_km
    first, last = max(top_line - north_line, 0) - 0.5, min(top_line - south_line + 1, whole.layout.rows) - 0.5

    def to_array(line: Floats, pixel: Floats) -> tuple[Floats, Floats]:
        return _within(top_line - line, pixel - left_pixel, first, last)

    def from_array(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        row, col = _within(row, col, first, last)
        return top_line - row, col + left_pixel

    return Sensor(model, to_array, from_array)


def venera_sensor(strip: Path | str, catalogue: Path | str, altimetry: Path | str | None = None) -> Sensor:
    """That of one strip's middle channel, from its catalogue row and its dark zone, before any adjustment.

    Without `altimetry`, the dark zone is fitted on the sphere, so the strip's mean height passes into its range.
    """
    from ..tasks.venera import ingest, relief
    from ..tasks.venera.preprocess import preprocess
    from ..tasks.venera.transform import transform

    name = strip_name(Path(strip))

    def work() -> tuple[StripModel, Floats, bool]:
        rows = {checked.row.id: checked for checked in ingest.catalogue(Inputs.of(Path(catalogue))).value.rows}
        if name not in rows:
            raise InputError(catalogue, f"it has no usable row for {name}.")
        ground = relief.from_altimetry(Inputs.of(Path(altimetry)), [], None) if altimetry else None
        prepared = preprocess.named(name)(Inputs(strip_files(Path(strip))))
        model = StripModel(transform.named(name)(prepared, rows[name], [], ground).value.ephemeris)
        return model, prepared.load(PreparedStrip).centre, prepared.value.range_grows_with_element

    model, centre, grows = _worked_out(work)

    def beam(row: Floats) -> Floats:
        return np.interp(row, np.arange(len(centre)), centre)

    def to_array(line: Floats, sample: Floats) -> tuple[Floats, Floats]:
        col = ((sample if grows else ELEMENTS - 1 - sample) + 0.5) % ELEMENTS - 0.5
        row = np.where(np.abs(sample - beam(line - 1)) <= ELEMENTS / 2, line - 1, np.nan)
        return _within(row, col, -0.5, len(centre) - 0.5)

    def from_array(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        row, folded = _within(row, col if grows else ELEMENTS - 1 - col, -0.5, len(centre) - 0.5)
        return row + 1, folded + ELEMENTS * np.rint((beam(row) - folded) / ELEMENTS)

    return Sensor(model, to_array, from_array)


def _worked_out(steps: Callable[[], Made]) -> Made:
    """What some of a campaign's stages give. Their work is not kept."""
    with tempfile.TemporaryDirectory(prefix="cytherea-") as folder:
        return DirectRun(Path(folder)).call(steps)


def _flat(first: ArrayLike, second: ArrayLike, height_m: ArrayLike) -> tuple[tuple[int, ...], Floats]:
    given = np.array(np.broadcast_arrays(first, second, RADIUS_KM + np.divide(height_m, 1000)), float)
    return given.shape[1:], given.reshape(3, -1)


def _within(row: Floats, col: Floats, first: float, last: float) -> tuple[Floats, Floats]:
    inside = (row >= first) & (row <= last)
    return np.where(inside, row, np.nan), np.where(inside, col, np.nan)
