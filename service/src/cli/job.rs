//! `safestats job`.

use std::slice;

use anyhow::{Result, ensure};
use clap::{Subcommand, ValueEnum};
use safestats_proto::v1::{self, JobState, job::Request};

use super::{Globals, client::Client, figures, output, results, spreadsheet, table::Table, wait};
use crate::wire;

/// Characters of a request that `list` shows.
const SUMMARY_CHARS: usize = 60;

#[derive(Subcommand)]
pub enum JobCommand {
    /// List jobs, newest first
    List {
        /// Only the jobs in this state
        #[arg(long, value_enum, ignore_case = true)]
        state: Option<State>,
    },
    /// Show who asks for what, what the job opens, and its results
    Show {
        /// The job's id
        id: String,
        /// Wait for the job to end, and fail unless it succeeds
        #[arg(long)]
        wait: bool,
        /// Print only the results, as CSV
        #[arg(long, conflicts_with = "json")]
        csv: bool,
    },
    /// Consent to a job of the peer's
    Approve {
        /// The job's id
        id: String,
    },
    /// Refuse a job of the peer's
    Reject {
        /// The job's id
        id: String,
        /// Why, for the asker to read
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
        reason: Option<String>,
    },
    /// Stop a job that has not ended
    Cancel {
        /// The job's id
        id: String,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum State {
    #[value(alias = "awaiting_approval")]
    AwaitingApproval,
    Queued,
    Running,
    Succeeded,
    Failed,
    Rejected,
    Cancelled,
}

impl From<State> for JobState {
    fn from(state: State) -> Self {
        match state {
            State::AwaitingApproval => Self::AwaitingApproval,
            State::Queued => Self::Queued,
            State::Running => Self::Running,
            State::Succeeded => Self::Succeeded,
            State::Failed => Self::Failed,
            State::Rejected => Self::Rejected,
            State::Cancelled => Self::Cancelled,
        }
    }
}

pub async fn run(command: JobCommand, globals: &Globals) -> Result<()> {
    let (client, json) = (&mut globals.connect().await?, globals.json);
    let answer = match command {
        JobCommand::List { state } => return list(client, state, json).await,
        JobCommand::Show { id, wait: false, csv } => {
            return show(&wait::current(client, &id).await?, json, csv);
        }
        JobCommand::Show { id, wait: true, csv } => {
            let job = wait::until_ended(client, &id).await?;
            let shown = show(&job, json, csv);
            return wait::outcome(&job).and(shown);
        }
        JobCommand::Approve { id } => client.approve_job(v1::ApproveJobRequest { id }).await?,
        JobCommand::Reject { id, reason } => {
            let reason = reason.unwrap_or_default();
            client.reject_job(v1::RejectJobRequest { id, reason }).await?
        }
        JobCommand::Cancel { id } => client.cancel_job(v1::CancelJobRequest { id }).await?,
    };
    let job = answer.into_inner();
    if json {
        return output::message("Job", &job);
    }
    output::text(&format!("Job {}: {}.", job.id, wire::state_name(job.state())))
}

/// Waits for a job just submitted, and returns it if its success is still to be put in words. One
/// that nobody waits for is printed as its id alone, for a script to keep.
pub async fn see_through(
    client: &mut Client,
    submitted: v1::Job,
    waits: bool,
    json: bool,
) -> Result<Option<v1::Job>> {
    output::notes(&submitted.notices);
    let job = if waits { wait::until_ended(client, &submitted.id).await? } else { submitted };
    if json {
        output::message("Job", &job)?;
    } else if !waits {
        output::text(&job.id)?;
    }
    wait::outcome(&job)?;
    Ok((waits && !json).then_some(job))
}

async fn list(client: &mut Client, state: Option<State>, json: bool) -> Result<()> {
    let state = state.map_or(JobState::Unspecified, JobState::from).into();
    let mut request = v1::ListJobsRequest { state, page_size: 0, page_token: String::new() };
    let mut all = v1::ListJobsResponse::default();
    loop {
        let page = client.list_jobs(request.clone()).await?.into_inner();
        all.jobs.extend(page.jobs);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    if json {
        return output::list("ListJobsResponse", "jobs", &all);
    }
    let mut table = Table::with_header(&["id", "state", "created", "asked by", "request"]);
    for job in &all.jobs {
        let (state, created) = (wire::state_name(job.state()), figures::time(job.create_time));
        table.row(&[job.id.clone(), state, created, asker(job), summary(job)]);
    }
    output::text(&table.render())
}

fn asker(job: &v1::Job) -> String {
    let Some(asker) = &job.asker else { return String::new() };
    let side = if asker.peer { "the peer" } else { "this organisation" };
    format!("{} at {} ({side})", asker.user, asker.organisation)
}

fn summary(job: &v1::Job) -> String {
    let whole = match &job.request {
        Some(Request::Stat(stat)) => {
            let names: String = stat.definitions.iter().map(|text| format!("; {text}")).collect();
            format!("{}: {}{names}", stat.dataset, stat.formulas.join(" "))
        }
        Some(Request::Join(join)) => format!("{}: join {}, {}", join.name, join.left, join.right),
        None => String::new(),
    };
    match whole.char_indices().nth(SUMMARY_CHARS) {
        Some((cut, _)) => format!("{}...", &whole[..cut]),
        None => whole,
    }
}

fn show(job: &v1::Job, json: bool, csv: bool) -> Result<()> {
    if json {
        return output::message("Job", job);
    }
    if csv {
        let state = wire::state_name(job.state());
        ensure!(!job.results.is_empty(), "job {} ({state}) has no results to print here", job.id);
        return spreadsheet::print(slice::from_ref(job));
    }
    output::text(&particulars(job).render())?;
    if !job.results.is_empty() {
        output::text("")?;
        results::print(job)?;
    }
    results::note_cost(job);
    Ok(())
}

/// Everything that a steward decides on. Nothing here is shortened.
fn particulars(job: &v1::Job) -> Table {
    let mut table = Table::default();
    table.facts("job", &[&job.id]);
    table.facts("state", &[wire::state_name(job.state())]);
    table.facts("reason", &[&job.reason]);
    table.facts("asked by", &[asker(job)]);
    table.facts("created", &[figures::time(job.create_time)]);
    table.facts("ended", &[figures::time(job.end_time)]);
    match &job.request {
        Some(Request::Stat(stat)) => {
            table.facts("dataset", &[&stat.dataset]);
            table.facts("joined from", &job.sources);
            table.facts("rows", &[job.rows.to_string()]);
            table.facts("definitions", &stat.definitions);
            table.facts("formulas", &stat.formulas);
            table.facts("condition", &[&stat.filter]);
            table.facts("groups", &stat.group_by);
            table.facts("epsilon", stat.epsilon.map(|epsilon| epsilon.to_string()).as_slice());
            let protocol = match stat.protocol() {
                v1::Protocol::Unspecified | v1::Protocol::Auto => "auto",
                v1::Protocol::Shares => "shares",
                v1::Protocol::Paper => "paper",
            };
            table.facts("protocol", &[protocol]);
            let receivers = if stat.share_result { "both organisations" } else { "the asker" };
            table.facts("results go to", &[receivers]);
        }
        Some(Request::Join(join)) => {
            table.facts("makes", &[&join.name]);
            table.facts("left", &[&join.left]);
            table.facts("right", &[&join.right]);
            table.facts("joined", &crate::wire::join_in_words(join));
        }
        None => {}
    }
    table.facts("opens", &job.opens);
    table.facts("note", &job.notices);
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steward_sees_every_definition_as_text() {
        let stat = v1::SubmitStatRequest {
            dataset: "t".into(),
            formulas: vec!["SUM(b)".into()],
            definitions: vec!["a = age = 97".into(), "b = pay *\r\na".into()],
            ..Default::default()
        };
        let job = v1::Job { request: Some(Request::Stat(stat)), ..Default::default() };
        let text = particulars(&job).render();
        assert!(text.contains("a = age = 97\n") && text.contains("b = pay *\\r\\na\n"), "{text}");
        assert!(summary(&job).starts_with("t: SUM(b); a = age = 97; b ="));
    }

    #[test]
    fn only_a_noisy_job_has_an_epsilon() {
        let shown = |epsilon: Option<f64>| {
            let stat = v1::SubmitStatRequest { epsilon, ..Default::default() };
            let job = v1::Job { request: Some(Request::Stat(stat)), ..Default::default() };
            let text = particulars(&job).render();
            text.lines().map(results::examples::cells).find(|line| line.starts_with("epsilon"))
        };
        assert_eq!([Some(0.25), None].map(shown), [Some("epsilon|0.25".to_owned()), None]);
    }
}
