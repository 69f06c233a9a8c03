"""The control files of maginv3d, in the layouts of versions 4, 5 and 6, and of mviinv."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...inversion.settings import DEFAULT_ALPHAS, DEFAULT_TOLERANCE, DEFAULT_VECTOR_ALPHAS, Settings
from ..tokens import Line, shown
from .control import Control, Source, is_null, is_numeric
from .model import AIR, AIR_VERSION_4

_INITIAL = 0.001
_VECTOR_LAYOUT = "MVI version 3"
_SMOOTH = (2.0, 2.0, 2.0, 2.0)


@dataclass(frozen=True)
class Given:
    """A setting for each cell: a file or uniform values, and the line that gave it."""

    source: Path | tuple[float, ...]
    line: Line


@dataclass(frozen=True)
class InversionControl:
    """In version 4, `lower` holds both bounds and `upper` is None."""

    layout: str
    settings: Settings
    observations: Path
    matrix: Path
    initial: Given
    reference: Given
    lower: Given
    upper: Given | None
    active: Path | None = None
    term_weights: list[Path | None] = field(default_factory=list)
    norms: list[Given] = field(default_factory=list)
    resume: bool = False
    stream_matrix: bool = False
    air: float = AIR
    write_unbounded: bool = False
    dips: Given | None = None


def _given(control: Control, what: str, default: tuple[float, ...]) -> Given:
    source: Source = control.source(len(default), what)
    return Given(source or default, control.last)


def _changed(control: Control, settings: Settings, **changes: Any) -> Settings:
    with control.last.blamed():
        return replace(settings, **changes)


def _tradeoff(control: Control, third: Literal["gcv", "continue"], expected: str) -> Settings:
    kind = ("target", "fixed", third)[control.integer(1, 3, expected) - 1]
    numbers = control.numbers((1, 2), "par and tolc")
    if kind == "gcv":
        return Settings("gcv")
    if kind == "fixed" and re.fullmatch(r"\d+,(?!0\b)\d+([ed][+-]?\d+)?", control.last.text, re.I):
        control.last.refuse(f"{shown(control.last.text)}, a decimal comma or two values", "a decimal point")
    par, tolc, *_ = [*(numbers or control.last.refuse("null", "par and tolc")), 0]
    tolerance = DEFAULT_TOLERANCE if kind == "fixed" or not tolc else tolc
    return _changed(control, Settings(), tradeoff=kind, value=par, tolerance=tolerance)


def _alphas(control: Control, settings: Settings, default: tuple[float, ...]) -> Settings:
    numbers = control.numbers((3, 4), "four alphas, three length scales, or null")
    with control.last.blamed():
        return settings.with_alphas(numbers or default)


def _smoothing(control: Control, settings: Settings) -> Settings:
    word = control.keyword(("SMOOTH_MOD", "SMOOTH_MOD_DIF"), "where the reference model acts")
    return replace(settings, reference_in_derivatives=word == "SMOOTH_MOD_DIF")


def _files(control: Control) -> tuple[Path, Path]:
    return control.file("an observations file"), control.file("a matrix file")


_MODES = "mode 1 (target misfit), 2 (fixed beta) or 3 (GCV)"


def _demag(rest: Control, control: InversionControl) -> InversionControl:
    if control.layout == _VECTOR_LAYOUT:
        rest.heading.refuse(
            "DEMAG in a vector inversion",
            "it only in maginv3d: a vector model is the magnetization itself, with any self-demagnetization in it",
        )
    return replace(control, settings=replace(control.settings, demag=True))


def _dip(rest: Control, control: InversionControl) -> InversionControl:
    source = rest.source(2, "the dip and its direction")
    return replace(control, dips=Given(source, rest.last) if source else None)


# The lines that may end a file of any layout. Each reads what follows its keyword, and changes what the layout gave.
KEYWORDS: dict[str, Callable[[Control, InversionControl], InversionControl]] = {"DIP": _dip, "DEMAG": _demag}


def _with_keywords(control: Control, read_layout: Callable[[Control], InversionControl]) -> InversionControl:
    """They are split off first, as the count of lines tells the layouts apart."""
    keywords = control.split_off(KEYWORDS)
    result = read_layout(control)
    for name, rest in keywords.items():
        result = KEYWORDS[name](rest, result)
        rest.finish()
    return result


def read_inversion_control(control: Control) -> InversionControl:
    return _with_keywords(control, _scalar_layout)


def read_vector_inversion_control(control: Control) -> InversionControl:
    return _with_keywords(control, _vector_layout)


def is_version_4(lines: list[Line]) -> bool:
    """The third line holds par and tolc in version 4, and a file's name after it."""
    return any(
        is_null(third) or (is_numeric(third) and (len(third.words) == 1 or len(third.leading_numbers()) == 2))
        for third in lines[2:3]
    )


