"""Errors that reach the user as a message, never as a traceback."""

from pathlib import Path

from .address import located


class CythereaError(Exception):
    """A fault that trying again cannot mend."""


class InputError(CythereaError):
    """A file, or a value in it, cannot be used. `where` is a place in the file, such as "row 14"."""

    def __init__(self, path: Path | str, cause: str, where: str = "") -> None:
        super().__init__(path, cause, where)
        self.path, self.cause, self.where = located(path), cause, where

    def __str__(self) -> str:
        return f"{self.path}{', ' if self.where else ''}{self.where}: {self.cause}"


class NoImageError(InputError):
    """The files are sound, but show nothing of the ground that is asked for."""


class UnusableDataError(CythereaError):
    """A method found nothing it can work with. The caller knows which file that was."""


class SolveError(CythereaError):
    """An adjustment has no answer to trust. The message names the weak image or parameter."""


class FetchError(CythereaError):
    """An address gave no whole answer. That says nothing about its file, so it is never kept as a refusal."""


class StoreError(CythereaError):
    """The output folder cannot be used."""


class ServerError(CythereaError):
    """A Prefect server or a Dask scheduler cannot be started or reached."""
