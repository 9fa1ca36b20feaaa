//! Jobs: recording, finding and expiring them. `states` has how they change.

use prost::Message;
use safestats_proto::{
    peer::v1::Offer,
    v1::{self, JobState},
};
use sqlx::{Row, any::AnyRow};

use super::{
    Event, Result, State, Store, StoreError, datasets, lock_quotas, now_ms, sql, states::unfinished,
};

/// Jobs that one statement removes. Each may have results of many megabytes.
const EXPIRED_AT_ONCE: i64 = 8;

pub struct JobRow {
    /// Everything about the job but its results.
    pub job: v1::Job,
    /// Empty for the peer's jobs.
    pub token_id: String,
    /// Whether a steward of the organisation that did not ask has approved it.
    pub approved: bool,
    pub created_ms: i64,
}

impl JobRow {
    pub fn state(&self) -> State {
        self.job.state().into()
    }

    pub fn asked_here(&self) -> bool {
        !self.token_id.is_empty()
    }
}

pub struct NewJob<'a> {
    pub offer: &'a Offer,
    /// The parts of the job that never change, as this organisation shows them.
    pub description: v1::Job,
    pub token_id: &'a str,
    pub request_id: Option<&'a str>,
    pub state: State,
    pub reason: &'a str,
    /// When a worker may first take it.
    pub due_ms: i64,
    /// How many jobs of this token, or of the peer, may be unfinished.
    pub max_pending: u32,
    pub event: Event<'a>,
}

/// Which jobs to list. What is empty or unspecified matches all.
pub struct JobFilter<'a> {
    pub token_id: &'a str,
    pub state: JobState,
    pub dataset_id: &'a str,
    pub since_ms: i64,
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT description, state, reason, cost, permille, created_ms, ended_ms, token_id, approved, id FROM jobs ", $rest)
    };
}

fn job(row: &AnyRow) -> Result<JobRow> {
    let created_ms = row.try_get(5)?;
    let mut job = v1::Job {
        id: row.try_get(9)?,
        state: row.try_get::<i64, _>(1)? as i32,
        reason: row.try_get(2)?,
        cost: row.try_get::<Option<Vec<u8>>, _>(3)?.and_then(|cost| sql::decode(cost, "cost").ok()),
        create_time: crate::wire::timestamp(created_ms),
        end_time: crate::wire::timestamp(row.try_get(6)?),
        // One damaged job must not hide the others in a list.
        ..sql::decode(row.try_get(0)?, "description").unwrap_or_else(|error| v1::Job {
            opens: vec![format!("unknown: {error}")],
            ..Default::default()
        })
    };
    if job.state() == JobState::Running {
        job.progress = row.try_get::<i64, _>(4)? as f64 / 1000.0;
    }
    Ok(JobRow {
        job,
        token_id: row.try_get(7)?,
        approved: row.try_get::<i64, _>(8)? != 0,
        created_ms,
    })
}

impl Store {
    /// Records a job, unless its id or its request id is taken. Returns whether it was new.
    pub async fn add_job(&self, new: NewJob<'_>) -> Result<bool> {
        let mut tx = self.begin().await?;
        // A deletion or a withdrawal then either comes first, or finds this job and fails it.
        datasets::lock_versions(&mut tx, &new.offer.versions).await?;
        lock_quotas(&mut tx).await?;
        let count = concat!("SELECT COUNT(*) FROM jobs WHERE token_id = $1 AND ", unfinished!());
        let pending = sql::number(sql!(count, new.token_id), &mut tx).await?;
        if pending >= new.max_pending.into() {
            return Err(StoreError::Quota(format!(
                "{pending} jobs of this asker are unfinished, which is the limit; wait for some or cancel them"
            )));
        }
        let dataset =
            |index: usize| new.offer.versions.get(index).map_or("", |version| &version.dataset_id);
        let (id, description, offer, now) = (
            &new.offer.job_id,
            new.description.encode_to_vec(),
            new.offer.encode_to_vec(),
            now_ms(),
        );
        let insert = "INSERT INTO jobs (id, token_id, request_id, dataset_id, second_dataset_id, state, reason, due_ms, created_ms, ended_ms, stored_bytes, description, offer) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) ON CONFLICT DO NOTHING";
        let (ended_ms, bytes) =
            (if new.state.is_final() { now } else { 0 }, (description.len() + offer.len()) as u64);
        let query = sql!(
            insert,
            id,
            new.token_id,
            new.request_id,
            dataset(0),
            dataset(1),
            new.state,
            new.reason,
            new.due_ms,
            now,
            ended_ms,
            bytes,
            description,
            offer
        );
        let added = query.execute(&mut tx).await?;
        if added {
            new.event.record(&mut tx).await?;
            if let State::Ended(ending) = new.state {
                Event {
                    actor: Event::SERVICE,
                    action: ending.action(),
                    subject: id,
                    detail: new.reason,
                }
                .record(&mut tx)
                .await?;
            }
        }
        tx.commit().await?;
        Ok(added)
    }

