//! The database: Postgres, or SQLite embedded. One set of statements serves both.
//!
//! Each method is one transaction. A decision that the peer must hear of is written to the outbox in
//! the transaction that makes it, and so is its line in the audit log.

#[macro_use]
mod sql;

mod alerts;
mod audit;
mod chunks;
mod connection;
mod datasets;
mod jobs;
mod leases;
mod ledgers;
mod names;
mod outbox;
mod purge;
mod revisions;
mod states;
#[cfg(test)]
mod tests;
mod tokens;
mod uploads;
mod url;
mod withdrawals;

use std::time::{Duration, SystemTime};

use sqlx::{
    AnyPool, SqlSafeStr,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use self::connection::{Database, Tx};
pub use self::{
    audit::Event,
    datasets::{DatasetRow, NewDataset},
    jobs::{JobFilter, JobRow, NewJob},
    leases::{Finish, Lease},
    ledgers::{Charge, LedgerRow},
    states::{Change, Ending, State},
    uploads::{Commit, Committed, Receipt, Staged, UploadOrigin, UploadRow, fits},
    url::own_authorities,
};

/// Each migration for Postgres and for SQLite. A released one never changes.
const MIGRATIONS: &[[&str; 2]] = &[
    [
        include_str!("../../migrations/postgres/0001_initial.sql"),
        include_str!("../../migrations/sqlite/0001_initial.sql"),
    ],
    [
        include_str!("../../migrations/postgres/0002_names_and_purging.sql"),
        include_str!("../../migrations/sqlite/0002_names_and_purging.sql"),
    ],
    [
        include_str!("../../migrations/postgres/0003_amendments.sql"),
        include_str!("../../migrations/sqlite/0003_amendments.sql"),
    ],
    [
        include_str!("../../migrations/postgres/0004_joins.sql"),
        include_str!("../../migrations/sqlite/0004_joins.sql"),
    ],
    [
        include_str!("../../migrations/postgres/0005_ledgers.sql"),
        include_str!("../../migrations/sqlite/0005_ledgers.sql"),
    ],
    [
        include_str!("../../migrations/postgres/0006_alerts.sql"),
        include_str!("../../migrations/sqlite/0006_alerts.sql"),
    ],
];

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    /// Something stored is damaged.
    #[error("{0}")]
    Corrupt(String),
    /// The database is not one that this service may use.
    #[error("{0}")]
    Incompatible(String),
    /// What the operation was for has been deleted or given up on.
    #[error("{0}")]
    Gone(&'static str),
    #[error("{0}")]
    Quota(String),
}

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Clone)]
pub struct Store {
    pool: AnyPool,
    sqlite: bool,
}

/// Milliseconds since 1970. Leases use it, so replicas' clocks should agree to within a second or
/// two. If they do not, work is repeated, but fencing keeps it correct.
pub fn now_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as i64)
}

pub fn after(duration: Duration) -> i64 {
    now_ms() + duration.as_millis() as i64
}

/// Makes every other transaction that checks a quota wait until this one has ended, so that none
/// counts without another's rows. It is the last lock that a transaction takes.
async fn lock_quotas(tx: &mut Tx) -> Result<()> {
    sql::number(sql!(locking!(tx, "SELECT party FROM identity")), tx).await.map(drop)
}

impl Store {
    /// Connects, migrates, and checks that the database is this party's. Replicas may all do so at
    /// once: Postgres migrates under a lock.
    pub async fn open(url: &str, connections: u32, party: i64) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let sqlite = url.starts_with("sqlite:");
        let store =
            Self { pool: connection::pool(url::options(url)?, sqlite, connections).await?, sqlite };

        let migration = |(sql, version): (&[&'static str; 2], i64)| {
            Migration::new(
                version,
                "safestats".into(),
                MigrationType::Simple,
                sql[usize::from(sqlite)].into_sql_str(),
                false,
            )
        };
        match Migrator::with_migrations(MIGRATIONS.iter().zip(1..).map(migration).collect())
            .run(&store.pool)
            .await
        {
            Ok(()) => {}
            Err(MigrateError::Execute(error)) => return Err(error.into()),
            Err(MigrateError::VersionMissing(version)) => {
                let known = MIGRATIONS.len();
                return Err(StoreError::Incompatible(format!(
                    "the database is newer than this service: it has migration {version}, and this release knows {known}; upgrade safestats"
                )));
            }
            Err(error) => {
                return Err(StoreError::Incompatible(format!(
                    "cannot migrate the database: {error}"
                )));
            }
        }

        sql!("INSERT INTO identity (only_row, party) VALUES (1, $1) ON CONFLICT DO NOTHING", party)
            .execute(&store)
            .await?;
        match sql::number(sql!("SELECT party FROM identity"), &store).await? {
            owner if owner == party => Ok(store),
            owner => Err(StoreError::Incompatible(format!(
                "the database belongs to party {owner}, and this service is party {party}"
            ))),
        }
    }

    pub async fn ping(&self) -> Result<()> {
        sql::number(sql!("SELECT party FROM identity"), self).await.map(drop)
    }

    /// The connections that are open, and those of them that are idle.
    pub fn connections(&self) -> (u32, usize) {
        (self.pool.size(), self.pool.num_idle())
    }

    pub async fn close(&self) {
        self.pool.close().await;
    }
}
