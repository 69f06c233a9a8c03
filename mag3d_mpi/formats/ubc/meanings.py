"""What each line of a control file means, in words for a form. `templates.py` has their order and defaults."""

from typing import NamedTuple

from ...engines.header import ENGINES


class Meaning(NamedTuple):
    """`choices` are all that a line may hold, each with its words. `is_file` if it may name one."""

    label: str
    text: str
    choices: tuple[tuple[str, str], ...] = ()
    is_file: bool = False


def _one_of(label: str, text: str, *choices: str) -> Meaning:
    return Meaning(label, text, tuple((choice.partition(": ")[0], choice) for choice in choices))


def _file(label: str, text: str) -> Meaning:
    return Meaning(label, text, is_file=True)


_NORMS = "VALUE p qx qy qz, each from 0 to 2, or a file of four columns."
_BY_NAME = {
    "data": _one_of("Kind of data", "Sets the default exponent.", "MAG: magnetic", "GRAV: gravity"),
    "mesh": _file("Mesh", "The UBC mesh file."),
    "observations": _file("Observations", "The stations, with their data and deviations."),
    "topography": _file("Topography", "Points on the ground, or null for ground up to the mesh's top."),
    "kind": _one_of("Weighting", "Makes up for the field's decay. Holes need distance.", "1: depth", "2: distance"),
    "decay": Meaning("Decay", "The exponent, then z0 or R0 in metres. A lower exponent lifts the model. null is 3."),
    "wavelet": _one_of("Engine", "FAST keeps no matrix and suits large jobs; a wavelet compresses one.", *ENGINES),
    "threshold": Meaning("Compression", "1 and each row's relative error, or 2 and a threshold. FAST ignores it."),
    "diagnostics": _one_of("Diagnostics", "Compressed and exact data of a test model.", "0: no", "1: write them"),
    "inside": _one_of("Weights in the derivatives", "Sparse norms take them outside.", "1: inside", "0: outside"),
    "resume": _one_of("Restart", "The app goes on from a checkpoint either way.", "0: start afresh", "1: resume"),
    "mode": _one_of("Trade-off", "How beta is found.", "1: target misfit", "2: fixed beta", "3: cross-validation"),
    "par": Meaning("Target and tolerance", "The misfit per datum to reach, or else beta; then the relative tolerance."),
    "matrix": _file("Matrix", "The file that the step before writes."),
    "initial": _file("Initial model", "Where the search starts: VALUE and SI, or a file."),
    "reference": _file("Reference model", "What the model is where the data say nothing: VALUE and SI, or a file."),
    "active": _file(
        "Active cells", "A file of 1 for free cells, and 0 or -1 for those held at the reference; or null."
    ),
    "lower": _file("Lower bound", "The least susceptibility: VALUE and SI, or a file."),
    "upper": _file("Upper bound", "The greatest susceptibility: VALUE and SI, or a file. A true one sharpens bodies."),
    "bounds": _file("Bounds", "The least and greatest susceptibility in SI, or a file of two columns. null is 0 1."),
    "alphas": Meaning("Smoothness", "Three length scales in metres (east, north, vertical), or four alphas (s first)."),
    "smoothing": _one_of(
        "What is smoothed",
        "With the second, the reference's edges may stay in the model.",
        "SMOOTH_MOD: the model",
        "SMOOTH_MOD_DIF: the model less the reference",
    ),
    "weights": _file("Cell and face weights", "A file of factors on the four terms, or null."),
    "norms": _file("Norms", f"{_NORMS} 2 2 2 2 is smooth, 0 2 2 2 compact, and 0 1 1 1 blocky."),
    "zeros": Meaning("Sparse scaling", "A balance from 0 to 1, then eps and epsGrad. null derives them."),
    "derivatives": _one_of("Derivatives", "Files of derivatives are not supported.", "null"),
    "stream": _one_of("Matrix on disk", "For one too large for the memory.", "0: load it", "1: stream it"),
    "DIP": _file("Dip", "Dip and its direction in degrees, or a file: smoothing then follows the layering."),
    "DEMAG": _one_of("Self-demagnetization", "Matters above 0.1 SI, and takes far longer.", "DEMAG: include it"),
    "tradeoff": _one_of(
        "Trade-off", "How beta is found.", "1: target misfit", "2: fixed beta", "3: reweight the initial model"
    ),
    "remanence": Meaning("Cost of remanence", "A factor on the S and T terms: above 1 favours induction. null is 1."),
    **{f"weights_{c}": _file(f"Weights for {c}", "A file of factors on the four terms, or null.") for c in "PST"},
    "inclination_norms": _file("Norms on the inclination", f"{_NORMS} p is not used. Spherical only."),
    "azimuth_norms": _file("Norms on the azimuth", f"{_NORMS} p is not used. Spherical only."),
}
_PST = "VALUE and three numbers: P along the field, S level across it, and T."
_BY_PROGRAM = {
    ("magsen3d", "weights"): _file("Weights", "The file that pfweight writes, or your own."),
    ("mviinv", "mode"): _one_of(
        "Coordinates", "Spherical ones allow sparse norms.", "1: Cartesian", "2: spherical", "3: spherical too"
    ),
    ("mviinv", "initial"): _file("Initial model", f"{_PST} Or a .fld file."),
    ("mviinv", "reference"): _file("Reference model", f"{_PST} Or a .fld file."),
    ("mviinv", "lower"): _file("Lower bounds", f"{_PST} Or a file of those."),
    ("mviinv", "upper"): _file("Upper bounds", f"{_PST} Or a file of those."),
    ("mviinv", "norms"): _file("Norms on the amplitude", f"{_NORMS} Spherical only."),
}


def meaning(program: str, name: str) -> Meaning:
    return _BY_PROGRAM.get((program, name)) or _BY_NAME[name]
