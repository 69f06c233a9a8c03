"""The example of docs/geology.md: a folded magnetite bed under cover, with three drill holes and mapped dips.

python tests/benchmarks/drill_target.py FOLDER          # writes FOLDER/job and the tables
python tests/benchmarks/drill_target.py FOLDER MODEL    # scores a model: 0 is the truth, and 1 an empty model
"""

import sys
from pathlib import Path

import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.prepare.folder import JobFolder

CELL, PADDING = 25, [40, 65, 100, 160]
COLLARS = {"DH-1": (-70, 10), "DH-2": (-10, -140), "DH-3": (20, 10)}
HOLE_DIP, HOLE_LENGTH = 60, 260  # toward the west


def bed(east):
    """The depth of the bed's middle, and its dip in radians. It flattens to the east."""
    decay = np.exp(-(east + 220) / 260)
    return 40 + 290 * (1 - decay), np.arctan(290 / 260 * decay)


def susceptibility(east, north, depth):
    middle, dip = bed(east)
    return 0.05 * ((abs(depth - middle) * np.cos(dip) < 32) & (abs(north) < 220) & (east < 210) & (depth > 50))


def on_cells(mesh):
    east, north, elevation = np.meshgrid(*mesh.centres)
    return susceptibility(east, north, -elevation)


def meshes():
    """The job's, and one twice as fine for the data."""
    sides = [*PADDING[::-1], *[CELL] * 32, *PADDING]
    mesh = mag.Mesh((*2 * [-sum(sides) / 2], 0), sides, sides, [*[CELL] * 18, *PADDING[:2]])
    return mesh, mag.Mesh((-16 * CELL, -16 * CELL, 0), *([CELL / 2] * count for count in (64, 64, 36)))


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def write(folder):
    (mesh, fine), random, line = meshes(), np.random.default_rng(0), np.linspace(-380, 380, 20)
    survey = mag.Survey(mag.Field(65, 10, 54_000), [(x, y, 30) for y in line for x in line])
    data = mag.forward(fine, survey, on_cells(fine).ravel()) + random.normal(0, 1.5, len(survey))
    JobFolder(mesh, survey.with_data(data, 1.5), None, {"maginv3d": {"alphas": "50 50 50"}}).write(folder / "job", True)

    table(folder / "collars.csv", "HoleID,Easting,Northing,RL", [(name, *at, 0) for name, at in COLLARS.items()])
    table(folder / "surveys.csv", "HoleID,Depth,Azimuth,Dip", [(name, 0, 270, -HOLE_DIP) for name in COLLARS])
    logs, tops, slope = [], np.arange(0, HOLE_LENGTH, 2), np.radians(HOLE_DIP)
    for name, (east, north) in COLLARS.items():
        true = susceptibility(east - (tops + 1) * np.cos(slope), north, (tops + 1) * np.sin(slope))
        read = (1e3 * true + 0.1) * random.lognormal(0, 0.2, len(tops))
        logs += [(name, top, top + 2, round(value, 2)) for top, value in zip(tops, read)]
    table(folder / "logs.csv", "HoleID,From,To,MagSus (10^-3 SI)", logs)
    east, north = random.uniform(-300, 300, (2, 15)).round()
    dips = np.c_[
        east, north, 0 * east, abs(np.degrees(bed(east)[1]) + random.normal(0, 4, 15)), random.normal(90, 8, 15)
    ]
    table(folder / "dips.csv", "X,Y,Z,Dip,DipDirection", dips.round())


def score(path):
    (mesh, fine), edge = meshes(), len(PADDING)
    true, root = np.zeros(mesh.shape), mesh.volumes() ** 0.5
    true[edge:-edge, edge:-edge, :-2] = on_cells(fine).reshape(32, 2, 32, 2, 18, 2).mean(axis=(1, 3, 5))
    return np.linalg.norm(root * (mag.read_model(path, mesh).reshape(mesh.shape) - true)) / np.linalg.norm(root * true)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        print(f"{score(Path(sys.argv[1], sys.argv[2])):.2f}")
    else:
        write(Path(sys.argv[1]))
