"""Readers for feed files and services. Each gives a tidy table, or says what is wrong and where."""
