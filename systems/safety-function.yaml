name: Overpressure trip
description: Two of three sensors, a logic solver and one of two valves. All parameters are illustrative.
time_unit: hours

# Dangerous failures only. Diagnostics reveal the detected ones; the others stay hidden until a test finds them.
components:
  sensor:
    count: 3
    mttr: 8 h
    modes:
      detected: {failure_rate: 2000 FIT}
      undetected: {failure_rate: 500 FIT}
  logic:
    mttr: 8 h
    modes:
      detected: {failure_rate: 1000 FIT}
      undetected: {failure_rate: 20 FIT}
  valve:
    count: 2
    mttr: 24 h
    modes:
      detected: {failure_rate: 200 FIT}
      undetected: {failure_rate: 1800 FIT}

dependencies:
  - common_cause: {members: sensor.undetected, beta: 5%}
  - common_cause: {members: sensor.detected, beta: 2%}
  - common_cause: {members: valve.undetected, beta: 10%}
  - common_cause: {members: valve.detected, beta: 5%}
  # A monthly partial stroke, a yearly proof test, and an overhaul that finds all the rest.
  - proof_test: {members: valve.undetected, every: 1 month, coverage: 50%}
  - proof_test: {members: [sensor.undetected, logic.undetected, valve.undetected], every: 1 y, coverage: 90%}
  - proof_test: {members: [sensor.undetected, logic.undetected, valve.undetected], every: 10 y}

blocks:
  sensors: {k_of_n: {k: 2, of: [sensor]}}
  logic_solver: {series: [logic]}
  final_elements: {parallel: [valve]}

diagram:
  series: [sensors, logic_solver, final_elements]
