def test_a_plan_keeps_below_a_computed_flood_curve_only_if_asked(folder, cli):
    # A design flood of 62 in a day, against banks of 12, needs 50 of room.
    design = {"big": {"from": "01-01", "to": "12-31", "inflow": {"q": [62]}}}
    ends = []
    for in_plan in (False, True):
        folder.write_basin(rule_curves={"flood": {"recorded": False, "design": design, "in_plan": in_plan}})
        ends.append(cli(*folder.run).json["releases"][-1]["storage_hm3"])
    # A lake that is steered to a limit misses it by the last day's surprise.
    assert ends[1] < 51 < 55 < ends[0]
