"""The design paths: the few inflows, from dry to wet, on which today's release is decided.

Each follows one quantile of the water brought so far, which is what a reservoir feels. A limit on storage that holds on
the path of the 98 % quantile is passed, on any one day, with a chance of about 2 %: it is a chance constraint.
"""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Basin, Floats, Ints, Timeline
from reservoir_ops.basin.schema.goals import FEARS_DROUGHT, FEARS_FLOOD, Risk
from reservoir_ops.scenarios.tree import Foresight, ScenarioTree

_MEDIAN, _THIRDS = (1 / 2,), (1 / 6, 1 / 2, 5 / 6)
"""The central quantiles. Goals that are traded by weight need the chances of a dry and a wet spell as well."""
_BESIDE_MEDIAN, _BESIDE_THIRDS = 0.3, 0.02
"""The weight of a path at the edge of a tolerance, where the central ones weigh 1 together. The first gives Pearson and
Tukey's three-point rule; the second leaves the expected values to the thirds."""
_SAMPLE = 400


def for_design(basin: Basin) -> Basin:
    """With the settings that draw the sample behind the design paths: many members, and the same whatever the seed."""
    return basin.with_planning(members=max(basin.planning.members, _SAMPLE), seed=0)


def design_paths(members: Floats, basin: Basin, timeline: Timeline | None = None) -> ScenarioTree:
    """From equally likely [member, step, series] inflows. Sites are taken to be wet together and dry together."""
    if (members == members[0]).all():
        return ScenarioTree.certain(members[0], timeline)
    quantile, weight = _quantiles(basin, timeline.lengths if timeline else np.ones(members.shape[1]))
    reached = list(zip(basin.junctions.values(), basin.steps_to_reach(timeline), strict=True))
    early = [max((steps for one, steps in reached if name in one.inflow), default=0) for name in basin.inflow_series]
    inflow = _along(members, quantile, np.array(early))
    return replace(ScenarioTree.fan(inflow, weight / weight.sum(), timeline), quantile=quantile)


def foresight(members: Floats, as_supplied: Floats, basin: Basin, trusted_days: Ints) -> Foresight:
    """Calibration is learnt on ordinary days, so it may make the wet path wetter but never drier."""
    tolerated = Risk(tolerance=basin.planning.borrowing.tolerance).tolerated(members.shape[1])
    wet, median = _along(members, np.array([1 - tolerated, np.full_like(tolerated, 0.5)]))
    so_far = np.fmax(wet.cumsum(axis=0), _along(as_supplied, 1 - tolerated[None])[0].cumsum(axis=0))
    return Foresight(np.maximum(np.diff(so_far, axis=0, prepend=0.0), members.min(axis=0)), median, trusted_days)


def surprises(flows: Floats) -> Floats:
    """[path, step, place] each flow, less the median of the paths that were most like it the day before."""
    expected, nearest = flows.copy(), min(max(len(flows) // 4, 2), len(flows) - 1)
    for step in range(1, flows.shape[1]):
        apart = np.abs(flows[:, None, step - 1] - flows[:, step - 1])
        is_like = apart <= np.sort(apart, axis=1)[:, [nearest]]
        rising, count = np.sort(np.where(is_like, flows[:, step], np.inf), axis=1), is_like.sum(axis=1, keepdims=True)
        expected[:, step] = (
            sum(np.take_along_axis(rising, middle, 1)[:, 0] for middle in ((count - 1) // 2, count // 2)) / 2
        )
    return flows - expected


def _along(members: Floats, quantile: Floats, one_by_one: Ints | int = 0) -> Floats:
    """[path, step, series] inflows whose sums so far are at these [path, step] quantiles of the members'.

    On its first [series] `one_by_one` steps, each step's own flow is at the quantile: that is what a gauge feels.
    """
    volume = _at(quantile, members.cumsum(axis=1))
    if (first := int(np.max(one_by_one))) > 1:
        is_early = np.arange(members.shape[1])[:first, None] < one_by_one
        by_step = _at(quantile[:, :first], members[:, :first]).cumsum(axis=1)
        volume[:, :first] = np.where(is_early, by_step, volume[:, :first])
    # A quantile that falls with the lead must not take back water that has come.
    return np.asarray(np.maximum(np.diff(volume, axis=1, prepend=0.0), members.min(axis=0)))


def _at(quantile: Floats, members: Floats) -> Floats:
    """[path, step, series] the [path, step] quantiles of [member, step, series] values."""
    count, step = len(members), np.arange(members.shape[1])
    rising, rank = np.sort(members, axis=0), np.clip(quantile * count - 0.5, 0, count - 1)
    below, above = np.floor(rank).astype(np.int64), np.ceil(rank).astype(np.int64)
    return np.asarray(rising[below, step] + (rank - below)[..., None] * (rising[above, step] - rising[below, step]))


def _quantiles(basin: Basin, lengths: Floats) -> tuple[Floats, Floats]:
    """[path, step] quantiles and [path] weights: the central paths, and one at the edge of each tolerance."""
    trades = any(len(level) > 1 for level in basin.priorities)
    shares, beside = (_THIRDS, _BESIDE_THIRDS) if trades else (_MEDIAN, _BESIDE_MEDIAN)
    weights = {(share,) * len(lengths): 1 / len(shares) for share in shares}
    for goal, risk in basin.risks.items():
        if goal in (*FEARS_FLOOD, *FEARS_DROUGHT):
            tolerated = risk.tolerated(lengths)
            weights.setdefault(tuple(1 - tolerated if goal in FEARS_FLOOD else tolerated), beside)
    dry_to_wet = sorted(weights, key=sum)
    return np.array(dry_to_wet), np.array([weights[path] for path in dry_to_wet])
