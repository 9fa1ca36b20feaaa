//! The audit log, which triggers keep append-only.

use safestats_proto::v1;
use sqlx::{Any, Executor, Row, any::AnyRow};

use super::{Result, Store, now_ms};
use crate::wire;

const DETAIL_CHARS: usize = 2000;

/// A line of the log. It never holds a value or a result.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub actor: &'a str,
    pub action: &'static str,
    pub subject: &'a str,
    pub detail: &'a str,
}

impl Event<'_> {
    /// The actor of what the peer's service did.
    pub const PEER: &'static str = "the peer";
    /// The actor of what this service did by itself.
    pub const SERVICE: &'static str = "the service";

    pub(super) async fn record(self, database: impl Executor<'_, Database = Any>) -> Result<()> {
        let insert = "INSERT INTO audit (time_ms, actor, action, subject, detail) VALUES ($1, $2, $3, $4, $5)";
        sql!(
            insert,
            now_ms(),
            self.actor,
            self.action,
            self.subject,
            &wire::clipped(self.detail, DETAIL_CHARS)
        )
        .execute(database)
        .await?;
        Ok(())
    }
}

impl Store {
    pub async fn audit(&self, event: Event<'_>) -> Result<()> {
        event.record(&self.pool).await
    }

    /// The first `limit` events after this sequence number.
    pub async fn audit_events(&self, after: u64, limit: u32) -> Result<Vec<v1::AuditEvent>> {
        let select = "SELECT sequence, time_ms, actor, action, subject, detail FROM audit WHERE sequence > $1 ORDER BY sequence LIMIT $2";
        let event = |row: &AnyRow| {
            Ok(v1::AuditEvent {
                sequence: row.try_get::<i64, _>(0)? as u64,
                time: wire::timestamp(row.try_get(1)?),
                actor: row.try_get(2)?,
                action: row.try_get(3)?,
                subject: row.try_get(4)?,
                detail: row.try_get(5)?,
            })
        };
        sql!(select, after, limit).fetch_all(&self.pool).await?.iter().map(event).collect()
    }
}
