"""The bundle adjustment of the full Venera survey, beside scipy's least_squares and Ceres. Each has one thread.

All start from the coarse adjustment and call the same sensor models. Ours also finds the ties' heights, the scale of
their errors and the standard errors of the answer. The peers are given the first two and spared the third, and are
timed both to their own end and until their cost first comes within half a unit of ours.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyceres
from cytherea.methods.adjustment import bundle
from cytherea.methods.adjustment.observations import FIXED, linearise
from cytherea.methods.geometry.sensor import Terrain
from cytherea.methods.geometry.sphere import dot, east_north, length
from cytherea.methods.matching.ties import Ties
from cytherea.methods.tables import groups
from cytherea.schemas.arrays import Floats, Ints
from cytherea.tasks.radar import adjust
from cytherea.tasks.radar.source import terrain
from direct import run_directly
from scipy import optimize, sparse
from timing import reference_set, side_by_side

_CAUCHY_SCALE = 2.5
_SAME_COST = 0.5  # what moving one unknown by its standard error adds
_PATIENCE_S = 60


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Our time, then each peer's."""
    campaign = reference_set("venera/venera.py", "--seed", 1) / "campaign.toml"
    [fine] = run_directly(
        campaign, scratch, until=lambda job: job.stage is adjust.adjust and job.arguments["start"]
    ).reached
    given = fine.arguments
    block, ties = adjust.gather(given["priors"], given["ties"])
    start = np.array([given["start"].value.images[name].corrections for name in block.names])
    yield from _compare(block, ties, terrain(given["relief"]), start)


def _compare(block: bundle.Block, ties: Ties, ground: Terrain, start: Floats) -> Iterator[dict[str, object]]:
    ours = bundle.adjust(block, ties, ground, start)
    seconds = side_by_side(3, solve=lambda: bundle.adjust(block, ties, ground, start))["solve_s"]
    objective = _Objective(block, ties, ground, ours)
    cost = objective.cost(ours.corrections / block.sigmas)
    yield {"solver": "cytherea", "unknowns": start.size, "ties": len(ties), "seconds": seconds, "cost": round(cost, 2)}
    for name, solve in (("ceres", _ceres), ("scipy", _scipy)):
        watch = _Watch(cost + _SAME_COST)
        found = solve(objective, start / block.sigmas, watch)
        taken_s = watch.matched_s or watch.seconds()
        apart = np.abs(found * block.sigmas - ours.corrections) / ours.sigmas
        yield {
            "solver": name,
            "seconds": round(taken_s, 2),
            "reached_our_cost": watch.matched_s is not None,
            "times_ours": round(taken_s / seconds, 1),
            "seconds_to_its_end": round(watch.seconds(), 2),
            "times_ours_to_its_end": round(watch.seconds() / seconds, 1),
            "cost": round(objective.cost(found), 2),
            "most_apart_in_standard_errors": round(apart.max(), 3),
        }


