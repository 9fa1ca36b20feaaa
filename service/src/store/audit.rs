//! The audit log, which triggers keep append-only.

use safestats_proto::v1;
use sqlx::{Row, any::AnyRow};

use super::{Database, Result, Store, now_ms};
use crate::wire;

/// Characters of detail after which a page of the log ends.
const PAGE_CHARS: i64 = 4 << 20;

/// A line of the log. It never holds a value or a result, and is never cut short.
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

    pub(super) async fn record(self, database: impl Into<Database<'_>>) -> Result<()> {
        let insert = "INSERT INTO audit (time_ms, actor, action, subject, detail) VALUES ($1, $2, $3, $4, $5)";
        sql!(insert, now_ms(), self.actor, self.action, self.subject, self.detail)
            .execute(database)
            .await?;
        Ok(())
    }
}

macro_rules! page {
    ($beyond:literal, $order:literal) => {
        concat!(
            "SELECT sequence, time_ms, actor, action, subject, detail FROM audit WHERE sequence IN (\
            SELECT sequence FROM (SELECT sequence, SUM(chars) OVER (ORDER BY sequence ", $order, ") - chars AS earlier FROM (\
            SELECT sequence, LENGTH(detail) AS chars FROM audit WHERE sequence ", $beyond, " $1 AND time_ms >= $4 \
            AND action LIKE LOWER($5) ESCAPE '!' \
            AND ($6 = '%%' OR LOWER(actor || ' ' || subject || ' ' || detail) LIKE LOWER($6) ESCAPE '!') \
            ORDER BY sequence ", $order, " LIMIT $2) page) sized WHERE earlier < $3) ORDER BY sequence ", $order
        )
    };
}

impl Store {
    pub async fn audit(&self, event: Event<'_>) -> Result<()> {
        event.record(self).await
    }

    /// The first `limit` events that the request asks for, beyond the sequence number `last`, or
    /// fewer if they hold more than a message can.
    pub async fn audit_events(
        &self,
        request: &v1::ListAuditEventsRequest,
        last: Option<u64>,
        limit: u32,
    ) -> Result<Vec<v1::AuditEvent>> {
        let (select, last) = match request.newest_first {
            false => (page!(">", "ASC"), last.unwrap_or(0)),
            true => (page!("<", "DESC"), last.unwrap_or(u64::MAX)),
        };
        let literal = |text: &str| text.replace('!', "!!").replace('%', "!%").replace('_', "!_");
        let (action, text) =
            (format!("{}%", literal(&request.action)), format!("%{}%", literal(&request.text)));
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
        sql!(select, last, limit, PAGE_CHARS, wire::milliseconds(request.since), &action, &text)
            .fetch_all(self)
            .await?
            .iter()
            .map(event)
            .collect()
    }
}
