# Receives HDLC frames from a demodulator that sends its line bits to port 4010,
# eight to an octet, the earliest in the least significant bit.
version: 1

buses:
  downlink:
    protocol: hdlc
    role: monitor
    adapter: {type: tcp, listen: "127.0.0.1:4010"}
    settings: {line: nrzi}
