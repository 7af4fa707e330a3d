"""From a river, its state and a scenario tree to releases."""
