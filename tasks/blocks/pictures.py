"""A tile's mosaic as pictures at each power of two, which the report loads as they come into view."""

from pathlib import Path

import numpy as np

from ...methods.blocks.layers import Layer
from ...methods.mosaicking.reduce import block_means
from ...report.panels import greys, jpeg
from ...schemas.arrays import Floats

PICTURES = "report"
PICTURE_PX = 1024


def write_pictures(work: Path, mosaic: Layer, limits_db: tuple[float, float], coarsest: int) -> list[str]:
    """Write those that are finer than `coarsest` and hold data, named REDUCTION-ROW-COLUMN.jpg, and give the names."""
    names, (rows, cols) = [], mosaic.grid.shape

    def picture(reduction: int, row: int, col: int) -> Floats:
        """Each is made from the four below it, so the mosaic is read once and never whole."""
        span = reduction * PICTURE_PX
        if reduction == 1:
            level = mosaic.read(slice(row * span, (row + 1) * span), slice(col * span, (col + 1) * span))
        else:
            down, across = (
                [part for part in (2 * at, 2 * at + 1) if part * span // 2 < side]
                for at, side in ((row, rows), (col, cols))
            )
            level = block_means(np.block([[picture(reduction // 2, i, j) for j in across] for i in down]), 2, 2)
        if np.isfinite(level).any():
            names.append(f"{reduction}-{row}-{col}.jpg")
            (work / names[-1]).write_bytes(jpeg(greys(level, limits_db), 80))
        return level

    span = coarsest // 2 * PICTURE_PX
    for row, col in np.ndindex(-(-rows // span), -(-cols // span)) if span else ():
        picture(coarsest // 2, row, col)
    return names
