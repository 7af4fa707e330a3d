"""Unit commitment: which plants run in each step, and on which part of their curves, by mixed-integer programming."""
