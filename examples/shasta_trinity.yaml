# Shasta, Trinity and Whiskeytown, Central Valley Project, California.
# Records: California's CDEC and the Bureau of Reclamation. Plant facts, curves, minimum flows and demands: Reclamation
# and the CalLite and CALFEWS planning models. data/shasta_trinity/SOURCES.md in the reference folder credits each.
name: shasta_trinity
description: >-
  Shasta's and Trinity's records are real. Whiskeytown's local inflow is a stand-in, scaled from Shasta's. The goals are
  a study's choice, and leave out the Delta and temperature rules that the operators work under.
timezone: America/Los_Angeles
units: {volume: taf, flow: cfs, level: ft, area: acre}

series:
  shasta_inflow:
    {file: "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/shasta_daily_usbr_metric.csv", column: inflow_m3s, unit: m3/s}
  shasta_storage:
    {file: &shasta "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/shasta_daily_cdec_metric.csv", column: storage_mcm, unit: hm3}
  shasta_release: {file: *shasta, column: outflow_m3s, unit: m3/s}
  trinity_inflow:
    file: &trinity "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/trinity_daily_cdec_metric.csv"
    column: inflow_m3s
    unit: m3/s
  trinity_storage: {file: *trinity, column: storage_mcm, unit: hm3}
  trinity_release: {file: *trinity, column: outflow_m3s, unit: m3/s}
  whiskeytown_storage:
    file: &whiskeytown "${RESERVOIR_OPS_REFERENCE}/data/shasta_trinity/whiskeytown_daily_cdec_metric.csv"
    column: storage_mcm
    unit: hm3
  whiskeytown_release: {file: *whiskeytown, column: outflow_m3s, unit: m3/s}

reservoirs:
  shasta:
    inflow: shasta_inflow
    observed_storage: shasta_storage
    observed_release: shasta_release
    min_storage: 550
    max_storage: 4552
    flood_limit:  # the curve for the wettest years
      linear: {"10-01": 4552, "11-30": 3252, "03-20": 3252, "06-15": 4552}
    levels: {350: 800, 572: 838, 1168: 900, 1686: 938, 2515: 985, 3713: 1037, 4552: 1067}
    areas: {350: 5200, 572: 7200, 1168: 12000, 1686: 15200, 2515: 20000, 3713: 26400, 4552: 30000}
    # Shasta's monthly means for 2000-2020, assumed for the other two as well.
    evaporation: &evaporation [1.1, 1.5, 1.8, 3.0, 4.4, 5.9, 6.8, 5.7, 4.5, 2.8, 1.4, 1.0]
    max_ramp: 27505
    water_value: {0: 900, 1900: 520}  # MWh per taf; assumed
  trinity:
    inflow: trinity_inflow
    observed_storage: trinity_storage
    observed_release: trinity_release
    min_storage: 240
    max_storage: 2447
    flood_limit: [1900, 2000, 2100, 2300, 2420, 2447, 2270, 2150, 1975, 1850, 1850, 1850]
    levels: {0: 1945, 300: 2142, 580: 2199, 860: 2239, 1280: 2284, 2000: 2345, 2500: 2373}
    areas: {0: 0, 300: 3900, 580: 6100, 860: 8000, 1280: 10700, 2000: 14300, 2500: 16300}
    evaporation: *evaporation
    water_value: {0: 2800, 1000: 1600}  # assumed; its water passes four plants
  whiskeytown:
    # Its recorded inflow includes what the tunnel brings from Trinity, which would be counted twice. Its own
    # catchment gives 5.4 % of Shasta's inflow in the state's planning hydrology.
    inflow: {shasta_inflow: 0.054}
    observed_storage: whiskeytown_storage
    observed_release: whiskeytown_release
    min_storage: 180
    max_storage: 240
    flood_limit: [206, 206, 217, 240, 240, 240, 240, 240, 235, 217, 206, 206]
    levels: {168: 1185, 194: 1194, 233: 1207, 250: 1212}
    areas: {168: 2600, 194: 2800, 233: 3200, 250: 3300}
    evaporation: *evaporation
    water_value: {0: 1400, 200: 650}  # assumed

# Lewiston and Keswick hold a few days' flow at most, and are taken to hold none.
junctions:
  lewiston: {}
  trinity_river:  # minimum flows for a dry year
    min_flow: [300, 300, 300, 540, 2924, 783, 450, 450, 450, 373, 300, 300]
    flood_flow: 6000
  clear_creek: {min_flow: [50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 100, 100]}
  keswick: {}
  below_keswick: {min_flow: 3250, flood_flow: 79000}
  valley: {}
  to_the_delta: {min_flow: 3250}  # assumed

# The project's contracts north of the Delta. Tributaries that also serve them are left out.
demands:
  settlement: {flow: [80, 100, 270, 4320, 5550, 7020, 7020, 6190, 2800, 700, 290, 160]}
  agriculture: {flow: [0, 0, 40, 770, 1010, 1250, 1270, 1100, 510, 90, 10, 0], priority: 2}

# Efficiencies are fitted to Reclamation's energy factors.
links:
  shasta_plant:
    {from: shasta, to: keswick, max_flow: 17600, plant: {capacity: 663, tailwater: 590, efficiency: 0.92}}
  shasta_outlets:  # the whole dam's rating less the turbines
    from: shasta
    to: keswick
    spill: true
    max_flow_by_storage: {700: 0, 1168: 20400, 3713: 62400, 4552: 253400}
  trinity_plant:
    from: trinity
    to: lewiston
    max_flow: 3900
    plant: {capacity: 140, tailwater: 1901.5, efficiency: 1, efficiency_by_head: {312: 0.72, 400: 0.82, 470: 0.87}}
  trinity_outlets:
    from: trinity
    to: lewiston
    spill: true
    max_flow_by_storage: {300: 2650, 860: 4010, 2300: 5510, 2500: 28140}
  lewiston_river: {from: lewiston, to: trinity_river}
  clear_creek_tunnel:
    from: lewiston
    to: whiskeytown
    max_flow: 3300
    plant: {capacity: 154.4, forebay: 1902, tailwater: 1210, efficiency: 0.78}
  spring_creek_tunnel:
    {from: whiskeytown, to: keswick, max_flow: 4200, plant: {capacity: 180, tailwater: 585, efficiency: 0.79}}
  whiskeytown_outlet: {from: whiskeytown, to: clear_creek, max_flow: 11600}
  keswick_plant:
    from: keswick
    to: below_keswick
    max_flow: 16000
    plant: {capacity: 117, forebay: 585, tailwater: 507, efficiency: 0.81}
  keswick_gates: {from: keswick, to: below_keswick, spill: true}
  upper_sacramento: {from: below_keswick, to: valley, travel_time: [0.4, 0.6]}  # assumed
  clear_creek_mouth: {from: clear_creek, to: valley}
  settlement_canals: {from: valley, to: settlement}
  agriculture_canals: {from: valley, to: agriculture}
  settlement_return: {from: settlement, to: to_the_delta, share: 0.117, travel_time: 1}
  agriculture_return: {from: agriculture, to: to_the_delta, share: 0.117, travel_time: 1}
  lower_sacramento: {from: valley, to: to_the_delta}

planning:
  horizon_days: 21
  members: 30
  goals:
    - flood_flow
    - min_flow
    - demand
    - {energy: 1, end_storage: 1, flood_limit: 1500}
