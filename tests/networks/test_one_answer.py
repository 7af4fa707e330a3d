"""What a policy does is a function of the river alone."""

import os
from functools import cache

import numpy as np
import pytest

from tests.networks import changes
from tests.networks.policies import POLICIES
from tests.networks.rivers import random_river

SEEDS = int(os.environ.get("RESERVOIR_OPS_SEEDS", "12"))
"""Twelve give each shape of river in each weather. Set more to search further."""
TOLERANCE = 1e-3
"""As a share of the mean flow in the links that carry any."""

pytestmark = [pytest.mark.parametrize("seed", range(SEEDS)), pytest.mark.parametrize("policy", POLICIES)]


@cache
def unchanged(policy, seed):
    return POLICIES[policy](random_river(seed))


def differences(flows, others, names):
    """By link, the largest gap to its counterpart, where that is beyond the tolerance."""
    allowed = TOLERANCE * np.mean([flow.mean() for flow in flows.values() if flow.max() > 1e-6])
    gaps = {link: float(np.abs(flows[link] - others[other]).max()) for link, other in names.items()}
    return {link: gap for link, gap in gaps.items() if not gap <= allowed}


@pytest.mark.parametrize(
    "change",
    [
        changes.shuffled,
        changes.renamed,
        changes.in_other_units,
        changes.nudged,
        changes.beside_another_river,
        changes.with_a_pipe_out_of_service,
        changes.with_a_dry_brook,
    ],
)
def test_no_flow_changes_when_the_river_is(policy, seed, change):
    river, names = change(random_river(seed), np.random.default_rng([seed, 1]))
    assert differences(unchanged(policy, seed), POLICIES[policy](river), names) == {}


def test_twin_lakes_are_run_alike(policy, seed):
    river, names = changes.with_a_twin(random_river(seed), np.random.default_rng([seed, 1]))
    flows = POLICIES[policy](river)
    assert differences(flows, flows, names) == {}
