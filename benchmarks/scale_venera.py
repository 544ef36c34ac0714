"""A tenth of the Venera survey, and all of it. There are no more days than that to map."""

import json
from collections.abc import Iterator
from pathlib import Path

from timing import CYTHEREA, reference_set, timed


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """The time is the flow's own, since a start that costs the same at any size would flatter the ratio."""
    for days, options in ((27, ("--days", 27)), (269, ())):
        survey, out = reference_set("venera/venera.py", "--seed", 1, *options), scratch / f"map-{days}"
        command = (*CYTHEREA, "run", survey / "campaign.toml", "--out", out, "--workers", 2)
        run = timed(*command, env={"PREFECT_HOME": str(scratch / "prefect")})
        summary = json.loads((out / "summary.json").read_text())
        sizes = {name: summary["quality"][name] for name in ("strips", "mapped_pixels")}
        yield {"days": days, **sizes, "flow_s": summary["seconds"], "peak_gib": run.peak_gib}
