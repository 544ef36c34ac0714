"""Errors that reach the user as a message, never as a traceback."""

from pathlib import Path

from .address import ADDRESSES_VARIABLE, located, without_secrets


class CythereaError(Exception):
    """A fault that trying again cannot mend. Its message shows no password or query of a URL."""

    def __str__(self) -> str:
        return without_secrets(super().__str__())


class InputError(CythereaError):
    """A file, or a value in it, cannot be used. `where` is a place in the file, such as "row 14"."""

    def __init__(self, path: Path | str, cause: str, where: str = "") -> None:
        self.path, self.cause, self.where = located(path), without_secrets(cause), where
        super().__init__(self.path, self.cause, where)

    def __str__(self) -> str:
        return f"{without_secrets(str(self.path))}{', ' if self.where else ''}{self.where}: {self.cause}"


class NoImageError(InputError):
    """The files are sound, but show nothing of the ground that is asked for."""


class UnusableDataError(CythereaError):
    """A method found nothing it can work with. The caller knows which file that was."""


class SolveError(CythereaError):
    """An adjustment has no answer to trust. The message names the weak image or parameter."""


class FetchError(CythereaError):
    """An address gave no whole answer. That says nothing about its file, so it is never kept as a refusal."""


class WithheldError(FetchError):
    """An address comes from a record, which does not hold its password or query."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}: the password or query of this address is never recorded, and is needed again. Give the "
            "command that named it, such as `cytherea run CAMPAIGN.toml` with the same --out, or put the whole address "
            f"in the environment variable {ADDRESSES_VARIABLE}. Finished work is kept."
        )


class StoreError(CythereaError):
    """The output folder cannot be used."""


class ServerError(CythereaError):
    """A Prefect server or a Dask scheduler cannot be started or reached."""
