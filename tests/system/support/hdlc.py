"""An HDLC transmitter for tests. Bits are strings of 0 and 1, earliest first."""
import crcmod.predefined

FLAG = "01111110"
fcs = crcmod.predefined.mkCrcFun("x-25")


def config(line="nrzi", adapter='listen: "127.0.0.1:0"'):
    return f"""version: 1
buses:
  link:
    protocol: hdlc
    role: monitor
    adapter: {{type: tcp, {adapter}}}
    settings: {{line: {line}}}
"""


def with_fcs(frame):
    return frame + fcs(frame).to_bytes(2, "little")


def stuffed(octets):
    return "".join(f"{octet:08b}"[::-1] for octet in octets).replace("11111", "111110")


def on_line(bits, line):
    bits += "1" * (-len(bits) % 8)
    if line == "nrzi":
        level, levels = 0, []
        for bit in bits:
            level ^= bit == "0"
            levels.append(str(level))
        bits = "".join(levels)
    return bytes(int(bits[at:at + 8][::-1], 2) for at in range(0, len(bits), 8))


def random_traffic(random, count):
    """Frames rich in ones, between every kind of fill."""
    frames = [bytes(random.choice([0xFF, 0x7E, random.randrange(256)])
                    for _ in range(random.choice([2, 3, 20, 256, 1024]))) for _ in range(count)]
    fills = [FLAG, FLAG * 3, FLAG + "1111110", FLAG + "1" * 19 + FLAG, FLAG + "1" * 8 + FLAG]
    bits = "".join(stuffed(with_fcs(frame)) + random.choice(fills) for frame in frames)
    return frames, FLAG + bits
