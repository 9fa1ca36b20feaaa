//! The other side of the peer's attempts.

use std::{sync::Arc, time::Duration};

use safestats_engine::Noise;
use safestats_proto::{
    peer::v1::{Consent, Done, Ready, Start, frame::Body},
    v1::JobState,
};
use tracing::Instrument;

use super::{
    attempt::{self, Attempt, Connection, Keeper},
    budget,
    consent::{self, consider},
    work::{PeerRules, Work},
};
use crate::{
    datasets::Pinned,
    node::Node,
    peer::{Failure, Stream},
    secret::is_id,
    store::{Change, Ending, Event, State, after},
    wire::clipped,
};

/// How long a stream is kept open between attempts.
pub(super) const IDLE: Duration = Duration::from_secs(300);

/// Follows the attempts on one stream, until it closes or one fails.
pub async fn follow(node: Arc<Node>, stream: Stream) {
    let mut next = Some(Connection { stream, session: None });
    while let Some(connection) = next {
        let first = node
            .draining
            .run_until_cancelled(tokio::time::timeout(IDLE, connection.stream.receive()))
            .await;
        let start = match first {
            Some(Ok(Ok(Body::Start(start)))) => start,
            Some(Ok(Ok(_))) => return connection.stream.abort(&Failure::unexpected()).await,
            None => {
                return connection.stream.abort(&Failure::passing("its service is stopping")).await;
            }
            _ => return,
        };
        let job = clipped(start.offer.as_ref().map_or("", |offer| &offer.job_id), 32);
        let span = attempt::span("job.follow", &job, &start.traceparent);
        next = follow_one(&node, connection, start)
            .instrument(span)
            .await
            .inspect_err(|failure| {
                tracing::warn!(job, error = failure.reason, "the peer's attempt failed")
            })
            .ok();
    }
}

/// What this side brings to an attempt that it consents to.
struct Admitted {
    work: Work,
    keeper: Keeper,
    noise: Option<Noise>,
}

/// This side's consent, and if it gives it, its charge for the job and its lease on it.
async fn admit(node: &Node, start: &Start) -> Result<Result<Admitted, Consent>, Failure> {
    let offer = start
        .offer
        .as_ref()
        .filter(|_| is_id(&start.attempt_id))
        .ok_or_else(|| Failure::lasting("the start of the attempt is malformed"))?;
    let consent = consider(node, offer).await?;
    if consent.state() != JobState::Queued {
        return Ok(Err(consent));
    }
    let work = Work::of_offer(node, offer, false).await?;
    budget::merge(node, &work, &start.ledgers).await?;
    let noise = match budget::charge(node, &work, offer).await? {
        Ok(noise) => noise,
        Err(reason) => {
            let change =
                Change::End { ending: Ending::Rejected, reason: &reason, by: Event::SERVICE };
            node.store.change_job(&offer.job_id, change).await?;
            return Ok(Err(consent::consent(State::Ended(Ending::Rejected), reason)));
        }
    };
    let lease =
        node.store.follow_job(&offer.job_id, start.fence, after(node.config.lease())).await?;
    let lease =
        lease.ok_or_else(|| Failure::passing("the job has ended, or a later attempt has it"))?;
    Ok(Ok(Admitted { work, keeper: Keeper::new(node, lease), noise }))
}

async fn follow_one(
    node: &Arc<Node>,
    connection: Connection,
    start: Start,
) -> Result<Connection, Failure> {
    // The asker sends nothing while it waits, so anything from it means that it has given up.
    let _turn = tokio::select! {
        biased;
        turn = node.follower_turns.acquire() => turn,
        early = connection.stream.receive() => return Err(early.err().unwrap_or_else(Failure::unexpected)),
    };
    let Admitted { work, keeper, noise } = match admit(node, &start).await {
        Ok(Ok(admitted)) => admitted,
        Ok(Err(consent)) => {
            return connection.stream.send(Body::Declined(consent)).await.map(|()| connection);
        }
        Err(failure) => {
            connection.stream.abort(&failure).await;
            return Err(failure);
        }
    };

    let (attempt_id, min_rows) = (start.attempt_id.clone(), work.rules.min_rows);
    let half = async {
        let later_uploads = work.datasets.iter().flat_map(Pinned::acknowledged_later).collect();
        connection
            .stream
            .send(Body::Ready(Ready {
                min_rows,
                later_uploads,
                reads_own_rows: work.rules.read_own_rows,
                ledgers: budget::ledgers(node, &work).await?,
            }))
            .await?;
        let peer = PeerRules { min_rows: start.min_rows, reads_own_rows: start.reads_own_rows };
        let attempt = Attempt { peer, work, start, noise };
        let (connection, output) = attempt.compute(node, &keeper, connection).await?;
        output.store(node, &keeper.lease).await?;
        connection.stream.send(Body::Done(Done {})).await.map(|()| connection)
    };
    let outcome = keeper.during(node, &attempt_id, half).await;
    // Whether to try again is the asker's to say, so even a lasting failure leaves the job queued.
    if let Err(failure) = &outcome {
        let change = Change::Requeue { lease: &keeper.lease, reason: &failure.reason, due_ms: 0 };
        node.store.change_job(&keeper.lease.job_id, change).await?;
    }
    outcome
}
