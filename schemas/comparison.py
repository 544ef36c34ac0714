"""How one terrain model differs from another."""

from .record import Record


class Comparison(Record):
    """Where B's relief lies from A's; then B less A, on one datum, once that horizontal shift is undone.

    `mean_m` is the third axis of the registration. `tilt` is the slope of the best plane through the difference.
    """

    shift_east_m: float
    shift_north_m: float
    mean_m: float
    std_m: float
    nmad_m: float
    tilt: float
    tilt_east: float
    tilt_north: float
    std_without_tilt_m: float
    registered: bool  # false if their relief fixes no shift, so that none was undone
    posts: int
    post_m: float
    datum_a_km: float
    datum_b_km: float
    warnings: list[str] = []
