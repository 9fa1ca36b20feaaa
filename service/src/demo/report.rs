//! Prints each secure result beside the clear one, and keeps the score.

use anyhow::{Result, ensure};
use safestats_proto::v1::{self, stat_result::Value};
use serde_json::json;
use unicode_width::UnicodeWidthStr;

use super::checks::Check;
use crate::{
    cli::{
        render::{escape, output, table::pad},
        wait,
    },
    figures, wire,
};

const TOLERANCE: f64 = 1e-9;
/// A longer formula has a line to itself.
const FORMULA_WIDTH: usize = 32;
const VALUE_WIDTH: usize = 22;

/// A job's values with their labels, or its Excel error.
type Secure = Result<Vec<(String, f64)>, String>;

pub struct Report {
    /// With `--json`, the entries so far.
    entries: Option<Vec<serde_json::Value>>,
    agreed: usize,
    wrong: usize,
    refused: usize,
}

impl Report {
    pub fn new(json: bool) -> Self {
        Self { entries: json.then(Vec::new), agreed: 0, wrong: 0, refused: 0 }
    }

    /// Prints a line, to stderr if stdout is taken by JSON.
    pub fn say(&self, text: &str) -> Result<()> {
        if self.entries.is_some() {
            output::notice(text);
            return Ok(());
        }
        output::text(text)
    }

    /// Starts a table for some checks.
    pub fn begin(&self, checks: &[Check]) -> Result<()> {
        let by = checks.iter().find_map(|check| check.by.as_deref());
        let heading = by.map_or_else(|| "formula".to_owned(), |by| format!("formula, by {by}"));
        self.say("")?;
        self.row(&heading, "under secrecy", "in the clear", "      time    traffic")
    }

    /// Records a job that the service would not take.
    pub fn refused(&mut self, check: &Check, reason: &str) -> Result<()> {
        self.refused += 1;
        self.record(json!({ "formula": check.formula, "refused": reason }));
        self.row(&check.formula, &format!("refused: {reason}"), "", "")
    }

    /// Records a job that has ended.
    pub fn ended(&mut self, check: &Check, job: &v1::Job) -> Result<()> {
        if job.state() == v1::JobState::Rejected {
            return self.refused(check, &job.reason);
        }
        let secure = secure(job, check.statistic);
        let agrees = match (&secure, &check.clear) {
            (Ok(secure), Ok(clear)) => {
                secure.len() == clear.len() && secure.iter().zip(clear).all(|(a, b)| close(a.1, *b))
            }
            (Err(secure), Err(clear)) => secure.as_str() == *clear,
            _ => false,
        };
        self.agreed += usize::from(agrees);
        self.wrong += usize::from(!agrees);
        let clear = check.clear.as_ref().map_or_else(|error| json!(error), |values| json!(values));
        let message = wire::to_json("Job", job);
        self.record(json!({
            "formula": check.formula, "clear": clear, "agrees": agrees, "job": message
        }));
        self.rows(check, job, &secure, agrees)
    }

    /// Shows a job's answers and cost by one route.
    pub fn route(&self, name: &str, meaning: &str, job: &v1::Job) -> Result<()> {
        let values: Vec<String> =
            secure(job, None).iter().flatten().map(|value| figures::number(value.1)).collect();
        self.row(
            &format!("--protocol {name}"),
            &values.join(" "),
            "",
            &format!("{}  {meaning}", cost(job)),
        )
    }

    /// Gives the verdict.
    pub fn finish(self) -> Result<()> {
        if let Some(entries) = &self.entries {
            output::json(&json!({ "checks": entries }))?;
        }
        let (agreed, wrong, refused) = (self.agreed, self.wrong, self.refused);
        ensure!(wrong == 0, "{wrong} of {} results failed or differ", agreed + wrong);
        ensure!(agreed > 0, "no statistic could be computed on these files");
        let rest = if refused > 0 { format!(" Jobs refused: {refused}.") } else { String::new() };
        self.say(&format!("\nAll {agreed} results agree to 9 digits or more.{rest}"))
    }

    fn record(&mut self, entry: serde_json::Value) {
        if let Some(entries) = &mut self.entries {
            entries.push(entry);
        }
    }

    fn rows(&self, check: &Check, job: &v1::Job, secure: &Secure, agrees: bool) -> Result<()> {
        let cost = format!("{}{}", cost(job), if agrees { "" } else { "  WRONG" });
        let clear = |index: usize| match &check.clear {
            Ok(values) => values.get(index).copied().map(figures::number).unwrap_or_default(),
            Err(error) => (*error).to_owned(),
        };
        let values = match secure.as_deref() {
            Err(error) => return self.row(&check.formula, error, &clear(0), &cost),
            Ok([(label, value)]) if label.is_empty() => {
                return self.row(&check.formula, &figures::number(*value), &clear(0), &cost);
            }
            Ok(values) => values,
        };
        self.row(&check.formula, "", "", &cost)?;
        let counts: Vec<f64> = values.iter().map(|value| value.1).collect();
        let bars = if check.formula.starts_with("FREQUENCY") {
            figures::bars(&counts)
        } else {
            Vec::new()
        };
        for (index, (label, value)) in values.iter().enumerate() {
            let bar = bars.get(index).map_or("", String::as_str);
            self.row(&format!("  {label}"), &figures::number(*value), &clear(index), bar)?;
        }
        if check.statistic.is_some()
            && let Some(result) = job.results.first()
            && let Some(Value::Number(p)) = &result.value
        {
            self.row("  p-value", &figures::number(*p), "", "")?;
        }
        Ok(())
    }

    fn row(&self, heading: &str, secure: &str, clear: &str, rest: &str) -> Result<()> {
        let mut heading = escape::line(heading);
        if heading.width() > FORMULA_WIDTH {
            self.say(&heading)?;
            heading.clear();
        }
        let (secure, clear) = (pad(&escape::line(secure), VALUE_WIDTH), pad(clear, VALUE_WIDTH));
        self.say(format!("{}  {secure} {clear} {rest}", pad(&heading, FORMULA_WIDTH)).trim_end())
    }
}

fn cost(job: &v1::Job) -> String {
    let cost = job.cost.clone().unwrap_or_default();
    format!("{:>10} {:>10}", figures::seconds(cost.seconds), figures::bytes(cost.bytes))
}

fn secure(job: &v1::Job, statistic: Option<&str>) -> Secure {
    wait::outcome(job).map_err(|error| error.to_string())?;
    let mut values = Vec::new();
    for result in &job.results {
        match (&result.value, statistic) {
            (Some(Value::Error(text) | Value::Text(text)), _) => return Err(text.clone()),
            (_, Some(name)) => {
                values.extend(result.details.get(name).map(|value| (name.to_owned(), *value)));
            }
            (Some(Value::Number(number)), None) => {
                values.push((result.group.values().next().cloned().unwrap_or_default(), *number));
            }
            (Some(Value::Series(series)), None) => {
                values.extend(series.labels.iter().cloned().zip(series.values.iter().copied()));
            }
            (None, None) => {}
        }
    }
    Ok(values)
}

fn close(secure: f64, clear: f64) -> bool {
    // Where the exact answer is 0, doubles leave a residue that no relative bound admits.
    let scale = if secure == 0.0 { 1.0 } else { secure.abs() };
    (secure - clear).abs() <= TOLERANCE * scale
}
