"""Telling what kind of input a file is."""

from pathlib import Path
from typing import Literal

from ..schemas.address import is_address
from ..schemas.errors import InputError
from ..schemas.venera import ORBIT_COLUMNS, CatalogueRow, ControlPoint
from .cameras.jpl_reseau import is_jpl_table, is_resloc
from .magellan.arcdr import is_arcdr
from .magellan.fbidr import bidr_file
from .magellan.map_products import PROJECTION_OBJECTS
from .pds.label import Label
from .pds.pds3_label import is_pds3, read_label
from .pds.spice import is_spk
from .tables.table import known_columns
from .tables.worksheets import TABLE_SUFFIXES
from .venera.altimetry import is_altimetry
from .venera.strip import is_strip_name

Kind = Literal["strip", "altimetry", "catalogue", "control", "arcdr", "bidr", "kernel", "reseau", "resloc", "image"]

_MAYBE_TEXT_SUFFIXES = (".dat", ".txt", ".tab", ".asc", "")


def identify(path: Path) -> Kind:
    """Which reader a file is for. Whatever is nothing else is taken for an image."""
    if is_address(path):
        return "image"
    has_label, suffix = is_pds3(path), path.suffix.lower()
    if is_arcdr(path):
        return "arcdr"
    if bidr_file(path):
        return "bidr"
    if is_spk(path):
        return "kernel"
    if is_jpl_table(path):
        return "resloc" if is_resloc(path) else "reseau"
    if is_strip_name(path.name) or (has_label and _is_strip_label(read_label(path)[0])):
        return "strip"
    if has_label or suffix not in TABLE_SUFFIXES + _MAYBE_TEXT_SUFFIXES:
        return "image"
    try:
        return _text_kind(path)
    except InputError:
        if suffix in TABLE_SUFFIXES:
            raise
        return "image"


def _is_strip_label(label: Label) -> bool:
    return "VENERA" in label.text("SPACECRAFT_NAME", "").upper() and not label.find(*PROJECTION_OBJECTS)


def _text_kind(path: Path) -> Kind:
    if is_altimetry(path):
        return "altimetry"
    if set(known_columns(path, CatalogueRow)).intersection(ORBIT_COLUMNS):
        return "catalogue"
    if {"line", "element"}.intersection(known_columns(path, ControlPoint)):
        return "control"
    catalogue, control = (", ".join(model.model_fields) for model in (CatalogueRow, ControlPoint))
    raise InputError(path, f"no row names the columns of a catalogue ({catalogue}) or of control points ({control}).")
