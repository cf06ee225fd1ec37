-- One file of a busgate log, format 2. Times are nanoseconds since 1970-01-01 UTC.
-- docs/log.md describes the blocks.

PRAGMA application_id = 0x42474C47; -- "BGLG"
PRAGMA user_version = 2;

-- One row, about this file.
CREATE TABLE files (
    run TEXT NOT NULL,     -- shared by the files of one start, until the configuration changes
    origin TEXT NOT NULL,  -- live or simulation
    program TEXT NOT NULL,
    started INTEGER NOT NULL,
    closed INTEGER,        -- NULL while it is written, and from a crash until the next start
    min_time INTEGER NOT NULL, -- every time in the file is within these, but for those in gaps
    max_time INTEGER NOT NULL
);

-- The configuration in force, byte for byte: the main file, then those that it names.
CREATE TABLE configs (
    path TEXT NOT NULL,
    content BLOB NOT NULL
);

-- A bus's sequence numbers run on from file to file and from run to run.
CREATE TABLE buses (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    protocol TEXT NOT NULL,
    role TEXT NOT NULL,
    first_seq INTEGER NOT NULL,
    end_seq INTEGER        -- one past the last; set when the file is closed
);

CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    bus INTEGER NOT NULL REFERENCES buses,
    first_seq INTEGER NOT NULL,
    count INTEGER NOT NULL,
    min_time INTEGER NOT NULL,
    max_time INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX blocks_by_bus ON blocks (bus, first_seq, count, min_time, max_time);

-- Each bus's newest words, as small blocks. One transaction replaces them with a row of blocks.
CREATE TABLE tail (
    bus INTEGER NOT NULL REFERENCES buses,
    first_seq INTEGER NOT NULL,
    count INTEGER NOT NULL,
    min_time INTEGER NOT NULL,
    max_time INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (bus, first_seq)
) WITHOUT ROWID;

-- Words that could not be kept.
CREATE TABLE gaps (
    bus TEXT NOT NULL,
    first_seq INTEGER NOT NULL,
    count INTEGER,         -- NULL if it is not known
    from_time INTEGER NOT NULL,
    to_time INTEGER NOT NULL,
    cause TEXT NOT NULL
);

CREATE TABLE events (
    time INTEGER NOT NULL,
    bus TEXT,
    severity TEXT NOT NULL,
    name TEXT NOT NULL,
    text TEXT NOT NULL
);

-- A row for each state that a command reached.
CREATE TABLE commands (
    time INTEGER NOT NULL,
    id TEXT NOT NULL,
    bus TEXT NOT NULL,
    operation TEXT NOT NULL,
    arguments TEXT NOT NULL, -- JSON
    user TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT,
    reply TEXT               -- JSON
);

-- The extremes of a parameter's value within ten seconds.
CREATE TABLE rollups (
    parameter TEXT NOT NULL,
    start INTEGER NOT NULL,
    count INTEGER NOT NULL,
    min REAL NOT NULL,
    min_time INTEGER NOT NULL,
    max REAL NOT NULL,
    max_time INTEGER NOT NULL
);
CREATE INDEX rollups_by_parameter ON rollups (parameter, start);

-- What a stretch of words cannot tell: limit states, alarms and the gateway's own counters. A row
-- for each change; a file begins with the rows that were in force.
CREATE TABLE states (
    time INTEGER NOT NULL,
    key TEXT NOT NULL,     -- limit/NAME, alarm/NAME or counter/NAME
    value TEXT             -- JSON; NULL when it is back to normal
);
