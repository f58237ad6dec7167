import numpy as np
import pytest

from vqsuite.kernels import jit, masking
from vqsuite.kernels.simd import exp2, load, log2, pointer, store
from vqsuite.kernels.vector import LANES

_power, _terms = masking._power, masking.power_terms


@jit
def apply(values, tables):
    out, at = np.empty((3, len(values)), np.float32), pointer(tables)
    terms = _terms(at)
    for x in range(0, len(values), LANES):
        value = load(pointer(values), x)
        store(pointer(out[0]), x, log2(value))
        store(pointer(out[1]), x, exp2(log2(value)))
        store(pointer(out[2]), x, _power(value, terms))
    return out


@pytest.mark.parametrize("p", [2.05, 2.3, 2.9])
def test_logarithms_and_powers_are_as_good_as_stated(p):
    values = (2 ** np.linspace(-39, 24.9, 4096)).astype(np.float32)
    logarithm, back, power = apply(values, masking.power_tables(p))
    np.testing.assert_allclose(logarithm, np.log2(values.astype(float)), atol=3e-6, rtol=1e-7)
    np.testing.assert_allclose(back, 2 ** logarithm.astype(float), rtol=3e-7)
    np.testing.assert_allclose(power, values.astype(float) ** ((p - 1) / 2), rtol=2e-4)
