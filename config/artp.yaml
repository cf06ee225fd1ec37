# ARTP in its three roles.
version: 1

x-analogue-inputs: &analogue_inputs {box: 0, slot: 1, subslot: 0}

buses:
  # Polls a PLC on a serial port.
  plc:
    protocol: artp
    role: controller
    adapter: {type: serial, device: /dev/ttyUSB0, baud: 115200}
    settings: {timeout: 100ms, retries: 2}
    parameters: &parameters
      tank_pressure:
        at: {<<: *analogue_inputs, register: 2}
        every: 100ms
        unit: bar
        calibration: {polynomial: [0, 40]}
        limits: {warning: [5, 30], critical: [2, 35]}

  # Plays a missing module for somebody else's master, which connects over TCP.
  stand_in:
    protocol: artp
    role: terminal
    adapter: {type: tcp, listen: "127.0.0.1:4001"}
    terminals:
      - <<: *analogue_inputs
        registers:
          - {register: 2, input: {constant: 0.5, sine: {amplitude: 0.1, period: 10s}}}
    parameters: *parameters

  # Listens to a line through a serial device server, and never transmits.
  tap:
    protocol: artp
    role: monitor
    adapter: {type: tcp, connect: "127.0.0.1:4002"}
    parameters: *parameters
