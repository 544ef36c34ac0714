"""The Magellan reference block, and then one with as many orbits as the paper's Ovda test."""

import json
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, reference_set, score, timed

_SCRIPT = "magellan/magellan.py"
_BLOCKS = ((6, 2048), (40, 4096))  # the strips of each cycle, and the lines


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """For each block: the time, the memory and the score."""
    for number, (strips, lines) in enumerate(_BLOCKS):
        block = reference_set(_SCRIPT, "--seed", 0, "--strips", strips, "--lines", lines)
        out = scratch / f"result-{number}"
        command = (*CYTHEREA, "run", block / "campaign.toml", "--out", out, "--workers", 2)
        run = timed(*command, env={"PREFECT_HOME": str(scratch / "prefect")})
        summary = json.loads((out / "summary.json").read_text())
        yield {
            "strips": strips,
            "lines": lines,
            "run_s": run.seconds,
            "flow_s_a_megapixel": round(1e6 * summary["seconds"] / summary["quality"]["mapped_pixels"], 1),
            "peak_gib": run.peak_gib,
            "mapped_pixels": summary["quality"]["mapped_pixels"],
            "stored_gb": round(sum(path.stat().st_size for path in (out / "work").rglob("*")) / 1e9, 2),
            "tasks": summary["tasks"]["ran"],
            "stages_s": [(stage["name"], stage["seconds"]) for stage in summary["stages"]],
            **score(_SCRIPT, block, out),
        }
