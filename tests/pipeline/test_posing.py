def test_a_plan_keeps_below_a_computed_flood_curve_only_if_asked(folder, cli):
    # A design flood of 62 in a day, against banks of 12, needs 50 of room.
    design = {"big": {"from": "01-01", "to": "12-31", "inflow": {"q": [62]}}}
    storages = []
    for in_plan in (False, True):
        folder.write_basin(rule_curves={"flood": {"recorded": False, "design": design, "in_plan": in_plan}})
        storages.append([day["storage_hm3"] for day in cli(*folder.run).json["releases"]])
    unasked, (tonight, *_, last) = storages
    assert tonight < 55 < unasked[-1]
    # The three members surprise by -1, 0 and 1 each day, and three quarters of an excess over the curve linger.
    excess = [tonight - 50 + surprise for surprise in (-1, 0, 1)]
    for _ in range(4):
        excess = [surprise + 0.75 * max(one, 0) for surprise, one in zip((-1, 0, 1), excess, strict=True)]
    assert abs(last - 50 - sum(excess) / 3) < 0.01
