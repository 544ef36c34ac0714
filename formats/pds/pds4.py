"""Writing a PDS4 copy of a GeoTIFF: a label and a raw array."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.errors import CRSError, RasterioIOError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from ...schemas.tags import is_simulated
from ..gis.gdal_setup import GdalError, set_up_gdal
from ..gis.geotiff import BLOCK_PX
from ..missions import NO_INVESTIGATION_ID, Mission, map_title

ENDINGS, SIDECAR = (".xml", ".img"), ".xml.aux.xml"
_MISSING_REAL = -3.4028226550889045e38  # the null of the PDS archives; a label cannot state NaN
_DATA_TYPES = {"uint8": "UnsignedByte", "uint16": "UnsignedLSB2", "float32": "IEEE754LSBSingle"}
_TOLERANCE_PX = 0.01
_BUNDLE = "urn:nasa:pds:cytherea"
_LABEL = """\
<?xml version="1.0" encoding="UTF-8"?>
<?xml-model href="{site}/pds/v1/PDS4_PDS_1G00.sch" schematypens="{schematron}"?>
<?xml-model href="{site}/disp/v1/PDS4_DISP_1G00_1500.sch" schematypens="{schematron}"?>
<?xml-model href="{site}/cart/v1/PDS4_CART_1G00_1950.sch" schematypens="{schematron}"?>
<Product_Observational xmlns="{space}/pds/v1" xmlns:disp="{space}/disp/v1" xmlns:cart="{space}/cart/v1"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="{space}/pds/v1 {site}/pds/v1/PDS4_PDS_1G00.xsd
    {space}/disp/v1 {site}/disp/v1/PDS4_DISP_1G00_1500.xsd
    {space}/cart/v1 {site}/cart/v1/PDS4_CART_1G00_1950.xsd">
  <Identification_Area>
    <logical_identifier>{identifier}</logical_identifier>
    <version_id>1.0</version_id>
    <title>{title}</title>
    <information_model_version>1.16.0.0</information_model_version>
    <product_class>Product_Observational</product_class>
  </Identification_Area>
  <Observation_Area>
    <comment>{comment}</comment>
    <Time_Coordinates>
      {times}
    </Time_Coordinates>
    {investigations}
    <Observing_System>
      {components}
    </Observing_System>
    <Target_Identification>
      <name>Venus</name>
      <type>Planet</type>
      <Internal_Reference>
        <lid_reference>urn:nasa:pds:context:target:planet.venus</lid_reference>
        <reference_type>data_to_target</reference_type>
      </Internal_Reference>
    </Target_Identification>
    <Discipline_Area>
      <disp:Display_Settings>
        <Local_Internal_Reference>
          <local_identifier_reference>image</local_identifier_reference>
          <local_reference_type>display_settings_to_array</local_reference_type>
        </Local_Internal_Reference>
        <disp:Display_Direction>
          <disp:horizontal_display_axis>Sample</disp:horizontal_display_axis>
          <disp:horizontal_display_direction>Left to Right</disp:horizontal_display_direction>
          <disp:vertical_display_axis>Line</disp:vertical_display_axis>
          <disp:vertical_display_direction>Top to Bottom</disp:vertical_display_direction>
        </disp:Display_Direction>
      </disp:Display_Settings>
      {cartography}
    </Discipline_Area>
  </Observation_Area>
  <File_Area_Observational>
    <File>
      <file_name>{file}</file_name>
    </File>
    <Array_2D_Image>
      <local_identifier>image</local_identifier>
      <offset unit="byte">0</offset>
      <axes>2</axes>
      <axis_index_order>Last Index Fastest</axis_index_order>
      <Element_Array>
        <data_type>{data_type}</data_type>
        {unit}
      </Element_Array>
      <Axis_Array>
        <axis_name>Line</axis_name>
        <elements>{lines}</elements>
        <sequence_number>1</sequence_number>
      </Axis_Array>
      <Axis_Array>
        <axis_name>Sample</axis_name>
        <elements>{samples}</elements>
        <sequence_number>2</sequence_number>
      </Axis_Array>
      <Special_Constants>
        <missing_constant>{missing}</missing_constant>
      </Special_Constants>
    </Array_2D_Image>
  </File_Area_Observational>
