//! `safestats audit`: the whole audit log, oldest first.

use anyhow::Result;
use safestats_proto::v1;

use super::{Globals, figures, output, table::Table};

const PAGE_SIZE: u32 = 1_000;

pub async fn run(globals: &Globals) -> Result<()> {
    let mut client = globals.connect().await?;
    let mut request =
        v1::ListAuditEventsRequest { page_size: PAGE_SIZE, page_token: String::new() };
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
