"""Where compiled code is kept, when the installation cannot keep it."""

import getpass
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_SETTING = "NUMBA_CACHE_DIR"


def find_room_for_compiled_code() -> None:
    """Numba keeps it beside the source or in the user's cache, and refuses to load a function if it can do neither."""
    if _SETTING in os.environ or _is_writable(Path(__file__).parent) or _is_writable(_user_cache()):
        return
    os.environ[_SETTING] = str(_private_temporary_folder())
    if config := sys.modules.get("numba.core.config"):
        config.reload_config()


def _user_cache() -> Path:
    home = Path(os.path.expanduser("~"))  # noqa: PTH111, as Path's raises where there is no home
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", home))
    return home / "Library/Caches" if sys.platform == "darwin" else Path(os.getenv("XDG_CACHE_HOME") or home / ".cache")


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _private_temporary_folder() -> Path:
    """The same one each time, unless another user could have put code in it."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"cytherea-compiled-{getpass.getuser() if owner is None else owner}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if owner is None or (found.st_uid == owner and not found.st_mode & 0o077):
            return folder
    return Path(tempfile.mkdtemp(prefix="cytherea-compiled-"))
