//! The service through its API and command line, as real processes on loopback.

mod access;
mod basics;
mod consent;
mod damage;
mod failure;
mod fixtures;
mod harness;
mod joins;
mod rest;
mod simulation;
mod telemetry;
