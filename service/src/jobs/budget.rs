//! Charging for a job whose results reach the peer, and this side's noise for it.
//!
//! The charge and the draw are stored in one transaction, before anything is computed. Every attempt
//! then uses that draw, so a retry shows the peer nothing new, and costs nothing more.

use std::time::Duration;

use prost::Message;
use safestats_engine::{Epsilon, Noise, NoisePlan, Rules, Verdict};
use safestats_proto::{
    peer::v1::{Ledger, Offer},
    v1,
};
use tokio::time::Instant;
use tonic::Status;

use super::work::Work;
use crate::{
    datasets,
    node::Node,
    notices,
    policy::Binding,
    store::{Charge, DatasetRow, LedgerRow},
};

/// A draw's time tells of its result, and the peer waits for it. So it is made to last a whole number
/// of periods, of which one is several times what it needs.
const DRAW_PERIOD: Duration = Duration::from_millis(20);
const PERIOD_FOR_A_VALUE: Duration = Duration::from_micros(20);

async fn ledger(node: &Node, name: &str) -> Result<LedgerRow, Status> {
    Ok(node.store.ledger(name).await?.unwrap_or_default())
}

/// This side's ledgers for a noisy job, to tell the peer.
pub(super) async fn ledgers(node: &Node, work: &Work) -> Result<Vec<Ledger>, Status> {
    let mut ledgers = Vec::new();
    for name in work.binding.each.keys().filter(|_| work.epsilon().is_some()) {
        ledgers.push(ledger(node, name).await?.to_proto(name));
    }
    Ok(ledgers)
}

/// Takes in the peer's ledgers for a job.
pub(super) async fn merge(node: &Node, work: &Work, theirs: &[Ledger]) -> Result<(), Status> {
    for ledger in work
        .binding
        .each
        .keys()
        .filter_map(|name| theirs.iter().find(|ledger| ledger.name == *name))
    {
        node.store.merge_ledger(ledger).await?;
    }
    Ok(())
}

/// What this side has given under each of the names that bind a job.
async fn given(node: &Node, binding: &Binding) -> Result<Vec<Epsilon>, Status> {
    let mut given = Vec::new();
    for name in binding.each.keys() {
        given.push(ledger(node, name).await?.given);
    }
    Ok(given)
}

/// Each name that has rules, and what counts as spent under them. The peer can make a join again under
/// another name, so against a join's budget counts all that any of its sources has given.
fn accounts<'a>(
    binding: &'a Binding,
    given: &'a [Epsilon],
) -> impl Iterator<Item = (&'a str, &'a Rules, Epsilon)> {
    binding.each.iter().zip(given).filter_map(|((name, rules), own)| {
        let spent = if binding.joins.contains(name) { given.iter().max()? } else { own };
        Some((name.as_str(), rules.as_ref()?, *spent))
    })
}

/// The least that is left of any budget that binds some datasets.
pub(super) async fn left(node: &Node, binding: &Binding) -> Result<Option<Epsilon>, Status> {
    if binding.rules(node).epsilon_budget.is_none() {
        return Ok(None);
    }
    let given = given(node, binding).await?;
    Ok(accounts(binding, &given)
        .filter_map(|(_, rules, spent)| Some(rules.epsilon_budget?.less(spent)))
        .min())
}

fn refusal(node: &Node, binding: &Binding, given: &[Epsilon], epsilon: Epsilon) -> Option<String> {
    accounts(binding, given).find_map(|(name, rules, spent)| {
        let Verdict::Denied(what) = rules.judge_spending(epsilon, spent) else { return None };
        Some(format!("the policy of {} for {name} denies {what}", node.config.organisation()))
    })
}

/// Why a new job could not be charged as the ledgers stand. Only [`charge`] settles it.
pub(super) async fn overdraft(node: &Node, work: &Work) -> Result<Option<String>, Status> {
    let Some(epsilon) = work.epsilon().filter(|_| work.reaches_peer()) else { return Ok(None) };
    Ok(refusal(node, &work.binding, &given(node, &work.binding).await?, epsilon))
}

async fn draw(node: &Node, plan: &NoisePlan) -> Result<Noise, Status> {
    let (period, plan) = (DRAW_PERIOD + PERIOD_FOR_A_VALUE * plan.values() as u32, plan.clone());
    let (began, noise) = node.think(move || Ok((Instant::now(), plan.draw()))).await?;
    tokio::time::sleep_until(
        began + period * (began.elapsed().div_duration_f64(period) as u32 + 1),
    )
    .await;
    noise.map_err(|error| Status::internal(error.to_string()))
}

/// Charges for a job unless that has been done, and returns the noise that this side must add, or why
/// its policy refuses the charge.
pub(super) async fn charge(
    node: &Node,
    work: &Work,
    offer: &Offer,
) -> Result<Result<Option<Noise>, String>, Status> {
    if !work.reaches_peer() {
        return Ok(Ok(None));
    }
    let job_id = &offer.job_id;
    let charge = |noisy| Charge {
        job_id,
        names: work.binding.each.keys().map(String::as_str).collect(),
        noisy,
    };
    let Some((epsilon, plan)) = work.epsilon().zip(work.noise_plan()?) else {
        return Ok(node.store.charge(charge(None), |_| None).await.map(|_| Ok(None))?);
    };
    // The offer names the job, its formulas and every upload that it reads.
    let subject = format!("noise {}", blake3::keyed_hash(&plan.digest(), &offer.encode_to_vec()));
    if node.store.charged(job_id).await?.is_none() {
        let sealed = node.secret.seal(&subject, draw(node, &plan).await?.as_bytes().into());
        let refusal = |given: &[Epsilon]| refusal(node, &work.binding, given, epsilon);
        if let Some(cause) = node.store.charge(charge(Some((epsilon, sealed))), refusal).await? {
            return Ok(Err(cause));
        }
        node.notice_posted.notify_one();
    }
    // The peer must hold the charge before it has the results, or a restore here could refund it. The
    // side that did not ask says so in its handshake.
    if work.asked_here {
        notices::deliver(node).await?;
    }
    // Another replica's draw may be the one that was stored.
    let stored =
        node.store.charged(job_id).await?.and_then(|sealed| node.secret.unseal(&subject, sealed));
    let noise = stored.and_then(|bytes| plan.restore(bytes)).ok_or_else(|| {
        Status::data_loss("the job's stored noise is corrupt, or secret_file or the release has changed; ask again")
    })?;
    Ok(Ok(Some(noise)))
}

/// The ledger under a name, whether or not a dataset has it now.
pub async fn show(node: &Node, name: &str) -> Result<v1::Budget, Status> {
    let (dataset, row) = match (datasets::named(node, name).await, node.store.ledger(name).await?) {
        (Ok(dataset), row) => (dataset, row.unwrap_or_default()),
        (Err(absent), Some(row)) if absent.code() == tonic::Code::NotFound => {
            (DatasetRow { name: name.into(), ..DatasetRow::default() }, row)
        }
        (Err(error), _) => return Err(error),
    };
    let binding = Binding::of(node, vec![dataset]).await?;
    let given = given(node, &binding).await?;
    let account = accounts(&binding, &given).find(|(account, ..)| *account == name);
    Ok(v1::Budget {
        name: name.into(),
        budget: account.and_then(|(_, rules, _)| rules.epsilon_budget).map(Epsilon::to_f64),
        spent: Some(account.map_or(row.given, |(.., spent)| spent).to_f64()),
        exact_jobs: Some(row.exact_jobs),
        spent_at_peer: Some(row.received.to_f64()),
        left: left(node, &binding).await?.map(Epsilon::to_f64),
    })
}
