"""A stored plan's outlook for twelve months."""

from reservoir_ops.drought.outlook import Outlook, outlook
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.rule_curves.year import History
from reservoir_ops.summaries.plan import nightly_storage


def outlook_of(stored: StoredPlan, *, hedged: bool = True) -> Outlook | None:
    """None unless the plan had a drought policy."""
    if not (policy := stored.morning.drought):
        return None
    record, arrays = stored.inputs.record, stored.version.content.arrays
    history = History.before(stored.day, stored.basin, record)
    return outlook(policy, history, record, nightly_storage(arrays), arrays["probability"], hedged=hedged)
