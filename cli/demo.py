"""`cytherea simulate` and `cytherea demo`."""

import sys
from pathlib import Path

from ..engine.store.edited import copies_in
from ..schemas.wording import some_of
from ..simulate.clouds.sequence import simulate_clouds
from ..simulate.magellan.block import simulate_magellan
from ..simulate.region.mosaics import simulate_region
from ..simulate.venera.survey import distance_from_truth, simulate_venera
from ..simulate.vidicon.frames import simulate_fidelity
from .messages import summary_text
from .progress import progress_bars

_SIMULATORS = {
    "venera": simulate_venera,
    "magellan": simulate_magellan,
    "region": simulate_region,
    "fidelity": simulate_fidelity,
    "clouds": simulate_clouds,
}


def simulate(kind: str, out: Path, seed: int = 1) -> Path:
    """Write a simulated set, and return its campaign file."""
    earlier = copies_in(out)
    with progress_bars() as tell:
        campaign = _SIMULATORS[kind](out, seed=seed, on_strip=lambda done, total: tell("simulate", done, total))
    if copies := sorted(map(str, copies_in(out) - earlier)):
        cause = "Files of the last simulation may have been changed"
        print(f"Warning: {cause}. Copies of them are kept as {some_of(copies)}.", file=sys.stderr)
    return campaign


def run_demo(out: Path) -> bool:
    """Simulate a survey in out/survey and map it in `out`. Returns whether that succeeded."""
    from ..engine.server import server_for_runs
    from ..flows.launch import run_campaign

    with server_for_runs():  # it starts while the survey is made
        campaign = simulate("venera", out / "survey")
        with progress_bars():
            summary = run_campaign(campaign, out)
    print(summary_text(summary, out))
    if summary.status != "done":
        return False
    accuracy = distance_from_truth(out / "mosaic.tif", campaign.parent)
    print(
        f"The survey is simulated, with two strips broken on purpose. The map is {accuracy.rms_px:.2f} px rms from its "
        f"truth, and 95% of it is within {accuracy.p95_px:.2f} px (a pixel is 2.5 km)."
    )
    return True
