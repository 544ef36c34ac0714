"""Small rasters under PDS3, PDS4 and ISIS labels, and a planet-wide TIFF of holes. Nothing here imports Cytherea."""

import numpy as np
import rasterio
from affine import Affine

SINUSOIDAL = "+proj=sinu +lon_0=120 +R=6051000"
CORNER = Affine(1000, 0, -4000, 0, -1000, 3171000)  # 6 lines of 8 about 30 N, 120 E
COUNTS = np.arange(60, 108).reshape(6, 8)
PLANET = "+proj=eqc +R=6051000"
PDS3_MAP = {
    "MAP_PROJECTION_TYPE": "SINUSOIDAL",
    "A_AXIS_RADIUS": "6051.0 <KM>",
    "CENTER_LONGITUDE": 120,
    "MAP_SCALE": "1.0 <KM/PIXEL>",
    "LINE_PROJECTION_OFFSET": 3170.5,
    "SAMPLE_PROJECTION_OFFSET": 3.5,
}
ISIS_MAP = {
    "ProjectionName": "Sinusoidal",
    "EquatorialRadius": "6051000.0 <meters>",
    "PolarRadius": "6051000.0 <meters>",
    "CenterLongitude": 120.0,
    "UpperLeftCornerX": "-4000.0 <meters>",
    "UpperLeftCornerY": "3171000.0 <meters>",
    "PixelResolution": "1000.0 <meters/pixel>",
}


def _block(kind, name, keys):
    return f"{kind} = {name}\n" + "".join(f"  {k} = {v}\n" for k, v in keys.items() if v is not None) + f"END_{kind}\n"


def write_tiff(path, values, *, crs=SINUSOIDAL, transform=CORNER, units="", tags=None, **profile):
    bands = values.reshape(-1, *values.shape[-2:])
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], crs, transform, values.dtype, **profile) as file:
        file.units = [units] * len(bands)
        file.update_tags(**tags or {})
        file.write(bands)
    return path


def write_pds3(path, content, sample_type="UNSIGNED_INTEGER", bits=8, *, shape=(6, 8), place=None, top="", **keys):
    """NAME.lbl, and `content` as NAME.img unless it is the name of a file."""
    name = content if isinstance(content, str) else f"{path.stem}.img"
    if not isinstance(content, str):
        path.with_name(name).write_bytes(bytes(content))
    image = {"LINES": shape[0], "LINE_SAMPLES": shape[1], "SAMPLE_TYPE": sample_type, "SAMPLE_BITS": bits} | keys
    mapped = "" if place is None else _block("OBJECT", "IMAGE_MAP_PROJECTION", PDS3_MAP | place)
    text = f'PDS_VERSION_ID = PDS3\n{top}\n^IMAGE = "{name}"\n{_block("OBJECT", "IMAGE", image)}{mapped}END\n'
    path.with_suffix(".lbl").write_text(text)
    return path.with_suffix(".lbl")


def write_isis3(path, values, *, detached=False, **place):
    kind = {"u1": "UnsignedByte", "i2": "SignedWord", "u2": "UnsignedWord", "f4": "Real"}[values.dtype.str[1:]]
    core = f"StartByte = 1\n^Core = {path.name}" if detached else "StartByte = 1025"
    sizes = _block("Group", "Dimensions", {"Samples": values.shape[1], "Lines": values.shape[0], "Bands": 1})
    pixels = _block("Group", "Pixels", {"Type": kind, "ByteOrder": "Lsb", "Base": 0.0, "Multiplier": 1.0})
    label = (
        f"Object = IsisCube\nObject = Core\n{core}\nFormat = BandSequential\n{sizes}{pixels}End_Object\n"
        f"{_block('Group', 'Mapping', ISIS_MAP | place)}End_Object\nEnd\n"
    ).replace("END_Group", "End_Group")
    if detached:
        path.with_suffix(".lbl").write_text(label)
    path.write_bytes((b"" if detached else label.encode().ljust(1024, b"\0")) + values.tobytes())
    return path


def write_isis2(path, content, **keys):
    cube = {"AXES": 3, "AXIS_NAME": "(SAMPLE,LINE,BAND)", "CORE_ITEMS": "(8,6,1)", "CORE_ITEM_BYTES": 2}
    cube |= {"CORE_ITEM_TYPE": "SUN_INTEGER", "SUFFIX_BYTES": 4, "SUFFIX_ITEMS": "(0,0,0)"} | keys
    offsets = {"LINE_PROJECTION_OFFSET": -3170.5, "SAMPLE_PROJECTION_OFFSET": -3.5}
    body = _block("OBJECT", "QUBE", cube).replace(
        "END_", _block("GROUP", "IMAGE_MAP_PROJECTION", PDS3_MAP | offsets) + "END_"
    )
    label = f"CCSD3ZF0000100000001NJPL3IF0PDS200000001 = SFDU_LABEL\nRECORD_BYTES = 512\n^QUBE = 3\n{body}END\n"
    path.write_bytes(label.encode().ljust(1024) + bytes(content))
    return path


