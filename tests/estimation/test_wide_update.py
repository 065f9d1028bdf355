import numpy as np
from scipy.linalg import lapack

from odsim.estimation.srif import update


def test_a_wide_update_makes_the_same_reflections_as_lapack():
    random = np.random.default_rng(0)
    triangle, rows = np.triu(random.normal(size=(1100, 1100))), random.normal(size=(300, 1100))
    rows[:, :400] = 0
    expected = lapack.dtpqrt(0, 32, triangle, rows)[0]
    assert np.allclose(update(np.asfortranarray(triangle), rows.copy()), expected, rtol=0, atol=1e-11)
