//! What commands print: tables, CSV, progress and notices. Nothing here calls a service.

mod crosstab;
pub mod escape;
pub mod first_table;
pub mod job;
pub mod margins;
mod model;
pub mod output;
pub mod overview;
pub mod progress;
pub mod results;
pub mod spreadsheet;
pub mod table;