def write_pds4(path, values, *, element="", constants=None, meridian=120, direction="East", bounds=None):
    """NAME.xml and NAME.img."""
    kind = {"u1": "UnsignedByte", "i2": "SignedLSB2", "f4": "IEEE754LSBSingle"}[values.dtype.str[1:]]
    special = "".join(f"<{name}>{value}</{name}>" for name, value in (constants or {}).items())
    edges = "".join(f"<{e}_bounding_coordinate>{v}</{e}_bounding_coordinate>" for e, v in (bounds or {}).items())
    axes = "".join(
        f"<Axis_Array><axis_name>{name}</axis_name><elements>{side}</elements>"
        f"<sequence_number>{number}</sequence_number></Axis_Array>"
        for number, (name, side) in enumerate(zip(("Line", "Sample"), values.shape, strict=True), 1)
    )
    radii = "".join(f'<{axis}_axis_radius unit="m">6051000</{axis}_axis_radius>' for axis in "abc")
    path.with_suffix(".img").write_bytes(values.tobytes())
    path.with_suffix(".xml").write_text(f"""<?xml version="1.0"?>
<Product_Observational xmlns="http://pds.nasa.gov/pds4/pds/v1"><Observation_Area><Discipline_Area><Cartography>
<Spatial_Domain><Bounding_Coordinates>{edges}</Bounding_Coordinates></Spatial_Domain>
<Spatial_Reference_Information><Horizontal_Coordinate_System_Definition><Planar><Map_Projection>
<map_projection_name>Sinusoidal</map_projection_name><Sinusoidal>
<longitude_of_central_meridian unit="deg">{meridian}</longitude_of_central_meridian></Sinusoidal></Map_Projection>
<Planar_Coordinate_Information><planar_coordinate_encoding_method>Coordinate Pair</planar_coordinate_encoding_method>
<Coordinate_Representation><pixel_resolution_x unit="m/pixel">1000</pixel_resolution_x>
<pixel_resolution_y unit="m/pixel">1000</pixel_resolution_y></Coordinate_Representation></Planar_Coordinate_Information>
<Geo_Transformation><upperleft_corner_x unit="m">-4000</upperleft_corner_x>
<upperleft_corner_y unit="m">3171000</upperleft_corner_y></Geo_Transformation></Planar>
<Geodetic_Model><latitude_type>Planetocentric</latitude_type>{radii}
<longitude_direction>Positive {direction}</longitude_direction></Geodetic_Model>
</Horizontal_Coordinate_System_Definition></Spatial_Reference_Information></Cartography></Discipline_Area>
</Observation_Area><File_Area_Observational><File><file_name>{path.stem}.img</file_name></File><Array_2D_Image>
<offset unit="byte">0</offset><axes>2</axes><axis_index_order>Last Index Fastest</axis_index_order>
<Element_Array><data_type>{kind}</data_type>{element}</Element_Array>{axes}
<Special_Constants>{special}</Special_Constants></Array_2D_Image></File_Area_Observational></Product_Observational>""")
    return path.with_suffix(".xml")


def write_planet(path, patches, *, tiled=False, width=40_000):
    """Bytes round the planet from 180 W, and from 30 N to 30 S. `patches` are by their first row and column."""
    pixel_m, height = 2 * np.pi * 6_051_000 / width, width // 6
    corner = Affine(pixel_m, 0, -pixel_m * width / 2, 0, -pixel_m, pixel_m * height / 2)
    layout = {"tiled": True, "compress": "deflate", "sparse_ok": True} if tiled else {"blockysize": 1}
    with (
        rasterio.Env(CHECK_DISK_FREE_SPACE=False),
        rasterio.open(path, "w", "GTiff", width, height, 1, PLANET, corner, "uint8", 0, **layout) as file,
    ):
        for (row, col), values in patches.items() if tiled else ():
            file.write(values, 1, window=((row, row + len(values)), (col, col + values.shape[1])))
    with rasterio.open(path) as file, path.open("r+b") as raw:  # GDAL would fill the holes in each row
        for (top, col), values in () if tiled else patches.items():
            for row, line in enumerate(values, top):
                raw.seek(int(file.get_tag_item(f"BLOCK_OFFSET_0_{row}", "TIFF", 1)) + col)
                raw.write(line.tobytes())
    return path
