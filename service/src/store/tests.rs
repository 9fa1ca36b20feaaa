//! One set of checks, on SQLite and on a real Postgres.

#[path = "../../tests/service/harness/postgres.rs"]
mod postgres;

use safestats_engine::{Chunk, ChunkId, Seed};
use safestats_proto::{
    peer::v1::{Offer, UploadRef, Version},
    v1::{self, JobState},
};

use super::*;

const LATER: i64 = i64::MAX;
const CHUNK: ChunkId = ChunkId { column: 1, index: 0, part: 0 };

async fn add_dataset(store: &Store, id: &str, name: &str) -> Result<DatasetRow> {
    store
        .add_dataset(
            NewDataset { id, name, schema: &v1::Schema::default(), sources: &[], lineage: None },
            Some("test"),
            10,
        )
        .await
}

async fn stage(store: &Store, id: &str, rows: u64) -> Result<u64> {
    let seed = &Seed([9; 32].into());
    store.stage_seed(Staged { id, dataset_id: "d", revision: 0, rows, seed, replaces: false }).await
}

async fn add_job(store: &Store, id: &str, token_id: &str) {
    assert!(add_job_within(store, id, token_id, "d", 99).await.unwrap());
}

async fn add_job_within(
    store: &Store,
    id: &str,
    token_id: &str,
    dataset: &str,
    max_pending: u32,
) -> Result<bool> {
    let offer = Offer {
        job_id: id.into(),
        versions: vec![Version { dataset_id: dataset.into(), ..Default::default() }],
        ..Default::default()
    };
    let (description, event) = (
        v1::Job { id: id.into(), ..Default::default() },
        Event { actor: "test", action: "job.submit", subject: id, detail: "\0'; --" },
    );
    let job = NewJob {
        offer: &offer,
        description,
        token_id,
        request_id: None,
        state: State::Queued,
        reason: "",
        due_ms: 0,
        max_pending,
        event,
    };
    store.add_job(job).await
}

async fn uploads_count_only_once_committed(store: &Store) {
    let dataset = add_dataset(store, "d", "name").await.unwrap();
    assert_eq!(add_dataset(store, "other", "name").await.unwrap().id, "d");
    store.begin_upload("own", "d", UploadOrigin::Own, LATER).await.unwrap();
    store
        .put_chunks("own", 3, vec![Chunk { id: CHUNK, bytes: vec![0, 255, 7] }], 100)
        .await
        .unwrap();
    stage(store, "theirs", 4).await.unwrap();
    assert!(store.uploads("d").await.unwrap().is_empty());

    let columns = v1::Schema::default();
    let commit = || Commit {
        dataset: &dataset,
        columns: &columns,
        request_id: Some("request"),
        receipt: Receipt {
            mac: vec![1],
            upload: v1::Upload { id: "own".into(), ..Default::default() },
        },
        file_mac: &[2],
        replaces: false,
        peer_place: 5,
        actor: "test",
    };
    assert!(matches!(store.commit_upload(commit()).await, Ok(Committed::Now(_))));
    assert!(
        matches!(store.commit_upload(commit()).await, Ok(Committed::Earlier(earlier)) if earlier.mac == [1])
    );
    store
        .commit_staged(&UploadRef { id: "theirs".into(), position: 2, revision: 0 })
        .await
        .unwrap();
    store.drop_staged("theirs").await.unwrap();
    store.abort_upload("own", LATER).await.unwrap();
    let uploads = store.uploads("d").await.unwrap();
    assert_eq!(
        uploads
            .iter()
            .map(|upload| (upload.place, upload.rows, upload.seed.is_some()))
            .collect::<Vec<_>>(),
        [(2, 4, true), (6, 3, false)]
    );
    assert_eq!(store.chunk("name", "own", CHUNK).await.unwrap(), [0, 255, 7]);

    let (sequence, notice) = store.undelivered().await.unwrap().remove(0);
    store.delivered(sequence, &notice).await.unwrap();
    assert!(
        store.undelivered().await.unwrap().is_empty()
            && store.uploads("d").await.unwrap()[1].acknowledged
    );
}

