"""What plans say will happen, beside what then happened in the fleet's replays; and what the seed does to a release.

On every 61st morning of a replay the whole plan is made, as the daily run would have published it.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.fleet import FLEET, YEARS, Trial, fleet_case
from benchmarks.published import publish
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.policies import daily_planner
from reservoir_ops.backtest.study import Morning, Study
from reservoir_ops.basin import State
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.sentences.tables import Table

EVERY = 61
EVENTS = {
    "Lake above its flood limit": ("flood_limit",),
    "Shortage": ("demand", "min_flow"),
    "River above its banks, or overflow": ("flood_flow", "overflow"),
}
BINS = (0.0, 1e-9, 0.1, 0.3, 0.7, 0.9, 1.1)
LABELS = ("0", "under 10 %", "10 to 30 %", "30 to 70 %", "70 to 90 %", "over 90 %")


def mornings(study: Study, replayed: Outcome) -> Iterator[tuple[int, Morning]]:
    """Each with its place in the replay. The fleet's rivers have no travel times, so nothing is in transit."""
    days, run = replayed.network.days, replayed.run
    for place in range(EVERY, len(days) - study.basin.planning.horizon_days, EVERY):
        state = State(run.storage[0, place - 1], replayed.release[place - 1], run.start.in_transit)
        state = replace(state, last_flow=run.flow[0, place - 1])
        yield place, Morning(study, replayed.period, days[place].item(), state)


def spread_over_seeds(morning: Morning, studies: list[Study]) -> float:
    """Of the day's release, as a share of the flood flow."""
    plans = [daily_planner(Morning(study, morning.period, morning.day, morning.state)).plan for study in studies]
    network = plans[0].problem.network
    return float(np.ptp([plan.run.release(network)[0, 0].sum() for plan in plans]) / network.flood_flow[0].min())


def with_seed(study: Study, seed: int) -> Study:
    """It shares the fitted models, which owe nothing to the seed."""
    basin = study.basin.model_copy(update={"planning": study.basin.planning.model_copy(update={"seed": seed})})
    return replace(study, archive=replace(study.archive, basin=basin))


def main(names: list[str]) -> None:
    quoted, happened, rows = defaultdict(list), defaultdict(list), []
    for name in names or FLEET:
        trial = Trial.run(fleet_case(name), YEARS)
        replayed, study = trial.backtest.outcomes["tree"][0], Study(Archive.load(trial.workspace), YEARS.last)
        seeds, volumes, spreads = [with_seed(study, seed) for seed in range(5)], [], []
        for place, morning in mornings(study, replayed):
            plan, ahead = TreePlanner().plan(morning.whole_problem), slice(place, place + len(morning.horizon))
            for event, rules in EVENTS.items():
                passed = [one.beyond > one.precision(plan.allowance) for one in plan.margins if one.rule in rules]
                quoted[event].append(plan.expected(np.dstack(passed).any(axis=2)))
                happened[event].append(np.hstack([replayed.passed[rule][ahead] for rule in rules]).any(axis=1))
            volumes.append([plan.expected(plan.problem.inflow).sum(), replayed.run.inflow[0, ahead].sum()])
            spreads += [spread_over_seeds(morning, seeds)] if place % (5 * EVERY) == 0 else []
        simulated, real = np.sum(volumes, axis=0)
        rows.append([f"`{name}`", str(len(volumes)), f"{simulated / real:.2f}", f"{max(spreads):.1%}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    print(Table(["Case", "Plans", "Simulated over real volume", "Largest spread over five seeds"], rows).markdown())
    columns = [list(_cells(np.ravel(quoted[event]), np.ravel(happened[event]))) for event in EVENTS]
    print("\nMean chance quoted, share of days on which it happened (days)\n")
    table = Table(["Chance quoted", *EVENTS], [list(row) for row in zip(LABELS, *columns, strict=True)]).markdown()
    print(table) if names else publish("chances", table)


def _cells(quoted: np.ndarray, happened: np.ndarray) -> Iterator[str]:
    for low, high in pairwise(BINS):
        inside = (low <= quoted) & (quoted < high)
        yield f"{quoted[inside].mean():.1%}, {happened[inside].mean():.1%} ({inside.sum():,})" if inside.any() else ""


if __name__ == "__main__":
    main(sys.argv[1:])
