"""One strip, from its files to the store."""

from pathlib import Path

from ..formats.venera_strip import read_strip
from ..methods.venera.preprocess import prepare_strip
from ..schemas.venera import StripQuality
from .engine.stage import stage
from .store.arrays import save_bundle
from .store.product import Inputs


@stage("preprocess", version=2, sets_aside=True)
def preprocess(work: Path, files: Inputs) -> StripQuality:
    """Save a `PreparedStrip`."""
    strip, quality = prepare_strip(read_strip(files.paths))
    save_bundle(work, strip)
    return quality
