"""A replicate's random numbers, whichever others are drawn with it."""

import numpy as np
import pytest

from abm.scenario.environment.streams import uniforms


@pytest.mark.parametrize("length", [1, 4, 7, 64])
def test_many_short_rows_are_the_start_of_numpys_long_ones(length):
    replicates = [2**40, 7, *range(300)]
    long = uniforms(3, "states", replicates, 100)
    np.testing.assert_array_equal(uniforms(3, "states", replicates, length), long[:, :length])
    np.testing.assert_array_equal(uniforms(3, "states", [7], length)[0], long[1, :length])
