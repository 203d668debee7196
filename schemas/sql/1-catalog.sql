-- The working set. `record` is the package's canonical JSON; the other columns repeat parts of it.
CREATE TABLE packages (
    id        INTEGER PRIMARY KEY,
    ecosystem TEXT NOT NULL,
    name      TEXT NOT NULL,
    version   TEXT NOT NULL,
    variant   TEXT NOT NULL, -- empty for none
    sha256    TEXT NOT NULL,
    record    TEXT NOT NULL,
    UNIQUE (ecosystem, name, version, variant, sha256)
) STRICT;

-- A dropped snapshot keeps its row, so that its name is never given to another.
CREATE TABLE snapshots (
    sequence INTEGER PRIMARY KEY,
    name     TEXT NOT NULL UNIQUE,
    sha256   TEXT NOT NULL,
    size     INTEGER NOT NULL,
    partial  INTEGER NOT NULL, -- 1 on a mirror that fetches its packages on demand
    dropped  INTEGER           -- seconds since 1970
) STRICT;

-- For an operator's own queries.
CREATE VIEW provides AS
SELECT packages.id AS package, json_extract(value, '$.name') AS name, json_extract(value, '$.version') AS version
FROM packages, json_each(record, '$.provides');

CREATE VIEW dependencies AS
SELECT packages.id AS package, json_extract(value, '$.name') AS name,
       json_extract(value, '$.constraint') AS versions, json_extract(value, '$.need') AS need
FROM packages, json_each(record, '$.requires');

CREATE VIEW files AS
SELECT packages.id AS package, value AS path FROM packages, json_each(record, '$.files');
