"""A simulated region, run with no Prefect, beside its truth."""

import numpy as np
import rasterio
from cytherea.formats.campaign import read_campaign
from cytherea.schemas.grid import MapGrid
from direct import run_directly
from rasterio.warp import Resampling, reproject
from rasters import Map, table

STEREO, FILLED, STRUCK_OUT, ALTIMETRY = 1, 2, 3, 4


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def nmad(values):
    return 1.4826 * np.median(np.abs(values - np.median(values)))


class MappedRegion:
    """Heights in metres on the posts of dem.tif. `keys` replace those of the campaign file."""

    def __init__(self, given, out, **keys):
        self.given, self.out, self.run = given, out, run_directly(read_campaign(given).model_copy(update=keys), out)
        self.quality, self.warnings = self.run.quality, self.run.warnings
        self.dem = Map(out / "dem.tif")
        self.sigma_m, self.source = (Map(out / name).values for name in ("dem_sigma.tif", "layers/dem_source.tif"))
        self.true_m = self._on_posts(given.parent / "truth/dem.tif", Resampling.average)
        self.map_m = self._on_posts(read_campaign(given).topography[0], Resampling.cubic)
        self.error_m, self.stereo = self.dem.values - self.true_m, self.source == STEREO
        self.changes = table(out / "changes.csv")

    def _on_posts(self, path, resampling):
        with rasterio.open(path) as file:
            values = np.full(self.source.shape, np.nan, np.float32)
            place = {"dst_transform": self.dem.transform, "dst_crs": self.dem.crs, "dst_nodata": np.nan}
            return reproject(rasterio.band(file, 1), values, resampling=resampling, **place)[0]

    @property
    def grid(self):
        (rows, cols), place = self.source.shape, self.dem.transform
        return MapGrid(crs=self.dem.crs.to_wkt(), left=place.c, top=place.f, pixel=place.a, rows=rows, cols=cols)

    def warned(self, words):
        return any(words in warning for warning in self.warnings)

    def assert_beats_the_altimetry(self, times):
        """Most of it is stereo, whose rms error is less than the altimetry map's by so many times."""
        assert self.stereo.mean() > 0.5, self.warnings
        assert times * rms(self.error_m[self.stereo]) < rms((self.map_m - self.true_m)[self.stereo])

    def assert_has_no_stereo(self):
        assert self.quality["terrain_from_stereo_percent"] == 0 and (self.source == ALTIMETRY).all()
        assert not self.changes and rms(self.dem.values - self.map_m) < 20
