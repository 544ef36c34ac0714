"""Cytherea as users install it: new, read-only, or over the folders of an earlier release."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from folders import entries, products, write_mosaic
from services import environment

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "7ae1d88"  # it wrote format version 1
SMALL_SETS = """
import sys
from pathlib import Path
from cytherea.tasks import simulate as venera
from cytherea.tasks.clouds.simulate import simulate_clouds
from cytherea.tasks.fidelity.simulate import simulate_fidelity
from cytherea.tasks.magellan import simulate as magellan
sets = Path(sys.argv[1])
venera.simulate_venera(sets / "venera", **venera.TINY)
magellan.simulate_magellan(sets / "magellan", **magellan.TINY)
simulate_fidelity(sets / "fidelity", groups=1, frames=3)
simulate_clouds(sets / "clouds", frames=3)
"""
KINDS = ["venera", "magellan", "mosaic", "fidelity", "clouds"]


def python(*words, **popen):
    done = subprocess.run(
        [sys.executable, "-P", *map(str, words)], capture_output=True, text=True, check=False, **popen
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_version_is_shown(cytherea):
    assert cytherea("--version").stdout == f"cytherea {version('cytherea')}\n"


def test_the_released_address_of_the_magellan_simulator_stays():
    from cytherea.simulate.magellan import block
    from cytherea.tasks.magellan.simulate import simulate_magellan

    assert simulate_magellan is block.simulate_magellan


@pytest.mark.service
def test_a_read_only_install_with_no_home_works(tmp_path):
    """The source is mounted read-only, since root may write anywhere else."""
    image = write_mosaic(tmp_path / "images").with_name("a.tif")
    script = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && exec "$@"'
    read_only = ["unshare", "-rm", "sh", "-c", script, ROOT]
    if not shutil.which("unshare") or subprocess.run([*read_only, "true"], capture_output=True, check=False).returncode:
        pytest.skip("`unshare -rm` cannot mount here")
    env = {"PATH": environment()["PATH"], "HOME": str(ROOT / "no-home"), "TMPDIR": str(tmp_path)}
    compiles = "from cytherea.methods.mosaicking.reduce import *; print(block_means(np.ones((4, 4), 'f4'), 2, 2).sum())"
    for words, said in ((["-m", "cytherea.cli", "info", image], "48"), (["-c", compiles], "4.0")):
        done = subprocess.run([*read_only, sys.executable, "-P", *words], env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr, said in done.stdout) == (0, "", True)
    assert list(tmp_path.glob("cytherea-compiled-*/**/*.nbi"))


@pytest.fixture(scope="module")
def released(server, tmp_path_factory):
    """A folder with a small set of each kind, and under out/ what the release made of it."""
    folder = tmp_path_factory.mktemp("released")
    source = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if source.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    (package := folder / "path/cytherea").mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", package], input=source.stdout, check=True)
    (package / "__init__.py").touch()
    env = environment(PYTHONPATH=package.parent)
    assert python("-c", "import cytherea.tasks.engine as e; print(e.__file__)", env=env).startswith(str(package))
    python("-c", SMALL_SETS, folder, env=env)
    write_mosaic(folder / "mosaic")
    for kind in KINDS:
        python("-m", "cytherea.cli", "run", folder / kind / "campaign.toml", "--out", folder / "out" / kind, env=env)
    return folder


@pytest.mark.service
@pytest.mark.parametrize("kind", KINDS)
def test_a_folder_that_the_release_wrote_opens_and_loses_nothing(released, cytherea, kind):
    out = released / "out" / kind
    before, summary = products(out), json.loads((out / "summary.json").read_text())
    # Not all entries: the release could leave one that nothing refers to, by the order in which its tasks ended.
    listed = json.loads((out / "work/journal.json").read_text())["tasks"]
    work = {Path("work", stage, trace["key"]) for stage, traces in listed.items() for trace in traces.values()}
    shown = json.loads(cytherea("status", out, "--json").stdout)
    assert {key: shown[key] for key in summary} == summary
    assert cytherea("clean", out).returncode == 0
    assert entries(out) == work
    assert products(out) == before

    assert cytherea("rerun", out).returncode == 0
    after = products(out)
    assert entries(out) >= work
    # Which changes are found may be corrected, and each has a picture.
    assert [name for name in before if name not in after and "changes" not in name] == []
    for table in (name for name in before if name.endswith(".csv")):
        columns, kept = (set(files[table].decode("utf-8-sig").splitlines()[0].split(",")) for files in (before, after))
        assert columns <= kept, table
    assert cytherea("clean", out).returncode == 0
    assert products(out) == after


@pytest.mark.service
def test_freshly_compiled_kernels_and_their_cached_copies_do_the_same_work(tmp_path):
    """Each kind is simulated and run twice. Every key covers all the work before it, so equal keys are equal bytes."""
    script = """
import sys
from pathlib import Path
from cytherea.simulate.clouds.sequence import simulate_clouds
from cytherea.simulate.magellan import block
from cytherea.simulate.venera import survey
from direct import run_directly
from folders import add_setting, write_mosaic
folder = Path(sys.argv[1])
add_setting(mosaic := write_mosaic(folder / "mosaic"), adjust=True, equalise=True, destripe=True)
venera = survey.simulate_venera(folder / "venera", **survey.TINY)
magellan = block.simulate_magellan(folder / "magellan", **block.TINY)
clouds = simulate_clouds(folder / "clouds", frames=3)
for campaign in (mosaic, venera, magellan, clouds):
    for task in run_directly(campaign, campaign.parent / "out").tasks:
        print(campaign.parent.name, task.label, task.work and task.digest)
"""
    env = environment(NUMBA_CACHE_DIR=tmp_path / "compiled", PYTHONPATH=ROOT / "tests")
    fresh, cached = (sorted(python("-c", script, tmp_path / run, env=env).splitlines()) for run in ("fresh", "cached"))
    assert len(list(tmp_path.glob("compiled/**/*.nbi"))) > 30
    assert cached == fresh
