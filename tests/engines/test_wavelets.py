import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from mag3d_mpi.engines.wavelet.basis import WAVELETS, axis_basis
from mag3d_mpi.engines.wavelet.model import SlabTransform
from mag3d_mpi.parallel.threads import Team


@pytest.mark.parametrize("wavelet", [*WAVELETS, "NONE"])
def test_the_basis_is_orthonormal_at_every_length(wavelet):
    for length in [*range(1, 45), 101, 276]:
        matrix = axis_basis(length, wavelet).matrix()
        np.testing.assert_allclose(matrix @ matrix.T, np.eye(length), atol=1e-9)


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_away_from_the_ends_the_finest_details_are_pywavelets(wavelet):
    signal = np.zeros(256)
    signal[100:160] = np.random.default_rng(0).normal(size=60)
    ours = (axis_basis(256, wavelet).matrix() @ signal)[-110:]
    # Our filters start after a sample for each vanishing moment, Haar's aside; PyWavelets' on even ones.
    theirs = pywt.dwt(signal[int(wavelet[-1]) * (wavelet != "daub1") :], WAVELETS[wavelet], "zero")[1]
    np.testing.assert_allclose(np.trim_zeros(ours.round(14)), np.trim_zeros(theirs.round(14)), atol=1e-12)


@pytest.mark.parametrize(("wavelet", "degree"), [("daub2", 1), ("symm4", 3), ("daub6", 5)])
def test_polynomials_leave_no_detail_even_at_the_ends(wavelet, degree):
    coefficients = axis_basis(77, wavelet).matrix() @ (np.linspace(-1, 2, 77) ** degree + 1)
    assert (abs(coefficients) > 1e-7).sum() <= degree + 1


@given(st.tuples(*[st.integers(1, 30)] * 3), st.sampled_from([*WAVELETS, "NONE"]), st.data())
def test_slabs_sum_to_the_dense_transform_and_its_adjoint(shape, wavelet, data):
    random, bases = np.random.default_rng(0), tuple(axis_basis(length, wavelet) for length in shape)
    model, cut = random.normal(size=shape), data.draw(st.integers(0, shape[0]))
    matrices = [basis.matrix() for basis in bases]
    chosen = np.flatnonzero(random.random(model.size) < 0.3)
    expected = np.einsum("aj,bi,ck,jik->cab", *matrices, model, optimize=True).ravel()[chosen]
    total, other, back = np.zeros(len(chosen)), random.normal(size=len(chosen)), np.empty(shape)
    for planes in slice(0, cut), slice(cut, shape[0]):
        transform, part = SlabTransform(bases, planes, chosen, Team(2)), np.zeros(len(chosen))
        transform.analyse(model[planes], part)
        transform.synthesize(other, back[planes])
        total += part
    np.testing.assert_allclose(total, expected, atol=1e-11)
    assert np.vdot(back, model) == pytest.approx(other @ total, abs=1e-9)
