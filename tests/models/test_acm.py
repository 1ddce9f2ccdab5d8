"""The ACM regressions on synthetic rates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tenorline.errors import InputError
from tenorline.models import AcmFit, spliced_short_rates

MONTHS = np.arange(1, 121)


def synthetic(seed=1, months=150, speeds=(0.995, 0.96, 0.85)):
    random, states = np.random.default_rng(seed), np.zeros((months, len(speeds)))
    for month in range(1, months):
        states[month] = 0.9 * states[month - 1] + 0.001 * random.standard_normal(len(speeds))
    return 0.03 + states @ np.array([(1 - speed**MONTHS) / (MONTHS * (1 - speed)) for speed in speeds])


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(125, 149))
def test_real_time_is_each_sample_alone_whatever_comes_later(seed, cut):
    zeros, ends = synthetic(seed, speeds=(0.995, 0.98, 0.95, 0.9, 0.8, 0.6)), np.arange(120, 151)
    funds, early = zeros[:, 1] + 0.001, np.arange(150) < 40

    def premia(zeros, funds, ends):
        fits = AcmFit.of(zeros, ends, 5, spliced_short_rates(zeros[:, 0], funds, early[: len(zeros)], ends))
        return np.subtract(*fits.yields(zeros[ends - 1], [24, 120]))

    known, later = premia(zeros, funds, ends), np.where(np.arange(150) < cut, 1, 1.1)
    changed = premia(zeros * later[:, None], funds / later, ends)
    assert np.array_equal(changed[ends <= cut], known[ends <= cut])
    assert not np.allclose(changed[ends > cut], known[ends > cut])
    assert premia(zeros[:cut], funds[:cut], np.array([cut])) == pytest.approx(known[ends == cut], abs=1e-9)


def test_a_step_across_a_gap_is_left_out():
    zeros, linked = synthetic(), np.arange(149) != 70
    fit = AcmFit.of(zeros, [150], 3, linked=linked)[0]
    states = fit.factors(zeros)
    slopes = np.linalg.lstsq(np.c_[np.ones(148), states[:-1][linked]], states[1:][linked], rcond=None)[0]
    assert fit.phi == pytest.approx(slopes[1:].T, abs=1e-10)


@pytest.mark.parametrize(("measure", "place"), [("risk-neutral", 0), ("real-world", 1)])
def test_discounting_along_paths_gives_the_yields(measure, place):
    zeros = synthetic()
    fit = AcmFit.of(zeros, [150], 3)[0]
    state = fit.factors(zeros[-1])
    paths = fit.simulate(state, np.arange(24) / 12, 10_000, np.random.default_rng(1), measure)
    discounts = fit.curve(paths).discount(1 / 12).prod(1)
    expected = np.exp(-2 * fit.yields(zeros[-1:], [24])[place].item())
    assert discounts.mean() == pytest.approx(expected, abs=4 * discounts.std() / 100)
    assert fit.curve(state).zero(MONTHS / 12) == pytest.approx(fit.yields(zeros[-1:], MONTHS)[0][0], abs=1e-12)


def test_three_factor_curves_cannot_supply_five():
    with pytest.raises(InputError, match="only 3 independent ways"):
        AcmFit.of(synthetic(), [150])