    pub async fn job(&self, id: &str) -> Result<Option<JobRow>> {
        sql!(select!("WHERE id = $1"), id).fetch_optional(self).await?.as_ref().map(job).transpose()
    }

    pub async fn job_for_request(
        &self,
        token_id: &str,
        request_id: Option<&str>,
    ) -> Result<Option<JobRow>> {
        sql!(select!("WHERE token_id = $1 AND request_id = $2"), token_id, request_id)
            .fetch_optional(self)
            .await?
            .as_ref()
            .map(job)
            .transpose()
    }

    pub async fn offer(&self, id: &str) -> Result<Offer> {
        let row = sql!("SELECT offer FROM jobs WHERE id = $1", id).fetch_optional(self).await?;
        sql::decode(row.ok_or(StoreError::Gone("the job has been removed"))?.try_get(0)?, "job")
    }

    pub async fn sealed_results(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let row =
            sql!("SELECT sealed FROM results WHERE job_id = $1", id).fetch_optional(self).await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    /// Up to two jobs whose ids begin with these hexadecimal digits. An empty token matches all.
    pub async fn jobs_beginning(&self, digits: &str, token_id: &str) -> Result<Vec<JobRow>> {
        // A range of ids would depend on the database's collation.
        let (select, pattern) = match digits.len() {
            32 => (select!("WHERE id = $1 AND ($2 = '' OR token_id = $2)"), digits.to_owned()),
            _ => (
                select!("WHERE id LIKE $1 AND ($2 = '' OR token_id = $2) LIMIT 2"),
                format!("{digits}%"),
            ),
        };
        sql!(select, &pattern, token_id).fetch_all(self).await?.iter().map(job).collect()
    }

    /// The jobs on a dataset whose results the peer has or may get: this side's shared ones, and then
    /// the peer's, each newest first. One that has started counts, however the peer says that it ended.
    pub async fn jobs_reaching_peer(&self, dataset_id: &str, limit: u32) -> Result<Vec<String>> {
        let select = concat!(
            "SELECT id FROM jobs WHERE dataset_id = $1 AND (EXISTS (SELECT 1 FROM charges WHERE job_id = jobs.id) \
             OR (token_id = '' AND (fence > 0 OR ",
            unfinished!(),
            "))) ORDER BY CASE WHEN token_id = '' THEN 1 ELSE 0 END, created_ms DESC LIMIT $2"
        );
        sql::texts(sql!(select, dataset_id, limit), self).await
    }

    /// Jobs older than `before`, a time and an id, newest first.
    pub async fn jobs(
        &self,
        filter: JobFilter<'_>,
        before: (i64, &str),
        limit: u32,
    ) -> Result<Vec<JobRow>> {
        let select = select!(
            "WHERE ($1 = '' OR token_id = $1) AND ($2 = 0 OR state = $2) AND (created_ms < $3 OR (created_ms = $3 AND id < $4)) \
             AND ($6 = '' OR dataset_id = $6 OR second_dataset_id = $6) AND created_ms >= $7 \
             ORDER BY created_ms DESC, id DESC LIMIT $5"
        );
        let JobFilter { token_id, state, dataset_id, since_ms } = filter;
        sql!(select, token_id, state, before.0, before.1, limit, dataset_id, since_ms)
            .fetch_all(self)
            .await?
            .iter()
            .map(job)
            .collect()
    }

    /// The number of jobs in each state that has any.
    pub async fn job_counts(&self) -> Result<Vec<(i64, i64)>> {
        let rows = sql!("SELECT state, COUNT(*) FROM jobs GROUP BY state").fetch_all(self).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// Removes jobs that ended before `ended_before`, and returns the bytes that the rest take.
    pub async fn expire_jobs(&self, ended_before: i64) -> Result<u64> {
        let delete = "DELETE FROM jobs WHERE id IN (SELECT id FROM jobs WHERE created_ms < $1 AND ended_ms BETWEEN 1 AND $1 LIMIT $2)";
        while sql!(delete, ended_before, EXPIRED_AT_ONCE).execute(self).await? {}
        Ok(sql::number(
            sql!("SELECT CAST(COALESCE(SUM(stored_bytes), 0) AS BIGINT) FROM jobs"),
            self,
        )
        .await? as u64)
    }
}
