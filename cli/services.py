"""`cytherea dashboard` and `cytherea serve`, which stay up until they are stopped."""

from contextlib import ExitStack, suppress
from pathlib import Path

from ..engine.server import LOOPBACK, Server, dashboard_server, running_server
from ..schemas.address import pass_to_child_processes
from ..schemas.options import RunOptions


def run_dashboard(host: str, port: int) -> None:
    """Serve the dashboard, unless a server is already in use."""
    if url := running_server():
        (server := Server(url)).wait()
        print(f"Runs already report to a server. Its dashboard is at {server.ui_url}")
        return
    with suppress(KeyboardInterrupt), dashboard_server(host, port) as server:
        print(f"The dashboard is at {server.ui_url} until you press Ctrl-C.", flush=True)
        server.stay()


def run_schedule(file: Path, out: Path, options: RunOptions, cron: str | None, timezone: str, port: int) -> None:
    """Serve one campaign."""
    from ..flows.scheduled import deployments, serve_deployments

    served = deployments(file, out, options, cron, timezone)
    pass_to_child_processes()  # the form on the dashboard does not hold the passwords of addresses
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        url = running_server()
        server = Server(url) if url else stack.enter_context(dashboard_server(LOOPBACK, port))
        with server.connected():
            when = f'at "{cron}" ({timezone}) and on request' if cron else "on request"
            print(f"{file} runs {when} until you press Ctrl-C. The dashboard is at {server.ui_url}", flush=True)
            serve_deployments(served, server, lambda line: print(line, flush=True))
