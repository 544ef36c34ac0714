"""The registration of stereo heights to the altimetry, by a Gaussian process.

Parallax gives the height above the processor's topography, which nobody has but which is smooth. The altimeter gives
the height itself, blurred and with errors of its own. Their difference is split between that topography, the orbits'
errors and the altimeter's. The size of each is estimated from the differences themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage, sparse

from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ..filters import band_pass, smoothed
from ..geometry.projection import pixel_km
from ..statistics import robust_sigma
from ..variances import Components, fit_components, gaussian_correlation
from .altimetry import FOOTPRINT_KM, GUESS_ERROR_KM, HOLLOW_KM, UNKNOWN_KM, AltimetricSurface
from .orbits import Step
from .samples import Samples, across_tracks_km

# The topography's own errors are Gaussian fields of these widths, with these usual sizes, in km.
_WIDTHS_KM, _USUAL_SIZES_KM = FOOTPRINT_KM * 3.0 ** np.arange(3), (0.01, 0.1, 0.2)
_FOLLOWED_KM = FOOTPRINT_KM * np.array([1, 2, 6])  # it may follow the altimetry blurred by any of these
_FOLLOWED_SHARE = 0.5  # the standard deviation of the multiple in which it holds such a shape
_CLOSELY_FOLLOWED = 0.75
# Gridding must bridge the 21 km between tracks, so it blurs by about half a footprint, give or take a factor of √2.
_BLURS_KM, _BLUR_PRIOR_NATS = (FOOTPRINT_KM / 2 * 2 ** np.array([-0.5, 0, 0.5])).tolist(), np.array([0.5, 0, 0.5])
_USUAL_NOISE_KM, _USUAL_RELIEF_SHARE, _USUAL_PLACE_KM = 0.02, 0.1, 0.3
_TRACK_KM = 300.0  # an altimeter track's own error lasts about this far
_PIT_SIGMAS, _SKIRT_SIGMAS, _LEAST_PIT_KM = 5.0, 2.0, 0.25
_DECISIVE_NATS = 6.0  # a given topography stands unless the solved one is 400 times as likely
_FEWEST_SAMPLES = 5


@dataclass(frozen=True)
class StereoGround:
    """On the posts: stereo's heights, how far stereo decides each, and how a step of the orbits raises and moves it."""

    height_km: Floats
    share: Floats
    rise: sparse.csr_array
    shift: tuple[sparse.csr_array, sparse.csr_array]

    def raised_km(self, step: Step) -> Floats:
        """Stereo's heights after a step of the orbits."""
        return self.height_km + smoothed((self.rise @ step.mean).reshape(self.share.shape), 0.7)

    def with_altimetry(self, altimetry_km: Floats) -> Floats:
        """Stereo's heights where it decides them, and the altimetry's elsewhere."""
        return altimetry_km + self.share * (self.height_km - altimetry_km)


@dataclass(frozen=True)
class Registration:
    """The orbits' step and the processor's topography, with errors on the posts; and how the altimetry fits."""

    step: Step
    processing_km: Floats
    level_sigma_km: Floats  # the error that a stereo height shares with those round it
    is_given: bool
    followed: float  # the multiple in which the topography holds the altimetry's finest shape
    samples: Samples
    false: Bools  # for each sample: it lies in a false pit
    misfit_km: float | None  # the altimetry's own scatter about stereo; None if too little of it could be compared


