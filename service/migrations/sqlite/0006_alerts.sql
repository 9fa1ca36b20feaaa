-- For the peer's job that awaits approval: how often stewards have been alerted to it, counting
-- calls of the webhook that failed, and when the next try is due.
ALTER TABLE jobs ADD COLUMN alerts BIGINT NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN alert_due_ms BIGINT NOT NULL DEFAULT 0;

CREATE INDEX jobs_by_dataset ON jobs (dataset_id, created_ms);
