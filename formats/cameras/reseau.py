"""A camera's reseau, from a user's table, a JPL tie-point table or one of ours."""

from pathlib import Path

import numpy as np

from ...schemas.errors import InputError
from ...schemas.fidelity import ReseauMark
from ..tables.table import read_records
from .jpl_reseau import is_jpl_table, read_jpl_reseau

_FEWEST_MARKS = 4


def reseau_file(reseau: str | Path) -> Path:
    """The file behind a campaign's `reseau`."""
    return reseau if isinstance(reseau, Path) else Path(__file__).with_name("reseaus") / f"{reseau}.csv"


def read_reseau(path: Path) -> list[ReseauMark]:
    """The marks. Either all have a nominal line and sample, or none has."""
    marks = read_jpl_reseau(path) if is_jpl_table(path) else read_records(path, ReseauMark, unique="mark")
    target = np.array([(mark.x, mark.y) for mark in marks])
    if len(marks) < _FEWEST_MARKS or np.linalg.matrix_rank(target - target.mean(axis=0)) < 2:
        raise InputError(path, f"a reseau needs {_FEWEST_MARKS} or more marks that are not all in one line.")
    if len(np.unique(target, axis=0)) < len(marks):
        raise InputError(path, "two marks have the same x and y. Remove one.")
    unplaced = [mark.mark for mark in marks if mark.line is None or mark.sample is None]
    if 0 < len(unplaced) < len(marks):
        raise InputError(
            path, "it has no nominal line and sample. Give them for every mark, or for none.", f"mark {unplaced[0]}"
        )
    nominal = np.array([(mark.sample, mark.line) for mark in marks], float)
    if not unplaced and np.linalg.det((target - target.mean(axis=0)).T @ nominal) > 0:
        raise InputError(
            path, "x and y are a mirror image of the lines and samples. y must point up, against the lines."
        )
    return marks
