"""The altimetry map on a region's posts: its false pits, and what it says of the processor's topography."""

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ...schemas.arrays import Bools, Floats

_PIT_WIDTH_KM = 50.0  # gridding spreads a few false echoes over up to this
_PIT_DEPTH_KM = 1.2  # few craters on Venus are deeper
_PIT_LENGTH_KM = 2.5 * _PIT_WIDTH_KM  # a longer hollow is taken for a chasma
_RIM_SHARE = 0.4  # of the least depth, at which a pit's outline is drawn
_SKIRT_KM = 5.5
_PROCESSING_KM = 30.0  # the processor's topography had posts a degree apart


def smoothed(values: Floats, sigma_posts: float) -> Floats:
    """A Gaussian mean, level beyond the edges."""
    blurred = cv2.GaussianBlur(values.astype(np.float32), (0, 0), sigma_posts, borderType=cv2.BORDER_REPLICATE)
    return np.asarray(blurred, float)


def likely_pits(height_km: Floats, post_km: float) -> Bools:
    """Closed hollows that are too deep for their width. The altimeter makes them where bright ground meets dark."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(_PIT_WIDTH_KM / 2 / post_km) + 1,) * 2)
    depth_km = cv2.morphologyEx(height_km, cv2.MORPH_BLACKHAT, disc, borderType=cv2.BORDER_REPLICATE)
    _, hollows, boxes, _ = cv2.connectedComponentsWithStats((depth_km > _PIT_DEPTH_KM / 2).astype("u1"), connectivity=4)
    short = np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT]) * post_km < _PIT_LENGTH_KM
    return pits_of(depth_km * short[np.asarray(hollows, int)], _PIT_DEPTH_KM, post_km, rim_share=0.5)


def pits_of(depth_km: Floats, least_km: float, post_km: float, rim_share: float = _RIM_SHARE) -> Bools:
    """The hollows that somewhere reach this depth, with the skirts that gridding gives them."""
    pits = np.asarray(ndimage.binary_propagation(depth_km > least_km, mask=depth_km > rim_share * least_km), bool)
    return np.asarray(ndimage.distance_transform_edt(~pits)) * post_km < _SKIRT_KM if pits.any() else pits


def bridged(height_km: Floats, gaps: Bools) -> Floats:
    """With each gap spanned by a membrane. With no height at all, 0."""
    if gaps.all() or not gaps.any():
        return np.where(gaps, 0, height_km).astype(np.float32)
    steps = [sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side) for side in gaps.shape]
    tension = sparse.csr_array(sparse.kronsum(steps[1].T @ steps[1], steps[0].T @ steps[0]))[gaps.ravel()]
    filled = height_km.astype(np.float32)
    pull = -(tension[:, ~gaps.ravel()] @ height_km[~gaps])
    filled[gaps] = np.asarray(spsolve(tension[:, gaps.ravel()].tocsc(), pull))
    return filled


def processing_guess_km(height_km: Floats, post_km: float) -> Floats:
    """The topography on which the images were made, as far as a map with no gaps can tell it."""
    return smoothed(height_km, _PROCESSING_KM / post_km).astype(np.float32)
