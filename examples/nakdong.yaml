# The four large dams of the Nakdong, Korea, with the seven objectives of Lee, Kim and Ko in their order, after flood goals.
#
# Real: Andong's and Hapcheon's inflow (K-water), and the dams' total storages, water levels and planned supplies.
#   data/nakdong/SOURCES.md in the reference folder credits each, and marks those that are unverified.
# Scaled by catchment area: Imha from Andong, Namgang from Hapcheon, and all the inflow below the dams.
# Assumed: starting storages and targets; the storage between known levels; tailwaters, efficiencies and gate capacities;
#   every reach's area, travel time, minimum and flood flow; and where demands are drawn and returned.
name: nakdong
description: >-
  Andong's and Hapcheon's inflows are real. All other inflows are stand-ins scaled from them, and the starting storages
  and the river below the dams are assumed.
timezone: Asia/Seoul
units: {volume: hm3, flow: m3/s, level: m}

series:
  andong: {file: "${RESERVOIR_OPS_REFERENCE}/data/nakdong/andong_daily.csv", column: inflow_m3s, unit: m3/s}
  hapcheon: {file: "${RESERVOIR_OPS_REFERENCE}/data/nakdong/hapcheon_daily.csv.gz", column: inflow_m3s, unit: m3/s}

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
    inflow: {andong: 0.859}  # 1,361 km2 against 1,584
    initial_storage: 330
    min_storage: 124
    max_storage: 595
    flood_limit: {steps: {"06-21": 515, "09-21": 548}}
    storage_target: [320, 295, 280, 270, 260, 260, 350, 410, 430, 410, 380, 350]
    levels: {124: 137, 295: 151.4, 515: 161.7, 548: 163, 595: 164.7}
  hapcheon:
    inflow: hapcheon
    initial_storage: 480
    min_storage: 150
    max_storage: 790
    flood_limit: 717
    storage_target: [440, 410, 390, 375, 360, 360, 470, 550, 590, 560, 520, 480]
    levels: {150: 140, 258: 150, 399: 160, 497: 166, 579: 170, 717: 176, 790: 179}  # from the record
  namgang:
    inflow: {hapcheon: 2.47}  # 2,285 km2 against 925
    initial_storage: 130
    min_storage: 20
    max_storage: 309
    flood_limit: 182
    storage_target: [120, 110, 110, 110, 100, 90, 130, 160, 170, 160, 145, 130]
    levels: {20: 32, 182: 41, 309: 46}

junctions:
  andong_city: {inflow: {andong: 0.4}, min_flow: 10, flood_flow: 2500}
  yecheon: {inflow: {andong: 1.3}}
  sangju: {inflow: {andong: 1.2}, min_flow: 15, flood_flow: 6000}
  gumi: {inflow: {andong: 1.3}}
  waegwan: {inflow: {andong: 0.7}, min_flow: 30, flood_flow: 9000}
  goryeong: {inflow: {andong: 1.6}, min_flow: 35}
  hwang_river: {inflow: {hapcheon: 0.4}, min_flow: 3, flood_flow: 1200}
  jeokpo: {inflow: {hapcheon: 1.3}}
  jinju: {inflow: {hapcheon: 1.2}, min_flow: 5, flood_flow: 2500}
  jindong: {inflow: {hapcheon: 0.5}, min_flow: 60, flood_flow: 14000}
  samrangjin: {inflow: {hapcheon: 2.3}}
  estuary: {inflow: {hapcheon: 1.0}, min_flow: 50}
  sacheon_bay: {}

demands:
  gumi_city: {flow: 8}
  daegu: {flow: 15}
  jinju_city: {flow: 7}
  busan: {flow: 25}
  upper_paddies: {flow: [0, 0, 0, 8, 25, 30, 18, 20, 12, 0, 0, 0], priority: 2}
  lower_paddies: {flow: [0, 0, 0, 8, 25, 30, 18, 20, 12, 0, 0, 0], priority: 2}

links:
  andong_plant:
    from: andong
    to: andong_city
    max_flow: 170
    plant: {capacity: 90, tailwater: {0: 96, 1000: 99}, efficiency: 0.87}
  andong_gates: {from: andong, to: andong_city, spill: true, crest: 151, max_flow: 4500}
  imha_plant: {from: imha, to: andong_city, max_flow: 122, plant: {capacity: 50, tailwater: 108, efficiency: 0.87}}
  imha_gates: {from: imha, to: andong_city, spill: true, crest: 151.4, max_flow: 4500}
  hapcheon_plant:
    {from: hapcheon, to: hwang_river, max_flow: 119, plant: {capacity: 100, tailwater: 70, efficiency: 0.87}}
  hapcheon_gates: {from: hapcheon, to: hwang_river, spill: true, crest: 166, max_flow: 5000}
  namgang_plant: {from: namgang, to: jinju, max_flow: 100, plant: {capacity: 14, tailwater: 24, efficiency: 0.85}}
  namgang_floodway: {from: namgang, to: sacheon_bay, spill: true, max_flow: 6000}  # its crest is below low water
  namgang_gates: {from: namgang, to: jinju, spill: true, max_flow: 800}

  reach_1: {from: andong_city, to: yecheon}
  reach_2: {from: yecheon, to: sangju, travel_time: 0.5}
  reach_3: {from: sangju, to: gumi}
  reach_4: {from: gumi, to: waegwan, travel_time: 0.5}
  reach_5: {from: waegwan, to: goryeong}
  reach_6: {from: goryeong, to: jeokpo, travel_time: 0.5}
  hwang_mouth: {from: hwang_river, to: jeokpo, travel_time: 0.5}
  reach_7: {from: jeokpo, to: jindong}
  nam_mouth: {from: jinju, to: jindong, travel_time: 1}
  reach_8: {from: jindong, to: samrangjin, travel_time: 0.5}
  reach_9: {from: samrangjin, to: estuary}

  upper_canal: {from: yecheon, to: upper_paddies}
  upper_drains: {from: upper_paddies, to: sangju, share: 0.35, travel_time: 1}
  gumi_intake: {from: gumi, to: gumi_city}
  daegu_intake: {from: waegwan, to: daegu}
  daegu_outfall: {from: daegu, to: goryeong, share: 0.65}
  jinju_intake: {from: namgang, to: jinju_city}
  lower_canal: {from: jeokpo, to: lower_paddies}
  busan_intake: {from: samrangjin, to: busan}

planning:
  horizon_days: 30
  targets_at: end_of_month
  goals: [overflow, flood_flow, min_flow, demand, flood_limit, storage_target, outflow, storage, energy]
