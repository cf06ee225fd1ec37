# The Shuttle's Launch Data Bus, emulated: a flight computer and the ground's front end.
version: 1

buses:
  # busgate leads the dialogues: it asks terminal 17 for blocks, and sends yours.
  ldb:
    protocol: ldb
    role: controller
    adapter: {type: emulated}
    settings: {poll: [17], poll_interval: 40ms}
    terminals:
      - address: 17
        every: 200ms
        block:
          - {constant: 1}
          - {ramp: {from: 540, to: 0, period: 540s}}
          - {follow: {output: 1}}   # word 1 of the last block that it was sent
    parameters:
      countdown: {at: {terminal: 17, word: 1, tag: 1}, unit: s}
      hold: {at: {terminal: 17, word: 2, tag: 1}}
    commands:
      hold:
        operation: send
        with: {terminal: 17, data: [2, $state]}
        arguments: {state: {type: choice, choices: {resume: 0, hold: 1}}}

  # The card runs a program of your own.
  programmed:
    protocol: ldb
    role: controller
    adapter: {type: emulated}
    settings:
      program:
        - {op: initf, time: 40ms}
        - label: frame
          op: smb
          message: {command: ind, terminal: 17, jump_on: [no_response]}
          to: fail_over
        - {label: rest, op: serve}   # operations get their turn here
        - {op: swpse}
        - {op: bra, to: frame}
        - {label: fail_over, op: sith, code: 1}
        - {op: smb, message: {command: ind, terminal: 17, bus: secondary}}
        - {op: jmp, to: rest}
    terminals: [{address: 17}]