class _Objective:
    """The adjustment's cost as a plain sum of squares, of unknowns in their prior standard errors.

    scipy's own Cauchy loss would weigh east and north apart, so each residual is shrunk until its square is its loss.
    """

    def __init__(self, block: bundle.Block, ties: Ties, ground: Terrain, solved: bundle.Solution) -> None:
        self._block, self._ties, self.scenes = block, ties, ties.scenes
        models = [model.corrected(row) for model, row in zip(block.models, solved.corrections, strict=True)]
        equations = linearise(models, ties, ground, solved.direction)
        scale = np.median(solved.height_sigma_km * length(equations.parallax) / ties.sigma_km)
        sigma_km = ties.sigma_km * np.where(ties.scenes[:, 1] == FIXED, 1, scale)
        white = equations.whitening(sigma_km, ground.sigma_km(solved.direction))
        self._white, self._radius_km = white @ east_north(solved.direction), ground.radius_km(solved.direction)
        self._ends = [(scene, rows) for scene, rows in groups(ties.scenes.ravel()) if scene != FIXED]
        self._last = (np.zeros(0), np.zeros(0))

    def cost(self, unknowns: Floats) -> float:
        return float((self.residuals(unknowns) ** 2).sum() + (unknowns**2).sum()) / 2

    def residuals(self, unknowns: Floats) -> Floats:
        """Shape (ties, 2)."""
        plain = self._plain(unknowns)
        return plain * self._shrinking(plain)[0][:, None]

    def jacobian(self, unknowns: Floats) -> Floats:
        """Shape (ties, scene, 2, parameters)."""
        plain, sigmas = self._plain(unknowns), self._block.sigmas
        moves = np.zeros((2 * len(plain), 3, sigmas.shape[1]))
        for scene, rows, model, where in self._views(unknowns):
            moves[rows] = model.derivatives(*where)[..., :-1] * sigmas[scene]
        across, along = self._shrinking(plain)
        outer = plain[:, :, None] * plain[:, None] / dot(plain, plain)[:, None, None]
        chain = (across[:, None, None] * np.eye(2) + (along - across)[:, None, None] * outer) @ self._white
        return np.stack([chain, -chain], axis=1) @ moves.reshape(len(plain), 2, 3, -1)

    def _plain(self, unknowns: Floats) -> Floats:
        if not np.array_equal(unknowns, self._last[0]):
            places = np.repeat(self._ties.direction * self._radius_km[:, None], 2, axis=0)
            for _, rows, model, where in self._views(unknowns):
                places[rows] = model.to_ground(*where)
            self._last = (unknowns.copy(), dot(self._white, (places[::2] - places[1::2])[:, None]))
        return self._last[1]

    def _views(self, unknowns: Floats) -> Iterator[tuple[int, Ints, Any, tuple[Floats, Floats]]]:
        for scene, rows in self._ends:
            model = self._block.models[scene].corrected(unknowns[scene] * self._block.sigmas[scene])
            yield scene, rows, model, (self._ties.image.reshape(-1, 2)[rows], self._radius_km[rows // 2])

    @staticmethod
    def _shrinking(plain: Floats) -> tuple[Floats, Floats]:
        """The factor on a residual, and the derivative of its new length by its old."""
        ratio = dot(plain, plain) / _CAUCHY_SCALE**2
        factor = np.sqrt(np.log1p(ratio) / ratio)
        return factor, 1 / (factor * (1 + ratio))


class _Watch:
    """Notes when a peer first reaches a cost."""

    def __init__(self, cost: float) -> None:
        self._cost, self.matched_s = cost, None
        self.start()

    def start(self) -> None:
        self._started = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def see(self, cost: float) -> None:
        if cost <= self._cost and self.matched_s is None:
            self.matched_s = self.seconds()


def _scipy(objective: _Objective, start: Floats, watch: _Watch) -> Floats:
    count, scenes = start.shape[1], np.maximum(objective.scenes, 0)  # the planet's side has no derivatives
    columns = np.repeat(scenes[:, None, :, None] * count + np.arange(count), 2, axis=1).ravel()
    starts = np.concatenate([np.arange(0, columns.size, 2 * count), columns.size + np.arange(start.size + 1)])
    pattern = (np.concatenate([columns, np.arange(start.size)]).astype(np.int32), starts.astype(np.int32))

    def residuals(unknowns: Floats) -> Floats:
        values = np.concatenate([objective.residuals(unknowns.reshape(start.shape)).ravel(), unknowns])
        watch.see(values @ values / 2)
        return values

    def jacobian(unknowns: Floats) -> sparse.csr_array:
        values = objective.jacobian(unknowns.reshape(start.shape)).swapaxes(1, 2).ravel()
        return sparse.csr_array((np.concatenate([values, np.ones(start.size)]), *(part.copy() for part in pattern)))

    def stop_if_late(_unknowns: Floats) -> None:
        if watch.seconds() > _PATIENCE_S:
            raise StopIteration

    watch.start()
    found = optimize.least_squares(residuals, start.ravel(), jacobian, x_scale="jac", ftol=1e-7, callback=stop_if_late)  # pyright: ignore[reportArgumentType]
    return found.x.reshape(start.shape)


class _Evaluation:
    """Ceres has no such sensor model, and pyceres calls Python for each block. So all are found at once, for speed.

    The priors come first in the problem, and tell this where Ceres now stands.
    """

    def __init__(self, objective: _Objective, start: Floats, watch: _Watch) -> None:
        self._objective, self._watch = objective, watch
        self.unknowns, self.residuals, self.jacobian = start.copy(), np.zeros(0), np.zeros(0)

    def renew(self, with_jacobian: bool) -> None:
        self.residuals = self._objective.residuals(self.unknowns)
        self._watch.see(self._objective.cost(self.unknowns))
        if with_jacobian:
            self.jacobian = self._objective.jacobian(self.unknowns)


class _Prior(pyceres.CostFunction):
    def __init__(self, found: _Evaluation, image: int) -> None:
        super().__init__()
        self._found, self._image = found, image
        self.set_num_residuals(found.unknowns.shape[1])
        self.set_parameter_block_sizes([found.unknowns.shape[1]])

    def Evaluate(self, parameters: list[Floats], residuals: Floats, jacobians: list[Floats] | None) -> bool:
        residuals[:] = self._found.unknowns[self._image] = parameters[0]
        if jacobians:
            jacobians[0][:] = np.eye(len(residuals)).ravel()
        if self._image == len(self._found.unknowns) - 1:
            self._found.renew(bool(jacobians))
        return True


class _Couple(pyceres.CostFunction):
    """The ties of two strips, or the control points of one."""

    def __init__(self, found: _Evaluation, rows: Ints, sides: int) -> None:
        super().__init__()
        self._found, self._rows = found, rows
        self.set_num_residuals(2 * len(rows))
        self.set_parameter_block_sizes([found.unknowns.shape[1]] * sides)

    def Evaluate(self, _parameters: list[Floats], residuals: Floats, jacobians: list[Floats] | None) -> bool:
        residuals[:] = self._found.residuals[self._rows].ravel()
        for side, jacobian in enumerate(jacobians or ()):
            jacobian[:] = self._found.jacobian[self._rows, side].ravel()
        return True


def _ceres(objective: _Objective, start: Floats, watch: _Watch) -> Floats:
    problem, found, blocks = pyceres.Problem(), _Evaluation(objective, start, watch), [row.copy() for row in start]
    for image, block in enumerate(blocks):
        problem.add_residual_block(_Prior(found, image), None, [block])
    for _, rows in groups((objective.scenes + 1) @ [len(start) + 1, 1]):
        own = [blocks[scene] for scene in objective.scenes[rows[0]] if scene != FIXED]
        problem.add_residual_block(_Couple(found, rows, len(own)), None, own)
    options = pyceres.SolverOptions()
    options.linear_solver_type, options.num_threads = pyceres.LinearSolverType.SPARSE_NORMAL_CHOLESKY, 1
    options.function_tolerance, options.max_solver_time_in_seconds = 1e-7, _PATIENCE_S
    options.initial_trust_region_radius = 1e12  # the problem is nearly linear, and damping only slows it
    watch.start()
    pyceres.solve(options, problem, pyceres.SolverSummary())
    return np.array(blocks)
