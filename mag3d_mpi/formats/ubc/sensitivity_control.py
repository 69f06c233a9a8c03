"""The control files of pfweight, magsen3d and mvisen."""

from dataclasses import dataclass
from pathlib import Path

from ...engines.header import ENGINES, Compression
from ...engines.wavelet.basis import NO_WAVELET, WAVELETS
from ...physics.weighting import Weighting
from ..tokens import Line
from .control import Control, is_numeric


@dataclass(frozen=True)
class Site:
    """The files that say where the cells and the stations are."""

    mesh: Path
    observations: Path
    topography: Path | None


@dataclass(frozen=True)
class WeightControl:
    site: Site
    weighting: Weighting
    line: Line  # of the kind of weights, to blame when they do not suit the data


@dataclass(frozen=True)
class SensitivityControl:
    """`weights` is a file, weights to compute (version 4), or None."""

    layout: str
    site: Site
    compression: Compression
    weights: Path | WeightControl | None = None
    diagnostics: bool = False
    weights_inside: bool = True


def _site(control: Control) -> Site:
    return Site(
        control.file("a mesh file"), control.file("an observations file"), control.optional_file("a topography file")
    )


def _weights(control: Control, site: Site, gravity: bool) -> WeightControl:
    kind = control.integer(1, 2, "1 for depth weights or 2 for distance weights")
    line = control.last
    exponent, offset = control.numbers((2,), "the exponent and z0 or R0, or null") or (None, None)
    with control.last.blamed():
        return WeightControl(site, Weighting("depth" if kind == 1 else "distance", exponent, offset, gravity), line)


def _compression(control: Control, default: str) -> Compression:
    wavelet = control.keyword((*ENGINES, "null"), "a wavelet or an engine")
    wavelet = default if wavelet == "null" else wavelet
    if wavelet not in WAVELETS:  # the next line is only a placeholder
        control.line("itol and eps, or null")
        return Compression(wavelet)
    itol, eps = control.numbers((2,), "itol and eps, or null") or (Compression.itol, Compression.eps)
    kind = control.last.whole(itol, 1, 2, "itol 1 (a relative error) or 2 (a relative threshold)")
    with control.last.blamed():
        return Compression(wavelet, kind, eps)


def read_weight_control(control: Control) -> WeightControl:
    gravity = control.keyword(("MAG", "GRAV"), "the kind of data") == "GRAV"
    settings = _weights(control, _site(control), gravity)
    control.finish()
    return settings


def is_version_4(lines: list[Line]) -> bool:
    """The fourth line gives the kind of weights in version 4, and their file after it."""
    return any(is_numeric(fourth) and fourth.leading_numbers() in ([1], [2]) for fourth in lines[3:4])


def read_sensitivity_control(control: Control) -> SensitivityControl:
    site = _site(control)
    if is_version_4(control.lines):
        computed = _weights(control, site, False)
        settings = SensitivityControl("version 4", site, _compression(control, NO_WAVELET), computed)
    else:
        weights, compression = (control.optional_file("a weights file"), _compression(control, Compression.wavelet))
        diagnostics = bool(control.left and control.integer(0, 1, "1 for diagnostic files, or 0"))
        layout = "version 6" if control.left else "version 5"
        inside = not control.left or bool(control.integer(0, 1, "1 for weights inside the derivatives, or 0"))
        settings = SensitivityControl(layout, site, compression, weights, diagnostics, inside)
    control.finish()
    return settings


def read_vector_sensitivity_control(control: Control) -> SensitivityControl:
    settings = SensitivityControl("MVI version 3", _site(control), _compression(control, Compression.wavelet))
    control.finish()
    return settings
