"""Python's collector of cycles, in the processes that are ours alone."""

import atexit
import gc


def collect_seldom() -> None:
    """Prefect makes many small objects, and at the usual rate the collector goes over them again and again."""
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)  # the last collections, of all that was imported, take a second or two
