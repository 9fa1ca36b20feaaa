//! Tokens, of which only hashes are kept.

use safestats_proto::v1::{self, Role};
use sqlx::{Row, any::AnyRow};

use super::{Event, Result, Store, StoreError, lock_quotas, now_ms, sql};
use crate::wire;

/// So that their list fits one message.
const TOKENS: i64 = 5000;

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, role, name, created_ms, expires_ms, revoked FROM tokens ", $rest)
    };
}

fn token(row: &AnyRow) -> Result<v1::Token> {
    Ok(v1::Token {
        id: row.try_get(0)?,
        token: String::new(),
        role: row.try_get::<i64, _>(1)? as i32,
        name: row.try_get(2)?,
        create_time: wire::timestamp(row.try_get(3)?),
        expire_time: wire::timestamp(row.try_get(4)?),
        revoked: row.try_get::<i64, _>(5)? != 0,
    })
}

impl Store {
    /// Adds a token, unless it is there already, revoked or not. `expires_ms` of 0 is never.
    pub async fn add_token(
        &self,
        hash: &[u8; 32],
        role: Role,
        name: &str,
        expires_ms: i64,
        actor: &str,
    ) -> Result<v1::Token> {
        let (id, mut tx) = (hex::encode(&blake3::hash(hash).as_bytes()[..8]), self.begin().await?);
        lock_quotas(&mut tx).await?;
        // The configured admin token is always added, or a full list could lock everyone out.
        if actor != Event::SERVICE
            && sql::number(sql!("SELECT COUNT(*) FROM tokens"), &mut tx).await? >= TOKENS
        {
            return Err(StoreError::Quota(format!(
                "a service has at most {TOKENS} tokens, revoked ones included"
            )));
        }
        let insert = "INSERT INTO tokens (id, hash, role, name, created_ms, expires_ms) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";
        if sql!(insert, &id, &hash[..], role as i64, name, now_ms(), expires_ms)
            .execute(&mut tx)
            .await?
        {
            let detail = format!("{} for {name}", role.as_str_name());
            Event { actor, action: "token.create", subject: &id, detail: &detail }
                .record(&mut tx)
                .await?;
        }
        let added = token(&sql!(select!("WHERE id = $1"), &id).fetch_one(&mut tx).await?);
        tx.commit().await?;
        added
    }

    /// The token with this hash, if it is neither revoked nor expired.
    pub async fn live_token(&self, hash: &[u8; 32]) -> Result<Option<v1::Token>> {
        let query = sql!(
            select!("WHERE hash = $1 AND revoked = 0 AND (expires_ms = 0 OR expires_ms > $2)"),
            &hash[..],
            now_ms()
        );
        query.fetch_optional(self).await?.as_ref().map(token).transpose()
    }

    pub async fn tokens(&self) -> Result<Vec<v1::Token>> {
        sql!(select!("ORDER BY created_ms, id")).fetch_all(self).await?.iter().map(token).collect()
    }

    pub async fn revoke_token(&self, id: &str, actor: &str) -> Result<Option<v1::Token>> {
        let mut tx = self.begin().await?;
        if sql!("UPDATE tokens SET revoked = 1 WHERE id = $1 AND revoked = 0", id)
            .execute(&mut tx)
            .await?
        {
            Event { actor, action: "token.revoke", subject: id, detail: "" }
                .record(&mut tx)
                .await?;
        }
        let revoked = sql!(select!("WHERE id = $1"), id).fetch_optional(&mut tx).await?;
        tx.commit().await?;
        revoked.as_ref().map(token).transpose()
    }
}
