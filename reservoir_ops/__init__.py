"""Daily release plans and rule curves for reservoirs.

The public interface is the command line, its JSON and the basin file. Every module in this package is internal.
"""
