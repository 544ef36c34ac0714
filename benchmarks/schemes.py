"""The full Venera reference survey in each sheet scheme, with the sheets put together by GDAL and scored."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from rasterio.warp import Resampling, reproject
from timing import CYTHEREA, reference_set, score, timed

_SCRIPT = "venera/venera.py"


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """After the first scheme, only the sheets and their maps are made again."""
    survey, out, joined = reference_set(_SCRIPT, "--seed", 1), scratch / "map", scratch / "joined"
    joined.mkdir()
    for scheme in ("polar49", "venera27", "usgs62"):
        campaign = survey / f"{scheme}.toml"
        campaign.write_text((survey / "campaign.toml").read_text() + f'\nsheet_scheme = "{scheme}"\n')
        run = timed(*CYTHEREA, "run", campaign, "--out", out, env={"PREFECT_HOME": str(scratch / "prefect")})
        _join(out, joined / "mosaic.tif")
        yield {
            "scheme": scheme,
            "run_s": run.seconds,
            "sheets": len(list(out.glob("sheets/*.tif"))),
            "maps": len(list(out.glob("maps/*.pdf"))),
            **score(_SCRIPT, survey, joined),
        }


def _join(out: Path, target: Path) -> None:
    with rasterio.open(out / "mosaic.tif") as mosaic:
        profile, whole = mosaic.profile, np.full(mosaic.shape, np.nan, np.float32)
    place = {"dst_transform": profile["transform"], "dst_crs": profile["crs"], "dst_nodata": np.nan}
    for path in out.glob("sheets/*.tif"):
        with rasterio.open(path) as sheet:
            # Without XSCALE and YSCALE, GDAL takes a turned sheet for a finer one and blurs it.
            reproject(
                rasterio.band(sheet, 1),
                whole,
                resampling=Resampling.cubic,
                init_dest_nodata=False,
                XSCALE=1,
                YSCALE=1,
                **place,
            )
    with rasterio.open(target, "w", **profile) as file:
        file.write(whole, 1)
