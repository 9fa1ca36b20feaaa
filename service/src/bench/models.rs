//! Models and survival on two organisations' stacked rows, under `min_rows = 5`.

use anyhow::Result;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use safestats_engine::bench::Column;
use safestats_proto::v1;

use super::{
    BenchArgs, Measurement,
    services::{Expected, Services},
};
use crate::{
    clear::{self, FollowUp},
    cli::commands::stat::Protocol,
};

const DATASET: &str = "cohort";
const MODEL_ROWS: u64 = 700;
const TRIAL_ROWS: u64 = 1_000_000;
/// Each predictor's name, and the logarithm of the odds or hazard ratio across its whole range.
const PREDICTORS: [(&str, f64); 8] = [
    ("x1", 1.5),
    ("x2", -1.0),
    ("x3", 1.2),
    ("x4", 1.0),
    ("x5", -1.4),
    ("x6", 1.1),
    ("x7", 1.3),
    ("x8", -1.2),
];
const PREDICTOR_VALUES: u64 = 1024;
/// Five years.
const LAST_DAY: usize = 1826;
/// The mean days until an event, at a hazard ratio of 1.
const MEAN_DAYS: f64 = 1000.0;

/// Named columns of made-up people.
struct Cohort {
    /// Its seed is fixed, so that every run fits the same model.
    rng: StdRng,
    names: Vec<&'static str>,
    columns: Vec<Column>,
}

impl Cohort {
    fn new() -> Self {
        Self { rng: StdRng::seed_from_u64(1), names: Vec::new(), columns: Vec::new() }
    }

    fn add(&mut self, name: &'static str, domain: u64, values: impl Iterator<Item = u64>) {
        self.names.push(name);
        self.columns.push(Column { values: values.collect(), domain });
    }

    /// Adds the predictors. Returns each row of them, and its true log ratio against a middling row.
    fn add_predictors(&mut self, rows: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut x: Vec<Vec<f64>> = vec![Vec::new(); rows as usize];
        let mut risks = vec![0.0_f64; rows as usize];
        for (name, effect) in PREDICTORS {
            let values: Vec<u64> =
                (0..rows).map(|_| self.rng.random_range(0..PREDICTOR_VALUES)).collect();
            for (row, &value) in values.iter().enumerate() {
                x[row].push(value as f64);
                risks[row] += effect * (value as f64 / PREDICTOR_VALUES as f64 - 0.5);
            }
            self.add(name, PREDICTOR_VALUES, values.into_iter());
        }
        (x, risks)
    }

    /// Adds `time` and `event` for these log hazard ratios. Half of the people are followed to the
    /// last day, and the rest leave earlier.
    fn add_follow_up(&mut self, risks: &[f64]) -> Vec<FollowUp> {
        let mut people = Vec::new();
        for risk in risks {
            let wait = -(1.0 - self.rng.random::<f64>()).ln() * MEAN_DAYS / risk.exp();
            let (day, leaves) =
                (wait.ceil() as usize, self.rng.random_range(1..=2 * LAST_DAY).min(LAST_DAY));
            people.push(FollowUp { day: day.min(leaves), event: day <= leaves });
        }
        self.add("time", LAST_DAY as u64 + 1, people.iter().map(|person| person.day as u64));
        self.add("event", 2, people.iter().map(|person| u64::from(person.event)));
        people
    }

    /// Adds `arm` and its follow-up. Returns the people of each arm.
    fn add_trial(&mut self, rows: u64) -> [Vec<FollowUp>; 2] {
        self.add("arm", 2, (0..rows).map(|row| row % 2));
        let people =
            self.add_follow_up(&Vec::from_iter((0..rows).map(|row| (row % 2) as f64 / 20.0)));
        [0, 1].map(|arm| people.iter().skip(arm).step_by(2).copied().collect())
    }

    /// Has each organisation upload half of the rows, and times one formula.
    async fn time(
        &self,
        args: &BenchArgs,
        name: &str,
        formula: &str,
        by: Option<&str>,
        expected: Expected,
    ) -> Result<Measurement> {
        let mut services = Services::start(args).await?;
        let half = self.columns[0].values.len() as u64 / 2;
        services.load(DATASET, &self.names, &self.columns, half).await?;
        services.protect(DATASET).await?;
        let request = v1::SubmitStatRequest {
            dataset: DATASET.into(),
            formulas: vec![formula.into()],
            group_by: by.into_iter().map(String::from).collect(),
            ..Default::default()
        };
        services.time(name, request, args.protocol.unwrap_or(Protocol::Auto), expected).await
    }
}

fn predictors() -> String {
    format!("HSTACK({})", PREDICTORS.map(|(name, _)| name).join(", "))
}

/// A model's series, which has the last predictor first.
fn series(mut coefficients: Vec<f64>) -> Expected {
    coefficients.reverse();
    Expected { detail: "", values: coefficients, digits: 7 }
}

pub(super) async fn logistic(args: &BenchArgs) -> Result<Measurement> {
    let mut cohort = Cohort::new();
    let (x, risks) = cohort.add_predictors(args.rows.unwrap_or(MODEL_ROWS));
    let y: Vec<bool> = risks
        .iter()
        .map(|risk| cohort.rng.random_bool(1.0 / (1.0 + f64::exp(0.5 - risk))))
        .collect();
    cohort.add("y", 2, y.iter().copied().map(u64::from));
    let formula = format!("LOGISTIC(y, {}, TRUE, TRUE)", predictors());
    cohort.time(args, "logistic", &formula, None, series(clear::logistic(&y, &x))).await
}

pub(super) async fn cox(args: &BenchArgs) -> Result<Measurement> {
    let mut cohort = Cohort::new();
    let (x, risks) = cohort.add_predictors(args.rows.unwrap_or(MODEL_ROWS));
    let people = cohort.add_follow_up(&risks);
    let formula = format!("COX(time, event, {}, TRUE)", predictors());
    cohort.time(args, "cox", &formula, None, series(clear::cox(&people, &x))).await
}

pub(super) async fn survival(args: &BenchArgs) -> Result<Measurement> {
    let mut cohort = Cohort::new();
    let [first, _] = cohort.add_trial(args.rows.unwrap_or(TRIAL_ROWS));
    let values = Vec::from([365, 730, 1095].map(|day| clear::kaplan_meier(&first, day)));
    let expected = Expected { detail: "", values, digits: 9 };
    let formula = "SURVIVAL(time, event, {365, 730, 1095}, TRUE)";
    cohort.time(args, "survival", formula, Some("arm"), expected).await
}

pub(super) async fn log_rank(args: &BenchArgs) -> Result<Measurement> {
    let mut cohort = Cohort::new();
    let [first, second] = cohort.add_trial(args.rows.unwrap_or(TRIAL_ROWS));
    let expected = Expected::from(("chi2", clear::log_rank(&first, &second)));
    cohort.time(args, "logrank", "LOGRANK(time, event, arm)", None, expected).await
}
