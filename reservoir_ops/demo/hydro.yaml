# yaml-language-server: $schema=basin.schema.json
name: my_basin
description: A small plant on synthetic records and prices. Replace them with your own, then this line.
timezone: Europe/Madrid
units: {volume: hm3, flow: m3/s}

series:
  inflow: {file: records.csv, column: inflow_m3s, unit: m3/s}
  storage: {file: records.csv, column: storage_hm3, unit: hm3}
  release: {file: records.csv, column: release_m3s, unit: m3/s}
  price: {file: prices.csv, column: Day-ahead Price, unit: EUR/MWh}  # as ENTSO-E publishes them

# Leave this out if the series above holds prices that are known ahead.
forecasts:
  price_forecast: {of: price, file: price_forecasts.csv, column: price, unit: EUR/MWh, stamps: period_start}

reservoirs:
  pond:
    inflow: inflow
    observed_storage: storage
    observed_release: release
    min_storage: 0.2
    max_storage: 2

junctions:
  river: {min_flow: 0.5}

links:
  turbines:
    from: pond
    to: river
    max_flow: 16
    plant:
      power: {3: 1.8, 7: 5.4, 8: 5.9, 10: 6.9, 14: 10.8, 16: 11.8}  # MW by flow. A second machine joins above 8 m3/s.
      min_flow: 3
      start_cost: 60
  weir: {from: pond, to: river, spill: true}

planning:
  steps: [{every: 1 h, for: 2 days}, {every: 4 h, for: 1 day}]
  horizon_days: 4
  members: 10
  energy_price: price
  goals: [overflow, min_flow, energy]
