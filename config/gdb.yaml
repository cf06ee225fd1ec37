# The Shuttle's Ground Data Bus, emulated: ground equipment of a propellant line.
version: 1

buses:
  gdb:
    protocol: gdb
    role: controller
    adapter: {type: emulated}
    settings:
      # Tables can be written out as well. `busgate send gdb use_table name=chill_down` changes
      # to these while the bus runs, and `name=schedule` changes back.
      tables:
        - name: chill_down
          hz100:
            - {op: msre, terminal: 12, channel: 16}
            - {op: swch}
            - {op: cmnd, repeat: 98}
          hz10:
            - {op: msre, terminal: 12, channel: 8}
            - {op: noop, repeat: 9}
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
