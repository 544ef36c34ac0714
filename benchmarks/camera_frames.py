"""The reference sets of vidicon frames and of clouds."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, SHARED, timed


def measure(script: str, seeds: tuple[int, ...], scratch: Path) -> Iterator[dict[str, object]]:
    """For each seed: the time and the score."""
    reference, home = (sys.executable, SHARED / "reference/frames" / script), {"PREFECT_HOME": str(scratch / "prefect")}
    for seed in seeds:
        frames, out = scratch / f"frames-{seed}", scratch / f"result-{seed}"
        timed(*reference, "make", frames, "--seed", seed)
        run = timed(*CYTHEREA, "run", frames / "campaign.toml", "--out", out, env=home)
        score = json.loads(timed(*reference, "score", frames, out).stdout.splitlines()[-1])
        yield {"seed": seed, "run_s": run.seconds, **score}
