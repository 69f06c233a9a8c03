"""The quick paths give what the plain ones do, wherever a block of the file happens to end."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mag3d_mpi as mag
from mag3d_mpi.formats import text
from mag3d_mpi.formats.digits import read_scientific
from mag3d_mpi.formats.ubc.model import read_values, write_zoned_model

MESH = mag.Mesh((0, 0, 0), [1] * 100, [1] * 100, [1] * 50)


@pytest.mark.parametrize("columns", [1, 3])
def test_our_own_models_are_read_to_the_last_bit(columns):
    random = np.random.default_rng(columns)
    values = random.normal(size=6000) * 10.0 ** random.integers(-60, 60, 6000)
    mag.write_model("m", np.r_[values, 0, 1e-20, -100].reshape(-1, columns))
    raw = Path("m").read_bytes()
    assert read_scientific(raw)[0].tolist() == [float(word) for word in raw.split()]
    assert read_scientific(raw)[1] == columns


def test_the_fixed_width_path_takes_no_line_that_it_would_misread():
    line = b"-1.2345678E-04\n".rjust(16)
    for place in range(16):
        for code in range(256):
            changed = line + line[:place] + bytes([code]) + line[place + 1 :]
            if found := read_scientific(changed):
                assert found[0].tolist() == [float(word) for word in changed.split()]
                assert changed.count(b"\n") == 2


def test_a_fault_deep_in_a_large_model_is_named_by_its_line():
    mag.write_model("m", np.ones(MESH.size))
    with open("m", "r+b") as file:
        file.seek(16 * 400_000 + 4)
        file.write(b"x")
    with pytest.raises(mag.InputError, match=r"m:400001: found '1\.x000000E\+00'"):
        mag.read_model("m", MESH)


def test_a_model_is_written_without_a_copy_and_read_into_one():
    model = np.ones(4 * MESH.size, np.float32)
    tracemalloc.start()
    mag.write_model("m", model)
    writing = tracemalloc.get_traced_memory()[1]
    assert read_values("m").sum() == model.size
    reading = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert writing < model.nbytes / 2
    assert reading < 1.6 * 8 * model.size


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_blocks_may_end_anywhere(monkeypatch, encoding, ending):
    lines = [f"{n} ! é°" for n in range(100)]
    Path("f").write_bytes(ending.join(lines).encode(encoding))
    for size in range(200, 216):
        monkeypatch.setattr(text, "_BLOCK", size)
        assert text.read_text("f") == "\n".join(lines)
        assert read_values("f").tolist() == list(range(100))


@given(st.lists(st.floats(-9e8, 9e8), min_size=3, max_size=3), st.integers(0, 6), st.floats(-1e11, 1e11))
def test_stations_keep_fifteen_digits_and_data_nine(place, decimals, datum):
    stations = np.round([place, (0, -0.5, 7)], decimals)
    mag.write_survey("o", mag.Survey(mag.Field(60, 0, 5e4), stations, [datum, 0]))
    rows = np.loadtxt("o", skiprows=3)
    np.testing.assert_allclose(rows[:, :3], stations, rtol=1e-14)
    np.testing.assert_allclose(rows[:, 3], [datum, 0], rtol=6e-9, atol=1e-97)


def test_a_zoned_model_is_short_where_it_can_be_and_reads_back_whole():
    random, mesh = np.random.default_rng(0), mag.Mesh((0, 0, 0), [1] * 50, [1] * 50, [1] * 40)
    values = np.repeat(random.choice([0, 0.02, -1.2345678e-7, 50], mesh.size // 100), 100)
    values[40_000:50_000], ground = random.normal(size=10_000), np.arange(mesh.size) % 1000 > 30
    write_zoned_model("lower.sus", values, ground, -100)
    np.testing.assert_allclose(mag.read_model("lower.sus", mesh), np.where(ground, values, -100), rtol=1e-7)
    assert Path("lower.sus").stat().st_size < 11 * mesh.size