def register(
    grid: MapGrid,
    stereo: StereoGround,
    step: Step,
    altimetry: tuple[Callable[[float], Samples], AltimetricSurface],
    topographies: tuple[Floats, Floats | None],
    first: Registration | None = None,
) -> Registration:
    """Register stereo to the altimetry: its samples for any blur that gridding may have added, and its surface.

    `topographies` are the processor's, as the stereo heights took it, and any that the user gave. With a `first`
    registration, which has found the false pits, the blur of a map is estimated too.
    """
    (sampled, surface), (current_km, given_km), post_km = altimetry, topographies, pixel_km(grid)
    if len((samples := sampled(_BLURS_KM[1])).height_km) < _FEWEST_SAMPLES:
        variance = _row_variances(stereo.rise, step.covariance) + (given_km is None) * GUESS_ERROR_KM**2
        datum = current_km if given_km is None else given_km, np.sqrt(variance).reshape(grid.shape)
        return Registration(step, *datum, given_km is not None, 0.0, samples, samples.height_km > np.inf, None)
    guess_km = surface.processing_guess_km(post_km)
    shapes = [smoothed(surface.height_km, width / post_km) - guess_km for width in _FOLLOWED_KM]
    if first and first.followed > _CLOSELY_FOLLOWED:
        # It may hold finer detail too. That is taken from stereo, since the altimetry's would fit its own noise.
        relief_km, widths = stereo.raised_km(step) - current_km, np.array([0.5, 1.5]) * FOOTPRINT_KM / post_km
        inside = np.minimum(2 * smoothed(stereo.share, widths[0]), 1)
        shapes.append(inside * band_pass(relief_km.astype(np.float32), stereo.share, *widths))
    shapes = np.array([*(_FOLLOWED_SHARE * shape for shape in shapes), np.full(grid.shape, UNKNOWN_KM)])

    if first and samples.blur_km:
        models = (_Model(grid, stereo, step, sampled(blur_km), surface) for blur_km in _BLURS_KM)
        costs = [model.fit(guess_km - current_km, shapes, ~first.false, _WIDTHS_KM).components.cost for model in models]
        samples = sampled(_least_of_parabola(np.array(costs) + _BLUR_PRIOR_NATS))
    model = _Model(grid, stereo, step, samples, surface)
    solved = model.without_pits(guess_km - current_km, shapes, first and ~first.false)
    if given_km is not None:
        kept = model.fit(given_km - current_km, shapes[:0], solved.sound, np.zeros(0))
        if kept.components.cost < solved.components.cost + _DECISIVE_NATS:
            return model.posterior(kept, given_km, is_given=True)
    return model.posterior(solved, guess_km, is_given=False)


def _least_of_parabola(costs: Floats) -> float:
    """The blur at which a parabola through the costs of `_BLURS_KM` is least, up to half a step beyond them."""
    steps = np.linspace(-1.5, 1.5, 31)
    best = steps[np.polyval(np.polyfit([-1, 0, 1], costs, 2), steps).argmin()]
    return float(_BLURS_KM[1] * (_BLURS_KM[2] / _BLURS_KM[1]) ** best)


@dataclass(frozen=True)
class _Fit:
    """The `sound` samples, less the stereo, under a topography with these free shapes and fields of these widths."""

    sound: Bools
    shapes: Floats
    widths_km: Floats
    components: Components


