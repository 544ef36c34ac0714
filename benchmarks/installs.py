"""A wheel, and an install from git, each running the demo from outside the checkout."""

import sys
from collections.abc import Iterator
from pathlib import Path

from timing import timed

_REPOSITORY = Path(__file__).resolve().parents[1]


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Both take what is committed, and use pip in a new environment."""
    from_git = f"git+{_REPOSITORY.as_uri()}"
    for how in ("wheel", "git"):
        python = scratch / how / "bin/python"
        timed(sys.executable, "-m", "venv", scratch / how)
        if how == "wheel":
            timed(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, from_git)
        timed(python, "-m", "pip", "install", next(scratch.glob("*.whl")) if how == "wheel" else from_git)
        home = {"PREFECT_HOME": str(scratch / how / "prefect")}
        demo = timed(python.with_name("cytherea"), "demo", "--out", scratch / how / "demo", env=home, cwd=scratch)
        yield {"install": how, "demo_s": demo.seconds, "said": demo.stdout.splitlines()[-1]}
