"""The steps of the daily job. Each loads from the store, calls the mathematics and saves; none knows of Dagster."""
