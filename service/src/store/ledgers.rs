//! What has been released under each dataset name, and the noise of each job that was charged.

use safestats_engine::Epsilon;
use safestats_proto::peer::v1::{Ledger, notice::Decision};
use sqlx::{Row, any::AnyRow};

use super::{Event, Result, State, Store, StoreError, outbox, states::unfinished};

/// No figure rises above this, so that no sum overflows.
const MOST: u64 = 1 << 62;

#[derive(Clone, Copy, Default)]
pub struct LedgerRow {
    /// The cost of the noisy results that reached the peer, and of those that came from it.
    pub given: Epsilon,
    pub received: Epsilon,
    pub exact_jobs: u64,
}

/// A job whose results are about to reach the peer.
pub struct Charge<'a> {
    pub job_id: &'a str,
    /// The ledgers that count it, in order.
    pub names: Vec<&'a str>,
    /// Its cost and its sealed noise, unless it is exact.
    pub noisy: Option<(Epsilon, Vec<u8>)>,
}

macro_rules! select {
    () => {
        "SELECT given, received, exact_jobs FROM ledgers WHERE name = $1"
    };
}

fn ledger(row: &AnyRow) -> Result<LedgerRow> {
    let figure = |at: usize| row.try_get::<i64, _>(at).map(|figure| figure as u64);
    let [given, received] = [figure(0)?, figure(1)?].map(Epsilon::from_millionths);
    Ok(LedgerRow { given, received, exact_jobs: figure(2)? })
}

impl LedgerRow {
    pub fn to_proto(self, name: &str) -> Ledger {
        Ledger {
            name: name.into(),
            given: self.given.millionths(),
            received: self.received.millionths(),
        }
    }
}

impl Store {
    /// `None` if nothing has been counted under the name.
    pub async fn ledger(&self, name: &str) -> Result<Option<LedgerRow>> {
        sql!(select!(), name).fetch_optional(self).await?.as_ref().map(ledger).transpose()
    }

    /// Keeps the greater of each figure and the peer's.
    pub async fn merge_ledger(&self, theirs: &Ledger) -> Result<()> {
        let upsert = "INSERT INTO ledgers (name, given, received) VALUES ($1, $2, $3) ON CONFLICT (name) DO UPDATE SET \
            given = CASE WHEN excluded.given > ledgers.given THEN excluded.given ELSE ledgers.given END, \
            received = CASE WHEN excluded.received > ledgers.received THEN excluded.received ELSE ledgers.received END";
        sql!(upsert, &theirs.name, theirs.received.min(MOST), theirs.given.min(MOST))
            .execute(self)
            .await
            .map(drop)
    }

    /// The sealed noise of a job that has been charged.
    pub async fn charged(&self, job_id: &str) -> Result<Option<Vec<u8>>> {
        let row = sql!("SELECT noise FROM charges WHERE job_id = $1", job_id)
            .fetch_optional(self)
            .await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    /// Counts a job in all its ledgers or in none, and only once. `refusal` is given what has been spent
    /// under each name, and any cause that it finds is returned.
    pub async fn charge(
        &self,
        charge: Charge<'_>,
        refusal: impl FnOnce(&[Epsilon]) -> Option<String>,
    ) -> Result<Option<String>> {
        let (mut tx, id) = (self.begin().await?, charge.job_id);
        let job = locking!(
            tx,
            concat!("SELECT id FROM jobs WHERE id = $1 AND (state = $2 OR ", unfinished!(), ")")
        );
        sql!(job, id, State::Succeeded)
            .fetch_optional(&mut tx)
            .await?
            .ok_or(StoreError::Gone("the job has ended"))?;
        let (epsilon, noise) =
            charge.noisy.map_or((None, Vec::new()), |(epsilon, noise)| (Some(epsilon), noise));
        let (insert, bytes) = (
            "INSERT INTO charges (job_id, noise) VALUES ($1, $2) ON CONFLICT DO NOTHING",
            noise.len() as u64,
        );
        if !sql!(insert, id, noise).execute(&mut tx).await? {
            return Ok(None);
        }
        sql!("UPDATE jobs SET stored_bytes = stored_bytes + $1 WHERE id = $2", bytes, id)
            .execute(&mut tx)
            .await?;
        let mut rows = Vec::new();
        for &name in &charge.names {
            sql!("INSERT INTO ledgers (name) VALUES ($1) ON CONFLICT DO NOTHING", name)
                .execute(&mut tx)
                .await?;
            rows.push(ledger(&sql!(locking!(tx, select!()), name).fetch_one(&mut tx).await?)?);
        }
        if let Some(cause) = refusal(&Vec::from_iter(rows.iter().map(|row| row.given))) {
            return Ok(Some(cause));
        }
        for (&name, mut row) in charge.names.iter().zip(rows) {
            match epsilon {
                Some(epsilon) => {
                    row.given = Epsilon::from_millionths(
                        MOST.min(row.given.millionths() + epsilon.millionths()),
                    );
                    outbox::post(&mut tx, Decision::Charged(row.to_proto(name))).await?;
                    let detail = &format!("{epsilon} for job {id}, which makes {}", row.given);
                    Event { actor: Event::SERVICE, action: "budget.charge", subject: name, detail }
                        .record(&mut tx)
                        .await?;
                }
                None => row.exact_jobs += 1,
            }
            let update = "UPDATE ledgers SET given = $2, exact_jobs = $3 WHERE name = $1";
            sql!(update, name, row.given.millionths(), row.exact_jobs).execute(&mut tx).await?;
        }
        tx.commit().await.map(|()| None)
    }
}
