//! Which of the peer's waiting jobs stewards have yet to be told of.

use sqlx::Row;

use super::{Result, State, Store, now_ms};

impl Store {
    /// The jobs whose alert is due, longest due first, each with the number of tries so far.
    pub async fn due_alerts(&self, limit: u32) -> Result<Vec<(String, u32)>> {
        let select = "SELECT id, alerts FROM jobs WHERE state = $1 AND token_id = '' AND alert_due_ms <= $2 \
            ORDER BY CASE WHEN alerts = 0 THEN created_ms ELSE alert_due_ms END LIMIT $3";
        let rows = sql!(select, State::AwaitingApproval, now_ms(), limit).fetch_all(self).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get::<i64, _>(1)? as u32))).collect()
    }

    /// Takes the try that follows so many, unless another replica has, and sets when the next is due.
    pub async fn claim_alert(&self, id: &str, tries: u32, next_ms: i64) -> Result<bool> {
        let update =
            "UPDATE jobs SET alerts = alerts + 1, alert_due_ms = $3 WHERE id = $1 AND alerts = $2";
        sql!(update, id, tries, next_ms).execute(self).await
    }

    pub async fn finish_alert(&self, id: &str) -> Result<()> {
        let update = "UPDATE jobs SET alerts = alerts + 1, alert_due_ms = $2 WHERE id = $1";
        sql!(update, id, i64::MAX).execute(self).await.map(drop)
    }
}