class _Model:
    """The samples less the stereo ground's own means, and the covariances that may explain the difference."""

    def __init__(
        self, grid: MapGrid, stereo: StereoGround, step: Step, samples: Samples, surface: AltimetricSurface
    ) -> None:
        self._grid, self._stereo, self._step, self._samples, post_km = grid, stereo, step, samples, pixel_km(grid)
        self._kernel = kernel = sparse.csr_array(samples.kernel * stereo.share.ravel())
        self._share = kernel.sum(axis=1)
        self._places = kernel @ np.indices(grid.shape).reshape(2, -1).T / self._share[:, None]
        # Where stereo does not decide, the ground is the altimetry's, sharpened so that it gives the samples again.
        own_km = surface.height_km
        ground_km = stereo.with_altimetry(
            2 * own_km - smoothed(own_km, samples.blur_km / post_km) if samples.blur_km else own_km
        )
        slopes = [sparse.csr_array(kernel * slope.ravel()) for slope in np.gradient(ground_km)]
        self._design = (kernel @ stereo.rise - slopes[0] @ stereo.shift[0] - slopes[1] @ stereo.shift[1]).toarray()
        self._observed_km = samples.height_km - samples.kernel @ ground_km.ravel() - self._design @ step.mean
        misplaced = np.array([slope.sum(axis=1) for slope in slopes]) * samples.place_sigma_km / post_km
        self._of_place = self._design @ step.covariance @ self._design.T + misplaced.T @ misplaced
        self._own = np.diag(samples.sigma_km**2)

        middles = samples.kernel @ np.indices(grid.shape).reshape(2, -1).T
        self._apart_km, apart_km = (_distances(places) * post_km for places in (self._places, middles))
        across_km = across_tracks_km(grid, *middles.T)
        blur_km = 2**0.5 * samples.blur_km
        alike = gaussian_correlation(apart_km, blur_km) if blur_km else np.eye(len(apart_km))
        tracks = gaussian_correlation(np.subtract.outer(across_km, across_km), max(blur_km, FOOTPRINT_KM / 4))
        detail_km = ground_km - smoothed(ground_km, FOOTPRINT_KM / 2 / post_km)
        relief_km = np.sqrt(samples.kernel @ detail_km.ravel() ** 2)
        tilt_km = np.hypot(*(samples.kernel @ slope.ravel() for slope in np.gradient(ground_km, post_km)))
        unseen_km = np.sqrt(np.maximum(self._share * (1 - self._share), 0) * (relief_km**2 + np.mean(relief_km**2)))
        near = gaussian_correlation(apart_km, FOOTPRINT_KM / 2)
        self._noises = [
            np.eye(len(apart_km)),
            alike,
            tracks * np.exp(-apart_km / _TRACK_KM),
            near * np.outer(relief_km, relief_km),  # an altimeter errs more on rough ground, and so does stereo
            near * np.outer(unseen_km, unseen_km),
            near * np.outer(tilt_km, tilt_km),  # each sample may be a little out of place
        ]
        self._usual = np.square(
            [*[_USUAL_NOISE_KM / 2] * 3, _USUAL_RELIEF_SHARE, 2 * _USUAL_RELIEF_SHARE, _USUAL_PLACE_KM]
        )
        self._skirt = apart_km <= 1.5 * samples.blur_km
        self._in_hollow = samples.kernel @ surface.hollow_km.ravel() > _LEAST_PIT_KM

    def without_pits(self, rise_km: Floats, shapes: Floats, sound: Bools | None) -> _Fit:
        """The fit that leaves out false pits: samples that lie far below what the sound ones predict for them."""
        observed_km = self._observed_km - self._kernel @ rise_km.ravel()
        if sound is None:
            trend_km = np.array([np.median(observed_km[near]) for near in self._apart_km < 2 * HOLLOW_KM])
            depth_km = trend_km - observed_km
            sound = ~self._pits(depth_km, np.full(len(depth_km), robust_sigma(depth_km) / 2))
            sound &= ~self._in_hollow if (sound & ~self._in_hollow).mean() > 0.5 else True
        for _ in range(3):
            fit = self.fit(rise_km, shapes, sound, _WIDTHS_KM)
            signal, noise = self._signal(fit), self._noise(fit)
            depth_km = signal[:, sound] @ fit.components.weights - observed_km
            explained = ((signal[:, sound] @ fit.components.inverse) * signal[:, sound]).sum(axis=1)
            found = ~self._pits(depth_km, np.sqrt(np.diag(noise) + np.maximum(np.diag(signal) - explained, 0)))
            if (found == sound).all():
                return fit
            sound = found
        return self.fit(rise_km, shapes, sound, _WIDTHS_KM)

    def fit(self, rise_km: Floats, shapes: Floats, sound: Bools, widths_km: Floats) -> _Fit:
        """With the topography raised so from what the stereo heights took."""
        observed_km, some = self._observed_km - self._kernel @ rise_km.ravel(), np.ix_(sound, sound)
        fixed = (self._linear(shapes) + self._own)[some]
        parts = [part[some] for part in (*self._noises, *self._fields(widths_km))]
        usual = np.append(self._usual, np.square(_USUAL_SIZES_KM[: len(widths_km)]))
        return _Fit(sound, shapes, widths_km, fit_components(observed_km[sound], fixed, parts, usual))

    def posterior(self, fit: _Fit, base_km: Floats, is_given: bool) -> Registration:
        """The unknowns, by the weights of a fit about the topography `base_km`."""
        grid, step, sound, found = self._grid, self._step, fit.sound, fit.components
        design, at_samples = self._design[sound], self._at_samples(fit.shapes)[sound]
        multiples = found.weights @ at_samples
        processing_km, followed = (
            base_km + np.tensordot(multiples, fit.shapes, 1),
            _FOLLOWED_SHARE * multiples[:1].sum(),
        )
        every = max(round(FOOTPRINT_KM / 4 / pixel_km(grid)), int(np.sqrt(base_km.size / 5000)))
        probes = np.arange(base_km.size).reshape(grid.shape)[::every, ::every]
        rise, at_probes = self._stereo.rise[probes.ravel()], fit.shapes.reshape(-1, base_km.size)[:, probes.ravel()].T
        cross = rise @ (step.covariance @ design.T) + at_probes @ at_samples.T
        variance = _row_variances(rise, step.covariance) + (at_probes**2).sum(axis=1)
        for width_km, size_km2 in zip(fit.widths_km, found.variances[len(self._noises) :], strict=True):
            down, across = (
                gaussian_correlation(np.subtract.outer(np.arange(side), at) * pixel_km(grid), width_km)
                for side, at in zip(grid.shape, self._places[sound].T, strict=True)
            )
            down *= size_km2 * self._share[sound]
            processing_km = processing_km + (down * found.weights) @ across.T
            cross += (down[::every, None] * across[::every]).reshape(cross.shape)
            variance += size_km2
        variance = np.maximum(variance - ((cross @ found.inverse) * cross).sum(axis=1), 0).reshape(probes.shape)
        sigma_km = ndimage.map_coordinates(np.sqrt(variance), np.indices(grid.shape) / every, order=1, mode="nearest")
        gain = step.covariance @ design.T
        covariance = step.covariance - gain @ found.inverse @ gain.T
        after = replace(step, mean=step.mean + gain @ found.weights, covariance=covariance)
        misfit_km = float(np.sqrt(np.diag(self._noise(fit))[sound].mean()))
        return Registration(after, processing_km, sigma_km, is_given, followed, self._samples, ~sound, misfit_km)

    def _pits(self, depth_km: Floats, sigma_km: Floats) -> Bools:
        """The samples that are far too low, and those beside them that gridding has drawn down too."""
        pits = depth_km > np.maximum(_PIT_SIGMAS * sigma_km, _LEAST_PIT_KM)
        for _ in range(2):
            pits |= (self._apart_km[pits] < FOOTPRINT_KM).any(axis=0) & (depth_km > _SKIRT_SIGMAS * sigma_km)
        pits = self._skirt[pits].any(axis=0)
        return pits if (~pits).sum() >= max(_FEWEST_SAMPLES, len(pits) / 4) else np.zeros(len(pits), bool)

    def _at_samples(self, shapes: Floats) -> Floats:
        return self._kernel @ shapes.reshape(-1, self._stereo.share.size).T

    def _linear(self, shapes: Floats) -> Floats:
        return self._of_place + (at_samples := self._at_samples(shapes)) @ at_samples.T

    def _fields(self, widths_km: Floats) -> list[Floats]:
        return [np.outer(self._share, self._share) * gaussian_correlation(self._apart_km, width) for width in widths_km]

    def _signal(self, fit: _Fit) -> Floats:
        sizes = fit.components.variances[len(self._noises) :]
        return self._linear(fit.shapes) + np.tensordot(sizes, self._fields(fit.widths_km), 1)

    def _noise(self, fit: _Fit) -> Floats:
        return self._own + np.tensordot(fit.components.variances[: len(self._noises)], self._noises, 1)


def _distances(places: Floats) -> Floats:
    return linalg.norm(places[:, None] - places, axis=-1)


def _row_variances(rows: sparse.csr_array, covariance: Floats) -> Floats:
    """The variance of each row times unknowns that have this covariance."""
    count = rows.shape[0]  # pyright: ignore[reportOptionalSubscript]
    parts = (rows[start : start + 4096] for start in range(0, count, 4096))
    return np.concatenate([part.multiply(part @ covariance).sum(axis=1) for part in parts])
