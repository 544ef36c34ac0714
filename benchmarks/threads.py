"""Each stage of many tasks on one thread and on two. Prefect is left out, since its server would take a core."""

import hashlib
import json
import sys
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cytherea.flows.kind import Kind
from cytherea.formats.campaign import read_campaign
from cytherea.schemas.options import RunOptions
from cytherea.tasks.engine.garbage import collect_seldom
from cytherea.tasks.engine.run import Run
from cytherea.tasks.engine.stage import Job
from cytherea.tasks.engine.workers import one_thread_a_task
from cytherea.tasks.store.folder import Store
from cytherea.tasks.store.product import Product
from timing import reference_set, side_by_side, timed

_SETS = (("venera/venera.py", 1), ("magellan/magellan.py", 0), ("frames/clouds.py", 1))
_SHORTEST_S = 1.0


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """First the most that this machine's two cores give, on hashing, which shares nothing."""
    block = bytes(2**27)
    with ThreadPoolExecutor(2) as pool:
        times = side_by_side(
            one=lambda: list(map(hashlib.blake2b, [block] * 2)),
            two=lambda: list(pool.map(hashlib.blake2b, [block] * 2)),
        )
    yield {"stage": "the machine", "gain": round(times["one_s"] / times["two_s"], 2)}
    for script, seed in _SETS:
        campaign, kind = reference_set(script, "--seed", seed) / "campaign.toml", Path(script).stem
        two, one = (
            json.loads(timed(sys.executable, __file__, campaign, scratch / f"{kind}{n}", n).stdout) for n in "21"
        )
        for stage in (stage for stage in one if one[stage] >= _SHORTEST_S):
            gain = round(one[stage] / two[stage], 2)
            yield {"kind": kind, "stage": stage, "one_s": round(one[stage], 2), "gain": gain}


class _TimedRun(Run):
    def __init__(self, store: Store, pool: ThreadPoolExecutor) -> None:
        super().__init__(store)
        self._pool, self.seconds = pool, Counter[str]()

    def each(self, jobs: Mapping[str, Job], *, go_on: bool = False, force: Collection[str] = ()) -> dict[str, Product]:
        started = time.perf_counter()
        outcomes = list(self._pool.map(lambda job: job.perform(self.store), jobs.values()))
        if len(jobs) > 1:
            self.seconds[next(iter(jobs.values())).stage.name] += time.perf_counter() - started
        return {
            name: job.product(self.store, outcome.trace, outcome.manifest)
            for (name, job), outcome in zip(jobs.items(), outcomes, strict=True)
            if outcome.manifest.refusal is None
        }


if __name__ == "__main__":
    collect_seldom()
    one_thread_a_task()
    settings, store = read_campaign(Path(sys.argv[1])), Store(Path(sys.argv[2]))
    with store.locked(), ThreadPoolExecutor(int(sys.argv[3])) as threads:
        Kind.of(settings).steps(run := _TimedRun(store, threads), settings, RunOptions())
    print(json.dumps(run.seconds))
