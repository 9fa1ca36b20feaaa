//! Leases on jobs, by which replicas share the work.
//!
//! A running job belongs to whoever took it last, until its `due_ms`. Taking it raises its fence,
//! and every later write names that fence, so a replica that has lost a job cannot touch it.

use prost::Message;
use safestats_proto::v1::{self, JobState};
use sqlx::{Row, any::AnyRow};

use super::{Event, Result, Store, datasets, jobs::announce_end, now_ms, sql, uploads};

/// The right to run a job.
#[derive(Clone)]
pub struct Lease {
    pub job_id: String,
    pub fence: i64,
    /// Attempts that began and did not finish.
    pub attempts: u32,
    /// Since when attempts have failed to begin, or 0.
    pub failing_since_ms: i64,
}

/// What an attempt produced.
pub struct Finish<'a> {
    pub cost: &'a v1::Cost,
    /// The encrypted results, if this organisation received them.
    pub sealed: Option<Vec<u8>>,
    /// The upload that holds a join's output.
    pub joined: Option<&'a str>,
    pub asked_here: bool,
}

fn lease(row: AnyRow) -> Result<Lease> {
    Ok(Lease {
        job_id: row.try_get(0)?,
        fence: row.try_get(1)?,
        attempts: row.try_get::<i64, _>(2)? as u32,
        failing_since_ms: row.try_get(3)?,
    })
}

/// Takes the oldest own job that is due. One that is still running has lost its worker, which
/// counts as an attempt.
macro_rules! claim {
    ($locking:literal) => {
        concat!(
            "UPDATE jobs SET attempts = attempts + CASE WHEN state = $1 THEN 1 ELSE 0 END, state = $1, fence = fence + 1, due_ms = $2, permille = 0 ",
            "WHERE id = (SELECT id FROM jobs WHERE state IN ($1, $3) AND token_id <> '' AND due_ms <= $4 ORDER BY created_ms LIMIT 1",
            $locking,
            ") RETURNING id, fence, attempts, failing_since_ms"
        )
    };
}

impl Store {
    /// Takes one of this organisation's own jobs until `until_ms`.
    pub async fn claim_job(&self, until_ms: i64) -> Result<Option<Lease>> {
        let claim = if self.sqlite { claim!("") } else { claim!(" FOR UPDATE SKIP LOCKED") };
        sql!(claim, JobState::Running, until_ms, JobState::Queued, now_ms())
            .fetch_all(&self.pool)
            .await?
            .pop()
            .map(lease)
            .transpose()
    }

    /// Takes the peer's job, whose asker has begun an attempt. That may follow a success whose last
    /// message was lost. The fence is the asker's, so a stale attempt takes nothing.
    pub async fn follow_job(&self, id: &str, fence: i64, until_ms: i64) -> Result<Option<Lease>> {
        let update = "UPDATE jobs SET state = $1, fence = $5, due_ms = $2, permille = 0, ended_ms = 0, heard_ms = $6 WHERE id = $3 AND token_id = '' AND state <= $4 AND fence < $5 \
            RETURNING id, fence, attempts, failing_since_ms";
        sql!(update, JobState::Running, until_ms, id, JobState::Succeeded, fence, now_ms())
            .fetch_all(&self.pool)
            .await?
            .pop()
            .map(lease)
            .transpose()
    }

    /// Whether the lease still holds. It does not if the job was cancelled or taken over.
    pub async fn renew_job(&self, lease: &Lease, until_ms: i64, permille: u32) -> Result<bool> {
        let update = "UPDATE jobs SET due_ms = $1, permille = $2 WHERE id = $3 AND fence = $4 AND state = $5";
        sql::changed(
            sql!(update, until_ms, permille, &lease.job_id, lease.fence, JobState::Running),
            &self.pool,
        )
        .await
    }

    /// Gives the job back, to be tried again from `due_ms` with the lease's counts of failures.
    pub async fn requeue_job(&self, lease: &Lease, reason: &str, due_ms: i64) -> Result<()> {
        let update = "UPDATE jobs SET state = $1, reason = $2, due_ms = $3, attempts = $4, failing_since_ms = $5 WHERE id = $6 AND fence = $7 AND state = $8";
        let query = sql!(
            update,
            JobState::Queued,
            reason,
            due_ms,
            lease.attempts,
            lease.failing_since_ms,
            &lease.job_id,
            lease.fence,
            JobState::Running
        );
        sql::changed(query, &self.pool).await.map(drop)
    }

