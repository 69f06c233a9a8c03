"""The table of scores in docs/appraisal.md. Usage: appraisal.py [CELL [GEOLOGIES [FIRST SEED]]]"""

import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from geologies import geology

import mag3d_mpi as mag
from mag3d_mpi.prepare.folder import JobFolder, length_scales


def drilled(case, cell):
    """The mean, once `constrain` has put the holes into a job."""
    with tempfile.TemporaryDirectory() as folder:
        job, logs = Path(folder, "job"), Path(folder, "logs.csv")
        JobFolder(case.mesh, case.survey, None, {"maginv3d": {"alphas": length_scales(cell)}}).write(job, True)
        np.savetxt(logs, case.samples[:, [0, 1, 2, 4]], "%g", ",", header="x,y,z,susceptibility (SI)", comments="")
        mag.constrain(job, samples=logs)
        subprocess.run(["mag3d", "appraise", job], check=True, capture_output=True)
        return mag.read_model(job / "appraisal/mean.sus", case.mesh)


def figures(seed, cell):
    case = geology(seed, cell)
    matrix, lengths = mag.build_sensitivity(case.mesh, case.survey), [2 * cell] * 3
    smooth = mag.invert(matrix, case.survey, alphas=lengths).model
    result = mag.appraise(matrix, case.survey, alphas=lengths)
    slack = case.true.max() / 10
    body = (case.true > 0) | (result.mean > slack)
    within = (result.low - slack <= case.true) & (case.true <= result.high + slack)
    width = (result.high - result.low)[body].mean() / case.true.max()
    return case.name, [*map(case.score, (smooth, result.mean, drilled(case, cell))), within[body].mean(), width]


def main(cell=40, count=7, first=0):
    logging.getLogger("mag3d_mpi").setLevel(logging.ERROR)
    print("| geology | smooth | mean | mean, with holes | within the range | its width |\n" + "|---" * 6 + "|")
    rows = []
    for seed in range(first, first + count):
        name, row = figures(seed, cell)
        rows.append(row)
        print(f"| {name} |", *(f"{value:.2f} |" for value in row), flush=True)
    print("| all |", *(f"{value:.2f} |" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
