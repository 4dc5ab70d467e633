import numpy as np
import pytest
from scipy.signal import firwin

from processors.dsp.linear_phase import convolution_matrix, kaiser_low_pass


@pytest.mark.parametrize(("cutoff", "half_length", "beta"), [(0.13, 12, 4.0), (0.0014, 875, 4.5)])
def test_the_kernel_is_scipys(cutoff, half_length, beta):
    expected = firwin(2 * half_length + 1, cutoff, window=("kaiser", beta), fs=1)
    np.testing.assert_allclose(kaiser_low_pass(cutoff, half_length, beta), expected, atol=1e-14)


def test_the_matrix_convolves():
    kernel, signal = kaiser_low_pass(0.1, 5, 4.0), np.random.default_rng(0).normal(size=17)
    np.testing.assert_allclose(convolution_matrix(kernel, 7) @ signal, np.convolve(signal, kernel, "valid"))
