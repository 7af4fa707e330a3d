"""From a river, its state and a scenario tree to releases. Read it in the order of docs/formulation.md:

data: problem, parts, thresholds; variables and constraints: water, structures, limits, changes, model; costs: goals,
energy, steadiness, level, balance; solving: priorities, linearisation, search, tree_solver; the day: daily, projection.
"""
