"""Which frames are tracked with which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...methods.clouds.camera import Camera
from ...methods.clouds.map_pair import map_pixel_km
from ...schemas.clouds import Navigation, Sighting

COARSEST_M_S = 50.0  # a pair in which one pixel is a greater speed cannot tell one wind from another
_MOST_STACKED = 8
Names = tuple[str, str]


def by_filter(seen: Mapping[str, Sighting]) -> dict[str, list[str]]:
    """The frames of each filter. Filters see different clouds at different heights, so only like goes with like."""
    groups: dict[str, list[str]] = {}
    for name, one in seen.items():
        groups.setdefault(one.filter, []).append(name)
    return groups


def one_pixel_m_s(first: Navigation, second: Navigation) -> float:
    """The paper's Table I: the speed that one pixel makes over the interval."""
    return 1000 * map_pixel_km(Camera(first), Camera(second)) / (second.time_s - first.time_s)


@dataclass(frozen=True)
class Pairing:
    """The pairs of some frames of one filter, which are in order of time."""

    frames: Mapping[str, Navigation]
    interval_minutes: tuple[float, float]

    def tracked(self, partners: int) -> list[Names]:
        """Each frame with the next few that are neither too soon nor too late."""
        return [(a, b) for a in self.frames for b in [b for b in self._later(a) if not self._is_close(a, b)][:partners]]

    def too_close(self) -> dict[str, float]:
        """The speed of one pixel, for each frame whose next within the interval is too soon to track."""
        pairs = [(a, b) for a in self.frames for b in self._later(a)[:1] if self._is_close(a, b)]
        return {f"{a} to {b}": one_pixel_m_s(self.frames[a], self.frames[b]) for a, b in pairs}

    def stacked_with(self, pair: Names, pairs: Sequence[Names], within_minutes: float) -> list[Names]:
        """The other pairs whose middles are nearest in time to this one's."""
        midway_s = {each: sum(self.frames[name].time_s for name in each) / 2 for each in pairs}
        apart_s = {each: abs(midway_s[each] - midway_s[pair]) for each in pairs if each != pair}
        return sorted((p for p in apart_s if apart_s[p] < 60 * within_minutes), key=apart_s.__getitem__)[:_MOST_STACKED]

    def _later(self, first: str) -> list[str]:
        (least, most), start_s = sorted(self.interval_minutes), self.frames[first].time_s
        return [name for name, at in self.frames.items() if least <= (at.time_s - start_s) / 60 <= most]

    def _is_close(self, first: str, second: str) -> bool:
        return one_pixel_m_s(self.frames[first], self.frames[second]) > COARSEST_M_S
