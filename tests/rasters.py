"""Small placed rasters, their campaign, and reading a map back through PROJ alone."""

import csv
import json

import numpy as np
import pyogrio.raw
import pyproj
import rasterio
import shapely
from affine import Affine
from cytherea.formats.images import open_image
from scipy import ndimage

LOCAL = "+proj=tmerc +lat_0=30 +lon_0=123 +R=6051000"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def pixels(path):
    return open_image(path).read(slice(None), slice(None)).astype("f4")


def campaign(folder, images="*.tif", crs=LOCAL, pixel_m=75, **more):
    keys = {"kind": "mosaic", "images": images, "crs": crs, "pixel_m": pixel_m} | more
    (folder / "campaign.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    return folder / "campaign.toml"


def write_tif(path, values, row=0.0, col=0.0, *, crs=LOCAL, pixel=75, units="dB", nodata=None):
    """The corner is `row` pixels south and `col` pixels east of the origin."""
    place = {"crs": crs, "transform": Affine(pixel, 0, col * pixel, 0, -pixel, -row * pixel)} if crs else {}
    height, width = values.shape
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="float32", nodata=nodata, **place) as file:
        file.units = [units]
        file.write(values.astype(np.float32), 1)
    return path


class Map:
    def __init__(self, path):
        with rasterio.open(path) as file:
            self.values, self.transform, self.units = file.read(1), file.transform, file.units[0]
            self.crs, self.bounds = pyproj.CRS(file.crs), tuple(file.bounds)
        self._proj = pyproj.Transformer.from_crs(self.crs.geodetic_crs, self.crs, always_xy=True)

    def row_col(self, lat_deg, lon_deg):
        col, row = ~self.transform @ self._proj.transform(lon_deg, lat_deg)
        return np.array([row, col]) - 0.5

    def lat_lon(self, rows, cols):
        return self._proj.transform(*(self.transform @ (cols + 0.5, rows + 0.5)), direction="INVERSE")[::-1]

    def miss_px(self, lat_deg, lon_deg):
        """How far the one bright spot is from a place."""
        above = np.nan_to_num(self.values - np.nanmedian(self.values))
        found = ndimage.center_of_mass(np.maximum(above - 0.01 * above.max(), 0))
        miss = np.hypot(*(found - self.row_col(lat_deg, lon_deg)))
        print(f"missed by {miss:.4f} px")
        return miss

    def part(self, row, col, rows, cols):
        """A window, placed as `write_tif` places one."""
        left, top = (round(index) for index in ~self.transform @ (0, 0))
        return self.values[top + row : top + row + rows, left + col : left + col + cols]


def ground(shape, seed=9):
    """Terrain in dB, with features of several sizes."""
    random = np.random.default_rng(seed)
    return sum(4 * size * ndimage.gaussian_filter(random.normal(size=shape), size) for size in (1.5, 4, 10))


def draw(path, shapes, crs, **fields):
    """A layer as a GIS saves it. Each field has a value for each shape."""
    columns = [np.array(values, object if isinstance(values[0], str) else None) for values in fields.values()]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), geometry_type="Unknown", crs=crs)
    return path


def features(path, layer=None):
    """A layer's shapes, its CRS and its fields."""
    meta, _, geometry, columns = pyogrio.raw.read(path, layer=layer)
    return shapely.from_wkb(geometry), meta["crs"], dict(zip(meta["fields"], columns, strict=True))
