"""The table of scores in docs/vector.md. Usage: remanence.py [CELL [GEOLOGIES [FIRST SEED]]]"""

import logging
import sys

import numpy as np
from geologies import geology

import mag3d_mpi as mag

ANGLES = {"spherical": True, "inclination_norms": 1, "azimuth_norms": 1}


def models(seed, cell):
    """For each recipe: its name, its geology, its result, and the amplitude that it finds."""
    case = geology(seed, cell, remanent=True)
    matrix = mag.build_sensitivity(case.mesh, case.survey, vector=True)
    for name, options in ("vector, Cartesian", {}), ("vector, 0 1 1 1", {"norms": (0, 1, 1, 1), **ANGLES}):
        result = mag.invert_vector(matrix, case.survey, **options)
        yield name, case, result, np.linalg.norm(result.model, axis=1)
    case = geology(seed, cell, remanent=True, amplitude=True)
    matrix = mag.build_sensitivity(case.mesh, case.survey)
    for norms in (2, 2, 2, 2), (0, 2, 2, 2), (0, 1, 1, 1):
        result = mag.invert(matrix, case.survey, norms=norms, alphas=[2 * cell] * 3)
        yield f"amplitude data, {' '.join(map(str, norms))}", case, result, result.model


def main(cell=65, count=7, first=0):
    logging.disable(logging.WARNING)
    figures = {}
    for seed in range(first, first + count):
        for name, case, result, found in models(seed, cell):
            moment = found * case.mesh.volumes().ravel()
            row = case.score(found), found.max() / case.true.max(), moment[case.true > 0].sum() / moment.sum()
            figures.setdefault(name, []).append((*row, result.outcome == "on target"))
    print(
        "| model | score | peak, over the true one | share of the moment in the body | on target |\n" + "|---" * 5 + "|"
    )
    for name, rows in figures.items():
        scores, peaks, shares, reached = np.transpose(rows)
        means = f"{scores.mean():.2f} | {np.median(peaks):.1f} | {shares.mean():.2f}"
        print(f"| {name} | {means} | {reached.sum():.0f} of {count} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
