# An emulated OBDH 4-255 bus with all seven protocol extensions. docs/obdh.md has the other roles.
version: 1

buses:
  platform:
    protocol: obdh
    role: controller
    adapter: {type: emulated}
    settings:
      # PE5. The time message needs an interrogation in each of the 16,384 slots of a second.
      time: {epoch: 946684800}
      # PE6. The sun sensor's words go to the attitude computer and to the mass memory.
      circuits: [{sender: 7, vci: 0, listeners: [5, 6], every_slots: 256}]

    terminals:
      # A power and thermal unit. Two pulses work a heater's relay, and its temperature follows.
      - address: 3
        extensions: [1, 2, 3]
        even_parity: [all]
        pulses:
          - {channel: 0, duration: 26ms, output: 1, level: 1}
          - {channel: 1, duration: 26ms, output: 1, level: 0}
        channels:
          - {channel: 0, input: {constant: 2810, noise: 4}}
          - {channel: 1, input: {constant: 1200, follow: {output: 1, gain: 1000, lag: 8s}}}
          - {channel: 2, input: {follow: {output: 1}}}
        registers: {addressing: banks, count: 24}

      # The attitude computer. A word of its memory is the wheel's demand, and the next its speed.
      - address: 5
        extensions: [1, 3, 4, 5, 6, 7]
        channels: [{channel: 0, source: clock_seconds}]
        memory:
          pages: 2
          words:
            - {page: 1, address: 0x100, value: 1500, output: 1}
            - {page: 1, address: 0x101, input: {follow: {output: 1, lag: 3s}}}

      # The mass memory.
      - {address: 6, extensions: [3, 4, 6, 7], memory: {pages: 16}}

      # The sun sensor makes a packet of two words every 100 ms.
      - address: 7
        extensions: [3, 6]
        circuits:
          - vci: 0
            every: 100ms
            words: 2
            input: {constant: 500, sine: {amplitude: 300, period: 20s}}

    parameters:
      main_bus_voltage:
        at: {terminal: 3, channel: 0}
        every: 10ms
        unit: V
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [27, 29]}
      battery_temperature:
        at: {terminal: 3, channel: 1}
        every: 100ms
        unit: degC
        calibration: {polynomial: [0, 0.01]}
      battery_heater: {at: {terminal: 3, channel: 2}, every: 100ms}
      wheel_speed: {at: {terminal: 5, memory: {page: 1, address: 0x101}}, every: 50ms, unit: rpm}
      computer_running: {at: {terminal: 5, status: basic}, every: 1s, bits: {shift: 15, width: 1}}
      computer_clock: {at: {terminal: 5, channel: 0}, every: 1s, unit: s}
      # These two are overheard, and need no poll.
      sun_angle: {at: {terminal: 7, circuit: {vci: 0}}, unit: deg, calibration: {polynomial: [0, 0.1]}}
      mission_time: {at: {time: coarse}, unit: s}

    commands:
      heater_on:
        operation: pulse
        with: {terminal: 3, channel: 0}
        requires: [battery_temperature < 20]
        verify: {check: battery_heater == 1, within: 2s}
      set_wheel_speed:
        operation: write_memory
        with: {terminal: 5, page: 1, address: 0x100, value: $speed}
        arguments: {speed: {type: integer, min: 0, max: 6000, unit: rpm}}
