# Checks the demo rack out:
#   build/busgate procedure config/procedures/checkout.yaml --state build/demo
version: 1
name: Demo rack checkout

steps:
  - name: The tank is at rest
    wait_until: plc.inlet_valve == "shut" and plc.tank_pressure < 25
    within: 20s

  - repeat: 2
    steps:
      - {send: power.set_voltage, with: {volts: 27}}
      - {send: power.set_voltage, with: {volts: 28}}
  - check: power.load > 20 and power.load < 60

  - {send: platform.switch_heater, with: {state: "on"}}
  - wait_until: platform.battery_heater == 1
  - {send: field.set_heater, with: {percent: 40}}
  - {send: payload.set_cooler, with: {celsius: -30}}
  - wait_until: payload.detector_temperature < -22

  - name: The PLC falls silent
    inject: plc
    with: {box: 0, slot: 1, subslot: 0, kind: silence}
  - {send: plc.shut_valve, expect: unknown}
  - inject: plc
    with: {box: 0, slot: 1, subslot: 0, kind: none}
  - wait_until: plc.tank_pressure < 25

  - ask: Is the test cell clear?
  - {send: plc.open_valve, confirm: true}
  - name: The tank pressurises
    wait_until: plc.tank_pressure > 26
    within: 15s

cleanup:
  - inject: plc
    with: {box: 0, slot: 1, subslot: 0, kind: none}
  - send: plc.shut_valve
  - {send: platform.switch_heater, with: {state: "off"}}
  - {send: field.set_heater, with: {percent: 20}}
  - {send: payload.set_cooler, with: {celsius: -20}}
  - {send: power.set_voltage, with: {volts: 28}}
