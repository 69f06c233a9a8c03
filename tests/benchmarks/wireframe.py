"""A wireframe of 100,000 triangles on 20 million cells, against the same job's weights. Usage: wireframe.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import trimesh
from benchmark import timed

import mag3d_mpi as mag
from mag3d_mpi.prepare.folder import JobFolder


def main(folder):
    mesh = mag.Mesh((0, 0, 0), [50] * 700, [50] * 715, [25] * 40)
    east, north = np.meshgrid(np.arange(500, 34_500, 10), np.arange(500, 35_250, 200))
    survey = mag.Survey(mag.Field(60, 15, 52_000), np.c_[east.ravel(), north.ravel(), np.full(east.size, 80)], 0, 1)
    JobFolder(mesh, survey, None, {"maginv3d": {}}, wavelet="FAST").write(folder, True)
    body = trimesh.creation.uv_sphere(count=(160, 160)).apply_scale((12_000, 9000, 400))
    body.apply_translation((17_500, 17_500, -500)).export(folder / "body.obj")
    weights = min(timed(["pfweight", "pfweight.inp"], folder)[0] for _ in range(2))  # the first may compile
    held = min(timed(["mag3d", "constrain", ".", "--body", "body.obj", "0.02", "0.1"], folder)[0] for _ in range(2))
    print(f"{len(body.faces):,} triangles, {mesh.size:,} cells, {len(survey):,} readings")
    print(f"constrain {held:.1f} s, pfweight {weights:.1f} s, ratio {held / weights:.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
