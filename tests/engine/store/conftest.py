import shutil
import signal
import sys
from types import SimpleNamespace

import pytest
from folders import write_mosaic


@pytest.fixture(scope="session")
def clean_mosaic(run, tmp_path_factory):
    """The output folder of a clean run of a mosaic of two sheets."""
    folder = tmp_path_factory.mktemp("mosaic")
    assert run(write_mosaic(folder / "images"), folder / "out").status == "done"
    return folder / "out"


@pytest.fixture
def campaign(tmp_path):
    """The same campaign, to change."""
    return write_mosaic(tmp_path / "images")


@pytest.fixture
def mosaic(clean_mosaic, tmp_path):
    """A copy of its output folder, to change."""
    return shutil.copytree(clean_mosaic, tmp_path / "mosaic")


@pytest.fixture
def command(server, monkeypatch, capsys):
    """The command's own `main`, in this process, where faults can be planted."""
    from cytherea.cli.main import main

    def command(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["cytherea", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(returncode=end.value.code, stdout=printed.out, stderr=printed.err)

    monkeypatch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    on_terminate = signal.getsignal(signal.SIGTERM)
    yield command
    signal.signal(signal.SIGTERM, on_terminate)