async fn an_abandoned_upload_cannot_go_on(store: &Store) {
    store.begin_upload("stalled", "d", UploadOrigin::Own, 0).await.unwrap();
    assert_eq!(store.abandoned_uploads().await.unwrap(), ["stalled"]);
    // Its writer comes back between the janitor's look and its blow.
    store.renew_upload("stalled", now_ms() + 60_000).await.unwrap();
    store.abort_upload("stalled", now_ms()).await.unwrap();
    store.put_chunks("stalled", 1, Vec::new(), 100).await.unwrap();
    store.renew_upload("stalled", 0).await.unwrap();
    store.abort_upload("stalled", now_ms()).await.unwrap();
    assert!(matches!(
        store.put_chunks("stalled", 1, Vec::new(), 100).await,
        Err(StoreError::Gone(_))
    ));
}

async fn a_lost_lease_is_fenced_off(store: &Store) {
    add_job(store, "job", "token").await;
    let (old, new) = (
        store.claim_job(0).await.unwrap().unwrap(),
        store.claim_job(LATER).await.unwrap().unwrap(),
    );
    assert!(store.claim_job(LATER).await.unwrap().is_none() && new.attempts == 1);
    let cost = v1::Cost::default();
    let finish =
        |byte: u8| Finish { cost: &cost, sealed: Some(vec![byte]), joined: None, asked_here: true };
    assert!(
        !store
            .change_job("job", Change::Renew { lease: &old, until_ms: LATER, permille: 0 })
            .await
            .unwrap()
            && !store.finish_job(&old, finish(1)).await.unwrap()
    );
    assert!(store.finish_job(&new, finish(2)).await.unwrap());
    assert!(
        !store
            .change_job(
                "job",
                Change::End { ending: Ending::Cancelled, reason: "", by: Event::PEER }
            )
            .await
            .unwrap()
    );
    assert_eq!(store.sealed_results("job").await.unwrap(), Some(vec![2]));
}

async fn the_peers_late_messages_change_nothing(store: &Store) {
    store.drop_staged("overtaken").await.unwrap();
    assert!(matches!(stage(store, "overtaken", 1).await, Err(StoreError::Gone(_))));

    add_job(store, "theirs", "").await;
    assert!(store.unheard_jobs(now_ms() - 60_000).await.unwrap().is_empty());
    assert_eq!(store.unheard_jobs(LATER).await.unwrap(), ["theirs"]);
    let lease = store.follow_job("theirs", 2, LATER).await.unwrap().unwrap();
    let cost = v1::Cost::default();
    let finish = Finish { cost: &cost, sealed: None, joined: None, asked_here: false };
    assert!(store.finish_job(&lease, finish).await.unwrap());
    assert!(store.follow_job("theirs", 1, LATER).await.unwrap().is_none());
    assert_eq!(store.job("theirs").await.unwrap().unwrap().job.state(), JobState::Succeeded);
}

async fn each_job_is_claimed_once(store: &Store) {
    for id in 0..20 {
        add_job(store, &id.to_string(), "token").await;
    }
    let claim = |store: Store| async move {
        store.claim_job(LATER).await.unwrap().map(|lease| lease.job_id)
    };
    let mut claimed: Vec<String> = (0..30)
        .map(|_| claim(store.clone()))
        .collect::<tokio::task::JoinSet<_>>()
        .join_all()
        .await
        .into_iter()
        .flatten()
        .collect();
    claimed.sort_by_key(|id| id.parse::<u32>().unwrap());
    assert_eq!(claimed, (0..20).map(|id| id.to_string()).collect::<Vec<_>>());
}

