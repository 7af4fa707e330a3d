# Shasta and Trinity with their five plants, laid out as in Pan et al. A study for `reservoir-ops policy`.
# data/shasta_trinity/SOURCES.md in the reference folder credits the flows, the plants' facts and the demands.
name: shasta_trinity_monthly
description: >-
  The inflows are California's planning hydrology for 1922-2003, a model input that follows the gauges closely.
  Whiskeytown passes on what it gets, and its own small inflow is left out.
timezone: America/Los_Angeles
units: {volume: taf, flow: cfs, level: ft}

series:
  shasta_inflow:
    file: &flows "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/monthly_planning_inflow_wy1922_2003.csv"
    date_column: month_end
    column: shasta_inflow_taf
    unit: taf
    monthly: total
  trinity_inflow: {file: *flows, date_column: month_end, column: trinity_inflow_taf, unit: taf, monthly: total}

reservoirs:
  shasta:
    inflow: shasta_inflow
    initial_storage: 3000
    min_storage: 550
    max_storage: 4552
    flood_limit:
      linear: {"10-01": 4552, "11-30": 3252, "03-20": 3252, "06-15": 4552}
    levels: {350: 800, 572: 838, 1168: 900, 1686: 938, 2515: 985, 3713: 1037, 4552: 1067}
  trinity:
    inflow: trinity_inflow
    initial_storage: 1700
    min_storage: 240
    max_storage: 2447
    flood_limit: [1900, 2000, 2100, 2300, 2420, 2447, 2270, 2150, 1975, 1850, 1850, 1850]
    levels: {0: 1945, 300: 2142, 580: 2199, 860: 2239, 1280: 2284, 2000: 2345, 2500: 2373}

junctions:
  lewiston: {}
  trinity_river: {min_flow: [300, 300, 300, 540, 2924, 783, 450, 450, 450, 373, 300, 300]}
  whiskeytown: {}
  keswick: {}
  sacramento:  # the valley's gross demand, or Keswick's minimum of 3,250 cfs where that is more
    min_flow: [3250, 3250, 3250, 7039, 9200, 11530, 11657, 10152, 4644, 3250, 3250, 3250]

links:
  shasta_plant:
    {from: shasta, to: keswick, max_flow: 17600, plant: {capacity: 663, tailwater: 590, efficiency: 0.92}}
  shasta_outlets: {from: shasta, to: keswick, spill: true}
  trinity_plant:
    from: trinity
    to: lewiston
    max_flow: 3900
    plant: {capacity: 140, tailwater: 1901.5, efficiency: 1, efficiency_by_head: {312: 0.72, 400: 0.82, 470: 0.87}}
  trinity_outlets: {from: trinity, to: lewiston, spill: true}
  lewiston_river: {from: lewiston, to: trinity_river}
  carr_plant:
    from: lewiston
    to: whiskeytown
    max_flow: 3300
    plant: {capacity: 154.4, forebay: 1902, tailwater: 1210, efficiency: 0.78}
  spring_creek_plant:
    from: whiskeytown
    to: keswick
    max_flow: 4200
    plant: {capacity: 180, forebay: 1205, tailwater: 585, efficiency: 0.79}
  keswick_plant:
    from: keswick
    to: sacramento
    max_flow: 16000
    plant: {capacity: 117, forebay: 585, tailwater: 507, efficiency: 0.81}
  keswick_gates: {from: keswick, to: sacramento, spill: true}

seasonal:
  steer: none
