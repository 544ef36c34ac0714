"""The full Venera reference survey, beside the script that makes it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, SHARED, reference_set, score, timed

_SCRIPT = "venera/venera.py"


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """The times, the memory and the score of two seeds, after a run that compiles. Prefect starts with no history."""
    made = timed(sys.executable, SHARED / "reference" / _SCRIPT, "make", scratch / "survey", "--seed", 1)
    compiled = {"NUMBA_CACHE_DIR": str(scratch / "numba")}
    words = (*CYTHEREA, "run", scratch / "survey/campaign.toml", "--out", scratch / "map", "--workers", 2)
    cold = timed(*words, env=compiled | {"PREFECT_HOME": str(scratch / "prefect")})
    yield {"first_run_after_install_s": cold.seconds, "peak_gib": cold.peak_gib}
    for seed in (1, 2):
        survey, out = (
            reference_set(_SCRIPT, "--seed", seed) if seed > 1 else scratch / "survey",
            scratch / f"map-{seed}",
        )
        command = (*CYTHEREA, "run", survey / "campaign.toml", "--out", out, "--workers", 2)
        home = compiled | {"PREFECT_HOME": str(scratch / f"prefect-{seed}")}
        first = timed(*command, env=home)
        summary = json.loads((out / "summary.json").read_text())
        again = timed(*command, env=home)
        yield {
            "seed": seed,
            "make_s": made.seconds,
            "run_s": first.seconds,
            "run_over_make": round(first.seconds / made.seconds, 2),
            "peak_gib": first.peak_gib,
            "unchanged_s": again.seconds,
            "unchanged_over_make": round(again.seconds / made.seconds, 3),
            "stages_s": [(stage["name"], stage["seconds"]) for stage in summary["stages"]],
            "set_aside": [item["id"] for item in summary["set_aside"]],
            "stated_px": summary["quality"]["expected_error_px"],
            **score(_SCRIPT, survey, out),
        }
