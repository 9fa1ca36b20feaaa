//! `safestats audit`: the audit log, oldest first.

use anyhow::Result;
use clap::Args;
use safestats_proto::v1;

use crate::{
    cli::{
        Globals,
        render::{output, table::Table},
    },
    figures,
};

const PAGE_SIZE: u32 = 1_000;

#[derive(Args)]
pub struct AuditArgs {
    /// Only the events from this date or time, or of this age, such as 2026-03-01 or 7d
    #[arg(long, value_name = "WHEN", value_parser = crate::cli::since::parse)]
    since: Option<prost_types::Timestamp>,
}

pub async fn run(args: AuditArgs, globals: &Globals) -> Result<()> {
    let mut client = globals.connect().await?;
    let mut request = v1::ListAuditEventsRequest {
        page_size: PAGE_SIZE,
        since: args.since,
        ..Default::default()
    };
    let mut all = v1::ListAuditEventsResponse::default();
    loop {
        let page = client.list_audit_events(request.clone()).await?.into_inner();
        all.events.extend(page.events);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    if globals.json {
        return output::list("ListAuditEventsResponse", "events", &all);
    }
    let mut table = Table::with_header(&["time", "actor", "action", "subject", "detail"]);
    for event in all.events {
        let time = figures::time(event.time);
        table.row(&[time, event.actor, event.action, event.subject, event.detail]);
    }
    output::text(&table.render())
}
