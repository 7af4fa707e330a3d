# Highfell feeds Midvale; Eastwater joins them at the town, which takes drinking water and must not flood.
name: demo
description: A made-up river. Its records and forecasts are synthetic.
timezone: UTC
units: {volume: hm3, flow: m3/s, level: m}

series:
  highfell_inflow: {file: records.csv, column: highfell_inflow_m3s, unit: m3/s}
  highfell_storage: {file: records.csv, column: highfell_storage_hm3, unit: hm3}
  highfell_release: {file: records.csv, column: highfell_release_m3s, unit: m3/s}
  midvale_inflow: {file: records.csv, column: midvale_inflow_m3s, unit: m3/s}
  midvale_storage: {file: records.csv, column: midvale_storage_hm3, unit: hm3}
  midvale_release: {file: records.csv, column: midvale_release_m3s, unit: m3/s}
  eastwater_inflow: {file: records.csv, column: eastwater_inflow_m3s, unit: m3/s}
  eastwater_storage: {file: records.csv, column: eastwater_storage_hm3, unit: hm3}
  eastwater_release: {file: records.csv, column: eastwater_release_m3s, unit: m3/s}
  precipitation: {file: records.csv, column: precipitation_mm, unit: mm}
  temperature: {file: records.csv, column: temperature_c, unit: degC}

forecasts:
  highfell: {of: highfell_inflow, file: forecasts/*.csv, column: highfell_m3s, unit: m3/s}
  midvale: {of: midvale_inflow, file: forecasts/*.csv, column: midvale_m3s, unit: m3/s}
  eastwater: {of: eastwater_inflow, file: forecasts/*.csv, column: eastwater_m3s, unit: m3/s}

reservoirs:
  highfell:
    inflow: highfell_inflow
    observed_storage: highfell_storage
    observed_release: highfell_release
    min_storage: 25
    max_storage: 260
    flood_limit:
      linear: {"10-01": 260, "11-15": 210, "03-01": 210, "05-15": 260}
    levels: {0: 560, 25: 585, 100: 612, 260: 640}
  midvale:
    inflow: midvale_inflow
    observed_storage: midvale_storage
    observed_release: midvale_release
    min_storage: 15
    max_storage: 150
    flood_limit: [115, 115, 115, 130, 150, 150, 150, 150, 150, 135, 120, 115]
    levels: {0: 300, 15: 314, 70: 333, 150: 348}
    max_ramp: 40
  eastwater:
    inflow: eastwater_inflow
    observed_storage: eastwater_storage
    observed_release: eastwater_release
    min_storage: 10
    max_storage: 120
    flood_limit: 105

junctions:
  town: {flood_flow: 160}
  estuary: {min_flow: 3}

demands:
  drinking_water: {flow: 4}
  irrigation: {flow: [0, 0, 0, 1, 3, 5, 6, 5, 2, 0, 0, 0]}

links:
  highfell_plant:
    from: highfell
    to: midvale
    max_flow: 30
    plant: {capacity: 40 MW, tailwater: 490, efficiency: 0.88}
  highfell_gates: {from: highfell, to: midvale, spill: true, max_flow: 300}
  midvale_plant:
    from: midvale
    to: town
    max_flow: 45
    plant: {capacity: 20 MW, tailwater: 296, efficiency: 0.88}
  midvale_gates: {from: midvale, to: town, spill: true, max_flow: 400}
  eastwater_outlet: {from: eastwater, to: town, max_flow: 150}
  canal: {from: eastwater, to: irrigation}
  intake: {from: town, to: drinking_water}
  lower_river: {from: town, to: estuary}

planning:
  horizon_days: 21
  goals:
    - flood_flow
    - min_flow
    - demand
    - rule_curve
    - {energy: 1, end_storage: 100, flood_limit: 400}

schedule:
  sensor_interval_s: 5
