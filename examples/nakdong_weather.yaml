# The upper Nakdong planned from the weather alone, in the three stages of Lee, Kim and Ko.
#
# No weather forecasts for the river are on hand. `python -m benchmarks.inflow_weather FOLDER` makes synthetic ones from
# the observed weather and puts them beside a copy of this file. Without them, every day comes from past years' weather.
# nakdong.yaml says which of the dams' figures are real.
name: nakdong-weather
description: >-
  Andong's inflow and weather are real. The weather forecasts are synthetic, made from the observed weather. The other
  inflows are stand-ins scaled from Andong's, and the starting storages and the river below the dams are assumed.
timezone: Asia/Seoul
units: {volume: hm3, flow: m3/s, level: m, area: km2}

series:
  andong: {file: "${RESERVOIR_OPS_REFERENCE}/data/nakdong/andong_daily.csv", column: inflow_m3s, unit: m3/s}
  rain: {file: "${RESERVOIR_OPS_REFERENCE}/data/nakdong/andong_daily.csv", column: precip_mm, unit: mm}
  air: {file: "${RESERVOIR_OPS_REFERENCE}/data/nakdong/andong_daily.csv", column: temp_c, unit: degC}

forecasts:
  regional: {of: rain, file: synthetic/regional*.csv, column: rain_mm, unit: mm, max_age_days: 1}
  global: {of: rain, file: synthetic/global*.csv, column: rain_mm, unit: mm}

inflow:
  catchments:
    andong: {area: 1584, precipitation: rain, temperature: air, latitude: 36.8}
  stages:
    short_range: [regional]
    medium_range: [global]
    members: [3, 5, 20]
    synthetic: true

reservoirs:
  andong:
    inflow: andong
    initial_storage: 780
    min_storage: 248
    max_storage: 1248
    flood_limit: 1170
    storage_target: [700, 650, 620, 600, 580, 580, 750, 870, 920, 880, 820, 760]
    levels: {248: 130, 500: 142, 770: 151, 1170: 160, 1248: 161.7}
  imha:
    inflow: {andong: 0.859}
    initial_storage: 330
    min_storage: 124
    max_storage: 595
    flood_limit: {steps: {"06-21": 515, "09-21": 548}}
    storage_target: [320, 295, 280, 270, 260, 260, 350, 410, 430, 410, 380, 350]
    levels: {124: 137, 295: 151.4, 515: 161.7, 548: 163, 595: 164.7}

junctions:
  andong_city: {inflow: {andong: 0.4}, min_flow: 10, flood_flow: 2500}
  sangju: {inflow: {andong: 2.5}, min_flow: 15, flood_flow: 6000}

demands:
  paddies: {flow: [0, 0, 0, 8, 25, 30, 18, 20, 12, 0, 0, 0]}

links:
  andong_plant: {from: andong, to: andong_city, max_flow: 170, plant: {capacity: 90, tailwater: 96, efficiency: 0.87}}
  andong_gates: {from: andong, to: andong_city, spill: true, crest: 151, max_flow: 4500}
  imha_plant: {from: imha, to: andong_city, max_flow: 122, plant: {capacity: 50, tailwater: 108, efficiency: 0.87}}
  imha_gates: {from: imha, to: andong_city, spill: true, crest: 151.4, max_flow: 4500}
  canal: {from: andong_city, to: paddies}
  reach: {from: andong_city, to: sangju, travel_time: 0.5}

planning:
  horizon_days: 30
  targets_at: end_of_month
  goals: [overflow, flood_flow, min_flow, demand, flood_limit, storage_target, outflow, storage, energy]
