# An emulated checkout rack, with a bus of each protocol.
# Open the tank's valve, and watch its pressure pass the limits and trip an alarm:
#   build/busgate send plc.open_valve --confirm --state build/demo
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
        at: {box: 0, slot: 1, subslot: 0, register: 4}
        every: 100ms
        calibration: {states: {0: shut, 1: open}}
      vent_valve:
        at: {box: 0, slot: 1, subslot: 0, register: 6}
        every: 1s
        calibration: {states: {0: shut, 1: open}}
      supply_pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 5}
        every: 1s
        unit: bar
        calibration: {polynomial: [0, 250]}
    commands:
      open_valve:
        description: Let the supply into the tank
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 4, values: [1]}
        requires: [tank_pressure < 30]
        verify: {check: inlet_valve == "open", within: 2s}
        hazardous: true
      shut_valve:
        description: Cut the tank off from the supply
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 4, values: [0]}
        verify: {check: inlet_valve == "shut", within: 2s}
        safing: true
      vent_tank:
        description: Open the vent to the test cell
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 6, values: [1]}
        critical: true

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
      load:
        expression: bus_voltage * bus_current
        unit: W
    commands:
      set_voltage:
        description: Set the supply's output
        operation: write
        with: {box: 1, slot: 0, subslot: 0, register: 0, values: [$volts]}
        arguments:
          volts: {type: number, unit: V, min: 20, max: 34, calibration: {polynomial: [0, 0.001]}}
        verify: {check: abs(bus_voltage - $volts) < 0.2, within: 4s}

  platform:
    protocol: obdh
    role: controller
    description: The platform's data handling bus, with power, thermal and attitude control units
    adapter: {type: emulated}
    settings:
      circuits: [{sender: 7, vci: 0, listeners: [5], every_slots: 512}]
    terminals:
      - address: 3
        pulses:
          - {channel: 0, output: 1, level: 1}
          - {channel: 1, output: 1, level: 0}
        channels:
          - {channel: 0, input: {constant: 2810, noise: 4, sine: {amplitude: 25, period: 90s}}}
          - {channel: 1, input: {constant: 1200, noise: 3, follow: {output: 1, gain: 1300, lag: 8s}}}
          - {channel: 2, input: {follow: {output: 1}}}
      - address: 5
        extensions: [1, 3, 4, 6, 7]
        memory:
          pages: 2
          words:
            - {address: 0x100, value: 1500, output: 1}
            - {address: 0x101, input: {noise: 3, follow: {output: 1, lag: 3s}}}
      - address: 7
        extensions: [3, 6]
        circuits: [{vci: 0, every: 100ms, input: {constant: 500, sine: {amplitude: 300, period: 20s}}}]
    parameters:
      main_bus_voltage:
        at: {terminal: 3, channel: 0}
        every: 50ms
        unit: V
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [27, 29], critical: [26, 30]}
      battery_temperature:
        at: {terminal: 3, channel: 1}
        every: 100ms
        unit: °C
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [5, 24], critical: [0, 30]}
      battery_heater: {at: {terminal: 3, channel: 2}, every: 100ms}
      wheel_speed: {at: {terminal: 5, memory: {address: 0x101}}, every: 50ms, unit: rpm}
      sun_angle:
        at: {terminal: 7, circuit: {vci: 0}}
        unit: deg
        calibration: {polynomial: [0, 0.1]}
    commands:
      switch_heater:
        description: Switch the battery heater by a pulse
        operation: pulse
        with: {terminal: 3, channel: $state}
        arguments: {state: {type: choice, choices: {"on": 0, "off": 1}}}
      set_wheel_speed:
        operation: write_memory
        with: {terminal: 5, address: 0x100, value: $speed}
        arguments: {speed: {type: integer, min: 0, max: 6000, unit: rpm}}

  payload:
    description: An instrument that speaks CCSDS packets
    protocol: hdlc
    role: controller
    adapter: {type: emulated, baud: 64000}
    settings:
      procedure: abm
      identifier: {offset: 5, width: 11}    # a space packet's application ID
    parameters:
      packet_count:
        at: {id: 100, offset: 18, width: 14}
      detector_temperature:
        at: {id: 100, offset: 48, width: 16, type: signed}
        unit: °C
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [-45, 10]}
      supply_voltage:
        at: {id: 100, offset: 64, width: 32, type: float}
        unit: V
    commands:
      set_cooler:
        description: Set the temperature at which the cooler holds the detector
        operation: send
        with:
          fields:
            - {name: version_type_flag, width: 5, value: 0x02}    # a telecommand
            - {name: apid, width: 11, value: 101}
            - {name: unsegmented, width: 2, value: 3}
            - {name: count, width: 14, type: sequence}
            - {name: length, width: 16, type: length, value: -1}
            - {width: 16, type: signed, value: $celsius}
            - {width: 16, type: crc}
        arguments:
          celsius:
            type: number
            min: -40
            max: 0
            unit: °C
            calibration: {polynomial: [0, 0.01]}
            round: true
    terminals:
      - address: 1
        outputs:
          - {output: 0, id: 101, offset: 48, width: 16, type: signed, value: -2000}
        frames:
          - every: 200ms
            fields:
              - {name: version_type_flag, width: 5, value: 0}
              - {name: apid, width: 11, value: 100}
              - {name: unsegmented, width: 2, value: 3}
              - {name: count, width: 14, type: sequence}
              - {name: length, width: 16, type: length, value: -1}
              - {width: 16, type: signed, input: {follow: {output: 0, lag: 3s}, noise: 5}}
              - {width: 32, type: float, input: {constant: 28, noise: 0.05}}
              - {width: 16, type: crc}

  field:
    description: The thermal vacuum chamber's field bus
    protocol: bitbus
    role: controller
    adapter: {type: emulated, baud: 375000}
    settings: {max_data: 13}                # what every node must take
    parameters:
      heater_power:
        at: {node: 5, port: 0}
        every: 200ms
        unit: "%"
      plate_temperature:
        at: {node: 5, port: 0x10, width: 16}
        every: 200ms
        unit: °C
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [10, 60]}
      door_closed:
        at: {node: 5, port: 0x20, bit: 2}
        every: 200ms
      chamber_pressure:
        at: {node: 9, status: 4, width: 32, type: float}
        every: 1s
        unit: mbar
    commands:
      set_heater:
        description: Set the power of the plate's heater
        operation: write_io
        with: {node: 5, ports: [0], values: [$percent]}
        arguments:
          percent: {type: integer, min: 0, max: 100, unit: "%"}
        requires: [door_closed == 1]
        verify: {check: heater_power == $percent, within: 2s}
    terminals:
      - address: 5
        ports:
          - {port: 0, value: 20}
          - port: 0x10
            width: 16
            input: {constant: 2000, noise: 4, follow: {output: 0, gain: 35, lag: 4s}}
          - {port: 0x20, value: 0x04}
        tasks:
          - {task: 1, function_id: 0x81, delay: 5ms}
      - address: 9
        status:
          - {address: 4, width: 32, type: float, input: {constant: 0.002, noise: 0.0001}}

  gdb:
    description: Ground equipment of the propellant line
    protocol: gdb
    role: controller
    adapter: {type: emulated}
    terminals:
      - address: 12
        channels:
          - {channel: 8, type: discrete, value: 0xAA}   # four discretes, all off
          - {channel: 9, type: command}
          - channel: 16
            type: analog
            low: 0x10
            high: 0xF0
            input: {constant: 40, noise: 1, follow: {output: 9, gain: 0.8, lag: 2s}}
    parameters:
      fill_valve:
        at: {terminal: 12, channel: 8, discrete: 1}
        every: 100ms
      pump_demand:
        at: {terminal: 12, channel: 9}
        every: 1s
      line_pressure:
        at: {terminal: 12, channel: 16}
        every: 10ms
        unit: psi
        calibration: {polynomial: [0, 0.5]}
        limits: {warning: [10, 110]}
    commands:
      open_fill_valve:
        operation: switch
        with: {terminal: 12, channel: 8, discrete: 1, on: true}
      set_pump:
        operation: write
        with: {terminal: 12, channel: 9, data: $demand}
        arguments: {demand: {type: integer, min: 0, max: 255}}

  ldb:
    description: The flight computer's launch data bus
    protocol: ldb
    role: controller
    adapter: {type: emulated}
    settings: {poll: [17], poll_interval: 40ms}
    terminals:
      - address: 17
        every: 200ms
        block:
          - {constant: 1}
          - {ramp: {from: 540, to: 0, period: 540s}}
          - {follow: {output: 1}}   # word 1 of the last block that it was sent
    parameters:
      countdown: {at: {terminal: 17, word: 1, tag: 1}, unit: s}
      hold: {at: {terminal: 17, word: 2, tag: 1}}
    commands:
      hold:
        operation: send
        with: {terminal: 17, data: [2, $state]}
        arguments: {state: {type: choice, choices: {resume: 0, hold: 1}}}

  mdm:
    description: An orbiter's and a booster's multiplexers
    protocol: mdm
    role: controller
    adapter: {type: emulated}
    terminals:
      - address: 10
        modules:
          - {module: 0, type: ao}
          - module: 1
            type: ai32
            channels:
              - {channel: 0, input: {follow: {output: 0, lag: 500ms}}}
              - {channel: 1, input: {constant: 19200, noise: 100}}
          - module: 2
            type: sio
            channels: [{channel: 0, serial_word: 2, input: {ramp: {to: 3600, period: 60s}}}]
        prom:
          - {address: 16, action: input, module: 1, channel: 0, count: 2}
          - {address: 17, action: status}
      - address: 9
        srb: true
        modules: [{module: 4, type: do}]
    parameters:
      elevon_position:
        at: {terminal: 10, module: 1, channel: 0}
        every: 40ms
        bits: {width: 16}
        type: signed
        unit: deg
        calibration: {polynomial: [0, 0.001]}
      hydraulic_pressure:
        at: {terminal: 10, module: 1, channel: 1}
        every: 40ms
        unit: psi
        calibration: {polynomial: [0, 0.15625]}
      bearing:
        at: {terminal: 10, module: 2, channel: 0, serial_word: 2}
        every: 200ms
        unit: deg
        calibration: {polynomial: [0, 0.1]}
      booster_outputs:
        at: {terminal: 9, module: 4, channel: 0}
        every: 1s
    commands:
      move_elevon:
        operation: write
        with: {terminal: 10, module: 0, channel: 0, data: [$millidegrees]}
        arguments: {millidegrees: {type: integer, min: -30000, max: 20000}}

  antenna:
    description: The ground antenna's drive computer, a Level 6 on a 2,400 bit/s HDLC line
    protocol: level6
    role: controller
    adapter: {type: emulated, baud: 2400}
    terminals:
      - address: 1
        outputs: [{output: 0, id: 0x20, offset: 8, width: 16, value: 1800}]
        frames:
          - every: 250ms
            fields:
              - {value: 0x10}
              - {width: 16, input: {follow: {output: 0, lag: 3s}}}
              - {width: 16, input: {constant: 450, sine: {amplitude: 300, period: 120s}}}
              - {type: signed, input: {constant: -92, noise: 2}}
    parameters:
      azimuth:
        at: {id: 0x10, offset: 8, width: 16}
        unit: deg
        calibration: {polynomial: [0, 0.1]}
        stale_after: 2s
      elevation:
        at: {id: 0x10, offset: 24, width: 16}
        unit: deg
        calibration: {polynomial: [0, 0.1]}
        stale_after: 2s
      signal:
        at: {id: 0x10, offset: 40, type: signed}
        unit: dBm
        limits: {warning: [-100, -60]}
        stale_after: 2s
    commands:
      slew:
        operation: send
        with: {fields: [{value: 1}, {value: 3}, {value: 0x20}, {width: 16, value: $tenths}]}
        arguments:
          tenths: {type: integer, min: 0, max: 3599, unit: 0.1 deg}
