# Rule curves for Folsom Lake, California, from 112 years of inflow.
# Record, demand and release limits: Herman and Giuliani's ptreeopt, from agency records. Capacity, winter limit and
# channel limit: the Corps of Engineers' 2019 manual. data/folsom/SOURCES.md in the reference folder credits each.
name: folsom_curves
description: The inflow record is real. The needs are a study's choice, and the outlets predate the auxiliary spillway.
timezone: America/Los_Angeles
units: {volume: taf, flow: cfs}

series:
  inflow:
    {file: "${RESERVOIR_OPS_REFERENCE}/data/folsom/folsom_daily_wy1905_2016.csv.gz", column: inflow_taf, unit: taf/day}

reservoirs:
  folsom:
    inflow: inflow
    initial_storage: 500
    min_storage: 90
    max_storage: 967
    flood_limit:
      linear: {"10-01": 967, "11-19": 567, "02-28": 567, "06-01": 967}

junctions:
  american_river: {min_flow: 250, flood_flow: 115000}  # the minimum of a critically dry year

demands:
  # Two fifths of the research model's monthly demand, which cannot be met in full through 1976-77.
  supply: {flow: [570, 510, 500, 500, 750, 1080, 1320, 980, 800, 800, 680, 660]}

links:
  intake: {from: folsom, to: supply}
  outlets:
    from: folsom
    to: american_river
    max_flow_by_storage: {90: 0, 100: 35000, 400: 40000, 600: 115000, 975: 130000}

rule_curves:
  method: merge
  guarantee_days: 365
  flood: {season_days: 30}