</Product_Observational>
"""
_CITATION = """\
<{element}>
  <name>{name}</name>
  <type>{kind}</type>
  <Internal_Reference>
    <lid_reference>{identifier}</lid_reference>
    <reference_type>{relation}</reference_type>
  </Internal_Reference>
</{element}>"""
_RELATIONS = {"Host": "is_instrument_host", "Instrument": "is_instrument"}
_UNKNOWN_HOST = "<Observing_System_Component><name>Unknown</name><type>Host</type></Observing_System_Component>"


def write_pds4(source: Path, folder: Path, name: str, limits_deg: Sequence[float], mission: Mission | None) -> bool:
    """Copy a one-band raster with nodata to files named as the last part of `name`, with `ENDINGS`.

    `limits_deg` are its west, south, east and north. Returns whether the label holds the CRS. If GDAL would not read
    it back to the same ground, the label gives it in words alone, and a `SIDECAR` gives it to GDAL.
    """
    set_up_gdal()
    label, data, sidecar = (folder / f"{Path(name).name}{ending}" for ending in (*ENDINGS, SIDECAR))
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.open(source) as image:
        missing = _MISSING_REAL if image.dtypes[0] == "float32" else int(image.nodata or 0)
        _write_array(image, data, missing)
        crs, units = pyproj.CRS(image.crs), image.units[0]
        fields = _mission_fields(mission) | {
            "site": "https://pds.nasa.gov/pds4",
            "space": "http://pds.nasa.gov/pds4",
            "schematron": "http://purl.oclc.org/dsdl/schematron",
            "identifier": f"{_BUNDLE}:data:{re.sub(r'[^a-z0-9._-]', '_', name.lower())}",
            "title": escape(f"{map_title(mission, is_simulated(image.tags()))}: {name}"),
            "comment": escape(_in_words(image, crs)),
            "file": escape(data.name),
            "data_type": _DATA_TYPES[image.dtypes[0]],
            "unit": f"<unit>{escape(units)}</unit>" if units else "",
            "lines": image.height,
            "samples": image.width,
            "missing": missing,
        }
        if cartography := _cartography(image, limits_deg):
            label.write_text(_LABEL.format(**fields, cartography=cartography), "utf-8")
            if _reads_back(label, crs, image.transform, image.shape):
                return True
        label.write_text(_LABEL.format(**fields, cartography=""), "utf-8")
        corner = ", ".join(map(repr, image.transform.to_gdal()))
        placing = f"<SRS>{escape(crs.to_wkt())}</SRS>\n<GeoTransform>{corner}</GeoTransform>"
        sidecar.write_text(f"<PAMDataset>\n{placing}\n</PAMDataset>\n", "utf-8")
    return False


def _write_array(image: DatasetReader, path: Path, missing: float) -> None:
    dtype = np.dtype(image.dtypes[0]).newbyteorder("<")
    with path.open("wb") as file:
        for row in range(0, image.height, BLOCK_PX):
            values = image.read(
                1, window=Window.from_slices((row, min(row + BLOCK_PX, image.height)), (0, image.width))
            )
            values[~np.isfinite(values) | (values == image.nodata)] = missing
            file.write(values.astype(dtype, copy=False).data)


def _mission_fields(mission: Mission | None) -> dict[str, object]:
    times = [f'<{end}_date_time xsi:nil="true" nilReason="unknown"/>' for end in ("start", "stop")]
    if mission:
        days = {"start": mission.first_day, "stop": mission.last_day}
        times = [f"<{end}_date_time>{day}Z</{end}_date_time>" for end, day in days.items()]
    spacecraft = mission.spacecraft if mission else ()
    investigations = [_citation(one.name, "Mission", one.investigation_id) for one in spacecraft]
    components = [_citation(one.name, "Host", one.host_id) for one in spacecraft]
    components += [_citation("Radar System", "Instrument", one.radar_id) for one in spacecraft if one.radar_id]
    investigations = investigations or [_citation("None", "Individual Investigation", NO_INVESTIGATION_ID)]
    return {
        "times": "\n      ".join(times),
        "investigations": "\n".join(investigations).replace("\n", "\n    "),
        "components": "\n".join(components or [_UNKNOWN_HOST]).replace("\n", "\n      "),
    }


def _citation(name: str, kind: str, identifier: str) -> str:
    element = "Observing_System_Component" if kind in _RELATIONS else "Investigation_Area"
    relation = _RELATIONS.get(kind, "data_to_investigation")
    return _CITATION.format(element=element, name=name, kind=kind, identifier=identifier, relation=relation)


def _in_words(image: DatasetReader, crs: pyproj.CRS) -> str:
    place, tags = image.transform, {key: text for key, text in image.tags().items() if key != "AREA_OR_POINT"}
    return (
        f"Made by Cytherea. The CRS is {image.crs.to_proj4().replace('=True', '')}. In its units "
        f"({crs.axis_info[0].unit_name}) the outer upper left corner is at x = {place.c!r}, y = {place.f!r}, and a "
        f"pixel measures {place.a!r}.{''.join(f' {key}: {text}.' for key, text in sorted(tags.items()))}"
    )


def _cartography(image: DatasetReader, limits_deg: Sequence[float]) -> str | None:
    """GDAL's account of the projection, taken from the label of the first pixel; None if it has no name for it."""
    with MemoryFile(ext=".xml") as memory:
        try:
            with rasterio.open(memory.name, "w", "PDS4", 1, 1, 1, image.crs, image.transform, "uint8"):
                pass
        except (GdalError, RasterioIOError, CRSError):
            return None
        found = re.search(r"<cart:Cartography>.*</cart:Cartography>", bytes(memory.getbuffer()).decode(), re.DOTALL)
    if not found or "<cart: " in found[0]:
        return None
    west, south, east, north = limits_deg
    west, east = (0, 360) if east - west == 360 else (west % 360, east % 360 or 360)
    limits = {"west": west, "east": east, "north": north, "south": south}
    text = re.sub(
        r'(<cart:(\w+)_bounding_coordinate unit="deg">)[^<]*', lambda m: f"{m[1]}{limits[m[2]]:.6f}", found[0]
    )
    return re.sub(r"(<cart:spheroid_name>)[^<]*", r"\1Venus", text)


