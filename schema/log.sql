-- One file of a busgate log, format 1. Times are nanoseconds since 1970-01-01 UTC.
-- docs/log.md describes the blocks.

PRAGMA application_id = 0x42474C47; -- "BGLG"
PRAGMA user_version = 1;

-- One row, about this file.
CREATE TABLE files (
    run TEXT NOT NULL,     -- shared by the files of one start of the program
    origin TEXT NOT NULL,  -- live or simulation
    program TEXT NOT NULL,
    started INTEGER NOT NULL,
    closed INTEGER         -- NULL while it is written, and from a crash until the next start
);

-- The configuration in force, byte for byte.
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
