"""The standard form, which any problem has and either engine follows, in whatever precision it takes."""

from dataclasses import dataclass, replace

from flint import fmpq

from ...local.linearization import Linearization
from ...numerics.arithmetic import double, exact, precision
from ...numerics.effort import spend
from ...numerics.journal import attempting
from ...numerics.rank import definite_rank
from ...presolve import Presolved
from ...sdp.system import System
from ...sdp.track import Track
from ...settings import RELIABLE, ROUGH, ROUNDOFF, SLACK
from ...settings.tracking import SLICED_UNKNOWNS
from ..invariancy import invariancy_end, is_invariant, solvable
from ..maximality import check_maximal
from ..point_ranks import find_face
from ..seeds import seed_at
from ..singular_points import horizon, singular_point
from ..switching import switch_branch
from ..tiling import Edge, Job, Opening, Sides, Stretch, Tiling


@dataclass(frozen=True)
class Semidefinite:
    """A `Form` whose tilings are charts of the presolved problem."""

    presolved: Presolved

    def beside(self, job: Job, tiling: Tiling, edge: Edge, width: float) -> Opening | None:
        seed = switch_branch(tiling.system, edge, width, job.allowance)
        return _opening(tiling.system, seed) if seed else None

    def seed(self, job: Job, tiling: Tiling, place: fmpq, width: float) -> Opening:
        start, tiling.first_iterate = tiling.first_iterate, None
        seed = seed_at(tiling.system, place, job.allowance, start, narrow=width < SLACK * RELIABLE)
        return _opening(tiling.system, seed)

    def extend(
        self,
        job: Job,
        tiling: Tiling,
        stretch: Stretch,
        start: Linearization | Track,
        direction: int,
        towards: Edge,
    ) -> None:
        origin = exact(start.node.epsilon)
        if stretch.invariant and isinstance(start, Linearization) and solvable(start):
            with attempting("auxiliary problem"):
                start = invariancy_end(start, horizon(origin, towards))  # Algorithm 2
        edge, track = singular_point(job, tiling, stretch, start, origin, towards)  # Algorithm 3
        stretch.end(direction, edge)
        if track.outcome == "interrupted":
            spend()
            raise KeyboardInterrupt
        find_face(tiling.system, edge)  # the evidence for Algorithm 4

    def check_maximal(self, tiling: Tiling, stretch: Stretch) -> None:
        check_maximal(tiling.system, stretch)

    def local_dimension(self, job: Job, tiling: Tiling, edge: Edge, sides: Sides) -> int | None:
        """The engine's local dimension at the limit from a regular side, for the blocks as they were given.

        It is None for a large problem, between stretches that are singular throughout, and if it contradicts
        the optimal face: a limit that is not maximally complementary cannot be isolated.
        """
        presolved = self.presolved
        system, balanced, chart = tiling.system, presolved.balanced, tiling.chart
        regular = [
            side
            for side, s in zip((-1, 1), sides, strict=True)
            if s and s.structure.regular and side in edge.limits
        ]
        if (
            not regular
            or sum(n * (n + 1) // 2 for n in balanced.cones) > SLICED_UNKNOWNS
            or edge.face is None
        ):
            return None
        limit = edge.limits[regular[0]]
        grows = (limit.rank_X + limit.rank_S).sum() < (edge.face.rank_X + edge.face.rank_S).sum()
        limit = replace(
            limit, X=[double(X) for X in limit.X], y=double(limit.y), accuracy=max(limit.accuracy, ROUNDOFF)
        )
        if presolved.reduced is not balanced:
            factor, moves_b = float(chart.factor(limit.epsilon)), balanced.moves_b
            on_X, on_y = (factor, 1.0) if moves_b else (1.0, factor)
            cones = [X * on_X for X in system.unstack(limit.X)]
            cones, y = presolved.lift.balanced_solution(
                float(chart.epsilon(limit.epsilon) or 0), cones, limit.y * on_y
            )
            system, y = System(chart.data(balanced)), y / on_y
            X = system.stack([X / on_X for X in cones])
            rank_X, rank_S = (
                system.per_cone([definite_rank(M, ROUGH / SLACK) for M in side])
                for side in (X, system.slack(y, float(limit.epsilon)))
            )
            limit = replace(limit, X=X, y=y, rank_X=rank_X, rank_S=rank_S)
        dimension = job.engine.component(system, limit).dimension
        return None if grows and dimension == 0 else dimension


def _opening(system: System, seed: Linearization) -> Opening:
    with precision(seed.system.bits):
        start, structure = Edge("cut", exact(seed.node.epsilon)), seed.node.structure
        return Stretch(start, start, structure, structure.ranks(system), is_invariant(seed)), seed