def _scalar_layout(control: Control) -> InversionControl:
    if is_version_4(control.lines):
        return _version_4(control)
    settings, files = _tradeoff(control, "gcv", _MODES), _files(control)
    version_6 = len(control.lines) > 12
    models = _given(control, "the initial model", (_INITIAL,)), _given(control, "the reference model", (0.0,))
    active = control.optional_file("an active cells file")
    lower = _given(control, "the lower bound", (-np.inf if version_6 else 0.0,))
    upper = _given(control, "the upper bound", (np.inf if version_6 else 1.0,))
    settings = _smoothing(control, _alphas(control, settings, DEFAULT_ALPHAS))
    weights = control.optional_file("a weights file")
    norms = [_given(control, "the norms", _SMOOTH)] if version_6 else []
    if control.left and (numbers := control.numbers((3,), "scale, eps and epsGrad, or null")):
        settings = _changed(control, settings, balance=numbers[0], effective_zeros=numbers[1:])
    if control.left and not is_null(line := control.line("null")):
        line.refuse(shown(line.text), "null: files of derivatives are not supported")
    control.finish()
    return InversionControl(
        f"version {5 + version_6}", settings, *files, *models, lower, upper, active, [weights], norms
    )


def _version_4(control: Control) -> InversionControl:
    resume = control.integer(0, 1, "irest: 1 to resume, or 0")
    settings, files = _tradeoff(control, "gcv", _MODES), _files(control)
    models = _given(control, "the initial model", (_INITIAL,)), _given(control, "the reference model", (0.0,))
    bounds = _given(control, "the lower and upper bounds", (0.0, 1.0))
    # Version 4 has no choice in this: its equation 9 has the reference model in every term.
    settings = replace(_alphas(control, settings, DEFAULT_ALPHAS), reference_in_derivatives=True)
    weights = control.optional_file("a weights file")
    stream = control.left and control.integer(0, 1, "idisk: 1 to leave the matrix on disk, or 0")
    control.finish()
    return InversionControl(
        "version 4", settings, *files, *models, bounds, None, term_weights=[weights],
        resume=bool(resume), stream_matrix=bool(stream), air=AIR_VERSION_4, write_unbounded=True,
    )  # fmt: skip


def _vector_layout(control: Control) -> InversionControl:
    spherical = control.integer(1, 3, "mode 1 (Cartesian), or 2 or 3 (spherical)") > 1
    settings = _tradeoff(control, "continue", "invMode 1 (target misfit), 2 (fixed beta) or 3 (reweight a model)")
    if settings.tradeoff == "continue" and not spherical:
        control.lines[1].refuse("invMode 3 with the Cartesian mode 1", "the spherical mode 2 or 3")
    files = _files(control)
    initial = _given(control, "the initial model", (_INITIAL, 0.0, 0.0))
    if settings.tradeoff == "continue" and not isinstance(initial.source, Path):
        initial.line.refuse(
            shown(initial.line.text), "the .fld file of a smooth inversion, which invMode 3 starts from"
        )
    reference, active = (
        _given(control, "the reference model", (0.0,) * 3),
        control.optional_file("an active cells file"),
    )
    lower, upper = (
        _given(control, "the lower bounds", (-np.inf,) * 3),
        _given(control, "the upper bounds", (np.inf,) * 3),
    )
    settings = _alphas(control, replace(settings, spherical=spherical), DEFAULT_VECTOR_ALPHAS)
    factor = control.numbers((1,), "remGamma, or null") or (1.0,)
    settings = _smoothing(control, _changed(control, settings, remanence_factor=factor[0]))
    weights = [control.optional_file(f"a weights file for {component}") for component in "PST"]
    norms = []
    for name in "amplitude", "inclination", "azimuth":
        if spherical:
            norms.append(_given(control, f"the norms on the {name}", _SMOOTH))
        elif control.left:
            control.line("")
    control.finish()
    return InversionControl(_VECTOR_LAYOUT, settings, *files, initial, reference, lower, upper, active, weights, norms)
