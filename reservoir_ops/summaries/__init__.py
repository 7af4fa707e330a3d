"""Results as they are stored and as `--json` prints them."""
