"""A made-up river, for the demo and for a new basin's sample data. Nothing here is an observation."""
