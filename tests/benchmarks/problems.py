"""The benchmark's problems. Each is a folder of mesh.msh, obs.mag and perhaps topo.dat."""

import shutil

import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.formats.ubc.templates import control_text
from mag3d_mpi.prepare.blocks import block_model

FIELD = mag.Field(65, 25, 50_000)


def padded(width, count, growth, pads, both=True):
    padding = (width * growth ** np.arange(1, pads + 1)).round()
    return np.r_[padding[::-1] if both else [], [width] * count, padding]


def centred_mesh(east, north, down):
    return mag.Mesh((-east.sum() / 2, -north.sum() / 2, 0), east, north, down)


def grid(east, north, counts, height):
    x, y = np.meshgrid(np.linspace(-east, east, counts[0]), np.linspace(-north, north, counts[1]), indexing="ij")
    return np.c_[x.ravel(), y.ravel(), np.full(x.size, height)]


def observe(mesh, survey, blocks, floor, percent=0):
    clean = mag.forward(mesh, survey, block_model(mesh, 0, np.array(blocks, float)))
    deviations = floor + percent / 100 * abs(clean)
    return mesh, survey.with_data(clean + deviations * np.random.default_rng(0).normal(size=len(clean)), deviations)


def cube(data=1.0, cells=1.0):
    """2,091 data by 342,144 cells, or those times the factors."""
    finer = cells ** (1 / 3)
    across = padded(50 / finer, round(60 * finer), 1.42 ** (1 / finer), round(6 * finer))
    mesh = centred_mesh(
        across, across, padded(25 / finer, round(60 * finer), 1.52 ** (1 / finer), round(6 * finer), False)
    )
    survey = mag.Survey(FIELD, grid(1500, 1500, (round(51 * data**0.5), round(41 * data**0.5)), 1))
    return observe(mesh, survey, [[-250, 250, -250, 250, -300, -800, 0.01]], 3, 2)


def cube_model(mesh, value):
    return block_model(mesh, 0, np.array([[-250, 250, -250, 250, -300, -800, value]]))


def magnetite(cells=1.0, value=1.0):
    """The cube, with a block that demagnetizes itself."""
    mesh, survey = cube(1, cells)
    clean = mag.forward(mesh, survey, cube_model(mesh, value), demag=True)
    deviations = 0.01 * abs(clean).max() + 0.02 * abs(clean)
    return mesh, survey.with_data(clean + deviations * np.random.default_rng(0).normal(size=len(clean)), deviations)


def block():
    across = padded(20, 60, 1.3, 8)
    mesh, survey = (
        centred_mesh(across, across, padded(20, 30, 1.3, 8, False)),
        mag.Survey(FIELD, grid(500, 500, (26, 26), 30)),
    )
    return observe(mesh, survey, [[-100, 100, -100, 100, -200, -400, 0.025]], 0.5)


def boreholes():
    holes = [
        (x, y, -z, *angles)
        for x, y in ((-90, 140), (135, -15), (210, 160))
        for angles in ((0, 0), (0, 90), (90, 0))
        for z in np.arange(12.5, 400, 25)
    ]
    table = np.r_[np.c_[grid(300, 300, (25, 7), 1), np.tile((65, 25), (175, 1))], holes]
    mesh, survey = (
        mag.Mesh((-300, -300, 0), [25] * 24, [25] * 24, [25] * 16),
        mag.Survey(FIELD, table[:, :3], angles=table[:, 3:]),
    )
    return observe(mesh, survey, [[-150, -75, -75, 75, -25, -125, 0.02], [50, 200, -75, 75, -150, -300, 0.04]], 2)


def large():
    """25,600 data by 3 million cells."""
    mesh = centred_mesh(padded(100, 260, 1.3, 8), padded(100, 348, 1.3, 8), padded(50, 12, 1.15, 18, False))
    corners = np.random.default_rng(1).uniform((-12e3, -16e3, -600), (12e3, 16e3, -50), (60, 3))
    blocks = [[x, x + 400, y, y + 1500, z, z - 800, 0.05] for x, y, z in corners]
    return observe(mesh, mag.Survey(FIELD, grid(12_900, 17_300, (160, 160), 80)), blocks, 12, 2)


def whole_survey(share=1.0):
    """A million readings, 7.5 m apart on lines 200 m apart, by 22.6 million cells; or that share of their area."""
    counts = [round(count * share**0.5) for count in (691, 924)]
    east, north = (padded(50, count, 1.5, 8) for count in counts)
    mesh, random = centred_mesh(east, north, padded(25, 18, 1.25, 16, False)), np.random.default_rng(2)
    half = 25 * np.array(counts)

    def ground(places):
        return np.c_[places[:, :2], -110 + 60 * np.sin(places[:, 0] / 5e3) + 40 * np.cos(places[:, 1] / 3e3)]

    stations = ground(grid(*half - 10, (round(2 * half[0] / 8), round(2 * half[1] / 200)), 0))
    stations += random.normal((0, 0, 80), (1, 4, 3), stations.shape)
    topography, model = ground(grid(*1.4 * half + 4e3, (350, 350), 0)), np.zeros(mesh.shape)
    for j, i, k in random.integers((8, 8, 6), (counts[1], counts[0], 18), (round(1500 * share), 3)):
        model[j : j + random.integers(3, 30), i : i + random.integers(2, 8), k : k + 10] = random.gamma(2, 0.04)
    clean = mag.forward(mesh, mag.Survey(FIELD, stations), model, topography=topography, fast=True)
    deviations = 12 + 0.02 * abs(clean)
    return mesh, mag.Survey(FIELD, stations, random.normal(clean, deviations), deviations), topography


def prepare(folder, problem, engine="daub2", **inversion):
    """`problem` is a mesh, a survey and perhaps topography, or a folder to copy them from."""
    folder.mkdir()
    if isinstance(problem, tuple):
        mag.write_mesh(folder / "mesh.msh", problem[0])
        mag.write_survey(folder / "obs.mag", problem[1])
        for topography in problem[2:]:
            mag.write_topography(folder / "topo.dat", topography)
    else:
        for name, patterns in {
            "mesh.msh": ("*.msh", "mesh*"),
            "obs.mag": ("*obs.mag",),
            "topo.dat": ("topo.dat",),
        }.items():
            for path in [path for pattern in patterns for path in problem.glob(pattern)][:1]:
                shutil.copyfile(path, folder / name)
    site = {"topography": "topo.dat"} if (folder / "topo.dat").exists() else {}
    controls = {
        "pfweight": site,
        "magsen3d": site | {"wavelet": engine},
        "mvisen": site | {"wavelet": engine},
        "maginv3d": {"upper": "VALUE 10"} | inversion,
        "mviinv": {},
    }
    for program, lines in controls.items():
        (folder / f"{program}.inp").write_text(control_text(program, **lines))
    return folder
