"""Drafting a basin file from an operator's record: `init --from`."""
