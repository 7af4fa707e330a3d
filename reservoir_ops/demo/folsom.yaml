# yaml-language-server: $schema=basin.schema.json
name: folsom_live
description: An example on public feeds. Its rules are simplified and its weights invented; it is not the operator's plan.
timezone: America/Los_Angeles
units: {volume: taf, flow: cfs, level: ft}

# From the California Data Exchange Center. Yesterday's values may come only during the morning.
series:
  inflow: {cdec: {station: FOL, sensor: 76}, unit: cfs}
  storage: {cdec: {station: FOL, sensor: 15}, unit: af}
  outflow: {cdec: {station: FOL, sensor: 23}, unit: cfs}

# From NOAA's California Nevada River Forecast Center, which serves only its latest issue at this address.
forecasts:
  hefs: {of: inflow, cnrfc: {point: FOLC1}, unit: kcfs}

reservoirs:
  folsom:
    inflow: inflow
    observed_storage: storage
    observed_release: outflow
    min_storage: 90
    max_storage: 967
    flood_limit:
      linear: {"10-01": 967, "11-19": 567, "02-28": 567, "06-01": 967}
    levels: {48.4: 305, 93.4: 332, 188.3: 365, 379.6: 401, 668.5: 437, 967: 466}
    max_ramp: 35551

junctions:
  american_river: {min_flow: 1750, flood_flow: 115000}

links:
  powerhouse:
    from: folsom
    to: american_river
    max_flow: 8600
    plant: {capacity: 198.7 MW, tailwater: 134, efficiency: 0.85}
  gates: {from: folsom, to: american_river, spill: true, max_flow: 160000}

planning:
  horizon_days: 14
  goals: [flood_flow, min_flow, flood_limit, end_storage, energy]

schedule: {at: "10:00"}
