"""An appraisal: the job inverted under a spread of assumptions, and what its models agree on."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..errors import InputError, TargetMissed
from ..formats.logged import Logged
from ..inversion import driver, ensemble
from ..inversion.consensus import Holes, summarize
from ..inversion.ensemble import MOST_MEMBERS, Assumption, Member
from ..inversion.investigation import investigation_index
from ..inversion.settings import Constraints, Settings
from ..mesh import Array
from ..progress import duration
from ..survey import Survey
from . import invert
from .invert import Inversion
from .load import Matrix

log = logging.getLogger(__name__)

_MEMBER_COST = 2.5  # times the pilot's


class Shelf(Protocol):
    """Where rank 0 keeps finished inversions, by number and by a text of what they assumed. The pilot is number 0."""

    def get(self, number: int, assumed: str) -> Member | None: ...

    def put(self, number: int, assumed: str, member: Member) -> None: ...


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The arrays are (cells,), with NaN in the air; for a vector job they are of the amplitude.

    `above` is the members' share above the threshold, if one was given. `doi` is 0 where the data decide and 1 where
    the reference model does. `members` has each one's assumption, misfit per datum and weight, which is zero if it
    missed the target.
    """

    mean: Array
    low: Array
    high: Array
    above: Array | None
    doi: Array
    members: tuple[tuple[Assumption, float, float], ...]


def check_request(members: int, above: float | None) -> None:
    if members != int(members) or not 2 <= members <= MOST_MEMBERS:
        raise InputError(f"found {members:g} members, expected from 2 to {MOST_MEMBERS}")
    if above is not None and not np.isfinite(above):
        raise InputError(f"found the threshold {above:g}, expected a susceptibility")


@contextmanager
def _quietly() -> Iterator[None]:
    """A line a member is enough."""
    level = invert.log.level
    invert.log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        invert.log.setLevel(level)


