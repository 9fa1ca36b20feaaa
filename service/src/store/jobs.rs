//! Jobs: recording them, and the decisions that people and the peer make about them.

use prost::Message;
use safestats_proto::{
    peer::v1::{JobEnded, Offer, notice::Decision},
    v1::{self, JobState},
};
use sqlx::{Row, any::AnyRow};

use super::{Event, Result, Store, StoreError, Tx, datasets, now_ms, outbox, sql};

pub fn has_ended(state: JobState) -> bool {
    state >= JobState::Succeeded
}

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
    pub state: JobState,
    pub reason: &'a str,
    /// When a worker may first take it.
    pub due_ms: i64,
    /// How many jobs of this token, or of the peer, may be unfinished.
    pub max_pending: u32,
    pub event: Event<'a>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT description, state, reason, cost, permille, created_ms, ended_ms, token_id, approved FROM jobs ", $rest)
    };
}

fn job(row: &AnyRow) -> Result<JobRow> {
    let created_ms = row.try_get(5)?;
    let mut job = v1::Job {
        state: row.try_get::<i64, _>(1)? as i32,
        reason: row.try_get(2)?,
        cost: row
            .try_get::<Option<Vec<u8>>, _>(3)?
            .map(|cost| sql::decode(cost, "cost"))
            .transpose()?,
        create_time: crate::wire::timestamp(created_ms),
        end_time: crate::wire::timestamp(row.try_get(6)?),
        ..sql::decode(row.try_get(0)?, "job")?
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

/// The audit log's name for a job's end.
fn ending_action(state: JobState) -> &'static str {
    match state {
        JobState::Succeeded => "job.succeed",
        JobState::Rejected => "job.reject",
        JobState::Cancelled => "job.cancel",
        _ => "job.fail",
    }
}

/// Logs a job's end without success, and tells the peer unless it was the peer's doing.
pub(super) async fn announce_end(
    tx: &mut Tx,
    id: &str,
    state: JobState,
    reason: &str,
    actor: &str,
) -> Result<()> {
    Event { actor, action: ending_action(state), subject: id, detail: reason }
        .record(&mut **tx)
        .await?;
    if actor != Event::PEER {
        outbox::post(
            tx,
            Decision::JobEnded(JobEnded {
                job_id: id.into(),
                state: state.into(),
                reason: reason.into(),
            }),
        )
        .await?;
    }
    Ok(())
}

impl Store {
    /// Records a job, unless its id or its request id is taken. Returns whether it was new.
    pub async fn add_job(&self, new: NewJob<'_>) -> Result<bool> {
        let mut tx = self.begin().await?;
        // A deletion then either comes first, or finds this job and fails it.
        let ids = new.offer.versions.iter().map(|version| version.dataset_id.as_str());
        datasets::lock_all(&mut tx, ids.collect()).await?;
        let pending = sql::number(
            sql!(
                "SELECT COUNT(*) FROM jobs WHERE state < $1 AND token_id = $2",
                JobState::Succeeded,
                new.token_id
            ),
            &mut *tx,
        )
        .await?;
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
            (if has_ended(new.state) { now } else { 0 }, (description.len() + offer.len()) as u64);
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
        let added = sql::changed(query, &mut *tx).await?;
        if added {
            new.event.record(&mut *tx).await?;
            if has_ended(new.state) {
                Event {
                    actor: Event::SERVICE,
                    action: ending_action(new.state),
                    subject: id,
                    detail: new.reason,
                }
                .record(&mut *tx)
                .await?;
            }
        }
        tx.commit().await?;
        Ok(added)
    }

    pub async fn job(&self, id: &str) -> Result<Option<JobRow>> {
        sql!(select!("WHERE id = $1"), id)
            .fetch_optional(&self.pool)
            .await?
            .as_ref()
            .map(job)
            .transpose()
    }

    pub async fn job_for_request(
        &self,
        token_id: &str,
        request_id: Option<&str>,
    ) -> Result<Option<JobRow>> {
        sql!(select!("WHERE token_id = $1 AND request_id = $2"), token_id, request_id)
            .fetch_optional(&self.pool)
            .await?
            .as_ref()
            .map(job)
            .transpose()
    }

    pub async fn offer(&self, id: &str) -> Result<Offer> {
        let row =
            sql!("SELECT offer FROM jobs WHERE id = $1", id).fetch_optional(&self.pool).await?;
        sql::decode(row.ok_or(StoreError::Gone("the job has been removed"))?.try_get(0)?, "job")
    }

    pub async fn sealed_results(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let row = sql!("SELECT sealed FROM results WHERE job_id = $1", id)
            .fetch_optional(&self.pool)
            .await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    /// Jobs older than `before`, a time and an id, newest first. Empty filters match all.
    pub async fn jobs(
        &self,
        token_id: &str,
        state: JobState,
        before: (i64, &str),
        limit: u32,
    ) -> Result<Vec<JobRow>> {
        let select = select!(
            "WHERE ($1 = '' OR token_id = $1) AND ($2 = 0 OR state = $2) AND (created_ms < $3 OR (created_ms = $3 AND id < $4)) \
             ORDER BY created_ms DESC, id DESC LIMIT $5"
        );
        sql!(select, token_id, state, before.0, before.1, limit)
            .fetch_all(&self.pool)
            .await?
            .iter()
            .map(job)
            .collect()
    }

    /// Lets a job that is waiting go ahead. With an `approver`, it is by a steward's approval: this
    /// organisation's, which is posted to the peer, or the peer's.
    pub async fn release_job(&self, id: &str, approver: Option<&str>) -> Result<bool> {
        let mut tx = self.begin().await?;
        if let Some(actor) = approver {
            if !sql::changed(
                sql!(
                    "UPDATE jobs SET approved = 1 WHERE id = $1 AND approved = 0 AND state < $2",
                    id,
                    JobState::Succeeded
                ),
                &mut *tx,
            )
            .await?
            {
                return Ok(false);
            }
            Event { actor, action: "job.approve", subject: id, detail: "" }
                .record(&mut *tx)
                .await?;
            if actor != Event::PEER {
                outbox::post(&mut tx, Decision::JobApproved(id.into())).await?;
            }
        }
        sql!(
            "UPDATE jobs SET state = $1, due_ms = 0 WHERE id = $2 AND state <= $1",
            JobState::Queued,
            id
        )
        .execute(&mut *tx)
        .await?;
        tx.commit().await?;
        Ok(true)
    }

    /// Makes a job that is not running wait for approval, unless that has just come. It is offered
    /// again at `due_ms`.
    pub async fn hold_job(&self, id: &str, due_ms: i64) -> Result<()> {
        let update = "UPDATE jobs SET state = $1, due_ms = $2, reason = '' WHERE id = $3 AND state <= $4 AND approved = 0";
        sql::changed(
            sql!(update, JobState::AwaitingApproval, due_ms, id, JobState::Queued),
            &self.pool,
        )
        .await
        .map(drop)
    }

    /// Ends a job without success, unless it has ended. The asker's word also overrides a success
    /// that only this side saw.
    pub async fn end_job(
        &self,
        id: &str,
        state: JobState,
        reason: &str,
        actor: &str,
    ) -> Result<bool> {
        let mut tx = self.begin().await?;
        let update = "UPDATE jobs SET state = $1, reason = $2, ended_ms = $3 WHERE id = $4 AND (state < $5 OR (state = $5 AND token_id = '' AND $6 = 1))";
        let ended = sql::changed(
            sql!(update, state, reason, now_ms(), id, JobState::Succeeded, actor == Event::PEER),
            &mut *tx,
        )
        .await?;
        if ended {
            announce_end(&mut tx, id, state, reason, actor).await?;
        }
        tx.commit().await?;
        Ok(ended)
    }

    /// The number of jobs in each state that has any.
    pub async fn job_counts(&self) -> Result<Vec<(i64, i64)>> {
        let rows =
            sql!("SELECT state, COUNT(*) FROM jobs GROUP BY state").fetch_all(&self.pool).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// Removes jobs that ended before `ended_before`, and returns the bytes that the rest take.
    pub async fn expire_jobs(&self, ended_before: i64) -> Result<u64> {
        sql!("DELETE FROM jobs WHERE created_ms < $1 AND ended_ms BETWEEN 1 AND $1", ended_before)
            .execute(&self.pool)
            .await?;
        Ok(sql::number(
            sql!("SELECT CAST(COALESCE(SUM(stored_bytes), 0) AS BIGINT) FROM jobs"),
            &self.pool,
        )
        .await? as u64)
    }
}
