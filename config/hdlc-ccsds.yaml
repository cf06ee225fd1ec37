# CCSDS space packets over a balanced HDLC link, with the payload played on an emulated line.
# For a real payload, give the bus another adapter and remove `terminals`.
version: 1

buses:
  payload:
    protocol: hdlc
    role: controller
    adapter: {type: emulated, baud: 64000}
    settings:
      procedure: abm
      identifier: {offset: 5, width: 11}    # a space packet's application ID

    # Offsets count bits from the start of the packet, whose primary header has 48.
    parameters:
      packet_count:
        at: {id: 100, offset: 18, width: 14}
      detector_temperature:
        at: {id: 100, offset: 48, width: 16, type: signed}
        unit: degC
        calibration: {polynomial: [0, 0.01]}
        limits: {warning: [-45, 10]}
      supply_voltage:
        at: {id: 100, offset: 64, width: 32, type: float}
        unit: V

    # busgate send payload.set_cooler celsius=-35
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
            unit: degC
            calibration: {polynomial: [0, 0.01]}
            round: true
      set_clock:
        description: Load the payload's clock
        operation: send
        with:
          fields:
            - {name: version_type_flag, width: 5, value: 0x02}
            - {name: apid, width: 11, value: 102}
            - {name: unsegmented, width: 2, value: 3}
            - {name: count, width: 14, type: sequence}
            - {name: length, width: 16, type: length, value: -1}
            - {width: 64, value: $nanoseconds}
            - {width: 16, type: crc}
        arguments:
          nanoseconds: {type: integer, min: 0}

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
