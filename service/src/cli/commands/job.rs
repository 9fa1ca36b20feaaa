//! `safestats job`.

use std::slice;

use anyhow::{Result, ensure};
use clap::{Subcommand, ValueEnum};
use safestats_proto::v1::{self, JobState};

use crate::{
    cli::{
        Globals,
        client::Client,
        render::{self, output, results, spreadsheet},
        since, wait,
    },
    wire,
};

#[derive(Subcommand)]
pub enum JobCommand {
    /// List jobs, newest first
    List {
        /// Only the jobs in this state
        #[arg(long, value_enum, ignore_case = true)]
        state: Option<State>,
        /// Only the jobs from this date or time, or of this age, such as 2026-03-01 or 7d
        #[arg(long, value_name = "WHEN", value_parser = since::parse)]
        since: Option<prost_types::Timestamp>,
    },
    /// Show who asks for what, what the job opens, and its results
    Show {
        /// The job's id, or its first 6 digits or more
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
        /// The job's id, or its first 6 digits or more
        id: String,
    },
    /// Refuse a job of the peer's
    Reject {
        /// The job's id, or its first 6 digits or more
        id: String,
        /// Why, for the asker to read
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
        reason: Option<String>,
    },
    /// Stop a job that has not ended
    Cancel {
        /// The job's id, or its first 6 digits or more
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
        JobCommand::List { state, since } => {
            let state = state.map_or(JobState::Unspecified, JobState::from).into();
            return list(client, v1::ListJobsRequest { state, since, ..Default::default() }, json)
                .await;
        }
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

async fn list(client: &mut Client, mut request: v1::ListJobsRequest, json: bool) -> Result<()> {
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
    output::text(&render::job::list(&all.jobs))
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
    output::text(&render::job::particulars(job).render())?;
    if !job.results.is_empty() {
        output::text("")?;
        results::print(job)?;
    }
    results::note_cost(job);
    Ok(())
}
