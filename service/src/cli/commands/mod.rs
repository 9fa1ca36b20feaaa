//! The commands: each has its arguments, and the calls that it makes.

pub mod audit;
pub mod budget;
pub mod dataset;
pub mod describe;
pub mod job;
pub mod join;
pub mod operate;
pub mod policy;
pub mod schema;
pub mod stat;
pub mod token;
pub mod upload;
