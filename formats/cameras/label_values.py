"""Values that a camera's label may leave out."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...schemas.arrays import Array
from ..pds.label import Label
from ..stored_image import Pixels
from ..tables.times import time_readings

_UNKNOWN = 1e30  # archives write a number at least this large for "not known"


def stated(label: Label, key: str) -> float | None:
    """A number, unless the label lacks it or marks it unknown."""
    value = label.item(key).number if key in label else None
    return value if value is not None and abs(value) < _UNKNOWN else None


def stated_time(label: Label, key: str) -> datetime | None:
    """A time in UTC, unless the label lacks it."""
    if not label.text(key, ""):
        return None
    if len(times := set(time_readings(label.text(key)).values())) != 1:
        raise label.refuse(key, "which is not a date and time")
    time = times.pop()
    return time if time.tzinfo else time.replace(tzinfo=UTC)


@dataclass(frozen=True)
class FlaggedPixels:
    """Pixels in which every value within one of the `flags`, each a least and a most, reads as `nodata`."""

    stored: Pixels
    flags: tuple[tuple[float, float], ...]
    nodata: float

    def read(self, rows: range, cols: range) -> Array:
        """A window."""
        values = self.stored.read(rows, cols)
        for least, most in self.flags:
            values[(values >= np.float64(least)) & (values <= np.float64(most))] = self.nodata
        return values
