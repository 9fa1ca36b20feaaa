//! Jobs, from submission to result.
//!
//! The asker's service drives a job: it offers it to the peer, and a worker that claims it opens
//! each attempt. Whichever replica of the peer receives the stream follows. The follower plans the
//! job and checks its own consent each time, and trusts nothing of the asker's but the offer's text.

mod attempt;
mod budget;
mod consent;
mod drive;
mod follow;
mod memory;
mod reconcile;
mod submit;
mod terms;
mod view;
mod warnings;
mod work;

pub use self::{
    budget::show as show_budget,
    consent::{Judged, consider, decide, offer_again},
    drive::run_worker,
    follow::follow,
    memory::Memory,
    reconcile::{list_ended, reconcile},
    submit::{explain, submit},
    terms::terms_for_peer,
    view::{list, wait, with_results},
    warnings::with_warnings,
};

use safestats_proto::v1;

/// The holder of a valid token.
pub struct Caller {
    pub token_id: String,
    pub role: v1::Role,
    /// The token's name and id, as the audit log and the peer see them.
    pub name: String,
}
