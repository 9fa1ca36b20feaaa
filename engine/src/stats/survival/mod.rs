//! Times to an event. Each statistic is a sum over times, of the numbers at risk and of events, and
//! none of those is opened.

mod curve;
mod log_rank;
mod risks;
mod timeline;

pub(crate) use curve::{MedianSurvival, Survival};
pub(crate) use log_rank::LogRank;
pub(super) use timeline::{Timeline, members};

use super::Event;
use crate::table::Operand;

/// How long each row was followed, and whether that ended in the event.
pub(crate) struct FollowUp {
    pub time: Operand,
    pub event: Event,
}

impl FollowUp {
    pub fn operands(&self) -> [&Operand; 2] {
        [&self.time, &self.event.operand]
    }
}
