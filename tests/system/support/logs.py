"""Making logs, and reading them without busgate."""
import collections
import contextlib
import resource
import sqlite3
import struct

import zstandard

from support import artp

SECOND = 10 ** 9
START = 946684800 * SECOND
ALL_WORDS = ("SELECT bus,seq,time,direction,value,width,channel,sync,errors,restart FROM words"
             " ORDER BY bus, seq")
RIG = artp.config("{type: emulated}", rest="""    terminals:
      - {box: 0, slot: 1, subslot: 0, registers: [{register: 2, value: 0.5, edge: true},
                                                  {register: 3, value: 0.5, edge: true}]}"""
                  + artp.PARAMETERS)
NOISY_RIG = RIG.replace("2, value: 0.5", "2, input: {constant: 0.5, noise: 0.2}")

Word = collections.namedtuple(
    "Word", "bus seq time direction value width channel sync errors restart")


def files_of(log):
    return sorted(log.glob("*.sqlite"))


@contextlib.contextmanager
def database(log, index=0):
    """To damage it."""
    with contextlib.closing(sqlite3.connect(files_of(log)[index], isolation_level=None)) as db:
        yield db


def limit_file_size(gateway, size):
    """To the log, the same as a full disk."""
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def pages(client, method, key, **params):
    """Every item of a paged method."""
    items, more = [], {}
    while True:
        page = client.call(method, **params, **more)
        assert len(page[key]) <= params.get("limit", 1000) and page["damage"] == []
        items += page[key]
        if page["next"] is None:
            return items
        more = {"cursor": page["next"]}


# What follows is written from docs/log-format.md alone.

def read_block(data, bus_names):
    content = zstandard.ZstdDecompressor().decompress(data)
    bus, count, first, octets = struct.unpack_from("<IIQB", content)
    columns = [content[17 + n * count:17 + (n + 1) * count] for n in range(octets + 7)]
    errors_low, errors_high, width, channel, direction, sync, restart = columns[octets:]
    steps, now = iter(content[17 + (octets + 7) * count:]), 0
    for i in range(count):
        zigzag = shift = 0
        while (octet := next(steps)) >= 0x80:
            zigzag, shift = zigzag | (octet - 0x80) << shift, shift + 7
        zigzag |= octet << shift
        now += -(zigzag + 1) // 2 if zigzag & 1 else zigzag // 2
        yield Word(bus_names[bus], first + i, now, ["rx", "tx"][direction[i]],
                   sum(columns[n][i] << 8 * n for n in range(octets)), width[i], channel[i],
                   sync[i], errors_low[i] | errors_high[i] << 8, restart[i])


def read_words(log):
    """By bus and number."""
    words = []
    for path in files_of(log):
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
            assert db.execute("PRAGMA application_id").fetchone() == (0x42474C47,)
            query = {1: "SELECT data FROM blocks",
                     2: "SELECT data FROM blocks UNION ALL SELECT data FROM tail",
                     }[db.execute("PRAGMA user_version").fetchone()[0]]
            names = dict(db.execute("SELECT id, name FROM buses"))
            words += [word for (data,) in db.execute(query) for word in read_block(data, names)]
    return sorted(words)


def words_of(rows):
    """From the JSON rows of `log sql` or `log export`."""
    return [Word(**{**row, "time": int(row["time"])}) for row in rows]
