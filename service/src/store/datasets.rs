//! Datasets and their policies.

use prost::Message;
use safestats_proto::{
    peer::v1::notice::Decision,
    v1::{self, JobState},
};
use sqlx::{Row, any::AnyRow};

use super::{Event, Result, Store, StoreError, Tx, now_ms, outbox, sql};

#[derive(Clone)]
pub struct DatasetRow {
    pub id: String,
    pub name: String,
    pub schema: v1::Schema,
    /// The ids of a joined dataset's left and right sources.
    pub sources: Vec<String>,
    pub policy: Option<v1::Policy>,
    pub created_ms: i64,
}

pub struct NewDataset<'a> {
    pub id: &'a str,
    pub name: &'a str,
    pub schema: &'a v1::Schema,
    pub sources: Option<[&'a str; 2]>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, name, columns, active, left_id, right_id, policy, created_ms FROM datasets ", $rest)
    };
}

fn dataset(row: &AnyRow) -> Result<DatasetRow> {
    Ok(DatasetRow {
        id: row.try_get(0)?,
        name: row.try_get(1)?,
        schema: sql::decode(row.try_get(2)?, "schema")?,
        sources: [row.try_get::<String, _>(4)?, row.try_get(5)?]
            .into_iter()
            .filter(|id| !id.is_empty())
            .collect(),
        policy: row
            .try_get::<Option<Vec<u8>>, _>(6)?
            .map(|bytes| sql::decode(bytes, "policy"))
            .transpose()?,
        created_ms: row.try_get(7)?,
    })
}

/// Holds a dataset still until the transaction ends. Datasets are locked before jobs, and sources
/// before what was joined from them, so that no two transactions wait for each other.
pub(super) async fn lock(tx: &mut Tx, id: &str) -> Result<()> {
    lock_if_there(tx, id)
        .await?
        .then_some(())
        .ok_or(StoreError::Gone("the dataset has been deleted"))
}

pub(super) async fn lock_if_there(tx: &mut Tx, id: &str) -> Result<bool> {
    sql::changed(sql!("UPDATE datasets SET active = active WHERE id = $1", id), &mut **tx).await
}

/// Locks several in one order, whatever order they were named in.
pub(super) async fn lock_all(tx: &mut Tx, mut ids: Vec<&str>) -> Result<()> {
    ids.sort_unstable();
    for id in ids {
        lock(tx, id).await?;
    }
    Ok(())
}

/// Remembers that a dataset or an upload is gone for good.
pub(super) async fn bury(tx: &mut Tx, id: &str) -> Result<()> {
    sql::changed(
        sql!("INSERT INTO tombstones (id) VALUES ($1) ON CONFLICT DO NOTHING", id),
        &mut **tx,
    )
    .await
    .map(drop)
}

pub(super) async fn is_buried(
    database: impl sqlx::Executor<'_, Database = sqlx::Any>,
    id: &str,
) -> Result<bool> {
    Ok(sql::number(sql!("SELECT COUNT(*) FROM tombstones WHERE id = $1", id), database).await? > 0)
}

/// Removes a dataset's rows and shares for good, and fails the jobs that still need them.
async fn remove(tx: &mut Tx, id: &str) -> Result<()> {
    sql!("DELETE FROM datasets WHERE id = $1", id).execute(&mut **tx).await?;
    bury(tx, id).await?;
    let fail = "UPDATE jobs SET state = $1, reason = $2, ended_ms = $3 WHERE state < $4 AND $5 IN (dataset_id, second_dataset_id) RETURNING id";
    let detail = "its dataset was deleted";
    for job in sql::texts(
        sql!(fail, JobState::Failed, detail, now_ms(), JobState::Succeeded, id),
        &mut **tx,
    )
    .await?
    {
        Event { actor: Event::SERVICE, action: "job.fail", subject: &job, detail }
            .record(&mut **tx)
            .await?;
    }
    Ok(())
}

impl Store {
    /// Reserves a name, and returns the dataset that has it, which may be another. With an `actor`
    /// it is active at once.
    pub async fn add_dataset(
        &self,
        new: NewDataset<'_>,
        actor: Option<&str>,
        max_datasets: u32,
    ) -> Result<DatasetRow> {
        let mut tx = self.begin().await?;
        lock_all(&mut tx, new.sources.into_iter().flatten().collect()).await?;
        if is_buried(&mut *tx, new.id).await? {
            return Err(StoreError::Gone("the dataset has been deleted"));
        }
        if sql::number(sql!("SELECT COUNT(*) FROM datasets WHERE name <> $1", new.name), &mut *tx)
            .await?
            >= max_datasets.into()
        {
            return Err(StoreError::Quota(format!(
                "there are already {max_datasets} datasets, which is max_datasets; delete one"
            )));
        }
        let [left, right] = new.sources.unwrap_or_default();
        let insert = "INSERT INTO datasets (id, name, columns, active, left_id, right_id, created_ms) VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING";
        let added = sql::changed(
            sql!(
                insert,
                new.id,
                new.name,
                new.schema.encode_to_vec(),
                actor.is_some(),
                left,
                right,
                now_ms()
            ),
            &mut *tx,
        )
        .await?;
        if let Some(actor) = actor.filter(|_| added) {
            Event { actor, action: "dataset.create", subject: new.name, detail: "" }
                .record(&mut *tx)
                .await?;
        }
        let holder = sql!(select!("WHERE name = $1"), new.name).fetch_optional(&mut *tx).await?;
        tx.commit().await?;
        dataset(&holder.ok_or(StoreError::Gone("another dataset has this id"))?)
    }

