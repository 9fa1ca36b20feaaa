//! The service through its API and command line, as real processes on loopback.

mod access;
mod alerts;
mod amend;
mod basics;
mod consent;
mod damage;
mod database;
mod expressions;
mod failure;
mod fixtures;
mod harness;
mod joins;
mod limits;
mod names;
mod noise;
mod own_rows;
mod rest;
mod restore;
mod simulation;
mod stewards;
mod telemetry;
mod what_remains;
