-- 1 while the signed metadata names the snapshot.
ALTER TABLE snapshots ADD COLUMN published INTEGER NOT NULL DEFAULT 0;
-- Counts up each time that a name is given or a channel moves to it: the greatest is the most recent.
ALTER TABLE snapshots ADD COLUMN recency INTEGER NOT NULL DEFAULT 0;
-- 1 if a mirror copied it from its origin, and 0 if it is the operator's own.
ALTER TABLE snapshots ADD COLUMN mirrored INTEGER NOT NULL DEFAULT 0;
-- When a mirror found that its origin had dropped it, in seconds since 1970.
ALTER TABLE snapshots ADD COLUMN orphaned INTEGER;
UPDATE snapshots SET recency = sequence;

-- The states in which the working set has been made into a snapshot, or to which it has been reset.
CREATE TABLE working_states (
    digest   TEXT PRIMARY KEY, -- the hash of the snapshot's list of indexes
    sequence INTEGER NOT NULL  -- counts up
) STRICT;

-- The channels as last seen in the signed metadata. A deleted channel keeps its row.
CREATE TABLE channels (
    name         TEXT PRIMARY KEY,
    sha256       TEXT,             -- NULL once it is deleted
    standing     TEXT NOT NULL,    -- follows, rolled-back, foreign or unknown
    newest_state INTEGER NOT NULL  -- the latest of working_states that it has had
) STRICT;

-- Where each build has been found, for `add --sync`. The rows outlast the build's time in the working set.
CREATE TABLE origins (
    sha256  TEXT NOT NULL,
    variant TEXT NOT NULL,
    path    TEXT NOT NULL,    -- absolute; empty for an upload
    present INTEGER NOT NULL, -- 0 once a sync has found it gone from there
    PRIMARY KEY (sha256, variant, path)
) STRICT, WITHOUT ROWID;

-- Every takedown notice that has been seen, whether or not it is still in force.
CREATE TABLE withdrawals (
    sha256 TEXT NOT NULL,
    date   TEXT NOT NULL,    -- as the notice has it
    seen   INTEGER NOT NULL, -- seconds since 1970
    PRIMARY KEY (sha256, date)
) STRICT;

-- Records that a takedown took out of the working set, and that return when it is lifted.
CREATE TABLE withdrawn_packages (
    record TEXT PRIMARY KEY
) STRICT;

CREATE TABLE log (
    sequence INTEGER PRIMARY KEY,
    time     TEXT NOT NULL, -- RFC 3339, UTC
    actor    TEXT NOT NULL,
    action   TEXT NOT NULL,
    summary  TEXT NOT NULL,
    changes  TEXT NOT NULL  -- JSON
) STRICT;

-- Single values, as JSON.
CREATE TABLE state (
    key   TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

-- The signing in which each part of what is published last changed. It tells whether a copy has seen that change.
CREATE TABLE last_changes (
    subject TEXT PRIMARY KEY, -- a channel, a snapshot under one name, or a takedown
    time    INTEGER,          -- microseconds since 1970; NULL if the metadata does not say
    version INTEGER NOT NULL  -- of the metadata
) STRICT;
