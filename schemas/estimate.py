"""What work that has not been done is expected to take."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """The time of one worker, the disk that is kept, and what is fetched."""

    seconds: float = 0.0
    stored_bytes: float = 0.0
    fetched_bytes: float = 0.0
