//! Waiting for a job, and collecting all the pages of its results.

use std::{
    mem,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;
use safestats_proto::v1::{self, JobState, stat_result::Value};
use tokio::time::sleep;

use super::{
    client::{self, Client},
    render::{output, progress},
};
use crate::wire::state_name;

const LONGEST_POLL_SECONDS: u32 = 30;
/// How long a service may be away, as when it restarts, before the wait is given up.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(250);

/// Fails, with the reason, if the job ended without success.
pub fn outcome(job: &v1::Job) -> Result<()> {
    let ending = match job.state() {
        JobState::Failed => "failed",
        JobState::Rejected => "was rejected",
        JobState::Cancelled => "was cancelled",
        _ => return Ok(()),
    };
    let colon = if job.reason.is_empty() { "" } else { ": " };
    bail!("job {} {ending}{colon}{}", job.id, job.reason)
}

/// The job as it stands, with all its results.
pub async fn current(client: &mut Client, id: &str) -> Result<v1::Job> {
    let request = v1::GetResultRequest { id: id.into(), ..Default::default() };
    let job = client.get_result(request).await?.into_inner();
    with_all_pages(client, job).await
}

/// The job once it has ended, with all its results.
pub async fn until_ended(client: &mut Client, id: &str) -> Result<v1::Job> {
    let bar = progress::job();
    let mut request = v1::GetResultRequest { id: id.into(), wait_seconds: 1, ..Default::default() };
    let (mut announced, mut delay) = (false, String::new());
    loop {
        let asked = Instant::now();
        let job = fetch(client, &request, &bar).await?;
        match job.state() {
            JobState::AwaitingApproval if !announced => {
                announced = true;
                let id = &job.id;
                let words = match job.asker.as_ref().is_some_and(|asker| asker.peer) {
                    true => format!("Job {id} awaits approval here: `safestats job approve {id}`."),
                    false => format!(
                        "Job {id} awaits approval by a steward of the other organisation. If you stop waiting, `safestats job show {id} --wait` resumes."
                    ),
                };
                bar.suspend(|| output::notice(&words));
            }
            JobState::Queued if !job.reason.is_empty() && job.reason != delay => {
                bar.suspend(|| {
                    output::notice(&format!("Job {id} will be tried again: {}.", job.reason))
                });
                delay.clone_from(&job.reason);
            }
            JobState::AwaitingApproval | JobState::Queued | JobState::Running => {}
            _ => {
                bar.finish_and_clear();
                return with_all_pages(client, job).await;
            }
        }
        bar.set_message(state_name(job.state()));
        bar.set_position((job.progress * progress::JOB_STEPS as f64) as u64);
        // Polls start short even without a bar, so that a need for approval is soon reported.
        if bar.is_hidden() {
            request.wait_seconds = LONGEST_POLL_SECONDS.min(request.wait_seconds * 2);
        }
        // A service that is shutting down answers at once.
        sleep(PAUSE.saturating_sub(asked.elapsed())).await;
    }
}

/// One `GetResult`, repeated for a while if the service is away.
async fn fetch(
    client: &mut Client,
    request: &v1::GetResultRequest,
    bar: &ProgressBar,
) -> Result<v1::Job> {
    let mut lost_at = None;
    loop {
        let status = match client.get_result(request.clone()).await {
            Ok(answer) => return Ok(answer.into_inner()),
            Err(status) if client::interrupted(&status) => status,
            Err(status) => return Err(status.into()),
        };
        let since = *lost_at.get_or_insert_with(|| {
            bar.suspend(|| output::notice("The service does not answer; trying again."));
            Instant::now()
        });
        if since.elapsed() > PATIENCE {
            let advice = format!("gave up; resume with `safestats job show {} --wait`", request.id);
            return Err(status).context(advice);
        }
        sleep(PAUSE).await;
    }
}

async fn with_all_pages(client: &mut Client, mut job: v1::Job) -> Result<v1::Job> {
    while !job.next_page_token.is_empty() {
        let page_token = mem::take(&mut job.next_page_token);
        let request = v1::GetResultRequest { id: job.id.clone(), wait_seconds: 0, page_token };
        let page = fetch(client, &request, &ProgressBar::hidden()).await?;
        append(&mut job.results, page.results);
        job.next_page_token = page.next_page_token;
    }
    Ok(job)
}

/// Adds a page, mending a series that was cut at its edge.
fn append(results: &mut Vec<v1::StatResult>, page: Vec<v1::StatResult>) {
    for mut result in page {
        if result.continued
            && let Some(last) = results.last_mut()
            && let Some(Value::Series(series)) = &mut last.value
            && let Some(Value::Series(rest)) = &mut result.value
        {
            series.labels.append(&mut rest.labels);
            series.values.append(&mut rest.values);
            last.details.append(&mut result.details);
        } else {
            results.push(result);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(values: &[f64], continued: bool) -> v1::StatResult {
        let labels = values.iter().map(f64::to_string).collect();
        let value = Some(Value::Series(v1::Series { labels, values: values.to_vec() }));
        v1::StatResult { value, continued, ..Default::default() }
    }

    #[test]
    fn a_series_is_mended_across_pages() {
        let mut results = vec![series(&[1.0], false)];
        append(&mut results, vec![series(&[2.0], true)]);
        append(&mut results, vec![series(&[3.0], true), series(&[4.0], false)]);
        assert_eq!(results, [series(&[1.0, 2.0, 3.0], false), series(&[4.0], false)]);
    }
}
