//! Datasets: creating, finding and deleting them.

use std::collections::VecDeque;

use prost::Message;
use safestats_proto::{
    peer::v1::{Version, notice::Decision},
    v1,
};
use sqlx::{Row, any::AnyRow};

use super::{
    Change, Database, Ending, Event, Result, Store, StoreError, Tx, lock_quotas, names, now_ms,
    outbox,
    purge::discard,
    sql,
    states::{self, unfinished},
    withdrawals,
};

#[derive(Clone, Default)]
pub struct DatasetRow {
    pub id: String,
    pub name: String,
    /// The schema's message. It is decoded on use, so that a dataset in which it is damaged can
    /// still be listed and deleted.
    pub columns: Vec<u8>,
    /// How many schemas came before that.
    pub revision: u32,
    /// Whether its keys have release 0.1.0's rule.
    pub verbatim_keys: bool,
    /// A joined dataset's `Lineage`, unless release 0.1.0 made it.
    pub lineage: Option<Vec<u8>>,
    /// A joined dataset's left and right sources.
    pub sources: Vec<Source>,
    pub created_ms: i64,
}

#[derive(Clone)]
pub struct Source {
    pub id: String,
    pub name: String,
}

impl DatasetRow {
    pub fn schema_digest(&self) -> Vec<u8> {
        blake3::hash(&self.columns).as_bytes().to_vec()
    }

    pub fn source_names(&self) -> Vec<String> {
        self.sources.iter().map(|source| source.name.clone()).collect()
    }
}

pub struct NewDataset<'a> {
    pub id: &'a str,
    pub name: &'a str,
    pub schema: &'a v1::Schema,
    /// For a join, its left and right, and its `Lineage`.
    pub sources: &'a [Version],
    pub lineage: Option<Vec<u8>>,
}

/// The row that holds discarded uploads has `active = 2`.
macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT d.id, d.name, d.columns, d.active, d.created_ms, l.id, l.name, r.id, r.name, d.revision, d.verbatim_keys, d.lineage FROM datasets d ",
            "LEFT JOIN datasets l ON l.id = d.left_id LEFT JOIN datasets r ON r.id = d.right_id WHERE d.active < 2 AND ",
            $rest
        )
    };
}

/// Datasets that will never become active: those whose creation stopped before `$1`, and those of
/// joins that ended without them.
macro_rules! abandoned {
    ($($rest:literal)?) => {
        concat!(
            "SELECT id FROM datasets WHERE active = 0 AND ((left_id = '' AND created_ms < $1) OR (left_id <> '' ",
            "AND NOT EXISTS (SELECT 1 FROM jobs WHERE jobs.id = datasets.id AND ", unfinished!(), ")))"
            $(, $rest)?
        )
    };
}

fn dataset(row: &AnyRow) -> Result<DatasetRow> {
    let mut sources = Vec::new();
    for at in [5, 7] {
        if let Some(id) = row.try_get(at)? {
            sources.push(Source { id, name: row.try_get(at + 1)? });
        }
    }
    Ok(DatasetRow {
        id: row.try_get(0)?,
        name: row.try_get(1)?,
        columns: row.try_get(2).unwrap_or_default(),
        revision: row.try_get::<i64, _>(9)? as u32,
        verbatim_keys: row.try_get::<i64, _>(10)? != 0,
        lineage: row.try_get(11)?,
        sources,
        created_ms: row.try_get(4)?,
    })
}

/// The first lock of any transaction that may lock several datasets. Those have no one order, since
/// a removal finds its joins as it goes.
pub(super) async fn lock_several(tx: &mut Tx) -> Result<()> {
    if tx.sqlite {
        return Ok(());
    }
    sql::number(sql!("SELECT COUNT(*) FROM pg_advisory_xact_lock(1, 1)"), tx).await.map(drop)
}

/// Holds a dataset still until the transaction ends. Datasets are locked before jobs, so that no two
/// transactions wait for each other.
pub(super) async fn lock(tx: &mut Tx, id: &str) -> Result<()> {
    lock_if_there(tx, id)
        .await?
        .then_some(())
        .ok_or(StoreError::Gone("the dataset has been deleted"))
}

pub(super) async fn lock_if_there(tx: &mut Tx, id: &str) -> Result<bool> {
    let select = locking!(tx, "SELECT id FROM datasets WHERE id = $1 AND active < 2");
    Ok(sql!(select, id).fetch_optional(tx).await?.is_some())
}

