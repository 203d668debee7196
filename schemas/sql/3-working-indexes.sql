-- The indexes that the working set has been cut into, and whose packages have not changed since.
-- The rows only spare a snapshot from reading those packages, so any of them may be deleted.
CREATE TABLE working_indexes (
    ecosystem  TEXT NOT NULL,
    first_name TEXT NOT NULL,
    next_name  TEXT,          -- the first name of the following index; NULL for an ecosystem's last
    sha256     TEXT NOT NULL,
    size       INTEGER NOT NULL,
    PRIMARY KEY (ecosystem, first_name)
) STRICT, WITHOUT ROWID;

-- A change to a package ends the row of its index, whichever program makes it.
-- A change to `next_name` does so too, since the index ends there only as long as that name exists.
CREATE TRIGGER package_inserted AFTER INSERT ON packages BEGIN
    DELETE FROM working_indexes
    WHERE ecosystem = NEW.ecosystem AND first_name <= NEW.name AND (next_name ISNULL OR NEW.name <= next_name);
END;

CREATE TRIGGER package_deleted AFTER DELETE ON packages BEGIN
    DELETE FROM working_indexes
    WHERE ecosystem = OLD.ecosystem AND first_name <= OLD.name AND (next_name ISNULL OR OLD.name <= next_name);
END;

CREATE TRIGGER package_updated AFTER UPDATE ON packages BEGIN
    DELETE FROM working_indexes
    WHERE ecosystem = OLD.ecosystem AND first_name <= OLD.name AND (next_name ISNULL OR OLD.name <= next_name);
    DELETE FROM working_indexes
    WHERE ecosystem = NEW.ecosystem AND first_name <= NEW.name AND (next_name ISNULL OR NEW.name <= next_name);
END;
