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
        return [word.strip("[]") for word in self.arguments.split() if not word.startswith("[--")]

    @property
    def flags(self) -> list[str]:
        return [word.strip("[]") for word in self.arguments.split() if word.startswith("[--")]

    @property
    def required(self) -> int:
        return sum(not word.startswith("[") for word in self.arguments.split())


FLAGS = {
    "--resume": "go on from what a stopped run had finished, or start afresh if there is none",
    "--numbered": "write each iteration's model, which a FAST job of over five million cells otherwise does not",
    "--fast": "use the FAST engine's sums, which are within 1e-3 of exact and far quicker on a large job",
    "--demag": "include self-demagnetization, which matters above 0.1 SI",
}
PROGRAMS = {
    "magfor3d": Program(
        "forward:magfor3d",
        "[--fast] [--demag] mesh obs model [topo]",
        "The data of a susceptibility model, as magfor3d.mag.",
    ),
    "pfweight": Program(
        "weights:pfweight", "control [nThreads]", "Weights, as depth_weight.txt or distance_weight.txt."
    ),
    "magsen3d": Program(
        "sensitivity:magsen3d", "[--resume] control [nThreads]", "The matrix maginv3d.mtx, and sensitivity.txt."
    ),
    "maginv3d": Program(
        "inversion:maginv3d",
        "[--resume] [--numbered] control [nThreads]",
        "Invert for susceptibility: maginv3d.sus and maginv3d.pre.",
    ),
    "magpre3d": Program("forward:magpre3d", "matrix obs model", "The matrix times a model, as magpre3d.mag."),
    "mvifwd": Program(
        "forward:mvifwd", "[--fast] mesh obs model.fld [topo]", "The data of a magnetic vector model, as mvifwd.mag."
    ),
    "mvisen": Program(
        "sensitivity:mvisen",
        "[--resume] control [nThreads]",
        "The matrix mviinv.mtx, and sensitivity_x.txt, _y and _z.",
    ),
    "mviinv": Program(
        "inversion:mviinv",
        "[--resume] [--numbered] control [nThreads]",
        "Invert for the magnetic vector: mviinv.fld, .amp, .ind, .rem and .pre.",
    ),
    "blk3cell": Program("blocks:blk3cell", "mesh control model", "Write a model of rectangular blocks.", "model"),
}
