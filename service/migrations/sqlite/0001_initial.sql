-- Times are milliseconds since 1970, flags are 0 or 1, and messages are protobuf.
-- The Postgres migration of the same number differs only in its types and triggers.

-- The party that this database belongs to.
CREATE TABLE identity (
    only_row BIGINT PRIMARY KEY CHECK (only_row = 1),
    party BIGINT NOT NULL
);

-- A dataset is inactive until both sides have it. A joined one has sources, and its job's id.
CREATE TABLE datasets (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    columns BLOB NOT NULL,
    active BIGINT NOT NULL,
    left_id TEXT NOT NULL,
    right_id TEXT NOT NULL,
    policy BLOB,
    created_ms BIGINT NOT NULL
);

-- Ids of deleted datasets and aborted uploads, so that a late message cannot bring one back.
CREATE TABLE tombstones (id TEXT PRIMARY KEY);

-- origin: own, peer or joined. state: writing, staged or committed.
CREATE TABLE uploads (
    id TEXT PRIMARY KEY,
    dataset_id TEXT NOT NULL REFERENCES datasets (id) ON DELETE CASCADE,
    origin TEXT NOT NULL,
    state TEXT NOT NULL,
    row_count BIGINT NOT NULL DEFAULT 0,
    stored_bytes BIGINT NOT NULL DEFAULT 0,
    place BIGINT NOT NULL DEFAULT 0,
    acknowledged BIGINT NOT NULL DEFAULT 0,
    lease_ms BIGINT NOT NULL DEFAULT 0,
    seed BLOB,
    checksum BLOB,
    request_id TEXT UNIQUE,
    request_mac BLOB,
    receipt BLOB
);
CREATE INDEX uploads_by_dataset ON uploads (dataset_id);

CREATE TABLE chunks (
    upload_id TEXT NOT NULL REFERENCES uploads (id) ON DELETE CASCADE,
    column_index BIGINT NOT NULL,
    part BIGINT NOT NULL,
    chunk_index BIGINT NOT NULL,
    format BIGINT NOT NULL,
    checksum BLOB NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (upload_id, column_index, part, chunk_index)
);

-- state is a safestats.v1.JobState. token_id is empty for the peer's jobs.
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    token_id TEXT NOT NULL,
    request_id TEXT,
    dataset_id TEXT NOT NULL,
    second_dataset_id TEXT NOT NULL,
    state BIGINT NOT NULL,
    reason TEXT NOT NULL DEFAULT '',
    approved BIGINT NOT NULL DEFAULT 0,
    fence BIGINT NOT NULL DEFAULT 0,
    due_ms BIGINT NOT NULL DEFAULT 0,
    attempts BIGINT NOT NULL DEFAULT 0,
    failing_since_ms BIGINT NOT NULL DEFAULT 0,
    heard_ms BIGINT NOT NULL DEFAULT 0,
    permille BIGINT NOT NULL DEFAULT 0,
    created_ms BIGINT NOT NULL,
    ended_ms BIGINT NOT NULL DEFAULT 0,
    stored_bytes BIGINT NOT NULL,
    description BLOB NOT NULL,
    offer BLOB NOT NULL,
    cost BLOB,
    UNIQUE (token_id, request_id)
);
CREATE INDEX jobs_by_state ON jobs (state, due_ms);
CREATE INDEX jobs_by_age ON jobs (created_ms);

-- Encrypted under a key that is not in the database.
CREATE TABLE results (
    job_id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    sealed BLOB NOT NULL
);

-- Decisions that the peer has yet to hear of.
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    notice BLOB NOT NULL
);

CREATE TABLE tokens (
    id TEXT PRIMARY KEY,
    hash BLOB NOT NULL UNIQUE,
    role BIGINT NOT NULL,
    name TEXT NOT NULL,
    created_ms BIGINT NOT NULL,
    expires_ms BIGINT NOT NULL,
    revoked BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE audit (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms BIGINT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL
);
CREATE TRIGGER audit_is_never_updated BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_is_never_deleted BEFORE DELETE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