async fn a_deleted_dataset_stays_deleted(store: &Store) {
    assert_eq!(store.delete_dataset("d", "test").await.unwrap(), ["name"]);
    assert!(
        store.dataset("d").await.unwrap().is_none() && store.uploads("d").await.unwrap().is_empty()
    );
    assert!(store.chunk("name", "own", CHUNK).await.is_ok(), "deleting only hides");
    while store.purge_some().await.unwrap() {}
    assert_eq!(sql::number(sql!("SELECT COUNT(*) FROM uploads"), store).await.unwrap(), 0);
    assert!(matches!(store.chunk("name", "own", CHUNK).await, Err(StoreError::Corrupt(_))));
    assert!(matches!(add_dataset(store, "d", "name").await, Err(StoreError::Gone(_))));
    let failed = JobFilter { token_id: "", state: JobState::Failed, dataset_id: "", since_ms: 0 };
    assert_eq!(store.jobs(failed, (LATER, ""), 100).await.unwrap().len(), 20);
    assert_eq!(store.expire_jobs(LATER).await.unwrap(), 0);
}

/// How many of eight calls at once succeed.
async fn successes<F>(store: &Store, call: impl Fn(Store, String) -> F) -> usize
where
    F: Future<Output = bool> + Send + 'static,
{
    let calls = (0..8).map(|number| call(store.clone(), format!("racer{number}")));
    calls
        .collect::<tokio::task::JoinSet<_>>()
        .join_all()
        .await
        .into_iter()
        .filter(|&won| won)
        .count()
}

async fn racing_requests_overshoot_no_quota(store: &Store) {
    let create = async |store: Store, id: String| add_dataset(&store, &id, &id).await.is_ok();
    assert_eq!(successes(store, create).await, 8);
    let create = async |store: Store, id: String| {
        add_dataset(&store, &format!("{id}+"), &format!("{id}+")).await.is_ok()
    };
    assert_eq!(successes(store, create).await, 2);
    let submit =
        async |store: Store, id: String| add_job_within(&store, &id, "racer", &id, 3).await.is_ok();
    assert_eq!(successes(store, submit).await, 3);
    let upload = async |store: Store, id: String| {
        store.begin_upload(&id, &id, UploadOrigin::Own, LATER).await.unwrap();
        store.put_chunks(&id, 1, vec![Chunk { id: CHUNK, bytes: vec![0; 40] }], 100).await.is_ok()
    };
    assert_eq!(successes(store, upload).await, 2);
}

async fn an_approval_that_overtakes_an_answer_stands(store: &Store) {
    let held = async |was_approved| {
        store.change_job("racer", Change::Hold { was_approved, due_ms: 0 }).await.unwrap()
    };
    assert!(add_job_within(store, "racer", "token", "racer0", 99).await.unwrap());
    assert!(store.change_job("racer", Change::Approve { by: Event::PEER }).await.unwrap());
    assert!(!held(false).await && held(true).await);
    assert!(!store.job("racer").await.unwrap().unwrap().approved);
}

async fn check(store: Store) {
    uploads_count_only_once_committed(&store).await;
    an_abandoned_upload_cannot_go_on(&store).await;
    a_lost_lease_is_fenced_off(&store).await;
    the_peers_late_messages_change_nothing(&store).await;
    each_job_is_claimed_once(&store).await;
    a_deleted_dataset_stays_deleted(&store).await;
    racing_requests_overshoot_no_quota(&store).await;
    an_approval_that_overtakes_an_answer_stands(&store).await;
}

#[tokio::test]
async fn on_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    check(
        Store::open(&format!("sqlite://{}/test.db?mode=rwc", folder.path().display()), 8, 0)
            .await
            .unwrap(),
    )
    .await;
}

#[tokio::test]
async fn on_postgres_which_replicas_migrate_at_once() {
    let server = postgres::Postgres::start();
    let url = server.url("a");
    let (store, ..) =
        tokio::try_join!(Store::open(&url, 8, 0), Store::open(&url, 8, 0), Store::open(&url, 8, 0))
            .unwrap();
    check(store).await;
}
