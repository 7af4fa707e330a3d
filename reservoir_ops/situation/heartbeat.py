"""Telling an outside monitor that today's plan has been made. It is the monitor that notices when no word comes."""

import os
import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import urlopen

from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store.results import Version

HEARTBEAT = "heartbeat"
"""Where the plan's metadata in Dagster tells of one that did not arrive."""
_TIMEOUT_S, _WAITS_S = 10, (0, 1, 2)


def send_heartbeat(workspace: Workspace, plan: Version) -> str | None:
    """Only for the planner's own plan for today. Returns what went wrong, without the address, which is a secret."""
    basin, summary = workspace.basin, plan.content.summary
    address = os.environ.get(variable := basin.alerts.heartbeat_from, "").strip().replace("{basin}", basin.slug)
    if not address or summary["fallback"] or summary["date"] != str(workspace.today()):
        return None
    if not address.lower().startswith(("http://", "https://")):
        return f"No heartbeat was sent: {variable} must start with http:// or https://."
    for wait_s in _WAITS_S:
        time.sleep(wait_s)
        try:
            with urlopen(address, timeout=_TIMEOUT_S):
                return None
        except HTTPError as error:
            cause = f"status {error.code}"
        except (OSError, HTTPException, ValueError) as error:
            cause = type(getattr(error, "reason", error)).__name__
    return f"The heartbeat did not reach the monitor in {variable} ({cause})."
