# Four emulated buses, each as full as its schedule can be, with noise on every value.
# docs/performance.md has what they cost.
#   busgate simulate config/full-rate.yaml --seconds 60 --log full-rate
version: 1

x-volts: &volts {unit: V, calibration: {polynomial: [0, 0.01]}, limits: {warning: [27, 29]}}
x-psi: &psi {unit: psi, calibration: {polynomial: [0, 0.5]}, limits: {warning: [10, 110]}}
# A 12-bit converter whose four lowest bits are noise, and an 8-bit one with two such bits.
x-12-bits: &adc12 {constant: 2810, noise: 8}
x-8-bits: &adc8 {constant: 120, noise: 2}

buses:
  # The polls take 16,000 of the 16,384 slots of a second, and the circuit takes the rest.
  obdh:
    protocol: obdh
    role: controller
    adapter: {type: emulated}
    schedule: {reserve_percent: 0}
    settings: {circuits: [{sender: 7, vci: 0, listeners: [5], spare_slots: true}]}
    terminals:
      - address: 3
        channels: &channels
          - {channel: 0, input: *adc12}
          - {channel: 1, input: *adc12}
          - {channel: 2, input: *adc12}
          - {channel: 3, input: *adc12}
          - {channel: 4, input: *adc12}
          - {channel: 5, input: *adc12}
          - {channel: 6, input: *adc12}
          - {channel: 7, input: *adc12}
      - {address: 5, extensions: [1, 3, 6], channels: *channels}
      - address: 7
        extensions: [3, 6]
        circuits: [{vci: 0, every: 10ms, words: 2, input: *adc12}]
    parameters:
      t3_0: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 0}}
      t3_1: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 1}}
      t3_2: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 2}}
      t3_3: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 3}}
      t3_4: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 4}}
      t3_5: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 5}}
      t3_6: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 6}}
      t3_7: {<<: *volts, every: 1ms, at: {terminal: 3, channel: 7}}
      t5_0: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 0}}
      t5_1: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 1}}
      t5_2: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 2}}
      t5_3: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 3}}
      t5_4: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 4}}
      t5_5: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 5}}
      t5_6: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 6}}
      t5_7: {<<: *volts, every: 1ms, at: {terminal: 5, channel: 7}}

  # Polls in 9,900 of the 10,000 slots of a second. The rest must be left to commands.
  gdb:
    protocol: gdb
    role: controller
    adapter: {type: emulated}
    schedule: {reserve_percent: 0}
    settings: {input_interval: 2ms}
    terminals:
      - {address: 12, channels: &analog [{channel: 16, count: 12, type: analog, input: *adc8}]}
      - {address: 13, channels: *analog}
    parameters:
      t12_16: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 16}}
      t12_17: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 17}}
      t12_18: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 18}}
      t12_19: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 19}}
      t12_20: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 20}}
      t12_21: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 21}}
      t12_22: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 22}}
      t12_23: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 23}}
      t12_24: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 24}}
      t12_25: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 25}}
      t12_26: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 26}}
      t12_27: {<<: *psi, every: 2ms, at: {terminal: 12, channel: 27}}
      t13_16: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 16}}
      t13_17: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 17}}
      t13_18: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 18}}
      t13_19: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 19}}
      t13_20: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 20}}
      t13_21: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 21}}
      t13_22: {<<: *psi, every: 2ms, at: {terminal: 13, channel: 22}}
      t13_23: {<<: *psi, every: 10ms, at: {terminal: 13, channel: 23}}
      t13_24: {<<: *psi, every: 10ms, at: {terminal: 13, channel: 24}}
      t13_25: {<<: *psi, every: 10ms, at: {terminal: 13, channel: 25}}
      t13_26: {<<: *psi, every: 10ms, at: {terminal: 13, channel: 26}}

  # A dialogue takes nearly 3 ms and brings a block, and the next follows at once.
  ldb:
    protocol: ldb
    role: controller
    adapter: {type: emulated}
    settings: {poll: [17], poll_interval: 1ms}
    terminals:
      - address: 17
        every: 1ms
        block: [*adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12,
                *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12, *adc12]
    parameters:
      word_0: {<<: *volts, at: {terminal: 17, word: 0}}
      word_1: {<<: *volts, at: {terminal: 17, word: 1}}
      word_2: {<<: *volts, at: {terminal: 17, word: 2}}
      word_3: {<<: *volts, at: {terminal: 17, word: 3}}
      word_4: {<<: *volts, at: {terminal: 17, word: 4}}
      word_5: {<<: *volts, at: {terminal: 17, word: 5}}
      word_6: {<<: *volts, at: {terminal: 17, word: 6}}
      word_7: {<<: *volts, at: {terminal: 17, word: 7}}
      word_8: {<<: *volts, at: {terminal: 17, word: 8}}
      word_9: {<<: *volts, at: {terminal: 17, word: 9}}
      word_10: {<<: *volts, at: {terminal: 17, word: 10}}
      word_11: {<<: *volts, at: {terminal: 17, word: 11}}
      word_12: {<<: *volts, at: {terminal: 17, word: 12}}
      word_13: {<<: *volts, at: {terminal: 17, word: 13}}
      word_14: {<<: *volts, at: {terminal: 17, word: 14}}
      word_15: {<<: *volts, at: {terminal: 17, word: 15}}
      word_16: {<<: *volts, at: {terminal: 17, word: 16}}
      word_17: {<<: *volts, at: {terminal: 17, word: 17}}
      word_18: {<<: *volts, at: {terminal: 17, word: 18}}
      word_19: {<<: *volts, at: {terminal: 17, word: 19}}
      word_20: {<<: *volts, at: {terminal: 17, word: 20}}
      word_21: {<<: *volts, at: {terminal: 17, word: 21}}
      word_22: {<<: *volts, at: {terminal: 17, word: 22}}
      word_23: {<<: *volts, at: {terminal: 17, word: 23}}
      word_24: {<<: *volts, at: {terminal: 17, word: 24}}
      word_25: {<<: *volts, at: {terminal: 17, word: 25}}
      word_26: {<<: *volts, at: {terminal: 17, word: 26}}
      word_27: {<<: *volts, at: {terminal: 17, word: 27}}
      word_28: {<<: *volts, at: {terminal: 17, word: 28}}
      word_29: {<<: *volts, at: {terminal: 17, word: 29}}
      word_30: {<<: *volts, at: {terminal: 17, word: 30}}
      word_31: {<<: *volts, at: {terminal: 17, word: 31}}
      word_32: {<<: *volts, at: {terminal: 17, word: 32}}
      word_33: {<<: *volts, at: {terminal: 17, word: 33}}
      word_34: {<<: *volts, at: {terminal: 17, word: 34}}
      word_35: {<<: *volts, at: {terminal: 17, word: 35}}
      word_36: {<<: *volts, at: {terminal: 17, word: 36}}
      word_37: {<<: *volts, at: {terminal: 17, word: 37}}
      word_38: {<<: *volts, at: {terminal: 17, word: 38}}
      word_39: {<<: *volts, at: {terminal: 17, word: 39}}
      word_40: {<<: *volts, at: {terminal: 17, word: 40}}
      word_41: {<<: *volts, at: {terminal: 17, word: 41}}
      word_42: {<<: *volts, at: {terminal: 17, word: 42}}
      word_43: {<<: *volts, at: {terminal: 17, word: 43}}
      word_44: {<<: *volts, at: {terminal: 17, word: 44}}
      word_45: {<<: *volts, at: {terminal: 17, word: 45}}
      word_46: {<<: *volts, at: {terminal: 17, word: 46}}
      word_47: {<<: *volts, at: {terminal: 17, word: 47}}
      word_48: {<<: *volts, at: {terminal: 17, word: 48}}
      word_49: {<<: *volts, at: {terminal: 17, word: 49}}
      word_50: {<<: *volts, at: {terminal: 17, word: 50}}
      word_51: {<<: *volts, at: {terminal: 17, word: 51}}
      word_52: {<<: *volts, at: {terminal: 17, word: 52}}
      word_53: {<<: *volts, at: {terminal: 17, word: 53}}
      word_54: {<<: *volts, at: {terminal: 17, word: 54}}
      word_55: {<<: *volts, at: {terminal: 17, word: 55}}

  # One order reads a node's eight values.
  bitbus:
    protocol: bitbus
    role: controller
    adapter: {type: emulated, baud: 2400000}
    schedule: {reserve_percent: 0}
    terminals:
      - address: 5
        ports: &ports
          - {port: 0, width: 16, input: *adc12}
          - {port: 2, width: 16, input: *adc12}
          - {port: 4, width: 16, input: *adc12}
          - {port: 6, width: 16, input: *adc12}
          - {port: 8, width: 16, input: *adc12}
          - {port: 10, width: 16, input: *adc12}
          - {port: 12, width: 16, input: *adc12}
          - {port: 14, width: 16, input: *adc12}
      - {address: 6, ports: *ports}
    parameters:
      n5_0: {<<: *volts, every: 1ms, at: {node: 5, port: 0, width: 16}}
      n5_1: {<<: *volts, every: 1ms, at: {node: 5, port: 2, width: 16}}
      n5_2: {<<: *volts, every: 1ms, at: {node: 5, port: 4, width: 16}}
      n5_3: {<<: *volts, every: 1ms, at: {node: 5, port: 6, width: 16}}
      n5_4: {<<: *volts, every: 1ms, at: {node: 5, port: 8, width: 16}}
      n5_5: {<<: *volts, every: 1ms, at: {node: 5, port: 10, width: 16}}
      n5_6: {<<: *volts, every: 1ms, at: {node: 5, port: 12, width: 16}}
      n5_7: {<<: *volts, every: 1ms, at: {node: 5, port: 14, width: 16}}
      n6_0: {<<: *volts, every: 1ms, at: {node: 6, port: 0, width: 16}}
      n6_1: {<<: *volts, every: 1ms, at: {node: 6, port: 2, width: 16}}
      n6_2: {<<: *volts, every: 1ms, at: {node: 6, port: 4, width: 16}}
      n6_3: {<<: *volts, every: 1ms, at: {node: 6, port: 6, width: 16}}
      n6_4: {<<: *volts, every: 1ms, at: {node: 6, port: 8, width: 16}}
      n6_5: {<<: *volts, every: 1ms, at: {node: 6, port: 10, width: 16}}
      n6_6: {<<: *volts, every: 1ms, at: {node: 6, port: 12, width: 16}}
      n6_7: {<<: *volts, every: 1ms, at: {node: 6, port: 14, width: 16}}
