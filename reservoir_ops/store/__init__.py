"""One DuckDB file per basin. All SQL is here, and nothing is ever updated or deleted."""
