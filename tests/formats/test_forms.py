"""Control files changed a line at a time."""

from pathlib import Path

import jobs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mag3d_mpi import InputError
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.forms import READERS, Form
from mag3d_mpi.formats.ubc.meanings import meaning
from mag3d_mpi.formats.ubc.templates import control_text

VERSION_4 = {
    "magsen3d": ["mesh.msh", "obs.mag", "null", "2", "null", "null", "null"],
    "maginv3d": ["0", "1", "1 0.02", "obs.mag", "maginv3d.mtx", "null", "null", "0 0.5", "null", "null"],
}
LAYOUTS = [(program, control_text(program)) for program in READERS]
LAYOUTS += [(program, "\n".join(lines)) for program, lines in VERSION_4.items()]


def form(program="maginv3d"):
    return Form.read(Path(f"{program}.inp"), program)


def parsed(program="maginv3d"):
    return READERS[program](Control(f"{program}.inp", lenient=True))


@pytest.mark.parametrize(("program", "text"), LAYOUTS)
def test_every_line_has_a_meaning_and_a_default_and_choices_that_the_program_takes(program, text):
    Path(f"{program}.inp").write_text(text)
    for name in reversed(form(program).names):
        for choice, _ in meaning(program, name).choices:
            if (program, name, choice) != ("mviinv", "tradeoff", "3"):  # which needs other lines changed too
                form(program).save(name, choice)
                parsed(program)
        form(program).save(name, "")
    assert list(form(program).lines) == list(form(program).defaults)
    assert len(Control(f"{program}.inp").lines) == len(form(program).defaults)
    assert getattr(parsed(program), "layout", "").endswith("4") == ("!" not in text)


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.lists(st.sampled_from(["", "! déjà vu", "  \t"]), min_size=12, max_size=12),
    st.sampled_from([("upper", "VALUE 1 ", "VALUE 2 "), ("par", "1.0 0.02", "2.5 0.01"), ("mode", "1   ", "3   ")]),
)
def test_a_change_leaves_every_other_byte(encoding, newline, between, change):
    name, old, new = change
    text = "".join(
        f"{gap}{newline}{line}{newline}" for gap, line in zip(between, control_text("maginv3d").splitlines())
    )
    Path("maginv3d.inp").write_bytes(text.encode(encoding))
    form().save(name, new)
    assert Path("maginv3d.inp").read_bytes() == text.replace(newline + old, newline + new, 1).encode(encoding)


@given(
    st.sampled_from(["observations", "weights", "norms", "DIP"]), st.text(" \t\n\r!\"'1,nulDIPEMAG\0\x85", max_size=8)
)
def test_any_text_is_saved_as_its_line_or_refused(name, text):
    jobs.control("maginv3d")
    before = {one: form().value(one) for one in form().names}
    try:
        form().save(name, text)
    except InputError:
        assert Path("maginv3d.inp").read_text() == control_text("maginv3d")
    else:
        assert {one: form().value(one) for one in form().names} == before | {name: text.strip() or form().value(name)}


def test_keywords_stay_last_and_norms_do_not_lift_null_bounds():
    jobs.control("maginv3d", lower="null", upper="null")
    for name, value in ("DEMAG", "DEMAG"), ("DIP", "30 90"), ("zeros", "0.4 0.001 0.001"), ("norms", "VALUE 0 2 2 2"):
        form().save(name, value)
    control = parsed()
    assert (control.layout, control.lower.source, control.upper.source) == ("version 6", (0,), (1,))
    assert control.settings.demag and control.settings.balance == 0.4
    assert (control.dips.source, control.norms[0].source) == ((30, 90), (0, 2, 2, 2))
    form().save("DEMAG", "")
    assert not parsed().settings.demag and parsed().dips
