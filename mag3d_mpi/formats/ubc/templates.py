"""Commented control files, for `-inp` and for the folders that `mag3d` prepares."""

_SITE = (
    ("mesh", "mesh.msh", "mesh file"),
    ("observations", "obs.mag", "observations file"),
    ("topography", "null", "topography file | null"),
)
_COMPRESSION = (
    ("wavelet", "daub2", "wavelet: daub1 to daub6, symm4 to symm6 | NONE | FAST, for no matrix | null"),
    ("threshold", "1 0.05", "1 and each row's relative error | 2 and a relative threshold | null"),
)
_PAR = ("par", "1.0 0.02", "target misfit per datum, or beta; and the misfit's relative tolerance")
_SMOOTHING = ("smoothing", "SMOOTH_MOD", "SMOOTH_MOD | SMOOTH_MOD_DIF, which puts the reference in the derivatives")
_ACTIVE = ("active", "null", "active cells file (1, 0, -1) | null")

# For each line: its name, its default, and its comment. Lines that default to None are optional.
TEMPLATES: dict[str, tuple[tuple[str, str | None, str], ...]] = {
    "pfweight": (
        ("data", "MAG", "MAG | GRAV"),
        *_SITE,
        ("kind", "2", "1 depth weights | 2 distance weights"),
        ("decay", "null", "exponent and z0 or R0 | null"),
    ),
    "magsen3d": (
        *_SITE,
        ("weights", "distance_weight.txt", "weights file, from pfweight or your own"),
        *_COMPRESSION,
        ("diagnostics", "0", "1 writes diagnostic files | 0"),
    ),
    "maginv3d": (
        ("mode", "1", "1 target misfit | 2 fixed beta | 3 generalized cross-validation"),
        _PAR,
        _SITE[1],
        ("matrix", "maginv3d.mtx", "matrix file, from magsen3d"),
        ("initial", "VALUE 0.0001", "initial model: VALUE x | file"),
        ("reference", "VALUE 0", "reference model: VALUE x | file"),
        _ACTIVE,
        ("lower", "VALUE 0", "lower bound: VALUE x | file"),
        ("upper", "VALUE 1", "upper bound: VALUE x | file"),
        ("alphas", "null", "alphas s, east, north, vertical | three length scales | null"),
        _SMOOTHING,
        ("weights", "null", "cell and face weights file | null"),
        ("norms", None, "norms: VALUE p qx qy qz | file | null"),
        ("zeros", None, "scale, eps and epsGrad | null"),
        ("demag", None, "include self-demagnetization"),
    ),
    "mvisen": (*_SITE, *_COMPRESSION),
    "mviinv": (
        ("mode", "1", "1 Cartesian (P, S, T) | 2 spherical (amplitude and two angles)"),
        ("tradeoff", "1", "1 target misfit | 2 fixed beta | 3 reweight the initial model, from this beta"),
        _PAR,
        _SITE[1],
        ("matrix", "mviinv.mtx", "matrix file, from mvisen"),
        ("initial", "VALUE 0.0001 0 0", "initial model: VALUE p s t | .fld file"),
        ("reference", "VALUE 0 0 0", "reference model: VALUE p s t | .fld file"),
        _ACTIVE,
        ("lower", "VALUE -10 -10 -10", "lower bounds: VALUE p s t | file of P, S, T"),
        ("upper", "VALUE 10 10 10", "upper bounds: VALUE p s t | file of P, S, T"),
        ("alphas", "1 1 1 1", "alphas s, east, north, vertical | three length scales | null"),
        ("remanence", "null", "remGamma, the factor on the S and T terms | null"),
        _SMOOTHING,
        *((f"weights_{c}", "null", f"cell and face weights file for {c} | null") for c in "PST"),
        ("norms", "null", "norms on the amplitude: VALUE p qx qy qz | file | null"),
        ("inclination_norms", "null", "norms on the inclination; p is not used"),
        ("azimuth_norms", "null", "norms on the azimuth; p is not used"),
    ),
    "blk3cell": (
        ("background", "0", "background value"),
        ("count", "1", "number of blocks"),
        ("block", "-100 100 -100 100 -50 -250 0.05", "e1 e2 n1 n2 z1 z2 value, z being elevation"),
    ),
}


def control_text(program: str, **values: str) -> str:
    """The program's control file, with the named lines changed from their defaults."""
    lines = [(values.pop(name, default), comment) for name, default, comment in TEMPLATES[program]]
    if values:
        raise KeyError(f"{program} has no line {', '.join(values)}")
    return "".join(f"{value:<24} ! {comment}\n" for value, comment in lines if value is not None)
