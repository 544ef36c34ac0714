"""Small campaigns through the installed command, for an environment that has no pytest. `make test-lowest` runs it."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def main(folder):
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    env["PREFECT_HOME"] = str(folder / "prefect")

    def cytherea(*words):
        command = [Path(sys.executable).with_name("cytherea"), *words]
        return subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout

    from cytherea.simulate.clouds.sequence import simulate_clouds
    from cytherea.simulate.magellan import block
    from cytherea.simulate.venera import survey

    assert "rerun" in cytherea("--help")
    venera = survey.simulate_venera(folder / "venera", **survey.TINY)
    venera.write_text(venera.read_text() + '\nsheet_scheme = "venera27"\nmap_scale = 20000000\npds4 = true\n')
    others = block.simulate_magellan(folder / "magellan", **block.TINY), simulate_clouds(folder / "clouds", frames=3)
    for campaign in (venera, *others):
        print(cytherea("run", campaign, "--out", campaign.with_name("out")).splitlines()[0])
    assert survey.distance_from_truth(folder / "venera/out/mosaic.tif", venera.parent).rms_px < 0.6
    assert json.loads(cytherea("info", "magellan/out/dem.tif", "--json"))["units"] == "m"
    assert json.loads(cytherea("status", "clouds/out", "--json"))["quality"]["vectors"] > 100

    import xarray
    from cytherea.library import open_run

    assert open_run(folder / "magellan/out")["terrain/dem"].count() > 1000
    assert xarray.open_zarr(next(folder.glob("magellan/out/work/terrain/*/heights")), consolidated=False).sizes["row"]


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
