"""Synthetic ensemble forecasts, made from the flows that came and errors of a known kind.

Each maker has `members(day)`: the [member, lead, site] flows foretold at the start of that day, from that day on. They
follow from the records, the seed and the day alone, so any days may be asked for, in any order and by any process.
"""