def _reads_back(label: Path, crs: pyproj.CRS, transform: Affine, shape: tuple[int, int]) -> bool:
    """Whether GDAL puts pixels all over the copy on the same ground of the same sphere as the original's."""
    with rasterio.open(label) as copy:
        if not copy.crs:
            return False
        read, read_transform = pyproj.CRS(copy.crs), copy.transform
    if (
        not (read.ellipsoid and crs.ellipsoid)
        or abs(read.ellipsoid.semi_major_metre - crs.ellipsoid.semi_major_metre) > 1
    ):
        return False
    cols, rows = np.meshgrid(*(np.linspace(0.5, side - 0.5, 6) for side in shape[::-1]))
    pixels = np.array([cols.ravel(), rows.ravel(), np.ones(cols.size)])
    to_map, to_read = (pyproj.Transformer.from_crs(one.geodetic_crs, one, always_xy=True) for one in (crs, read))
    places = (np.reshape(one[:6], (2, 3)) @ pixels for one in (transform, read_transform))
    # Both go to the ground and on to the original's map, so that a whole turn of longitude makes no difference.
    here, there = (
        np.array(to_map.transform(*one.transform(x, y, direction="INVERSE")))
        for one, (x, y) in zip((to_map, to_read), places, strict=True)
    )
    real = np.isfinite(here).all(axis=0)
    miss = np.abs(here[:, real] - there[:, real])
    if crs.is_geographic:
        miss = np.abs((miss + 180) % 360 - 180)
    return bool(real.any() and (miss < _TOLERANCE_PX * abs(transform.a)).all())
