# One emulated bus with a command of each kind. Register 2 follows register 4.
version: 1
buses:
  plc:
    description: Test rig
    protocol: artp
    role: controller
    adapter: {type: emulated}
    settings: {timeout: 20ms}
    terminals:
      - box: 0
        slot: 1
        subslot: 0
        registers:
          - {register: 2, input: {constant: 0.5, follow: {output: 4, gain: 0.5}}}
          - {register: 3, input: {sine: {amplitude: 10, period: 5s}}}
          - {register: 4, value: 0}
    parameters:
      pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        unit: bar
        calibration: {polynomial: [0, 40]}
        limits: {warning: [5, 30], critical: [2, 35]}
      swing:
        at: {box: 0, slot: 1, subslot: 0, register: 3}
        every: 100ms
        unit: mm
      valve:
        at: {box: 0, slot: 1, subslot: 0, register: 4}
        every: 500ms
        calibration: {states: {0: shut, 1: open}}
      inverse: {expression: 1 / valve}
    commands:
      set_valve:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 4, values: [$position]}
        arguments: {position: {type: integer, min: 0, max: 1}}
      vent:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 4, values: [1]}
        critical: true
