"""A region in blocks: against the same ground as one block; then 20 and 200 blocks on a Dask cluster.

The cluster has two workers of one thread. In the longer run one is killed midway, and another takes its place.
"""

import json
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import psutil
from cytherea.formats.campaign_text import campaign_text
from cytherea.schemas.venus import KM_A_DEGREE
from distributed import Client, LocalCluster
from reprojection import dashboard
from timing import CYTHEREA, published_set, reference_set, score, timed

_SCRIPT = "magellan/magellan.py"
_SMALL_KM, _BANDS, _COLUMNS = 30, 10, 21
_LOOPBACK = "127.0.0.1"


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Scores, times and memory."""
    with dashboard(scratch) as home:
        yield from against_one_block(scratch, home)
        yield from on_a_cluster(scratch, home)


def against_one_block(scratch: Path, home: dict[str, str]) -> Iterator[dict[str, object]]:
    """On two threads."""
    made = reference_set(_SCRIPT, "--seed", 0, "--strips", 12, "--lines", 3072)
    for name, keys in {"one": {}, "divided": {"block_km": 90}}.items():
        out = scratch / name
        run = timed(*CYTHEREA, "run", _edited(made, out, keys), "--out", out, "--workers", 2, env=home)
        yield {**keys, "run_s": run.seconds, "peak_gib": run.peak_gib, **_figures(out), **score(_SCRIPT, made, out)}


def on_a_cluster(scratch: Path, home: dict[str, str]) -> Iterator[dict[str, object]]:
    """A tenth of the ground, and then all of it."""
    made = reference_set(_SCRIPT, "--seed", 0, "--strips", 40, "--lines", 4096)
    given, side_deg = tomllib.loads((published_set(made) / "campaign.toml").read_text()), _SMALL_KM / KM_A_DEGREE

    def limits(key: str, blocks: int) -> list[float]:
        return [round(sum(given[key]) / 2 + side * blocks * side_deg / 2, 4) for side in (-1, 1)]

    for bands in (1, _BANDS):
        ground = {"latitudes": limits("latitudes", bands), "longitudes": limits("longitudes", _COLUMNS)}
        campaign = _edited(
            made, out := scratch / f"bands-{bands}", ground | {"block_km": _SMALL_KM, "shed_blocks": True}
        )
        with _Cluster(out, home, kill_after=100 if bands > 1 else None) as cluster:
            run = timed(*CYTHEREA, "run", campaign, "--out", out, "--scheduler", cluster.address, env=home)
        costs = {"run_s": run.seconds, "flow_peak_gib": run.peak_gib, "worker_peak_gib": cluster.peak_gib}
        yield {**costs, "workers_killed": cluster.killed, **_figures(out), **score(_SCRIPT, made, out)}


class _Cluster(ExitStack):
    """Watches its workers' memory, and kills one once so many blocks have begun."""

    def __init__(self, out: Path, home: dict[str, str], kill_after: int | None) -> None:
        super().__init__()
        self._out, self._home, self._kill_after, self._stop = out, home, kill_after, threading.Event()
        self.peak_gib, self.killed = 0.0, 0
        scheduler = self.enter_context(LocalCluster(n_workers=0, host=_LOOPBACK, dashboard_address=f"{_LOOPBACK}:0"))
        self.address = scheduler.scheduler_address
        self._workers = [self._worker(), self._worker()]
        with Client(self.address) as client:
            client.wait_for_workers(2)
        (watch := threading.Thread(target=self._watch)).start()
        self.callback(lambda: (self._stop.set(), watch.join(), [worker.kill() for worker in self._workers]))

    def _worker(self) -> psutil.Popen:
        words = ("worker", self.address, "--nthreads", "1", "--no-nanny", "--memory-limit", "4GiB", "--no-dashboard")
        words += ("--host", _LOOPBACK, "--dashboard-address", f"{_LOOPBACK}:0")
        settings = psutil.Process().environ() | self._home
        return psutil.Popen([Path(sys.executable).with_name("dask"), *words], env=settings, stderr=subprocess.DEVNULL)

    def _watch(self) -> None:
        while not self._stop.wait(0.5):
            self.peak_gib = max(self.peak_gib, *(round(w.memory_info().rss / 2**30, 2) for w in self._workers))
            if self._kill_after and not self.killed and len(list(self._out.glob("blocks/*"))) >= self._kill_after:
                time.sleep(2)  # so that it is in the middle of a block
                self._workers[0].kill()
                self._workers[0], self.killed = self._worker(), 1


def _edited(made: Path, out: Path, keys: dict[str, object]) -> Path:
    folder = published_set(made)
    given = tomllib.loads((folder / "campaign.toml").read_text())
    files = {key: folder / given[key] for key in ("left", "stereo", "topography")}
    out.with_suffix(".toml").write_text(campaign_text(given | files | keys, {}, out.parent))
    return out.with_suffix(".toml")


def _figures(out: Path) -> dict[str, object]:
    summary = json.loads((out / "summary.json").read_text())
    sizes = {path.stat().st_ino: path.stat().st_size for path in out.rglob("*")}  # a product is a link to its work
    figures = {name: value for name, value in summary["quality"].items() if name.startswith(("block", "join"))}
    stages_s = [(stage["name"], stage["seconds"]) for stage in summary["stages"] if stage["seconds"] > 2]
    return {"stored_gb": round(sum(sizes.values()) / 1e9, 2), **figures, "stages_s": stages_s}
