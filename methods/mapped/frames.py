"""Finding the tiles that were cut from one image, as a MIDR's 56 framelets were, so that they are used as one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from affine import Affine
from scipy.spatial import KDTree

from ...schemas.arrays import Floats, Ints
from ...schemas.mapped import MappedImage
from ..graphs import components
from ..tables import groups
from .model import regridded

_ALIGNED_PX = 0.01


@dataclass(frozen=True)
class Frame:
    """A whole image, the positions of its tiles in the list given, and the row and column at which each starts."""

    image: MappedImage
    tiles: list[int]
    origins: list[tuple[int, int]]


def find_frames(images: Sequence[MappedImage], folders: Sequence[str]) -> list[Frame]:
    """Join images of one folder, grid and scaling that meet edge to edge and overlap no other such image."""
    alike = defaultdict(list)
    for index, (image, folder) in enumerate(zip(images, folders, strict=True)):
        a, b, _, d, e, _ = image.transform
        phase = tuple(np.round(_corner_px(image) / _ALIGNED_PX) % round(1 / _ALIGNED_PX))
        alike[folder, a, b, d, e, phase, image.model_dump_json(exclude={"transform", "shape"})].append(index)
    frames = []
    for indices in alike.values():
        corners = np.array([_corner_px(images[index]) for index in indices])
        starts, shapes = np.rint(corners - corners[0]).astype(int), np.array([images[i].shape for i in indices])
        for _, rows in groups(_joined(starts, shapes)):
            first, stop = starts[rows].min(axis=0), (starts + shapes)[rows].max(axis=0)
            lead = images[indices[rows[0]]]
            transform = regridded(lead.transform, *(first - starts[rows[0]]).tolist())
            whole = lead.model_copy(update={"transform": transform, "shape": tuple((stop - first).tolist())})
            origins = [(row, col) for row, col in (starts[rows] - first).tolist()]
            frames.append(Frame(whole, [indices[row] for row in rows], origins))
    return sorted(frames, key=lambda frame: frame.tiles[0])


def _corner_px(image: MappedImage) -> Floats:
    """The image's corner as a row and column from the origin of its CRS."""
    inverse = ~Affine(*image.transform)
    return -np.array([inverse.f, inverse.c])


def _joined(starts: Ints, shapes: Ints) -> Ints:
    """A label for each rectangle, shared by those that meet along an edge."""
    first, second = KDTree(starts).query_pairs(shapes.max(), p=np.inf, output_type="ndarray").T
    stops = starts + shapes
    shared = np.sort(np.minimum(stops[first], stops[second]) - np.maximum(starts[first], starts[second]), axis=1)
    overlapping = np.union1d(first[shared[:, 0] > 0], second[shared[:, 0] > 0])
    meet = (shared[:, 0] == 0) & (shared[:, 1] > 0) & ~np.isin(first, overlapping) & ~np.isin(second, overlapping)
    return components(np.column_stack([first, second])[meet], len(starts))