/// Locks the datasets of these versions, and checks that they still have the uploads.
pub(super) async fn lock_versions(tx: &mut Tx, versions: &[Version]) -> Result<()> {
    if versions.len() > 1 {
        lock_several(tx).await?;
    }
    for version in versions {
        lock(tx, &version.dataset_id).await?;
        withdrawals::check(&mut *tx, version).await?;
    }
    Ok(())
}

/// Remembers that a dataset or an upload is gone for good.
pub(super) async fn bury(tx: &mut Tx, id: &str) -> Result<()> {
    sql!("INSERT INTO tombstones (id) VALUES ($1) ON CONFLICT DO NOTHING", id)
        .execute(&mut *tx)
        .await
        .map(drop)
}

pub(super) async fn is_buried(database: impl Into<Database<'_>>, id: &str) -> Result<bool> {
    Ok(sql::number(sql!("SELECT COUNT(*) FROM tombstones WHERE id = $1", id), database).await? > 0)
}

/// Removes a dataset for good, discards its shares, and fails the jobs that still need them.
async fn remove(tx: &mut Tx, id: &str, reason: &str) -> Result<()> {
    sql!(discard!("dataset_id = $1"), id).execute(&mut *tx).await?;
    sql!("DELETE FROM datasets WHERE id = $1", id).execute(&mut *tx).await?;
    bury(tx, id).await?;
    let select = concat!(
        "SELECT id FROM jobs WHERE $1 IN (dataset_id, second_dataset_id) AND ",
        unfinished!(),
        " ORDER BY id"
    );
    for job in sql::texts(sql!(select, id), &mut *tx).await? {
        let change = Change::End { ending: Ending::Failed, reason, by: Event::SERVICE };
        states::apply(tx, &job, change).await?;
    }
    Ok(())
}

/// The ids of the datasets of which one is the left or the right.
pub(super) async fn joins_of(database: impl Into<Database<'_>>, id: &str) -> Result<Vec<String>> {
    sql::texts(
        sql!("SELECT id FROM datasets WHERE $1 IN (left_id, right_id) ORDER BY created_ms", id),
        database,
    )
    .await
}

/// Removes a dataset and those joined from it, and returns the names of the active ones. Their jobs
/// fail for this `reason`.
pub(super) async fn remove_with_joins(
    tx: &mut Tx,
    id: &str,
    actor: &str,
    reason: &str,
) -> Result<Vec<String>> {
    // Each is locked before its own joins are sought, so that none is added behind the search.
    let (mut doomed, mut deleted) = (VecDeque::from([id.to_owned()]), Vec::new());
    while let Some(id) = doomed.pop_front() {
        let select = locking!(tx, "SELECT name, active FROM datasets WHERE id = $1 AND active < 2");
        let Some(row) = sql!(select, &id).fetch_optional(&mut *tx).await? else { continue };
        doomed.extend(joins_of(&mut *tx, &id).await?);
        remove(tx, &id, reason).await?;
        let name: String = row.try_get(0)?;
        if row.try_get::<i64, _>(1)? != 0 {
            Event { actor, action: "dataset.delete", subject: &name, detail: "" }
                .record(&mut *tx)
                .await?;
            deleted.push(name);
        }
    }
    Ok(deleted)
}

