"""What catalogues and labels say of each radar mission."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Mission:
    """A mission, the first and last days of its radar mapping, and its radar's frequency."""

    name: str
    spacecraft: tuple[str, ...]
    first_day: date
    last_day: date
    frequency_ghz: float
    pds_identifier: str | None = None


MISSIONS = {
    "venera": Mission("Venera 15/16", ("Venera 15", "Venera 16"), date(1983, 10, 16), date(1984, 7, 10), 3.744),
    "magellan": Mission(
        "Magellan",
        ("Magellan",),
        date(1990, 9, 15),
        date(1992, 9, 14),
        2.385,
        "urn:nasa:pds:context:investigation:mission.magellan",
    ),
}
