# The Level 6 station in its three roles.
version: 1

x-remote: &remote
  address: 1
  # Each frame that is not damaged is sent back as it came.
  loopback: true
  # 01 03 20 NN sets output 0, and the temperature follows it.
  outputs:
    - {output: 0, id: 0x20, offset: 8}
  frames:
    - every: 500ms
      fields:
        - {value: 0x10}
        - {width: 16, input: {constant: 180, follow: {output: 0, gain: 2, lag: 2s}}}

buses:
  # Two stations on an emulated line, with the shipped channel programs.
  link:
    protocol: level6
    role: controller
    adapter: {type: emulated, baud: 56000}
    terminals: [*remote]
    parameters: &parameters
      temperature:
        at: {address: 1, id: 0x10, offset: 8, width: 16}
        unit: degC
        calibration: {polynomial: [0, 0.1]}
    commands:
      heater:
        operation: send
        with: {fields: [{value: 1}, {value: 3}, {value: 0x20}, {value: $power}]}
        arguments:
          power: {type: integer, min: 0, max: 100, unit: "%"}

  # The same with a transmit program of one's own, which does not preload the FIFO.
  bench:
    protocol: level6
    role: controller
    adapter: {type: emulated, baud: 72000}
    terminals: [{loopback: true}]
    settings:
      block_size: 32
      transmit_program: |
        ; YAML takes the block's margin from this first line.
                LD =X'10'
                OUT 7           ; the initialization format
                OUT 6           ; flags between frames
                LD 20
                OUT 2           ; DTR, RTS, both channels on
        open:   LD 24
                OUT 7           ; the start-of-frame format
        sleep:  WAIT
                BVBF sleep
        fetch:  LD
                BLCT block
                OUT 1
                BART fetch
                B sleep
        block:  BLBT frame
                OUT 1
                GNB
                B sleep
        frame:  ST 23
                LD 25
                OUT 7           ; the end-of-frame format
                LD 23
                OUT 1
                WAIT            ; until the closing flag has gone
                GNB
                B open

  # The far end of somebody else's HDLC link, whose line bits come over TCP.
  stand_in:
    protocol: level6
    role: terminal
    adapter: {type: tcp, listen: "127.0.0.1:4060"}
    terminals: [*remote]

  # Listens, and never transmits.
  tap:
    protocol: level6
    role: monitor
    adapter: {type: tcp, listen: "127.0.0.1:4061"}
    parameters: *parameters
