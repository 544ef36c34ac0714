"""Named features, as rows of a user's gazetteer."""

from pydantic import Field

from .record import Record


class Feature(Record):
    """A name to print. Longitude runs east."""

    name: str = Field(min_length=1, max_length=100)
    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float = Field(ge=-360, le=360)
    diameter_km: float | None = Field(None, ge=0, le=40_000)
    type: str | None = None


class IauFeature(Record):
    """The same under the column names of the IAU's Gazetteer of Planetary Nomenclature."""

    feature_name: str = Field(min_length=1, max_length=100)
    center_latitude: float = Field(ge=-90, le=90)
    center_longitude: float = Field(ge=-360, le=360)
    diameter: float | None = Field(None, ge=0, le=40_000)
    feature_type: str | None = None

    def plain(self) -> Feature:
        """Under our names."""
        return Feature(
            name=self.feature_name,
            lat_deg=self.center_latitude,
            lon_deg=self.center_longitude,
            diameter_km=self.diameter,
            type=self.feature_type,
        )
