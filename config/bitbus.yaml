# A BITBUS master with two slaves played on an emulated line.
# For real slaves, give the bus another adapter and remove `terminals`.
version: 1

buses:
  field:
    protocol: bitbus
    role: controller
    adapter: {type: emulated, baud: 375000}
    settings: {max_data: 13}                # what every node must take

    # The three parameters of node 5 are read by one order.
    parameters:
      heater_power:
        at: {node: 5, port: 0}
        every: 200ms
        unit: "%"
      plate_temperature:
        at: {node: 5, port: 0x10, width: 16}
        every: 200ms
        unit: degC
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [10, 60]}
      door_closed:
        at: {node: 5, port: 0x20, bit: 2}
        every: 200ms
      chamber_pressure:
        at: {node: 9, status: 4, width: 32, type: float}
        every: 1s
        unit: mbar

    # busgate send field.set_heater percent=60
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
