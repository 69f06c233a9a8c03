"""Zones and samples together: checked against each other, then laid over a job's bounds, reference and weights."""

import itertools
import logging
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..mesh import Array, Mesh
from .composites import Composites, composite
from .neighbourhood import reach_of, spread
from .samples import Samples, span
from .zones import Zone

log = logging.getLogger(__name__)

SAMPLE_WEIGHT = 10.0  # on the smallness term at a sample, against 1 far from any
CONTACT_WEIGHT = 0.01  # on smoothness across a zone's boundary, where a step is expected


@dataclass(frozen=True, eq=False)
class Sampled:
    """`bounded` marks the composites that set bounds. `estimate` and `trust` are for every cell."""

    samples: Samples
    composites: Composites
    bounded: Array
    reach: float
    estimate: Array
    trust: Array

    def source(self, composite: int | np.integer) -> str:
        line = self.samples.rows.line(self.composites.first_samples[composite])
        return f"{line.path}:{line.number}"


@dataclass(frozen=True, eq=False)
class Knowledge:
    mesh: Mesh
    zones: list[Zone]
    sampled: Sampled | None

    @classmethod
    def of(
        cls, mesh: Mesh, zones: list[Zone], samples: Samples | None, poles: Array | None, reach: float | None
    ) -> "Knowledge":
        for first, second in itertools.combinations(zones, 2):
            if (first.low > second.high or second.low > first.high) and (both := first.cells & second.cells).any():
                raise InputError(
                    f"found {first} and {second}, which share {both.sum():,} cells, the first at "
                    f"{_place(mesh, both.argmax())}; expected ranges that overlap, or zones that do not"
                )
        if samples is None:
            return cls(mesh, zones, None)
        composites = composite(samples, mesh)
        reach = reach or reach_of(composites, mesh)
        estimate, trust = spread(composites, mesh, reach, poles)
        sampled = Sampled(samples, composites, np.ones(len(composites.cells), bool), reach, estimate, trust)
        for zone in zones:
            _settle(sampled, zone)
        return cls(mesh, zones, sampled)

    def narrow(self, lower: Array, upper: Array, active: Array, where: str) -> None:
        """Tighten a job's own bounds, which `where` names, in place."""
        for zone in self.zones:
            if (wrong := zone.cells & active & ((lower > zone.high) | (upper < zone.low))).any():
                self._refuse(str(zone), lower, upper, int(wrong.argmax()), where)
            if zone.high > upper.max(where=zone.cells, initial=-np.inf):
                log.warning("%s: the job's own upper bound is lower than the %s, and still holds", where, zone)
        if sampled := self.sampled:
            found, kept = sampled.composites, sampled.bounded & active.flat[sampled.composites.cells]
            if (
                wrong := kept & ((lower.flat[found.cells] > found.upper) | (upper.flat[found.cells] < found.lower))
            ).any():
                n = wrong.argmax()
                self._refuse(f"{found.values[n]:.3g} SI at {sampled.source(n)}", lower, upper, found.cells[n], where)
            cells, own = found.cells[kept], (lower.flat[found.cells[kept]], upper.flat[found.cells[kept]])
            lower.flat[cells], upper.flat[cells] = np.clip(found.lower[kept], *own), np.clip(found.upper[kept], *own)
        for zone in self.zones:
            for bound in lower, upper:
                np.clip(bound, zone.low, zone.high, out=bound, where=zone.cells & active)

    def _refuse(self, found: str, lower: Array, upper: Array, cell: int, where: str) -> None:
        raise InputError(
            f"{where}: found the bounds {lower.flat[cell]:g} to {upper.flat[cell]:g} at {_place(self.mesh, cell)}, "
            f"expected them to allow the {found}"
        )

    def inform(self, reference: Array, lower: Array, upper: Array, active: Array) -> None:
        """Draw a job's own reference toward the samples, and into the zones' ranges. Inactive cells keep it."""
        if sampled := self.sampled:
            reference += sampled.trust * active * (sampled.estimate - reference)
        for known in [zone.cells for zone in self.zones] + ([sampled.trust > 0] if sampled else []):
            np.clip(reference, lower, upper, out=reference, where=known & active)

    def weights(self) -> Array:
        """Factors on each cell, and on its east, north and lower face."""
        weights = np.ones((4, *self.mesh.shape), np.float32)
        if self.sampled:
            weights[0] += (SAMPLE_WEIGHT - 1) * self.sampled.trust**2
        for zone in self.zones:
            for term, axis in zip(weights[1:], (1, 0, 2)):
                np.moveaxis(term, axis, 0)[:-1][np.moveaxis(np.diff(zone.cells, axis=axis), axis, 0)] = CONTACT_WEIGHT
        return weights


def _settle(sampled: Sampled, zone: Zone) -> None:
    """A cell on a zone's rim may hold samples from outside it. Only those from inside can contradict it."""
    found, rims = sampled.composites, []
    for n in np.flatnonzero(zone.cells.flat[found.cells] & ((found.lower > zone.high) | (found.upper < zone.low))):
        east, north, elevation = found.places[n, :, None]
        if zone.holds((east, north, elevation)).all():
            raise InputError(
                f"{sampled.source(n)}: found {found.values[n]:.3g} SI in the cell at {span(found.places[n : n + 1])}, "
                f"expected {zone}, which holds it; widen that range, or mend the sample or the surface"
            )
        rims.append(n)
    if rims:
        sampled.bounded[rims] = False
        log.info(
            "%s: %d sampled cells straddle the edge of %s, and take its range",
            sampled.source(rims[0]),
            len(rims),
            zone.path,
        )


def _place(mesh: Mesh, cell: int | np.integer) -> str:
    (j, i, k), (east, north, elevation) = np.unravel_index(cell, mesh.shape), mesh.centres
    return span(np.array([[east[i], north[j], elevation[k]]]))
