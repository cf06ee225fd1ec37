# The driver of an SBIIB card, tried on a model of one. The two buses may be in two processes.
version: 1

buses:
  # A model card in a file. On its wire are the terminals of this bus.
  bench:
    protocol: gdb
    role: terminal
    adapter: {type: sbiib-model, file: /dev/shm/sbiib0}
    terminals:
      - address: 12
        channels: [{channel: 16, input: {constant: 100, sine: {amplitude: 20, period: 10s}}}]

  # For a real card: {type: sbiib, device: /dev/bus/vme/m0, vme_space: a32, vme_address: 0x10000000}
  gdb:
    protocol: gdb
    role: controller
    adapter: {type: sbiib, device: /dev/shm/sbiib0}
    settings: {watchdog: 2s}
    parameters:
      line_pressure: {at: {terminal: 12, channel: 16}, every: 10ms}
