"""What really happens to the water when a plan is followed. Shares no equations with the planners."""
