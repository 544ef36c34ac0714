import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Prefect reads its settings on import. The tests must never reach a server or a history of the user's own.
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
_PREFECT_HOME = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="cytherea-tests-")
os.environ["DO_NOT_TRACK"] = "1"
os.environ["CYTHEREA_CACHE"] = str(Path(_PREFECT_HOME, "fetched"))


def pytest_unconfigure():
    shutil.rmtree(_PREFECT_HOME, ignore_errors=True)


def pytest_collection_modifyitems(items):
    if not (SHARED / "data").is_dir():
        for item in items:
            if item.get_closest_marker("shared"):
                item.add_marker(pytest.mark.skip(reason="the folder ../shared, with the real files, is absent"))


@pytest.fixture(scope="session")
def shared():
    return SHARED


@pytest.fixture(scope="session")
def server():
    """One real Prefect server with its UI. Runs in this process and in commands find it through PREFECT_HOME."""
    from cytherea.engine.server import LOOPBACK, dashboard_server

    with dashboard_server(LOOPBACK, 0) as running:
        yield running


@pytest.fixture(scope="session")
def run(server):
    """`run_campaign`, with options as keywords."""
    from cytherea.flows import run_campaign
    from cytherea.schemas.options import RunOptions

    return lambda campaign, out, **options: run_campaign(campaign, out, RunOptions(**options))


@pytest.fixture(scope="session")
def cytherea():
    """The command, in a process of its own. Ask for `server` as well, or a run starts its own."""

    def command(*arguments, **popen):
        words = [sys.executable, "-P", "-m", "cytherea.cli", *map(str, arguments)]
        result = subprocess.run(words, capture_output=True, text=True, check=False, **popen)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    return command


@pytest.fixture(scope="session")
def tiny_survey(tmp_path_factory):
    """The campaign file of five simulated strips. Tests that change it use `survey`."""
    from cytherea.simulate.venera.survey import TINY, simulate_venera

    return simulate_venera(tmp_path_factory.mktemp("tiny") / "survey", **TINY)


@pytest.fixture(scope="session")
def tiny_map(tiny_survey, run):
    """The output folder of a clean run of `tiny_survey`. Tests that change it use `out`."""
    folder = tiny_survey.parent.with_name("map")
    assert run(tiny_survey, folder).status == "done"
    return folder


@pytest.fixture
def survey(tiny_survey, tmp_path):
    return shutil.copytree(tiny_survey.parent, tmp_path / "survey") / tiny_survey.name


@pytest.fixture
def out(tiny_map, tmp_path):
    return shutil.copytree(tiny_map, tmp_path / "out")
