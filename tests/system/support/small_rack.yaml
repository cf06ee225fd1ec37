version: 1

buses:
  plc:
    description: Pressurisation rig
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals:
      - box: 0
        slot: 1
        subslot: 0
        registers:
          - register: 2
            input: {constant: 0.5, noise: 0.004, follow: {output: 4, gain: 0.42, lag: 4s}}
          - register: 3
            input: {constant: 0.42, sine: {amplitude: 0.02, period: 45s}}
          - register: 4
            value: 0
          - register: 5
            input: {ramp: {from: 0.9, to: 0.6, period: 10min}}
    parameters:
      tank_pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        unit: bar
        calibration: {polynomial: [0, 40]}
        limits: {warning: [5, 30], critical: [2, 35]}
      tank_temperature:
        at: {box: 0, slot: 1, subslot: 0, register: 3}
        every: 100ms
        unit: °C
        calibration: {polynomial: [-20, 100]}
        limits: {warning: [10, 35]}
      inlet_valve:
        description: 0 is shut and 1 is open
        at: {box: 0, slot: 1, subslot: 0, register: 4}
        every: 100ms
      supply_pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 5}
        every: 1s
        unit: bar
        calibration: {polynomial: [0, 250]}

  power:
    description: Bench supply, without checkwords
    protocol: artp
    role: controller
    adapter: {type: emulated, baud: 19200}
    terminals:
      - box: 1
        slot: 0
        subslot: 0
        revision: 1
        registers:
          - {register: 0, value: 28000}
          - {register: 1, input: {noise: 15, follow: {output: 0, lag: 300ms}}}
          - {register: 2, input: {constant: 1400, noise: 20, sine: {amplitude: 300, period: 12s}}}
    parameters:
      bus_voltage:
        at: {box: 1, slot: 0, subslot: 0, register: 1}
        every: 250ms
        unit: V
        calibration: {polynomial: [0, 0.001]}
        limits: {warning: [26, 30], critical: [24, 32]}
      bus_current:
        at: {box: 1, slot: 0, subslot: 0, register: 2}
        every: 250ms
        unit: A
        calibration: {polynomial: [0, 0.001]}
