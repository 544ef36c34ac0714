"""The command, held at one point for as long as a file exists. Run with POINT FILE and then the command's words."""

import os
import sys
from pathlib import Path

import cytherea.flows  # noqa: F401, which sets Prefect up
from cytherea.cli.main import main
from cytherea.engine import flow_run
from cytherea.engine.store import entries, publication
from cytherea.tasks.publish import rasters as export
from folders import wait_until

point, flag = sys.argv.pop(1), Path(sys.argv.pop(1))
reached = []


def pause():
    if not reached:
        reached.append(point)
        flag.touch()
    wait_until(lambda: not flag.exists())


def hold(module, name, when=lambda *_: True):
    original = getattr(module, name)

    def held(*arguments):
        if when(*arguments):
            pause()
        return original(*arguments)

    setattr(module, name, held)


def write_half(path, *arguments, write=export.write_cog, **keywords):
    write(path, *arguments, **keywords)
    os.truncate(path, path.stat().st_size // 2)
    pause()


if point == "raster":
    export.write_cog = write_half
elif point == "publish":
    hold(publication, "publish", lambda store, name, source: name == "mosaic.tif")
elif point == "report":
    hold(flow_run, "render_report")
else:  # a stage, with its files written but not yet in place
    hold(entries, "commit", lambda folder, manifest, entry: entry.parent.name == point)
main()
