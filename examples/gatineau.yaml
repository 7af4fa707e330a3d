# The five reservoirs of the Gatineau, Quebec, as in Gauvin, Delage and Gendreau, planned by an affine rule.
#
# Real: the usable storage and level range of Cabonga and Baskatong, the drainage areas and the plants' capacities.
#   data/gatineau/SOURCES.md in the reference folder credits each. The heads of the three lower plants are unverified.
# Stand-in: all inflow. It is the neighbouring Rouge River (5,479 km2; Direction de l'expertise hydrique du Quebec),
#   scaled by area. Hydro-Quebec's own inflows are not public.
# Assumed: everything else. That is the starting storages, the three ponds' sizes, levels between the known ones, flood
#   limits, damages, water values, turbine and gate capacities, tailwaters, efficiencies, ramps, travel times, the limits
#   at Maniwaki, and Cabonga's outlet to the Ottawa. The weights are a study's choice, not the operator's.
name: gatineau
description: >-
  Inflow is a stand-in, scaled from the Rouge River. Storages, limits, curves and weights are largely assumed.
timezone: America/Toronto
units: {volume: hm3, flow: m3/s, level: m}

series:
  rouge: {file: "${RESERVOIR_OPS_REFERENCE}/data/gatineau/rouge_daily.csv", column: flow_m3s, unit: m3/s}

reservoirs:
  cabonga:
    inflow: {rouge: 0.485}  # 2,659 km2
    initial_storage: 1250
    max_storage: 1565
    flood_limit: 1450
    levels: {0: 356.16, 1565: 360.88}
    water_value: {0: 230, 1100: 190}  # MWh that a hm3 will give on its way down
  baskatong:
    inflow: {rouge: 2.382}  # 13,051 km2 below Cabonga
    initial_storage: 2300
    max_storage: 3049
    flood_limit: 2800
    levels: {0: 207.6, 700: 213.3, 1700: 218.3, 3049: 223.14}
    water_value: {0: 230, 2200: 190}
    max_ramp: 300
  paugan:
    inflow: {rouge: 0.504}  # 2,760 km2 below Maniwaki
    initial_storage: 45
    max_storage: 60
    levels: {0: 139, 60: 141}
    water_value: {0: 200, 30: 170}
  chelsea:
    inflow: {rouge: 0.2}  # 1,170 km2, with the next
    initial_storage: 8
    max_storage: 10
    levels: {0: 96.5, 10: 97.5}
    water_value: {0: 110, 5: 90}
  rapides_farmer:
    inflow: {rouge: 0.014}
    initial_storage: 1
    max_storage: 1.5
    levels: {0: 67.5, 1.5: 68.3}
    water_value: {0: 45, 1: 40}

junctions:
  maniwaki: {inflow: {rouge: 0.763}, min_flow: 100, flood_flow: 1800}  # 4,180 km2 below Baskatong
  ottawa_river: {}

links:
  cabonga_gates: {from: cabonga, to: baskatong, max_flow: 350, travel_time: 1}
  barriere_gates: {from: cabonga, to: ottawa_river, max_flow: 150, spill: true}
  mercier_plant:
    from: baskatong
    to: maniwaki
    max_flow: 330
    travel_time: 0.5
    plant: {capacity: 55, tailwater: {0: 203, 2500: 206}, efficiency: 0.88}
  mercier_gates:
    from: baskatong
    to: maniwaki
    spill: true
    travel_time: 0.5
    max_flow_by_storage: {0: 400, 3049: 2600}
  gatineau_river: {from: maniwaki, to: paugan, travel_time: 1}
  paugan_plant:
    from: paugan
    to: chelsea
    max_flow: 660
    plant: {capacity: 216, tailwater: {0: 99.5, 3000: 104}, efficiency: 0.86}
  paugan_gates: {from: paugan, to: chelsea, spill: true}
  chelsea_plant:
    from: chelsea
    to: rapides_farmer
    max_flow: 640
    plant: {capacity: 152, tailwater: {0: 68.5, 3000: 72}, efficiency: 0.86}
  chelsea_gates: {from: chelsea, to: rapides_farmer, spill: true}
  rapides_farmer_plant:
    from: rapides_farmer
    to: ottawa_river
    max_flow: 620
    plant: {capacity: 104, tailwater: {0: 47.5, 3000: 50.5}, efficiency: 0.86}
  rapides_farmer_gates: {from: rapides_farmer, to: ottawa_river, spill: true}

planning:
  method: affine
  horizon_days: 30
  goals:
    - min_flow
    - {flood_flow: 2000, flood_limit: 100, energy: 1, end_storage: 1}
  affine:
    epsilon: 0.03
    flood_damage:
      cabonga: 0.5
      baskatong: {0: 1, 120: 4}
