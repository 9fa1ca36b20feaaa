-- What has been released under each dataset name. No row is ever deleted, and no figure falls.
-- given is the epsilon, in millionths, of the noisy results that reached the peer, and received is the
-- peer's own such figure. exact_jobs counts the other results that reached it.
CREATE TABLE ledgers (
    name TEXT PRIMARY KEY,
    given BIGINT NOT NULL DEFAULT 0,
    received BIGINT NOT NULL DEFAULT 0,
    exact_jobs BIGINT NOT NULL DEFAULT 0
);

-- The jobs that the ledgers count. noise is this side's draw, which every attempt uses, encrypted
-- under a key that is not in the database. It is empty for an exact job.
CREATE TABLE charges (
    job_id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    noise BYTEA NOT NULL
);
