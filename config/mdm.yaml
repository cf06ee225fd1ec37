# A Shuttle MDM bus, emulated: an orbiter's multiplexer-demultiplexer and a booster's.
version: 1

buses:
  mdm:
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
              # An output is numbered module x 32 + channel.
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
