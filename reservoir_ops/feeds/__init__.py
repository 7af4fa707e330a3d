"""Readers for feed files. Each returns a tidy table in the package's units, or says what is wrong and where."""
