"""Frames of an invented vidicon camera, with a reseau whose every displacement is known.

Places are (line, sample) in the last axis, from 1 at pixel centres.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Array, Floats
from ..planet.noise import ramp

FRAME_PX = 256
MARKS_A_SIDE = 7
PITCH_MM = 1.5
PITCH_PX = 36.0
RANDOM_PX = 0.2  # each mark's own displacement in each frame, in each axis
LAST_GROUP_GAIN = 1.6  # how much larger the last group's systematic pattern is

_CENTRE_PX = (FRAME_PX + 1) / 2
_HALF_SPAN_MM = PITCH_MM * (MARKS_A_SIDE - 1) / 2
_NOMINAL_ERROR_PX = 2.0
_DOT_SIGMA_PX = 1.3
_DOT_DEPTH = 0.8
_SPOTS = 12
_SKY_DN, _GROUND_DN, _NOISE_DN = 2.0, 140.0, 1.5
_VISIBLE_DN = 30.0  # on a darker scene a dot is lost in the noise
_VISIBLE_MARGIN_PX = 3


@dataclass(frozen=True)
class Camera:
    """The reseau, and the distortions that all frames share."""

    reseau_mm: Floats  # x to the right and y up
    affine_px: Floats  # where the scan's unequal, skewed axes put each mark
    systematic_px: Floats  # what bending adds, with no affine part
    nominal_px: Floats  # where a user would expect each mark


@dataclass(frozen=True)
class Frame:
    """An 8-bit picture, the true place of each mark, and whether it can be seen."""

    pixels: Array
    marks_px: Floats
    visible: Array


def make_camera(rng: np.random.Generator) -> Camera:
    """A square reseau, scanned with a stretch, a shear, pincushion and an S-shaped twist."""
    steps_mm = np.linspace(-_HALF_SPAN_MM, _HALF_SPAN_MM, MARKS_A_SIDE)
    down, across = (axis.ravel() for axis in np.meshgrid(steps_mm, steps_mm, indexing="ij"))
    unit = np.column_stack([down, across]) / _HALF_SPAN_MM
    stretch, shear = rng.uniform(0.008, 0.014, 2) * rng.choice([-1, 1], 2)
    scan = np.array([[1 + stretch, shear], [0, 1 - stretch]])
    affine_px = _CENTRE_PX + unit @ scan.T * _HALF_SPAN_MM * PITCH_PX / PITCH_MM
    pincushion_px, twist_px = rng.uniform(1.2, 1.8), rng.uniform(0.5, 1.0)
    bend_px = (unit**2).sum(axis=1, keepdims=True) * (pincushion_px * unit + twist_px * unit[:, ::-1] * [1, -1])
    design = np.column_stack([unit, np.ones(len(unit))])
    systematic_px = bend_px - design @ np.linalg.lstsq(design, bend_px)[0]
    heading_rad = rng.uniform(0, 2 * np.pi)
    error_px = _NOMINAL_ERROR_PX * np.array([np.cos(heading_rad), np.sin(heading_rad)])
    return Camera(np.column_stack([across, 0.0 - down]), affine_px, systematic_px, np.round(affine_px + error_px))


def make_frame(camera: Camera, gain: float, rng: np.random.Generator) -> Frame:
    """One exposure. `gain` multiplies the systematic pattern; the raster also drifts, turns and swells a little."""
    swell, turn_rad = rng.normal(0, 0.001, 2)
    drift = np.array([[1 + swell, -turn_rad], [turn_rad, 1 + swell]])
    centred_px = (camera.affine_px + gain * camera.systematic_px - _CENTRE_PX) @ drift.T
    marks_px = _CENTRE_PX + centred_px + rng.normal(0, 0.5, 2) + rng.normal(0, RANDOM_PX, centred_px.shape)
    scene_dn = _scene_dn(rng)
    spots_px = rng.uniform(1, FRAME_PX, (_SPOTS, 2))
    exposed_dn = scene_dn * _transmission(marks_px, _DOT_SIGMA_PX, _DOT_DEPTH)
    exposed_dn *= _transmission(spots_px, rng.uniform(1.0, 2.0, (_SPOTS, 1)), rng.uniform(0.4, 0.8, (_SPOTS, 1)))
    pixels = np.clip(np.round(exposed_dn + rng.normal(_SKY_DN, _NOISE_DN, scene_dn.shape)), 0, 255).astype(np.uint8)
    behind_dn = ndimage.map_coordinates(scene_dn, marks_px.T - 1, order=1)
    is_inside = (np.abs(marks_px - _CENTRE_PX) <= FRAME_PX / 2 - _VISIBLE_MARGIN_PX).all(axis=1)
    return Frame(pixels, marks_px, is_inside & (behind_dn >= _VISIBLE_DN))


def _scene_dn(rng: np.random.Generator) -> Floats:
    """Rolling ground, with black sky beyond a horizon that cuts off a side or corner of about half the frames."""
    frequency = np.hypot(np.fft.fftfreq(FRAME_PX)[:, None], np.fft.rfftfreq(FRAME_PX))
    spectrum = np.fft.rfft2(rng.normal(size=(FRAME_PX, FRAME_PX)))
    ground = np.fft.irfft2(spectrum * np.exp(-((frequency / 0.25) ** 2)) / (frequency + 0.01) ** 1.5)
    ground_dn = _GROUND_DN * np.exp(0.18 * (ground - ground.mean()) / ground.std())
    heading_rad, horizon_px = rng.uniform(0, 2 * np.pi), rng.uniform(0.2, 0.9) * FRAME_PX
    axis_px = np.arange(1, FRAME_PX + 1) - _CENTRE_PX
    outward_px = axis_px[:, None] * np.cos(heading_rad) + axis_px * np.sin(heading_rad)
    return ground_dn * ramp(outward_px, horizon_px + 2, horizon_px - 2)


def _transmission(places_px: Floats, sigma_px: Floats | float, depth: Floats | float) -> Floats:
    """The share of light that passes Gaussian dots. Each is a column times a row, so all are one matrix product."""
    axis_px = np.arange(1, FRAME_PX + 1)
    down, across = (np.exp(-np.minimum(((axis_px - at[:, None]) / sigma_px) ** 2 / 2, 50)) for at in places_px.T)
    return np.clip(1 - np.einsum("dl,ds->ls", depth * down, across), 0, 1)  # BLAS threads would cost more than this