/// Deletes a locked dataset and those joined from it, and returns the names of the active ones.
async fn delete(tx: &mut Tx, id: &str, actor: &str) -> Result<Vec<String>> {
    if actor != Event::PEER {
        outbox::post(tx, Decision::DatasetDeleted(id.into())).await?;
        names::deleted_here(tx, id).await?;
    }
    let deleted = remove_with_joins(tx, id, actor, "its dataset was deleted").await?;
    // The peer's notice may have overtaken its dataset.
    bury(tx, id).await?;
    Ok(deleted)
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
        lock_versions(&mut tx, new.sources).await?;
        if is_buried(&mut tx, new.id).await? {
            return Err(StoreError::Gone("the dataset has been deleted"));
        }
        lock_quotas(&mut tx).await?;
        if sql::number(
            sql!("SELECT COUNT(*) FROM datasets WHERE active < 2 AND name <> $1", new.name),
            &mut tx,
        )
        .await?
            >= max_datasets.into()
        {
            return Err(StoreError::Quota(format!(
                "there are already {max_datasets} datasets, which is max_datasets; delete one"
            )));
        }
        let [left, right] =
            [0, 1].map(|side| new.sources.get(side).map_or("", |source| &source.dataset_id));
        let insert = "INSERT INTO datasets (id, name, columns, active, left_id, right_id, created_ms, lineage, verbatim_keys) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, COALESCE((SELECT verbatim_keys FROM datasets WHERE id = $5), 0)) ON CONFLICT DO NOTHING";
        let added = sql!(
            insert,
            new.id,
            new.name,
            new.schema.encode_to_vec(),
            actor.is_some(),
            left,
            right,
            now_ms(),
            new.lineage
        )
        .execute(&mut tx)
        .await?;
        for upload in new.sources.iter().flat_map(|source| &source.uploads).filter(|_| added) {
            let insert = "INSERT INTO join_inputs (dataset_id, upload_id) VALUES ($1, $2) ON CONFLICT DO NOTHING";
            sql!(insert, new.id, &upload.id).execute(&mut tx).await?;
        }
        if let Some(actor) = actor.filter(|_| added) {
            names::created(&mut tx, new.name, false).await?;
            Event { actor, action: "dataset.create", subject: new.name, detail: "" }
                .record(&mut tx)
                .await?;
        }
        let holder = sql!(select!("d.name = $1"), new.name).fetch_optional(&mut tx).await?;
        tx.commit().await?;
        dataset(&holder.ok_or(StoreError::Gone("another dataset has this id"))?)
    }

    pub async fn activate_dataset(&self, dataset: &DatasetRow, actor: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        lock(&mut tx, &dataset.id).await?;
        sql!("UPDATE datasets SET active = 1 WHERE id = $1", &dataset.id).execute(&mut tx).await?;
        names::created(&mut tx, &dataset.name, true).await?;
        Event { actor, action: "dataset.create", subject: &dataset.name, detail: "" }
            .record(&mut tx)
            .await?;
        tx.commit().await
    }

    /// The active dataset with this name.
    pub async fn dataset_named(&self, name: &str) -> Result<Option<DatasetRow>> {
        sql!(select!("d.name = $1 AND d.active = 1"), name)
            .fetch_optional(self)
            .await?
            .as_ref()
            .map(dataset)
            .transpose()
    }

    pub async fn dataset(&self, id: &str) -> Result<Option<DatasetRow>> {
        sql!(select!("d.id = $1"), id).fetch_optional(self).await?.as_ref().map(dataset).transpose()
    }

    pub async fn existing_dataset(&self, id: &str) -> Result<DatasetRow> {
        self.dataset(id).await?.ok_or(StoreError::Gone("the dataset has been deleted"))
    }

    /// The uploaded datasets behind a joined one, through any joins between.
    pub async fn ancestors(&self, dataset: &DatasetRow) -> Result<Vec<Source>> {
        let (mut pending, mut ancestors) = (dataset.sources.clone(), Vec::new());
        while let Some(source) = pending.pop() {
            match self.existing_dataset(&source.id).await?.sources {
                sources if sources.is_empty() => ancestors.push(source),
                sources => pending.extend(sources),
            }
        }
        Ok(ancestors)
    }

    pub async fn was_deleted(&self, id: &str) -> Result<bool> {
        is_buried(self, id).await
    }

    /// The names of the active datasets after this one.
    pub async fn dataset_names(&self, after: &str) -> Result<Vec<String>> {
        sql::texts(
            sql!("SELECT name FROM datasets WHERE active = 1 AND name > $1 ORDER BY name", after),
            self,
        )
        .await
    }

    /// Deletes a dataset and those joined from it, and returns their names. Unless it was the peer's
    /// doing, the peer will be told.
    pub async fn delete_dataset(&self, id: &str, actor: &str) -> Result<Vec<String>> {
        let mut tx = self.begin().await?;
        lock_several(&mut tx).await?;
        lock_if_there(&mut tx, id).await?;
        let deleted = delete(&mut tx, id, actor).await?;
        tx.commit().await?;
        Ok(deleted)
    }

    /// Deletes the datasets that will never become active, counting those still being created as
    /// such if that began before `created_before`.
    pub async fn delete_abandoned_datasets(&self, created_before: i64) -> Result<()> {
        for id in sql::texts(sql!(abandoned!(), created_before), self).await? {
            let mut tx = self.begin().await?;
            lock_several(&mut tx).await?;
            lock_if_there(&mut tx, &id).await?;
            // It may have become active since it was found.
            if sql!(abandoned!(" AND id = $2"), created_before, &id)
                .fetch_optional(&mut tx)
                .await?
                .is_some()
            {
                delete(&mut tx, &id, Event::SERVICE).await?;
            }
            tx.commit().await?;
        }
        Ok(())
    }
}
