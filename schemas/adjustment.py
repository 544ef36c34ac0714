"""What goes into an adjustment and what comes out, for any sensor."""

from .record import Record


class Control(Record):
    """A point of known position, at a line and sample of one image's sensor model."""

    name: str
    image: str
    line: float
    sample: float
    lat_deg: float
    lon_deg: float


class SharedError(Record):
    """An a-priori error of one parameter that some images have in common, besides each one's own.

    With `epochs`, one for each image, it wanders: its correlation falls to 1/e over `memory`.
    """

    parameter: int
    sigma: float
    images: tuple[int, ...]
    epochs: tuple[float, ...] = ()
    memory: float = 1.0


class SteadyRun(Record):
    """Images in order of time whose true values of one parameter lie on a smooth curve, give or take `scatter`."""

    parameter: int
    images: tuple[int, ...]
    epochs: tuple[float, ...]
    values: tuple[float, ...]  # a priori
    scatter: float
    bend: float  # the standard change of the curve's slope, over a unit of time


class AdjustedImage(Record):
    """One image's corrections and their standard errors, in the order of its model's parameters."""

    corrections: tuple[float, ...]
    sigmas: tuple[float, ...]
    group: int
    ties: int
    rejected_ties: int
    tie_rms_km: float


class Adjustment(Record):
    """A solved block. Root mean squares are of the accepted observations."""

    images: dict[str, AdjustedImage]
    ties: int
    rejected_ties: int
    tied_pairs: int
    tie_rms_before_km: float
    tie_rms_after_km: float
    rejected_control: list[str]
    rejected_own_ties: int = 0  # of those that a user added
    held: list[str] = []  # images whose ties could not be met, and that only their priors place
    unsettled: list[str] = []  # images that were still moving at the end
    withheld_ties: int = 0
    withheld_miss_km: float | None = None  # of ties left out of a trial solution; an rms, taken from the median
    withheld_excess: float | None = None  # that miss, over what the matching's own precision explains
