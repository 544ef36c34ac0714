"""The commands that must answer at once."""

from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, side_by_side, timed

_STORE = Path(__file__).resolve().parents[1] / "tests/engine/store/fixtures/version-1"


def measure(_scratch: Path) -> Iterator[dict[str, object]]:
    """Whole commands, with Python's start."""
    yield side_by_side(help=lambda: timed(*CYTHEREA, "--help"), status=lambda: timed(*CYTHEREA, "status", _STORE))
