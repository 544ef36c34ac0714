"""The full Venera reference survey, beside the script that makes it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, SHARED, timed

_SCRIPT = (sys.executable, SHARED / "reference/venera/venera.py")


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """For each seed: the times, the memory and the map's score. Prefect starts with no history."""
    for seed in (1, 2):
        survey, out = scratch / f"survey-{seed}", scratch / f"map-{seed}"
        made = timed(*_SCRIPT, "make", survey, "--seed", seed)
        command = (*CYTHEREA, "run", survey / "campaign.toml", "--out", out, "--workers", 2)
        home = {"PREFECT_HOME": str(scratch / f"prefect-{seed}")}
        first = timed(*command, env=home)
        set_aside = [item["id"] for item in json.loads((out / "summary.json").read_text())["set_aside"]]
        again = timed(*command, env=home)
        yield {
            "seed": seed,
            "make_s": made.seconds,
            "run_s": first.seconds,
            "run_over_make": round(first.seconds / made.seconds, 2),
            "peak_gib": first.peak_gib,
            "unchanged_s": again.seconds,
            "set_aside": set_aside,
            **json.loads(timed(*_SCRIPT, "score", survey, out).stdout.splitlines()[-1]),
        }
