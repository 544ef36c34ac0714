"""The vidicon reference sets."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, SHARED, timed

_SCRIPT = (sys.executable, SHARED / "reference/frames/vidicon.py")


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """For each seed: the time and the score."""
    for seed in (1, 2, 3, 4):
        frames, out = scratch / f"frames-{seed}", scratch / f"result-{seed}"
        timed(*_SCRIPT, "make", frames, "--seed", seed)
        run = timed(
            *CYTHEREA, "run", frames / "campaign.toml", "--out", out, env={"PREFECT_HOME": str(scratch / "prefect")}
        )
        yield {
            "seed": seed,
            "run_s": run.seconds,
            **json.loads(timed(*_SCRIPT, "score", frames, out).stdout.splitlines()[-1]),
        }