    /// Ends the job without success.
    pub async fn fail_job(&self, lease: &Lease, state: JobState, reason: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let update = "UPDATE jobs SET state = $1, reason = $2, ended_ms = $3 WHERE id = $4 AND fence = $5 AND state = $6";
        if sql::changed(
            sql!(update, state, reason, now_ms(), &lease.job_id, lease.fence, JobState::Running),
            &mut *tx,
        )
        .await?
        {
            announce_end(&mut tx, &lease.job_id, state, reason, Event::SERVICE).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Stores what an attempt produced, and returns whether the lease still held. The asker commits
    /// a join's output here. The other side only stages it, and its job succeeds with the notice.
    pub async fn finish_job(&self, lease: &Lease, finish: Finish<'_>) -> Result<bool> {
        let (mut tx, id) = (self.begin().await?, lease.job_id.as_str());
        if finish.joined.is_some() {
            datasets::lock(&mut tx, id).await?;
        }
        let staging = finish.joined.is_some() && !finish.asked_here;
        let (state, ended_ms) =
            if staging { (JobState::Running, 0) } else { (JobState::Succeeded, now_ms()) };
        let update = "UPDATE jobs SET state = $1, ended_ms = $2, reason = '', cost = $3, stored_bytes = stored_bytes + $4 WHERE id = $5 AND fence = $6 AND state = $7";
        let bytes = finish.sealed.as_ref().map_or(0, |sealed| sealed.len() as u64);
        if !sql::changed(
            sql!(
                update,
                state,
                ended_ms,
                finish.cost.encode_to_vec(),
                bytes,
                id,
                lease.fence,
                JobState::Running
            ),
            &mut *tx,
        )
        .await?
        {
            return Ok(false);
        }
        let detail = match (&finish.sealed, finish.joined, finish.asked_here) {
            (_, Some(_), _) => "made the joined dataset",
            (Some(_), ..) => "this organisation received the results",
            (None, ..) => "only the peer received the results",
        };
        if let Some(sealed) = finish.sealed {
            sql!(
                "INSERT INTO results (job_id, sealed) VALUES ($1, $2) ON CONFLICT DO NOTHING",
                id,
                sealed
            )
            .execute(&mut *tx)
            .await?;
        }
        match finish.joined {
            Some(upload) if staging => uploads::stage_output(&mut tx, upload).await?,
            Some(upload) => {
                uploads::decide(&mut tx, upload, 1).await?;
                uploads::complete_join(&mut tx, id).await?;
            }
            None => {}
        }
        if !staging {
            Event { actor: Event::SERVICE, action: "job.succeed", subject: id, detail }
                .record(&mut *tx)
                .await?;
        }
        tx.commit().await?;
        Ok(true)
    }

    /// Marks as queued the peer's jobs whose half here has stopped. Their asker retries or ends them.
    pub async fn requeue_lapsed(&self) -> Result<()> {
        let update =
            "UPDATE jobs SET state = $1 WHERE state = $2 AND token_id = '' AND due_ms < $3";
        sql::changed(sql!(update, JobState::Queued, JobState::Running, now_ms()), &self.pool)
            .await
            .map(drop)
    }

    /// Notes that the peer still wants its job.
    pub async fn heard_of_job(&self, id: &str) -> Result<()> {
        sql::changed(sql!("UPDATE jobs SET heard_ms = $1 WHERE id = $2", now_ms(), id), &self.pool)
            .await
            .map(drop)
    }

    /// The peer's waiting jobs, of which it has said nothing since `since_ms`.
    pub async fn forsaken_jobs(&self, since_ms: i64) -> Result<Vec<String>> {
        let select = "SELECT id FROM jobs WHERE state < $1 AND token_id = '' AND created_ms < $2 AND heard_ms < $2";
        sql::texts(sql!(select, JobState::Running, since_ms), &self.pool).await
    }

    /// Own jobs that await approval and are due to be offered again, which they next are at `due_ms`.
    pub async fn due_offers(&self, due_ms: i64) -> Result<Vec<String>> {
        let update = "UPDATE jobs SET due_ms = $1 WHERE state = $2 AND token_id <> '' AND due_ms <= $3 RETURNING id";
        sql::texts(sql!(update, due_ms, JobState::AwaitingApproval, now_ms()), &self.pool).await
    }
}
