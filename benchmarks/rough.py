"""Accuracy on the reference sets, rough and plain: Magellan's strips, its published mosaics, and 30 days of Venera.

Each run is a process of its own, without Prefect, and two go at a time.
"""

import json
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from direct import run_directly
from timing import published_set, reference_set, score, timed

_MAGELLAN, _VENERA = "magellan/magellan.py", "venera/venera.py"
# For each kind, the departures and the seeds.
_SETS = {
    "magellan": (("all", "law", "orbits,gaps", "gtdr", "tessera", "speckle,scallops,plains", "right", ""), (0, 1, 2)),
    "region": (("all", "right", ""), (0, 1, 2)),
    "venera": (("all", "shading", "hills,beam,drift,tracking,gaps", "bare", ""), (1, 2)),
}


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Each set's score."""
    with ThreadPoolExecutor(2) as pool:
        for kind, (departures, seeds) in _SETS.items():
            cases = [(kind, rough, seed, scratch) for rough in departures for seed in seeds]
            yield from pool.map(lambda case: scored(*case), cases)


def scored(kind: str, rough: str, seed: int, scratch: Path) -> dict[str, object]:
    """Make one set, run it and score it."""
    script, size = (_VENERA, ("--days", 30)) if kind == "venera" else (_MAGELLAN, ())
    made = reference_set(script, "--seed", seed, *size, *["--rough", rough] * bool(rough))
    given, out = published_set(made) if kind == "region" else made, scratch / f"{kind}-{rough}-{seed}"
    run = timed(sys.executable, __file__, given / "campaign.toml", out)
    shutil.rmtree(out / "work")
    quality = json.loads((out / "summary.json").read_text())["quality"]
    stated = {"stated_px": quality["expected_error_px"]} if kind == "venera" else {}
    return {"kind": kind, "rough": rough, "seed": seed, "run_s": run.seconds, **stated, **score(script, made, out)}


if __name__ == "__main__":
    done = run_directly(Path(sys.argv[1]), folder := Path(sys.argv[2]), 1).publish()
    found, set_aside = done.results(), [item.model_dump() for item in done.set_aside]
    summary = {"status": "done", "set_aside": set_aside, "warnings": found.warnings, "quality": found.quality}
    (folder / "summary.json").write_text(json.dumps(summary))
