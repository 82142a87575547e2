-- Named models, a row for each version. The one with a name's highest (turn, version) answers, so a single INSERT
-- replaces a model. The earlier ones stay for a while, since a backup that is under way may have copied their rows.
CREATE TABLE models (
    version    TEXT PRIMARY KEY,  -- UUID version 7, which names its blob
    owner      TEXT NOT NULL,
    name       TEXT NOT NULL,
    turn       BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    bytes      BIGINT NOT NULL,
    job        TEXT,              -- that learnt it, unless it was uploaded
    outline    TEXT NOT NULL      -- JSON, as the API shows it
);

CREATE INDEX models_by_name ON models (owner, name, turn);
