"""Which detached label goes with which file of pixels."""

import os
from contextlib import suppress
from pathlib import Path

from ..schemas.address import is_address
from ..schemas.errors import InputError
from .files import find_beside
from .pds.isis3 import is_isis3, isis3_data_names
from .pds.pds3_label import is_pds3, read_label
from .pds.pds3_product import pds3_data_names
from .pds.pds4_image import is_pds4, pds4_data_names
from .unpack import plain_name

LABEL_SUFFIXES = (".lbl", ".xml", ".lblx")


def data_names(label: Path) -> list[str]:
    """The names, in lower case, of the files that a label of any kind says hold its image."""
    if is_pds3(label):
        names = pds3_data_names(read_label(label)[0])
    else:
        names = isis3_data_names(label) if is_isis3(label) else pds4_data_names(label) if is_pds4(label) else []
    return [name.casefold() for name in names]


def labels_beside(path: Path) -> list[Path]:
    """The labels of the same stem that name this file, and any that cannot be parsed. PDS3 comes before PDS4."""
    if is_address(path):
        return []
    name, labels = plain_name(path), []
    for suffix in LABEL_SUFFIXES:
        spellings = [start + end for start in (Path(name).stem, name) for end in (suffix, suffix.upper())]
        label = next(filter(os.path.isfile, map(path.with_name, spellings)), None)
        if label is None and suffix == ".lbl" and name.lower().endswith(".img"):
            label = find_beside(path, spellings[0])  # an archive's discs are copied in every mixture of cases
        if label is not None and label != path:
            labels.append(label)
            with suppress(InputError):
                if name.casefold() not in data_names(label):
                    labels.pop()
    return labels
