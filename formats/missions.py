"""What catalogues and labels say of each radar mission."""

from dataclasses import dataclass
from datetime import date

_CONTEXT = "urn:nasa:pds:context"


@dataclass(frozen=True)
class Spacecraft:
    """A spacecraft, and the ids that NASA's PDS4 registry has for its mission, for itself and for its radar."""

    name: str
    investigation_id: str
    host_id: str
    radar_id: str | None = None


@dataclass(frozen=True)
class Mission:
    """A mission, the first and last days of its radar mapping, and its radar's frequency."""

    name: str
    spacecraft: tuple[Spacecraft, ...]
    first_day: date
    last_day: date
    frequency_ghz: float


NO_INVESTIGATION_ID = f"{_CONTEXT}:investigation:individual.none"
_VENERAS = tuple(
    Spacecraft(
        f"Venera {number}",
        f"{_CONTEXT}:investigation:mission.venera_{number}",
        f"{_CONTEXT}:instrument_host:spacecraft.v{number}",
    )
    for number in (15, 16)
)
_MAGELLAN = Spacecraft(
    "Magellan",
    f"{_CONTEXT}:investigation:mission.magellan",
    f"{_CONTEXT}:instrument_host:spacecraft.mgn",
    f"{_CONTEXT}:instrument:mgn.rdrs",
)
MISSIONS = {
    "venera": Mission("Venera 15/16", _VENERAS, date(1983, 10, 16), date(1984, 7, 10), 3.744),
    "magellan": Mission("Magellan", (_MAGELLAN,), date(1990, 9, 15), date(1992, 9, 14), 2.385),
}


def map_title(mission: Mission | None, simulated: bool, noun: str = "map of Venus") -> str:
    """What a map is called. That of invented data claims no mission."""
    return f"{'Simulated radar' if simulated else f'{mission.name} radar' if mission else 'Radar'} {noun}"
