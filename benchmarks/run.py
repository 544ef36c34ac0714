"""Run the benchmarks named, or all of them, and print a line of JSON for each result. They need ../shared."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import camera_frames
import installs
import magellan_block
import sheet_schemes
import venera_survey

BENCHMARKS = {
    "venera": venera_survey.measure,
    "magellan": magellan_block.measure,
    "schemes": sheet_schemes.measure,
    "vidicon": partial(camera_frames.measure, "vidicon.py", (1, 2, 3, 4)),
    "clouds": partial(camera_frames.measure, "clouds.py", (1, 4, 5, 6)),
    "installs": installs.measure,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        raise SystemExit(f"There is no benchmark {unknown.pop()}. There are: {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        with tempfile.TemporaryDirectory(prefix="cytherea-bench-") as scratch:
            for result in BENCHMARKS[name](Path(scratch)):
                print(json.dumps({"benchmark": name} | result), flush=True)
