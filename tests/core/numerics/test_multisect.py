import math

import numpy as np

from phibeta._numerics import roots


def test_the_first_of_several_changes_is_bracketed():
    lower, upper = roots.multisect(lambda x: np.cos(20 * x) < 0, sections=32)
    assert lower < math.pi / 40 < upper
    assert upper - lower == 32**-4
