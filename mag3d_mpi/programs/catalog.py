"""The classic programs' names, arguments and purposes. Imports nothing, so that usage prints at once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Program:
    """`function` is `module:name` in this package. Arguments in brackets are optional."""

    function: str
    arguments: str
    purpose: str
    output: str = ""  # the argument that names a file to write

    @property
    def names(self) -> list[str]:
        return [word.strip("[]") for word in self.arguments.split() if word != "[--resume]"]

    @property
    def required(self) -> int:
        return sum(not word.startswith("[") for word in self.arguments.split())


PROGRAMS = {
    "magfor3d": Program(
        "forward:magfor3d", "mesh obs model [topo]", "The data of a susceptibility model, as magfor3d.mag."
    ),
    "pfweight": Program(
        "weights:pfweight", "control [nThreads]", "Weights, as depth_weight.txt or distance_weight.txt."
    ),
    "magsen3d": Program(
        "sensitivity:magsen3d", "control [nThreads]", "The compressed matrix maginv3d.mtx, and sensitivity.txt."
    ),
    "maginv3d": Program(
        "inversion:maginv3d",
        "[--resume] control [nThreads]",
        "Invert for susceptibility: maginv3d.sus and maginv3d.pre.",
    ),
    "magpre3d": Program(
        "forward:magpre3d", "matrix obs model", "The compressed matrix times a model, as magpre3d.mag."
    ),
    "mvifwd": Program(
        "forward:mvifwd", "mesh obs model.fld [topo]", "The data of a magnetic vector model, as mvifwd.mag."
    ),
    "mvisen": Program(
        "sensitivity:mvisen",
        "control [nThreads]",
        "The compressed matrix mviinv.mtx, and sensitivity_x.txt, _y and _z.",
    ),
    "mviinv": Program(
        "inversion:mviinv",
        "[--resume] control [nThreads]",
        "Invert for the magnetic vector: mviinv.fld, .amp, .ind, .rem and .pre.",
    ),
    "blk3cell": Program("blocks:blk3cell", "mesh control model", "Write a model of rectangular blocks.", "model"),
}
