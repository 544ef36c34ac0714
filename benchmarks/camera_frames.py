"""The reference sets of vidicon frames and of clouds."""

from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, reference_set, score, timed

_SEEDS = {"vidicon": (1, 2, 3, 4), "clouds": (1, 4, 5, 6)}


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """For each set: the time, the memory and the score."""
    home = {"PREFECT_HOME": str(scratch / "prefect")}
    for name, seeds in _SEEDS.items():
        for seed in seeds:
            script, out = f"frames/{name}.py", scratch / f"{name}-{seed}"
            frames = reference_set(script, "--seed", seed)
            run = timed(*CYTHEREA, "run", frames / "campaign.toml", "--out", out, env=home)
            figures = {"set": name, "seed": seed, "run_s": run.seconds, "peak_gib": run.peak_gib}
            yield figures | score(script, frames, out)
