"""A Gaussian's conditional, against the textbook's formula."""

import numpy as np
import pytest

from rtk.engine.algebra.conditioning import EXACTLY, conditioned
from rtk.engine.algebra.kalman import Estimate, NotPositiveError
from tests.engine.algebra.test_kalman import covariance


@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize(
    ("places", "wanted"), [([7, 0, 3], range(8, 12)), ([10, 11], range(9)), ([], range(2, 5))]
)
def test_the_wanted_states_are_the_textbook_conditional(places, wanted, is_exact):
    rng, places = np.random.default_rng(0), np.array(places, np.int64)
    x, p, value = rng.normal(size=12), covariance(rng, 12), rng.normal(size=len(places))
    noise = covariance(rng, len(places)) * (not is_exact)
    spread, coupling = p[np.ix_(places, places)] + noise, p[np.ix_(wanted, places)]
    weighted = np.linalg.solve(spread, value - x[places])

    observation = Estimate(value, EXACTLY if is_exact else noise)
    result, square = conditioned(Estimate(x, p), places, observation, wanted)
    assert result.value == pytest.approx(x[wanted] + coupling @ weighted)
    explained = coupling @ np.linalg.solve(spread, coupling.T)
    assert result.covariance == pytest.approx(p[np.ix_(wanted, wanted)] - explained)
    assert square == pytest.approx((value - x[places]) @ weighted)


def test_what_is_no_covariance_is_refused():
    state = Estimate(np.zeros(3), np.array([[1.0, 2, 0], [2, 1, 0], [0, 0, 1]]))
    with pytest.raises(NotPositiveError):
        conditioned(state, np.arange(2), Estimate(np.zeros(2), EXACTLY), range(2, 3))
