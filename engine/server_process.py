"""A Prefect server that lives only as long as whoever started it. Run as a module, with HOST PORT and "ui" or "api"."""

import os
import sys
import threading

from .garbage import collect_seldom

_GRACE_S = 10.0


def main() -> None:
    """Serve until standard input closes, as it does however the parent ends."""
    host, port, mode = sys.argv[1:]
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=[orphaned], daemon=True).start()

    collect_seldom()
    import uvicorn

    from .prefect_internals import server_app

    class Server(uvicorn.Server):
        async def on_tick(self, counter: int) -> bool:
            return orphaned.is_set() or await super().on_tick(counter)

    app = server_app(with_ui=mode == "ui")
    config = uvicorn.Config(app, host, int(port), log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    if not orphaned.is_set():
        Server(config).run()
    os._exit(0)  # tearing down the interpreter would take another second


def _watch_parent(orphaned: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    orphaned.set()
    threading.Event().wait(_GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    main()
