"""Windows refuses to rename or remove a file while another program has it open."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from mag3d_mpi.errors import Mag3dError
from mag3d_mpi.formats import atomic


@pytest.fixture
def held(monkeypatch):
    """`held(call, seconds)` makes that call of `os` fail so long, on a clock that only waiting moves."""
    clock = SimpleNamespace(now=0.0)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(atomic, "time", clock)
    Path("model.sus").write_text("old")

    def hold(name, seconds, system="win32"):
        real = getattr(os, name)

        def refusing(*arguments):
            if clock.now < seconds:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*arguments)

        monkeypatch.setattr(os, name, refusing)
        monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform=system))
        return clock

    return hold


def test_a_rename_outlasts_a_scanner(held):
    clock = held("replace", 3)
    atomic.write_text("model.sus", "new")
    assert 3 <= clock.now < 4
    assert (os.listdir(), Path("model.sus").read_text()) == (["model.sus"], "new")


def test_a_removal_outlasts_a_scanner(held):
    held("unlink", 3)
    atomic.remove(Path("model.sus"))
    assert not os.listdir()


def test_the_wait_for_a_viewer_is_bounded_and_both_files_survive(held):
    clock = held("replace", 1e9)
    with pytest.raises(Mag3dError, match=r"model.sus: cannot be written.*close the program.*\.model\.sus\.partial"):
        atomic.write_text("model.sus", "new")
    assert 60 <= clock.now < 62
    assert [Path(name).read_text() for name in ("model.sus", ".model.sus.partial")] == ["old", "new"]


def test_elsewhere_a_refusal_is_final(held):
    clock = held("replace", 1, "linux")
    with pytest.raises(Mag3dError, match="Access is denied"):
        atomic.write_text("model.sus", "new")
    assert (clock.now, os.listdir()) == (0, ["model.sus"])
