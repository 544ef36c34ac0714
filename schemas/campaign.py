"""Campaigns: what to make, and from what. In a campaign file, paths are relative to that file."""

from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from .crs import venus_crs
from .record import Record
from .strip_id import StripId

Blend = Literal["average", "seams"]
Scheme = Annotated[Literal["polar49", "venera27", "usgs62"] | Path, Field(union_mode="left_to_right")]
Reseau = Annotated[Literal["surveyor7"] | Path, Field(union_mode="left_to_right")]
Patterns = Annotated[
    tuple[Path, ...], BeforeValidator(lambda given: [given] if isinstance(given, str | Path) else given)
]


def _as_names(given: object) -> object:
    """One name stands for a list of one, and an orbit may be a number."""
    names = given if isinstance(given, list | tuple) else [given]
    return [f"{name:04d}" if type(name) is int else name for name in names]


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


def _ordered(bounds: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if bounds[0] >= bounds[2] or bounds[1] >= bounds[3]:
        raise ValueError("which is not in the order left, bottom, right, top")
    return bounds


class RadarCampaign(Record):
    """What every radar campaign may ask of its sheets and maps, and may overrule."""

    sheet_scheme: Scheme | None = Field(
        None, description="polar49, venera27, usgs62 or a table of quadrangles; by default squares of the mosaic."
    )
    maps: bool | None = Field(None, description="A PDF for each sheet; by default with a scheme other than polar49.")
    map_scale: int = Field(5_000_000, ge=10_000, le=200_000_000, description="The maps are at 1 to this.")
    gazetteer: Path | None = Field(None, description="Table of feature names to print on the maps.")
    contour_m: float = Field(500, ge=10, description="Interval of the contours.")
    pds4: bool = Field(False, description="Also write PDS4 copies of the rasters.")
    exclude: Names = Field((), description="Strips, orbits or images to leave out.")
    hold: Names = Field((), description="Those to keep where their a-priori values put them.")
    ties: Path | None = Field(None, description="Tie points to add or reject: a table, or an edited ties.gpkg.")
    seams: Path | None = Field(None, description="Seams drawn in a GIS, or an edited seams.gpkg.")

    @property
    def prints_maps(self) -> bool:
        """Whether each sheet gets a PDF."""
        return self.sheet_scheme not in (None, "polar49") if self.maps is None else self.maps


class VeneraCampaign(RadarCampaign):
    """Venera 15/16 radar strips to a controlled map of the northern cap."""

    kind: Literal["venera"] = "venera"
    strips: Path | None = Field(None, description="Folder of PDS3 strips and raw telemetry.")
    catalogue: Path | None = Field(None, description="Table of each strip's a-priori orbit.")
    panorama_table: Path | None = Field(None, description="Table of panoramas to map, with their orbital elements.")
    panorama_control: Path | None = Field(None, description="Table of landmarks of known position in those panoramas.")
    control: Path | None = Field(None, description="Table of landmarks of known position.")
    altimetry: Path | None = Field(None, description="Altimeter passes, in the archive's layout.")
    phase_curves: Path | None = Field(None, description="Table of the dark zone's place in some strips.")
    sheet_scheme: Scheme | None = Field("polar49", description="polar49, venera27, usgs62 or a table of quadrangles.")
    control_sigma_km: float = Field(0.5, gt=0, description="Standard error of a control point.")
    pixel_m: float = Field(2500, ge=1000, le=5000, description="Size of a map pixel.")
    blend: Blend = Field("average", description="Average strips where they agree, or take one strip at each place.")
    style: Literal["natural", "flattened"] = Field("natural", description="Flattened is the 1988 map's 8-bit style.")
    panoramas: bool = Field(False, description="Also make panoramas, control points, stereo heights and anaglyphs.")
    anaglyphs: tuple[tuple[StripId, StripId], ...] | None = Field(
        None, description="Pairs of ids; by default the three pairs that overlap most."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.strips or self.catalogue or self.control or not self.panorama_table:
            fields = type(self).model_fields
            if absent := [key for key in ("strips", "catalogue") if getattr(self, key) is None]:
                raise ValueError(" ".join(f"{key} is missing. Add it: {fields[key].description}" for key in absent))
        if self.panorama_control and not self.panorama_table:
            raise ValueError("panorama_control needs panorama_table. For landmarks in strips, use control.")
        if self.anaglyphs and not self.panoramas:
            raise ValueError("anaglyphs are made from panoramas. Add panoramas = true.")
        return self


class MosaicCampaign(RadarCampaign):
    """Map-projected radar images to one mosaic in any CRS."""

    kind: Literal["mosaic"] = "mosaic"
    images: Patterns = Field(min_length=1, description="Files, folders or patterns such as ff*.lbl.")
    crs: Annotated[str, AfterValidator(venus_crs)] = Field(
        description="The mosaic's CRS: a PROJ string, WKT or a code such as IAU_2015:29910."
    )
    pixel_m: float = Field(gt=0, description="Size of a map pixel.")
    bounds: Annotated[tuple[float, float, float, float], AfterValidator(_ordered)] | None = Field(
        None, description="Left, bottom, right and top in the CRS's units; by default all that the images cover."
    )
    relief: Path | None = Field(
        None, description="A raster of altimetry, such as the GTDR, for relief.tif and contours."
    )
    adjust: bool = Field(False, description="Tie overlapping images and correct their positions.")
    position_sigma_m: float = Field(1000, gt=0, description="For adjust: how far an image may be out of place.")
    equalise: bool = Field(False, description="Offset each image's brightness so that overlaps agree.")
    destripe: bool = Field(False, description="Remove Magellan's orbit stripes.")
    blend: Blend = Field("seams", description="Average images where they agree, or take one image at each place.")

    @model_validator(mode="after")
    def _has_adjustment(self) -> Self:
        if (self.hold or self.ties) and not self.adjust:
            raise ValueError("hold and ties overrule the adjustment. Add adjust = true.")
        return self


class OrbitMosaic(Record):
    """A MIDR or FMAP mosaic, and which orbit it shows where."""

    images: Patterns = Field(min_length=1, description="Its files, folders or patterns such as ff*.lbl.")
    orbits: Path = Field(
        description="A raster of orbit numbers, or a table of orbit, lat_deg, west_lon_deg and east_lon_deg."
    )


class MagellanCampaign(RadarCampaign):
    """Magellan strips to adjusted orbits, a terrain model, orthoimages, a controlled mosaic and changes."""

    kind: Literal["magellan"] = "magellan"
    strips: Patterns = Field(
        (), description="Each orbit's F-BIDR image: a folder, or a pattern such as bidr/*/FILE_15."
    )
    mosaics: tuple[OrbitMosaic, ...] = Field(
        (), description="Mosaics to cut into strips, besides or in place of those."
    )
    ephemeris: Patterns = Field(
        min_length=1, description="The orbits that the images were made with: ARCDR tables, SPK kernels or both."
    )
    improved_orbits: Patterns = Field((), description="SPK kernels of later, better orbits to start from.")
    processing_topography: Path = Field(description="A raster of the heights or radii, in m, that they were made on.")
    altimetry: Patterns = Field((), description="ARCDR altimetry tables.")
    post_m: float = Field(225, ge=75, le=3000, description="Spacing of the terrain model's posts.")
    crs: Annotated[str, AfterValidator(venus_crs)] | None = Field(
        None, description="A conformal CRS for the products; by default a stereographic one about the block."
    )
    latitudes: tuple[float, float] = Field((-90, 90), description="The south and north limits of the records to use.")
    orbit_sigma_m: float = Field(1000, gt=0, le=5000, description="Standard error of an orbit, along and across.")
    altimetry_sigma_m: float = Field(50, gt=0, description="Standard error of a sound altimeter height.")
    seed_points: Path | None = Field(None, description="Table of known heights that guide the matching.")
    bad_terrain: Path | None = Field(None, description="Polygons in which stereo is struck out and filled.")
    check_lines: Path | None = Field(None, description="Lines along which heights are listed.")
    least_change_db: float = Field(1.5, gt=0, description="The faintest change between cycles to report.")

    @model_validator(mode="after")
    def _has_images(self) -> Self:
        if not (self.strips or self.mosaics):
            raise ValueError("strips is missing. Add it, as a pattern such as bidr/*/FILE_15, or else add mosaics.")
        return self


class FidelityCampaign(Record):
    """Vidicon frames to their reseau marks, their geometric fidelity and corrected frames."""

    kind: Literal["fidelity"] = "fidelity"
    frames: Path | None = Field(None, description="Table of each frame's file and group.")
    reseau: Reseau = Field(description="Table of the marks, a JPL tie-point table, or surveyor7.")
    measured: Path | None = Field(None, description="Table of measured marks, which stand in for finding them.")
    units: str = Field("reseau units", max_length=40, description="The name of the units of the reseau's x and y.")
    search_px: int = Field(14, ge=3, le=60, description="How far a mark may be from its nominal place.")
    common_frame_mm: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="Width and height of a frame to scale the figures to, as [49, 47]."
    )
    frame_px: tuple[PositiveInt, PositiveInt] | None = Field(
        None, description="For that, the width and height of measured frames that have no image."
    )
    corrected_px_per_unit: PositiveFloat | None = Field(None, description="The scale of the corrected frames.")

    @model_validator(mode="after")
    def _has_frames(self) -> Self:
        if not (self.frames or self.measured):
            raise ValueError("frames is missing. Add it, a table of each frame's file and group, or else add measured.")
        return self


class CloudsCampaign(Record):
    """Frames of Venus's clouds to navigation, normalised brightness and winds."""

    kind: Literal["clouds"] = "clouds"
    frames: Path = Field(description="Table of each frame's file, time and geometry.")
    pixel_urad: PositiveFloat = Field(description="The angle that a pixel spans, in microradians.")
    cloud_radius_km: float = Field(6131, ge=6000, lt=6200, description="The radius of the limb.")
    flattening: float = Field(0, ge=0, lt=0.3, description="Of the limb, for an oblate body.")
    albedo: float | None = Field(None, gt=0, le=1, description="Single-scattering albedo; by default it is fitted.")
    interval_minutes: tuple[PositiveFloat, PositiveFloat] = Field(
        (30, 240), description="The least and the most time between two frames that are tracked."
    )
    kernels: Patterns = Field((), description="SPICE kernels that give the geometry which the table leaves empty.")
    spacecraft: str = Field("", description="The spacecraft's name or number in those kernels.")
    dark: Path | None = Field(None, description="A dark frame.")
    flat: Path | None = Field(None, description="A frame of an even field.")
    response: Path | None = Field(None, description="Table of dn and brightness.")
    reseau: Reseau | None = Field(None, description="The camera's reseau, to correct its geometry first.")
    corrected_px_per_unit: PositiveFloat | None = Field(None, description="The scale of the frames so corrected.")


Campaign = VeneraCampaign | MosaicCampaign | MagellanCampaign | FidelityCampaign | CloudsCampaign
KINDS: dict[str, type[Campaign]] = {kind.model_fields["kind"].default: kind for kind in get_args(Campaign)}
