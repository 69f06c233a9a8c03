"""Surveys over bodies drawn at random, to score a model against the truth: 0 is the truth, and 1 an empty model."""

from typing import NamedTuple

import numpy as np

import mag3d_mpi as mag

WIDTH, DEPTH, COVER, HEIGHT = 1040, 560, 40, 45  # metres: the core, the barren top, and the sensor


def frame(random, dip, depth, scatter=60):
    """From east, north and depth to distances down dip, along strike and across, about a centre near the middle."""
    (x, y), bearing, dip = random.uniform(-scatter, scatter, 2), random.uniform(0, 2 * np.pi), np.radians(dip)

    def local(east, north, down):
        ahead = (east - x) * np.sin(bearing) + (north - y) * np.cos(bearing)
        along = (east - x) * np.cos(bearing) - (north - y) * np.sin(bearing)
        below = down - depth
        return np.array([ahead * np.cos(dip) + below * np.sin(dip), along, below * np.cos(dip) - ahead * np.sin(dip)])

    return local


def solid(random, dips, depths, least, most, power, scatter=60):
    """An ellipsoid for a `power` of 2, and nearly a box for 8. Gives the distance from its centre, 1 at its surface."""
    local, half = frame(random, random.uniform(*dips), random.uniform(*depths), scatter), random.uniform(least, most)
    return lambda *point: np.linalg.norm(local(*point).T / half, power, axis=-1).T


def stock(random, point):
    return solid(random, (0, 30), (150, 240), (90, 90, 70), (240, 240, 130), 3)(*point) < 1


def sheet(random, point):
    return solid(random, (35, 90), (160, 220), (140, 180, 30), (220, 330, 60), 8)(*point) < 1


def plug(random, point):
    return solid(random, (65, 90), (170, 230), (150, 60, 60), (220, 110, 110), 3)(*point) < 1


def sill(random, point):
    return solid(random, (0, 20), (120, 190), (150, 150, 30), (300, 300, 55), 4)(*point) < 1


def lenses(random, point):
    bodies = [solid(random, (0, 90), (100, 230), (60, 60, 45), (130, 130, 80), 3, 290) for _ in range(3)]
    return np.max([value * (body(*point) < 1) for value, body in zip((1, 0.7, 0.5), bodies)], axis=0)


def fold(random, point):
    across, along, below = frame(random, 0, 0)(*point)
    crest, limb = random.choice([(90, 200), (270, -200)])
    middle = crest + limb * (across / random.uniform(220, 300)) ** 2
    return (abs(below - middle) < 50) & (abs(along) < random.uniform(200, 320)) & (below < 340)


def zoned(random, point):
    """It fades from its centre, so it has no edge for a compact model to find."""
    return np.maximum(1 - solid(random, (0, 60), (170, 230), (160, 160, 120), (300, 300, 170), 2)(*point) ** 2, 0)


KINDS = stock, sheet, plug, sill, lenses, fold, zoned


class Geology(NamedTuple):
    name: str
    mesh: mag.Mesh
    survey: mag.Survey
    true: np.ndarray
    samples: np.ndarray  # rows of easting, northing, elevation, length and susceptibility, down three holes

    def score(self, model):
        size = self.mesh.volumes().ravel() ** 0.5
        return np.linalg.norm(size * (model - self.true)) / np.linalg.norm(size * self.true)


def geology(seed, cell=40, remanent=False, amplitude=False):
    """The data come from cells half the size, and have noise of 1 to 4% of their spread."""
    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng([seed, 1])
    strength, across, layers = 10 ** random.uniform(-2, -1), round(WIDTH / cell), round(DEPTH / cell)

    def body(*point):
        return strength * kind(np.random.default_rng(seed), point) * (point[2] > COVER)

    corner, padding = -across * cell / 2, cell * 1.5 ** np.arange(1, 5)
    sides, fine_sides = np.r_[padding[::-1], [cell] * across, padding], [cell / 2] * 2 * across
    mesh = mag.Mesh((*2 * [corner - padding.sum()], 0), sides, sides, np.r_[[cell] * layers, padding[:3]])
    fine = mag.Mesh((corner, corner, 0), fine_sides, fine_sides, [cell / 2] * 2 * layers)
    north, east, elevation = np.meshgrid(*(fine.centres[axis] for axis in (1, 0, 2)), indexing="ij")
    values, true = body(east, north, -elevation), np.zeros(mesh.shape)
    true[4:-4, 4:-4, :-3] = values.reshape(across, 2, across, 2, layers, 2).mean(axis=(1, 3, 5))

    line = np.linspace(-0.47, 0.47, round(across * 0.65)) * WIDTH
    field = mag.Field(random.choice([-1, 1]) * random.uniform(20, 85), random.uniform(-25, 25), 50_000)
    survey = mag.Survey(field, [(x, y, HEIGHT) for y in line for x in line], amplitude=amplitude)
    direction = mag.Field(random.uniform(-80, 80), random.uniform(0, 360), 1).direction
    clean = mag.forward(fine, survey, np.outer(values, direction) if remanent else values.ravel())
    deviation = random.uniform(0.01, 0.04) * clean.std()
    survey = survey.with_data(clean + random.normal(0, deviation, len(clean)), deviation)

    # One hole near the thickest part, and two stepped out from it.
    thickest = np.unravel_index(values.sum(axis=2).argmax(), values.shape[:2])
    collars = np.array([east[*thickest, 0], north[*thickest, 0]]) + random.normal(0, [[25], [130], [130]], (3, 2))
    x, y, depth = np.array([(*collar, depth) for collar in collars for depth in np.arange(2.5, 450, 5)]).T
    samples = np.c_[x, y, -depth, np.full(len(x), 5), body(x, y, depth)]
    return Geology(f"{kind.__name__} {seed}", mesh, survey, true.ravel(), samples)
