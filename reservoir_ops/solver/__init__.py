"""The only place that calls a solver: limits, statuses, and checking what comes back."""