    pub async fn activate_dataset(&self, dataset: &DatasetRow, actor: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        lock(&mut tx, &dataset.id).await?;
        sql!("UPDATE datasets SET active = 1 WHERE id = $1", &dataset.id).execute(&mut *tx).await?;
        Event { actor, action: "dataset.create", subject: &dataset.name, detail: "" }
            .record(&mut *tx)
            .await?;
        Ok(tx.commit().await?)
    }

    /// The active dataset with this name.
    pub async fn dataset_named(&self, name: &str) -> Result<Option<DatasetRow>> {
        sql!(select!("WHERE name = $1 AND active = 1"), name)
            .fetch_optional(&self.pool)
            .await?
            .as_ref()
            .map(dataset)
            .transpose()
    }

    pub async fn dataset(&self, id: &str) -> Result<Option<DatasetRow>> {
        sql!(select!("WHERE id = $1"), id)
            .fetch_optional(&self.pool)
            .await?
            .as_ref()
            .map(dataset)
            .transpose()
    }

    /// The id alone, which a dataset whose schema is damaged still has.
    pub async fn dataset_id(&self, name: &str) -> Result<Option<String>> {
        Ok(sql::texts(
            sql!("SELECT id FROM datasets WHERE name = $1 AND active = 1", name),
            &self.pool,
        )
        .await?
        .pop())
    }

    pub async fn was_deleted(&self, id: &str) -> Result<bool> {
        is_buried(&self.pool, id).await
    }

    /// The names of the active datasets after this one.
    pub async fn dataset_names(&self, after: &str) -> Result<Vec<String>> {
        sql::texts(
            sql!("SELECT name FROM datasets WHERE active = 1 AND name > $1 ORDER BY name", after),
            &self.pool,
        )
        .await
    }

    /// Deletes a dataset and those joined from it, and returns their names. Unless it was the peer's
    /// doing, the peer will be told.
    pub async fn delete_dataset(&self, id: &str, actor: &str) -> Result<Vec<String>> {
        let (mut tx, mut names) = (self.begin().await?, Vec::new());
        lock_if_there(&mut tx, id).await?;
        let doomed = sql!(select!("WHERE $1 IN (id, left_id, right_id) ORDER BY created_ms"), id)
            .fetch_all(&mut *tx)
            .await?;
        for row in &doomed {
            lock_if_there(&mut tx, &row.try_get::<String, _>(0)?).await?;
        }
        // Not decoded, so that a dataset whose schema is damaged can still be deleted.
        for row in doomed {
            let (doomed_id, name): (String, String) = (row.try_get(0)?, row.try_get(1)?);
            remove(&mut tx, &doomed_id).await?;
            if row.try_get::<i64, _>(3)? != 0 {
                Event { actor, action: "dataset.delete", subject: &name, detail: "" }
                    .record(&mut *tx)
                    .await?;
                names.push(name);
            }
        }
        remove(&mut tx, id).await?;
        if actor != Event::PEER {
            outbox::post(&mut tx, Decision::DatasetDeleted(id.into())).await?;
        }
        tx.commit().await?;
        if self.sqlite {
            // Copies of the shares would otherwise stay in the write-ahead log.
            sql!("PRAGMA wal_checkpoint(TRUNCATE)").execute(&self.pool).await?;
        }
        Ok(names)
    }

    /// Datasets that will never become active: those whose creation stopped before `created_before`,
    /// and those of joins that ended without them.
    pub async fn abandoned_datasets(&self, created_before: i64) -> Result<Vec<String>> {
        let select = "SELECT id FROM datasets WHERE active = 0 AND ((left_id = '' AND created_ms < $1) \
            OR (left_id <> '' AND NOT EXISTS (SELECT 1 FROM jobs WHERE jobs.id = datasets.id AND state <= $2)))";
        sql::texts(sql!(select, created_before, JobState::Succeeded), &self.pool).await
    }

    pub async fn set_policy(
        &self,
        dataset: &DatasetRow,
        policy: &v1::Policy,
        actor: &str,
    ) -> Result<()> {
        let mut tx = self.begin().await?;
        lock(&mut tx, &dataset.id).await?;
        sql!("UPDATE datasets SET policy = $1 WHERE id = $2", policy.encode_to_vec(), &dataset.id)
            .execute(&mut *tx)
            .await?;
        let detail = crate::wire::to_json("Policy", policy).to_string();
        Event { actor, action: "policy.set", subject: &dataset.name, detail: &detail }
            .record(&mut *tx)
            .await?;
        Ok(tx.commit().await?)
    }
}
