"""Scenario trees: which futures a plan considers, and when it may tell them apart."""
