# John Martin Dam, for benchmarks/flood_by_the_hour.py. The lake's levels and its inflow are the Corps of Engineers'.
# The gates' rating, the ramp and the banks are assumed, and the forecasts are synthetic.
name: john_martin
timezone: UTC
units: {volume: af, flow: cfs, level: ft}

series:
  inflow: {file: inflow/*.csv, column: flow_cfs, unit: cfs, valid_range: [0, 3000000]}
  release: {file: release.csv, unit: cfs}

forecasts:
  synthetic: {of: inflow, file: synthetic.csv, column: flow_cfs, unit: cfs, stamps: instant}

reservoirs:
  john_martin:
    inflow: inflow
    levels: {file: levels.csv, storage: stor_acft, level: stage_ft}
    observed_release: release
    initial_storage: 3851.8 ft
    flood_limit: 3851.8 ft
    max_storage: 3871.8 ft
    max_ramp: 500 cfs per h

junctions:
  river: {min_flow: 500, flood_flow: 3000}

links:
  outlet:
    from: john_martin
    to: river
    gates:
      3840: {0 ft: 0, 10 ft: 25000}
      3872: {0 ft: 0, 10 ft: 30000}

planning:
  steps: [{every: 1 h, for: 1 day}, {every: 6 h, for: 2 days}]
  horizon_days: 7

schedule:
  every: 1 h
