"""Each stage of many tasks on one thread and on two. Prefect is left out, since its server would take a core.

Two runs at once, as processes of one thread, share no lock. Their gain is the most that the machine gives that stage.
"""

import hashlib
import json
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from cytherea.engine.garbage import collect_seldom
from direct import run_directly
from timing import reference_set, side_by_side, timed

_SETS = (("venera/venera.py", 1), ("magellan/magellan.py", 0), ("frames/clouds.py", 1))
_SHORTEST_S, _FEWEST_TASKS = 1.0, 4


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
        stages_s = partial(_stages_s, reference_set(script, "--seed", seed) / "campaign.toml", scratch)
        with ThreadPoolExecutor(2) as pool:
            apart, _ = pool.map(stages_s, [1, 1])
        one, two = stages_s(1), stages_s(2)
        for stage in (stage for stage in one if one[stage] >= _SHORTEST_S):
            gain, of_processes = (round(2 * one[stage] / both[stage], 2) for both in (two, apart))
            found = {"one_s": round(one[stage], 2), "gain": gain, "gain_of_processes": of_processes}
            yield {"kind": Path(script).stem, "stage": stage, **found}


def _stages_s(campaign: Path, scratch: Path, threads: int) -> dict[str, float]:
    """For each stage, the sum of its tasks' times."""
    with TemporaryDirectory(dir=scratch) as out:
        return json.loads(timed(sys.executable, __file__, campaign, out, threads).stdout)


if __name__ == "__main__":
    collect_seldom()
    run = run_directly(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
    abreast = Counter((task.job.stage.name, task.depth) for task in run.tasks)  # a chain of tasks cannot gain
    print(json.dumps({stage: run.seconds[stage] for (stage, _), count in abreast.items() if count >= _FEWEST_TASKS}))
