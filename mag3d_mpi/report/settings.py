"""The settings that shape a model, as labels and words."""

from pathlib import Path

from ..engines.header import FAST, Compression
from ..engines.wavelet.basis import NO_WAVELET
from ..formats.ubc.inversion_control import Given, InversionControl
from ..formats.ubc.sensitivity_control import WeightControl
from ..inversion.settings import Settings
from ..mesh import Array
from .job_files import JobFiles

_TRADEOFFS = {
    "fixed": "none: beta is fixed at {:g}",
    "continue": "none: reweighting starts from a beta of {:g}",
    "gcv": "none: beta comes from generalized cross-validation",
}


def settings_of(files: JobFiles, has_run: bool, iteration: int | None = None) -> list[tuple[str, str]]:
    """Those that are known. With `has_run`, beta and the compression are those that the inversion had."""
    rows = _beta(files, iteration) if has_run else []
    rows += _objective(files.control) if files.control else []
    rows.append(("Weighting", _weighting(files)))
    if has_run and files.built:
        rows.append(("Engine", _engine(files.built.header.compression, files.built.errors)))
    elif files.building:
        rows.append(("Engine", _engine(files.building.compression, None)))
    return [(label, text) for label, text in rows if text]


def _beta(files: JobFiles, iteration: int | None) -> list[tuple[str, str]]:
    if not files.history or not len(table := files.history.table):
        return []
    number, beta = next((row for row in table if row[0] == iteration), table[-1])[:2]
    is_final = files.history.ending and number == table[-1, 0]
    return [("Final beta" if is_final else f"Beta of iteration {number:.0f}", f"{beta:.4g}")]


def _objective(control: InversionControl) -> list[tuple[str, str]]:
    settings = control.settings
    axes = ("down dip", "along strike", "across the layering") if control.dips else ("east", "north", "vertical")
    alphas = ", ".join(f"{name} {alpha:.3g}" for name, alpha in zip(("smallness", *axes), settings.alphas))
    norms = dict.fromkeys(map(_given, control.norms))
    return [
        ("Chi factor", _chi_factor(settings)),
        ("Alphas", alphas),
        (
            "Bounds",
            f"{_given(control.lower)} to {_given(control.upper)}" if control.upper else _given(control.lower, " to "),
        ),
        ("Reference model", _given(control.reference)),
        ("Norms", "; ".join(map(_given, control.norms) if len(norms) > 1 else norms) or "2 2 2 2"),
        ("DIP", _given(control.dips, " degrees toward ") if control.dips else ""),
        ("DEMAG", "self-demagnetization is included" * settings.demag),
    ]


def _chi_factor(settings: Settings) -> str:
    if settings.tradeoff == "target":
        return f"{settings.value:g}, to within {100 * settings.tolerance:g}%"
    return _TRADEOFFS[settings.tradeoff].format(settings.value)


def _given(given: Given, between: str = " ") -> str:
    return given.source.name if isinstance(given.source, Path) else between.join(f"{x:g}" for x in given.source)


def _weighting(files: JobFiles) -> str:
    if files.is_vector:
        return "from the sensitivities"
    if not files.building:
        return ""
    weights, made = files.building.weights, files.weighing
    if isinstance(weights, Path) and made and weights.name == f"{made.weighting.kind}_weight.txt":
        weights = made
    if not isinstance(weights, WeightControl):
        return weights.name if weights else "none"
    kind, exponent, offset = weights.weighting.kind, weights.weighting.exponent, weights.weighting.offset
    if exponent is None or offset is None:
        return f"by {kind}, with the default decay"
    return f"by {kind}, with exponent {exponent:g} and {'z0' if kind == 'depth' else 'R0'} {offset:g} m"


def _engine(compression: Compression, errors: Array | None) -> str:
    if compression.wavelet == FAST:
        return "FAST, with no matrix to compress"
    if compression.wavelet == NO_WAVELET:
        return "an uncompressed matrix"
    achieved = (
        "" if errors is None else f"; the rows' error is {errors.mean():.1%} on average, {errors.max():.1%} at most"
    )
    return f"a matrix compressed by {compression}{achieved}"
