"""Synthetic ensembles, on rivers and archives whose errors are known."""

import pickle
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin import DailySeries, day_of_year
from reservoir_ops.errors import InputError
from reservoir_ops.inflow.scores import crps
from reservoir_ops.inflow.synthetic.archive_errors import ArchiveErrors
from reservoir_ops.inflow.synthetic.stated_skill import StatedSkill
from reservoir_ops.inflow.verification import Climatology
from tests.inflow.rivers import FIRST, flashy_river, lognormal_river

LEADS = 8
RIVER = lognormal_river(8000, ar=(0.6,))


def mornings(start, stop):
    return [FIRST + timedelta(day) for day in range(start, stop)]


def verified(maker, days, river=RIVER):
    """[day, lead, member] forecasts and the [day, lead] flows that came."""
    forecasts = np.array([maker.members(day)[..., 0].T for day in days])
    return forecasts, np.array([river.from_day(day, LEADS) for day in days])


def persistence(forecasts, came):
    """The correlation between two mornings' errors for the same day."""
    error = np.log(forecasts.mean(axis=2) / came)
    return np.corrcoef(error[:-1, 4], error[1:, 3])[0, 1]


def archive(days, bias=0.8):
    """Too low by a fifth, with a spread of 10 %, and wrong by about 30 % for ten days on end."""
    rng = np.random.default_rng(0)
    wrong = np.repeat(rng.normal(0, 0.3, len(days)), 10)
    return {
        day: bias * RIVER.from_day(day, LEADS) * np.exp(error + rng.normal(0, 0.1, (20, 1)))
        for day, error in zip(days, wrong, strict=False)
    }


@pytest.mark.parametrize(("halved_at", "expected"), [(4, [0.84, 0.5, 0.25]), (2, [0.71, 0.25, 0.06]), (0, [0, 0, 0])])
def test_skill_is_halved_at_the_stated_lead(halved_at, expected):
    days = mornings(400, 7900)[::9]
    forecasts, came = verified(StatedSkill.of([RIVER], halved_at, LEADS, 0), days)
    usual, when = Climatology(RIVER), day_of_year(np.array(days, dtype="datetime64[D]")[:, None] + np.arange(LEADS))
    for lead, skill in zip((0, 3, 7), expected, strict=True):
        reference = sum(crps(usual.members(at), flow) for at, flow in zip(when[:, lead], came[:, lead], strict=True))
        assert 1 - crps(forecasts[:, lead], came[:, lead]).sum() / reference == approx(skill, abs=0.07)
    low, high = np.quantile(forecasts, [0.1, 0.9], axis=2)
    assert np.mean((low < came) & (came < high)) == approx(0.77, abs=0.05)


def test_a_stated_skill_has_misses_and_false_alarms_that_last():
    river = flashy_river(4000)
    forecasts, came = verified(StatedSkill.of([river], 4, LEADS, 0), mornings(400, 1900), river)
    flood, foretold, came_then = np.quantile(came, 0.95), np.median(forecasts[:, 3], axis=1), came[:, 3]
    assert ((came_then > flood) & (foretold > flood)).sum() > 10
    assert ((came_then > flood) & (foretold < came_then / 2)).sum() > 5
    assert ((foretold > flood) & (came_then < foretold / 2)).sum() > 1
    assert persistence(forecasts, came) > 0.7


def test_an_archive_lends_its_bias_spread_and_lasting_errors_to_other_years_and_a_larger_river():
    real, other = archive(mornings(10, 1100)), lognormal_river(3000, ar=(0.6,), seed=5)
    other = DailySeries(FIRST, 50 * other.values)
    forecasts, came = verified(ArchiveErrors.of([other], real, RIVER, 0), mornings(1500, 2500), other)
    error = np.log(forecasts / came[..., None])
    assert error.mean() == approx(np.log(0.8), abs=0.07)
    assert error.mean(axis=2).std() == approx(0.3, abs=0.05)
    assert error.std(axis=2).mean() == approx(0.1, abs=0.01)
    assert persistence(forecasts, came) > 0.2


def test_no_day_is_given_the_real_forecast_of_its_own_season():
    own = mornings(400, 460)
    maker = ArchiveErrors.of([RIVER], archive(mornings(10, 200)) | {day: np.ones((3, LEADS)) for day in own}, RIVER, 0)
    assert {len(maker.members(day)) for day in own} == {20}
    with pytest.raises(InputError, match="another year"):
        ArchiveErrors.of([RIVER], archive(own), RIVER, 0).members(own[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda flows, seed: StatedSkill.of(flows, 3, LEADS, seed),
        lambda flows, seed: ArchiveErrors.of(flows, archive(mornings(10, 400)), RIVER, seed),
    ],
)
def test_a_days_members_depend_only_on_the_day_and_the_seed_and_sites_err_together(make):
    values = RIVER.values[:2000].copy()
    values[1505:1508] = np.nan
    flows, days = (
        [DailySeries(FIRST, values), DailySeries(FIRST, 3 * values)],
        [*mornings(1500, 1510), *mornings(1999, 2000)],
    )
    maker = make(flows, 0)
    forward = np.array([maker.members(day) for day in days])
    elsewhere = pickle.loads(pickle.dumps(make(flows, 0)))
    assert np.array_equal(forward[::-2], [elsewhere.members(day) for day in days[::-2]])
    assert not np.allclose(forward, [make(flows, 1).members(day) for day in days])
    assert forward[..., 1] == approx(3 * forward[..., 0])


def test_too_little_to_learn_from_is_refused():
    with pytest.raises(InputError, match="3 years"):
        StatedSkill.of([lognormal_river(800)], 3, LEADS, 0)
    with pytest.raises(InputError, match="has 20 whole issues"):
        ArchiveErrors.of([RIVER], archive(mornings(10, 30)), RIVER, 0)
