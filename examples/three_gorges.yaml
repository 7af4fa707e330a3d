# Three Gorges, Yangtze: the single reservoir of Pan et al. A study for `reservoir-ops policy`.
# data/yangtze/SOURCES.md in the reference folder credits the curves, the operating levels and the flows.
name: three_gorges
description: >-
  The plant's curves are real. The inflow is a STAND-IN: 20 years of monthly means for two upstream reaches, of unstated
  origin, and not the Yichang record.
timezone: Asia/Shanghai
units: {volume: km3, flow: m3/s, level: m}

series:
  upper_river:
    file: &flows "${RESERVOIR_OPS_REFERENCE}/data/yangtze/upper_yangtze_monthly.csv"
    column: wudongde_m3s
    unit: m3/s
    monthly: mean
  lower_river: {file: *flows, column: xiangjiaba_to_three_gorges_m3s, unit: m3/s, monthly: mean}

reservoirs:
  three_gorges:
    inflow: {upper_river: 1, lower_river: 1}
    initial_storage: 39.3
    min_storage: 17.15  # 145 m
    max_storage: 39.3  # 175 m
    flood_limit:  # down by 10 June, at most 146.5 m through the floods, and refilled from 10 September
      linear: {"04-30": 39.3, "06-10": 17.9, "09-10": 17.9, "10-31": 39.3}
    levels: {14.7: 140, 17.15: 145, 19.69: 150, 22.8: 155, 26.2: 160, 30.02: 165, 34.4: 170, 39.3: 175, 44.57: 180}

junctions:
  yichang: {min_flow: 5500}

links:
  turbines:
    from: three_gorges
    to: yichang
    max_flow: 30000  # about what the table of output against head implies below the rated head
    plant:
      capacity: 22500
      efficiency: 0.897  # 8.8 kW per m3/s and metre
      tailwater:
        {100: 64.5, 5000: 64.59, 10000: 64.94, 15000: 65.48, 20000: 66.24, 30000: 67.87, 50000: 71.87, 100000: 81.98}
  spillway: {from: three_gorges, to: yichang, spill: true}

seasonal:
  year_starts: "01-01"
  steer: none
