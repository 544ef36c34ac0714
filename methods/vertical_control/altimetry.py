"""The surface that altimetry gives by itself, on posts: its gaps, its deep hollows and its errors."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ...schemas.arrays import Bools, Floats
from ..filters import smoothed

FOOTPRINT_KM = 12.0  # about the width of the ground that Magellan's altimeter averaged near periapsis
USUAL_ERROR_KM = 0.15  # of the altimetry at a point, where stereo cannot measure it
UNKNOWN_KM = 1.0  # the spread of the planet's heights
GUESS_ERROR_KM = 0.3  # about the error of the topography that was known before Magellan
_PROCESSING_KM = 30.0  # the processor's topography had posts a degree apart, which blur about as this Gaussian does
HOLLOW_KM = 50.0  # gridding spreads a few false echoes over up to this width
_CHASMA_KM = 2.5 * HOLLOW_KM  # a longer hollow is no false pit
_DOUBTFUL_DEPTH_KM = 0.6  # a closed hollow that is deeper is a large crater or a false pit
_UNRESOLVED_SHARE = 0.7  # the relief that altimetry cannot resolve, as a share of the finest octave that it can


@dataclass(frozen=True)
class AltimetricSurface:
    """Heights with their gaps bridged, where they were measured, and the depth of the hollows that may be false."""

    height_km: Floats
    measured: Bools
    hollow_km: Floats

    @classmethod
    def of(cls, height_km: Floats, post_km: float, measured: Bools) -> "AltimetricSurface":
        """From heights with no gaps. A hollow's depth is what a morphological closing fills."""
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(HOLLOW_KM / 2 / post_km) + 1,) * 2)
        depth_km = cv2.morphologyEx(height_km, cv2.MORPH_BLACKHAT, disc, borderType=cv2.BORDER_REPLICATE)
        _, hollows, boxes, _ = cv2.connectedComponentsWithStats((depth_km > _DOUBTFUL_DEPTH_KM / 2).astype("u1"))
        short = np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT]) * post_km < _CHASMA_KM
        deep = ndimage.binary_propagation(depth_km > _DOUBTFUL_DEPTH_KM, mask=depth_km > _DOUBTFUL_DEPTH_KM / 2)
        deep = np.asarray(deep, bool) & short[np.asarray(hollows, int)]
        return cls(height_km, measured, np.asarray(deep * (depth_km - _DOUBTFUL_DEPTH_KM / 2), np.float32))

    def without(self, pits: Bools, post_km: float) -> "AltimetricSurface":
        """With some false pits bridged."""
        return AltimetricSurface.of(
            bridged(self.height_km, pits | ~self.measured) if pits.any() else self.height_km, post_km, self.measured
        )

    def relief_km(self, post_km: float) -> Floats:
        """The local rms of the finest relief that it resolves."""
        width, filled_km = FOOTPRINT_KM / post_km, self.height_km + self.hollow_km
        return np.sqrt(smoothed((filled_km - smoothed(filled_km, width)) ** 2, width))

    def error_km(self, post_km: float, point_error_km: Floats | None = None) -> Floats:
        """The standard error at each post. A hollow that may be false is in doubt by half its depth."""
        if point_error_km is None:
            point_error_km = np.maximum(_UNRESOLVED_SHARE * self.relief_km(post_km), USUAL_ERROR_KM)
        doubt_km = smoothed(np.where(self.measured, self.hollow_km / 2, UNKNOWN_KM), 1.0)
        return np.hypot(point_error_km, doubt_km).astype(np.float32)

    def processing_guess_km(self, post_km: float) -> Floats:
        """The topography on which the images were made, as far as altimetry alone can tell it."""
        return smoothed(self.height_km + self.hollow_km, _PROCESSING_KM / post_km)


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
