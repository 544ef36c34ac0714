"""Types that the keys of several kinds share."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from ..address import is_address, located

Compression = Annotated[
    Literal["deflate", "zstd"],
    Field(description="Of the GeoTIFFs. Every reader opens deflate; zstd is quicker, but needs GDAL."),
]
Blend = Literal["average", "seams"]
Scheme = Annotated[Literal["polar49", "venera27", "usgs62"] | Path, Field(union_mode="left_to_right")]
Reseau = Annotated[Literal["surveyor7"] | Path, Field(union_mode="left_to_right")]


def _file_or_address(given: object, as_path: ValidatorFunctionWrapHandler) -> Path:
    return located(given) if isinstance(given, str | Path) and is_address(given) else as_path(given)


_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str | Path) else given)
Patterns = Annotated[tuple[Path, ...], _ONE_OR_MORE]
Raster = Annotated[Path, WrapValidator(_file_or_address)]
Rasters = Annotated[tuple[Raster, ...], _ONE_OR_MORE]


def _as_names(given: object) -> object:
    """One name stands for a list of one, and an orbit may be a number."""
    names = given if isinstance(given, list | tuple) else [given]
    return [f"{name:04d}" if type(name) is int else name for name in names]


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
