-- One schema for SQLite and PostgreSQL. Times are milliseconds since 1970 by the database's clock.
-- A released migration never changes, not even in a comment: its checksum is stored.

-- One row. Its id names the folder of this database's blobs, so that a replica pointed at the
-- wrong database cannot take another's blobs for orphans.
CREATE TABLE installation (
    one BIGINT PRIMARY KEY CHECK (one = 1),
    id  TEXT NOT NULL
);

CREATE TABLE jobs (
    id               TEXT PRIMARY KEY,          -- UUID version 7, so ids sort by age
    owner            TEXT NOT NULL,             -- empty where callers are not told apart
    status           TEXT NOT NULL CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    cancel_requested BIGINT NOT NULL DEFAULT 0,
    attempt          BIGINT NOT NULL DEFAULT 0, -- raised by each claim; every later write names it
    crashes          BIGINT NOT NULL DEFAULT 0, -- attempts whose lease ran out
    estimated_bytes  BIGINT NOT NULL,
    timeout_ms       BIGINT NOT NULL,
    idempotency_key  TEXT,
    fingerprint      TEXT,                      -- SHA-256 of the input blob, when there is a key
    created_at       BIGINT NOT NULL,
    started_at       BIGINT,
    lease_until      BIGINT,
    progress_at      BIGINT,
    finished_at      BIGINT,
    expires_at       BIGINT,
    -- JSON, as the API shows it.
    progress         TEXT,
    error            TEXT,
    summary          TEXT,
    warnings         TEXT NOT NULL,
    params           TEXT NOT NULL,
    input            TEXT NOT NULL
);

CREATE INDEX jobs_by_status ON jobs (status, owner, id);
CREATE INDEX jobs_by_owner ON jobs (owner, id);
CREATE INDEX jobs_by_start ON jobs (owner, started_at);
CREATE INDEX jobs_by_expiry ON jobs (expires_at) WHERE expires_at IS NOT NULL;
CREATE UNIQUE INDEX jobs_by_key ON jobs (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;

-- Iteration records, in the batches that the worker wrote them in.
CREATE TABLE iterations (
    job_id      TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    attempt     BIGINT NOT NULL,
    first_index BIGINT NOT NULL,
    last_index  BIGINT NOT NULL,
    records     TEXT NOT NULL,                  -- a JSON array
    PRIMARY KEY (job_id, attempt, last_index)
);
