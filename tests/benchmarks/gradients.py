"""What gradient rows cost beside field rows, how close their FAST products are, and where they put a buried block.

python tests/benchmarks/gradients.py cost error depth
"""

import sys
import time

import numpy as np
import problems

import mag3d_mpi as mag
from mag3d_mpi.prepare.blocks import block_model

TENSOR, TOTAL_FIELD_GRADIENTS = ["bee", "ben", "bed", "bnn", "bnd", "bdd"], ["tmi_e", "tmi_n", "tmi_d"]


def survey_of(stations, names):
    return mag.Survey(problems.FIELD, np.repeat(stations, len(names), axis=0), components=np.tile(names, len(stations)))


def site():
    """10,521 readings, 10 m apart on lines 250 m apart and 60 m up, over 0.4 million cells."""
    across = problems.padded(50, 100, 1.4, 6)
    mesh = problems.centred_mesh(across, across, problems.padded(25, 24, 1.3, 8, False))
    return mesh, problems.grid(2500, 2500, (21, 501), 60)


def cpu_seconds(work, *arguments, **options):
    """The least of five runs."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def cost():
    mesh, stations = site()
    model, weights = np.random.default_rng(0).random(mesh.size), np.ones(mesh.size)
    print(f"{'CPU seconds':12}{'exact, 200':>12}{'daub2, 200':>12}{'FAST set-up':>12}{'FAST GtG':>12}")
    for names in ["tmi"], ["tmi_d"], TENSOR:
        few, every = survey_of(stations[::53], names), survey_of(stations, names)
        fast = mag.build_sensitivity(mesh, every, weights=weights, wavelet="FAST", threads=1)
        seconds = (
            cpu_seconds(mag.forward, mesh, few, model, threads=1),
            cpu_seconds(mag.build_sensitivity, mesh, few, weights=mag.cell_weights(mesh, few, threads=1), threads=1),
            cpu_seconds(mag.build_sensitivity, mesh, every, weights=weights, wavelet="FAST", threads=1),
            cpu_seconds(lambda matrix: [matrix.T @ (matrix @ model) for _ in range(5)], fast) / 5,
        )
        print(f"{'tensor' if len(names) > 1 else names[0]:12}", *(f"{s:11.3f}" for s in seconds))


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
