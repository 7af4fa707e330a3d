# Shasta alone, in 36 periods a year: the size of the single reservoir of Pan et al., on a real record.
# data/shasta_trinity/SOURCES.md in the reference folder credits the record and the plant's facts.
name: shasta_ten_day
description: Reclamation's inflow record is real. The dam is run for power and one minimum flow, a study's choice.
timezone: America/Los_Angeles
units: {volume: taf, flow: cfs, level: ft}

series:
  shasta_inflow:
    {file: "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/shasta_daily_usbr_metric.csv", column: inflow_m3s, unit: m3/s}

reservoirs:
  shasta:
    inflow: shasta_inflow
    initial_storage: 3000
    min_storage: 550
    max_storage: 4552
    flood_limit:
      linear: {"10-01": 4552, "11-30": 3252, "03-20": 3252, "06-15": 4552}
    levels: {350: 800, 572: 838, 1168: 900, 1686: 938, 2515: 985, 3713: 1037, 4552: 1067}

junctions:
  keswick: {min_flow: 3250}

links:
  plant: {from: shasta, to: keswick, max_flow: 17600, plant: {capacity: 663, tailwater: 590, efficiency: 0.92}}
  outlets: {from: shasta, to: keswick, spill: true}

seasonal:
  period: ten_days
  steer: none
