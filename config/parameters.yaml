# What a parameter can be; docs/parameters.md has the details. Open the valve, and an alarm follows:
#   busgate send rig write box=0 slot=1 subslot=0 register=4 values=1
#   busgate alarm watch
version: 1

x-module: &module {box: 0, slot: 1, subslot: 0}

buses:
  rig:
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals:
      - <<: *module
        registers:
          - {register: 2, input: {constant: 0.5, noise: 0.01, follow: {output: 4, gain: 0.4, lag: 2s}}}
          - {register: 3, value: 0x42F6}
          - {register: 4, value: 0}
          - {register: 6, input: {constant: 28000, noise: 40}}
          - {register: 7, input: {constant: 1400, noise: 20}}
          - {register: 8, input: {constant: 490, sine: {amplitude: 20, period: 1min}}}
          - {register: 9, value: 0}
    # More parameters, from a spreadsheet.
    parameter_files: [parameters.csv]
    parameters:
      tank_pressure:
        at: {<<: *module, register: 2}
        every: 100ms
        unit: bar
        calibration: {points: [[0, 0], [0.5, 20], [1, 42]]}
        limits: {warning: [5, 30], critical: [null, 35], persistence: 3, hysteresis: 1}
      # Two fields of one register.
      trim:
        at: {<<: *module, register: 3}
        every: 1s
        bits: {width: 8}
        type: signed
      unit_number:
        at: {<<: *module, register: 3}
        every: 1s
        bits: {shift: 8, width: 8}
        type: bcd
      inlet_valve:
        at: {<<: *module, register: 4}
        every: 100ms
        calibration: {states: {0: SHUT, 1: OPEN}}
      heating_while_filling:
        expression: inlet_valve == OPEN and heater_power > 10
        calibration: {states: [NO, YES]}
        limits: {expected: [NO], severity: warning}
      line_errors:
        description: in each second
        counter: errors
        increase: true
        limits: {warning: [null, 0]}
