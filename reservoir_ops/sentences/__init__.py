"""Results as sentences and tables, in the basin's units."""
