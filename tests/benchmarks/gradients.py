"""What gradient rows cost beside field rows, how close their FAST products are, and where they put a buried block.

python tests/benchmarks/gradients.py cost error depth
"""

import sys
import time
from functools import partial

import numpy as np
import problems

import mag3d_mpi as mag
from mag3d_mpi.engines.direct.response import series_response
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.physics.panels import LEAST_REACH
from mag3d_mpi.physics.stations import Receivers
from mag3d_mpi.prepare.blocks import block_model
from mag3d_mpi.terrain import Terrain

TENSOR, TOTAL_FIELD_GRADIENTS = ["bee", "ben", "bed", "bnn", "bnd", "bdd"], ["tmi_e", "tmi_n", "tmi_d"]


def survey_of(stations, names):
    return mag.Survey(problems.FIELD, np.repeat(stations, len(names), axis=0), components=np.tile(names, len(stations)))


def site():
    """10,521 readings, 10 m apart on lines 250 m apart and 60 m up, over 0.4 million cells."""
    across = problems.padded(50, 100, 1.4, 6)
    mesh = problems.centred_mesh(across, across, problems.padded(25, 24, 1.3, 8, False))
    return mesh, problems.grid(2500, 2500, (21, 501), 60)


def cpu_seconds(works):
    """The least of five runs of each. They take turns, so that all meet the same machine."""
    times = []
    for work in 5 * works:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.reshape(times, (5, -1)).min(axis=0)


def cost():
    mesh, stations = site()
    model, slab = np.random.default_rng(0).random(mesh.size), Slab(Communicator(1), mesh)
    weights = mag.cell_weights(mesh, survey_of(stations[::53], ["tmi"]), threads=1)
    build = partial(mag.build_sensitivity, mesh, weights=weights, threads=1)

    def works(names):
        few, every = survey_of(stations[::53], names), survey_of(stations, names)
        fast, receivers = build(every, wavelet="FAST"), Receivers.of(Terrain.of(mesh), few)
        sources, cells = few.field.direction[None], model.reshape(1, *mesh.shape)
        return [
            lambda: mag.forward(mesh, few, model, threads=1),
            lambda: series_response(slab, sources, cells, receivers, LEAST_REACH),
            lambda: build(few),
            lambda: build(every, wavelet="FAST"),
            lambda: [fast.T @ (fast @ model) for _ in range(10)],
        ]

    kinds = {"tmi": ["tmi"], "tmi_d": ["tmi_d"], "tmi and its three": ["tmi", *TOTAL_FIELD_GRADIENTS], "tensor": TENSOR}
    seconds = cpu_seconds([work for names in kinds.values() for work in works(names)]).reshape(len(kinds), -1)
    print(f"{'':18}", *(f"{title:>12}" for title in ("exact", "series", "daub2", "FAST set-up", "10 FAST GtG")))
    print(f"{'CPU seconds, tmi':18}", *(f"{each:12.3f}" for each in seconds[0]))
    for name, ratios in zip(kinds, seconds / seconds[0]):
        print(f"{name:18}", *(f"{ratio:12.2f}" for ratio in ratios))


def error():
    random = np.random.default_rng(0)
    jobs = {name: getattr(problems, name)() for name in ("cube", "block", "boreholes")}
    for name, (mesh, stations) in ({n: (m, s.stations) for n, (m, s) in jobs.items()} | {"lines": site()}).items():
        names, errors = TENSOR + TOTAL_FIELD_GRADIENTS, []
        matrix = mag.build_sensitivity(mesh, survey_of(stations, names), weights=1.0, wavelet="FAST", threads=1)
        some = random.choice(len(stations), 60, replace=False)
        for model in random.normal(size=mesh.size), np.ones(mesh.size), 1.0 * (random.random(mesh.size) < 1e-3):
            exact = mag.forward(mesh, survey_of(stations[some], names), model, threads=1).reshape(60, -1)
            found = (matrix @ model).reshape(len(stations), -1)[some]
            errors.append((np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0)).max())
        print(f"{name:10} worst component: white {errors[0]:.1e}, uniform {errors[1]:.1e}, spiky {errors[2]:.1e}")


def depth():
    """The centre of the cells above half of the model's peak."""
    across = problems.padded(25, 32, 1.4, 4)
    mesh = problems.centred_mesh(across, across, problems.padded(25, 18, 1.4, 3, False))
    stations, tops = problems.grid(380, 380, (20, 20), 30), (50, 100, 150)
    print(f"{'block centre':32}", *(f"{top + 50:6}" for top in tops))
    for names, exponent, vector in (
        (["tmi"], None, False), (TOTAL_FIELD_GRADIENTS, None, False), (TENSOR, None, False),
        (["tmi", *TOTAL_FIELD_GRADIENTS], None, False), (TOTAL_FIELD_GRADIENTS, 4, False),
        (["tmi"], None, True), (TOTAL_FIELD_GRADIENTS, None, True),
    ):  # fmt: skip
        survey, depths = survey_of(stations, names), []
        weights = None if vector else mag.cell_weights(mesh, survey, exponent=exponent, threads=1)
        matrix = mag.build_sensitivity(mesh, survey, vector=vector, weights=weights, wavelet="FAST", threads=1)
        for top in tops:
            clean = mag.forward(
                mesh, survey, block_model(mesh, 0, np.array([[-50, 50, -50, 50, -top, -top - 100, 0.05]]))
            )
            deviations = np.tile(0.05 * clean.reshape(-1, len(names)).std(axis=0), len(stations)) + 0.02 * abs(clean)
            data = survey.with_data(clean + np.random.default_rng(0).normal(0, deviations), deviations)
            result = (mag.invert_vector if vector else mag.invert)(matrix, data)
            model = np.linalg.norm(result.model.reshape(*mesh.shape, -1), axis=-1)
            depths.append(-np.average(mesh.centres[2], weights=(model * (model > model.max() / 2)).sum(axis=(0, 1))))
        print(
            f"{' '.join(names):24}{'vector' if vector else exponent or '':>8}", *(f"{found:6.0f}" for found in depths)
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["cost", "error", "depth"]:
        {"cost": cost, "error": error, "depth": depth}[part]()