class Appraiser:
    """Rank 0 gives the checked `constraints`, whole, and any `shelf`. Only it holds the members' models."""

    def __init__(
        self, matrix: Matrix, survey: Survey, settings: Settings, constraints: Constraints | None, shelf: Shelf | None
    ) -> None:
        self._matrix, self._survey, self._settings, self._shelf = matrix, survey, settings, shelf
        self._given, self._slab = constraints and ensemble.smooth_constraints(constraints), matrix.operator.slab
        self._comm, self._terrain = self._slab.comm, matrix.header.terrain

    def appraise(self, count: int, above: float | None, logged: Logged | None) -> Appraisal | None:
        """The result is on rank 0."""
        comm, data = self._comm, len(self._survey)
        holes = comm.on_root(lambda: logged and self._holes(logged))
        comm.require_memory(
            4 * (count + 16) * self._terrain.mesh.size * comm.is_root, "the appraisal", "ask for fewer members"
        )
        pilot = self._pilot()
        peak = comm.from_root(lambda: float(abs(pilot.model).max()))
        assumptions = comm.from_root(lambda: ensemble.assumptions(count, holes.peak / peak if holes and peak else 0))
        log.info("%d members should take about %s", count, duration(count * _MEMBER_COST * pilot.seconds))
        members: list[Member] = []
        for number, assumed in enumerate(assumptions, 1):
            member = self._kept(number, str(assumed)) or self._member(number, assumed, pilot, peak)
            sizes = np.linalg.norm(member.model, axis=0) if len(member.model) == 3 else member.model[0]
            members.append(replace(member, model=sizes))
            left = (count - number) * float(np.mean([each.seconds for each in members]))
            log.info(
                "member %d of %d, %s: misfit %.3g per datum; %s left",
                number, count, assumed, member.misfit / data, duration(left),
            )  # fmt: skip
            if member.missed_target:
                log.warning("member %d missed the target misfit, and is left out", number)
        kept = np.array([not member.missed_target for member in members])
        if kept.sum() < 2:
            raise TargetMissed(f"only {kept.sum()} of {count} members reached the target misfit; try more of them")
        index = self._investigate(pilot)
        if not comm.is_root:
            return None
        models, weights = [member.model for member in members if not member.missed_target], np.zeros(count)
        weights[kept] = np.array([each.weight for each in assumptions])[kept] * (holes.weigh(models) if holes else 1)
        weights /= weights.sum()
        ground = self._terrain.ground()
        mean, low, high, share, doi = (
            np.where(ground, cells, np.nan).ravel() for cells in (*summarize(models, weights[kept], above or 0), index)
        )
        table = zip(assumptions, [member.misfit / data for member in members], weights.tolist())
        return Appraisal(mean, low, high, None if above is None else share, doi, tuple(table))

    def _holes(self, logged: Logged) -> Holes:
        assert self._given
        bounds = self._given.lower[0], self._given.upper[0]
        return Holes(self._terrain, logged.places, logged.lengths, logged.values, bounds)

    def _pilot(self) -> Member:
        """The job's own inversion, with every norm 2."""
        settings, start = replace(self._settings, spherical=False), time.perf_counter()
        if settings.tradeoff == "continue":  # it gives no beta for a smooth model
            settings = replace(settings, tradeoff="target", value=1.0)
        if not (pilot := self._kept(0, "")):
            inversion = Inversion(self._matrix, self._survey, settings, self._given)
            pilot = self._finish(0, "", inversion, start)
            inversion.report_outcome()
        if pilot.missed_target:
            raise TargetMissed("the job's own smooth model misses its target misfit, so no member could reach it")
        return pilot

    def _inversion(self, assumed: Assumption, pilot: Member, peak: float) -> Inversion:
        matrix, job, mesh = self._matrix, self._settings, self._terrain.mesh
        cell = None if matrix.header.components == 3 else mesh.core_side
        per_datum = job.value if job.tradeoff == "target" else max(pilot.misfit / len(self._survey), 1e-6)
        settings = ensemble.member_settings(job, assumed, per_datum, peak, cell)
        most = assumed.cap * peak if np.isfinite(assumed.cap) else np.inf
        given = self._given and ensemble.member_constraints(self._given, pilot.model, assumed.norms, most)
        if given and assumed.guided:
            given = ensemble.guided_by_reference(given, self._terrain.ground(), peak)
        weighted = matrix._replace(cells=ensemble.member_weights(matrix.cells, assumed.power))
        return Inversion(weighted, self._survey, settings, given)

    def _member(self, number: int, assumed: Assumption, pilot: Member, peak: float) -> Member:
        start = time.perf_counter()
        with _quietly():
            inversion = self._inversion(assumed, pilot, peak)
            inversion.problem = replace(inversion.problem, rough=True)
            driver.warm_start(inversion.problem, inversion.state, pilot.beta * pilot.norm)
            return self._finish(number, str(assumed), inversion, start)

    def _investigate(self, pilot: Member) -> Array:
        with _quietly():
            inversion = self._inversion(ensemble.UNWEIGHTED, pilot, 0)
        return self._slab.gather(investigation_index(inversion.problem, inversion.state, pilot.beta * pilot.norm))

    def _finish(self, number: int, assumed: str, inversion: Inversion, start: float) -> Member:
        for _ in inversion.run():
            pass
        state, last = inversion.state, inversion.state.history[-1]
        # Rounded as it is stored, so that a resumed appraisal repeats an uninterrupted one.
        model = self._slab.gather(state.model.astype(np.float32))
        member = Member(
            model, last.misfit, state.missed_target, last.beta, sum(last.norms), time.perf_counter() - start
        )
        self._comm.on_root(lambda: self._shelf.put(number, assumed, member) if self._shelf else None)
        return member

    def _kept(self, number: int, assumed: str) -> Member | None:
        member = self._comm.on_root(lambda: self._shelf.get(number, assumed) if self._shelf else None)
        figures = self._comm.broadcast(member and replace(member, model=np.empty((1, 0))))
        if figures:
            log.info("%s is kept from an earlier run", f"member {number}" if number else "the smooth model")
        return member or figures
