//! The everyday jobs of a study of patients, under `min_rows = 5`.

use anyhow::Result;
use safestats_engine::bench::Column;
use safestats_proto::v1;

use super::{BenchArgs, Measurement, catalogue::uniform, services::Services};
use crate::{
    clear,
    cli::commands::{dataset, stat::Protocol},
    summary,
};

const DATASET: &str = "patients";
/// Each column's name and number of values. Costs are in cents, and the body mass index in tenths.
const COLUMNS: [(&str, u64); 7] = [
    ("age", 121),
    ("sex", 2),
    ("ward", 12),
    ("cost", 100_000_001),
    ("bmi", 1001),
    ("sbp", 301),
    ("nights", 101),
];

struct Patients(Vec<Column>);

impl Patients {
    fn column(&self, name: &str) -> &[u64] {
        COLUMNS
            .iter()
            .position(|column| column.0 == name)
            .map_or(&[], |place| &self.0[place].values)
    }

    /// A column's values in the rows that pass a `test`.
    fn values(&self, name: &str, test: impl Fn(usize) -> bool) -> Vec<f64> {
        self.column(name)
            .iter()
            .enumerate()
            .filter(|&(row, _)| test(row))
            .map(|(_, &value)| value as f64)
            .collect()
    }
}

fn median(values: Vec<f64>) -> f64 {
    clear::percentile(&values, 0.5).unwrap_or(f64::NAN)
}

/// Mann and Whitney's U: the pairs in which the first is greater, and half of those that tie.
fn u(first: &[f64], second: &[f64]) -> f64 {
    let [first, second] =
        [first, second].map(|values| clear::tally(values.iter().map(|&value| value as u64)));
    let below = |value: &u64| {
        (second.range(..value).chain(second.range(..=value)))
            .map(|(_, &count)| count as f64 / 2.0)
            .sum::<f64>()
    };
    first.iter().map(|(value, &count)| count as f64 * below(value)).sum()
}

pub(super) async fn measure(args: &BenchArgs) -> Result<Vec<Measurement>> {
    let (mut services, rows) = (Services::start(args).await?, args.rows.unwrap_or(1_000_000));
    let patients = Patients(COLUMNS.map(|(_, values)| uniform(rows, 0..values)).into());
    services.load(DATASET, &COLUMNS.map(|column| column.0), &patients.0, rows / 2).await?;
    services.protect(DATASET).await?;
    let schema = dataset::schema(&mut services.clients[0], DATASET).await?;

    let job = |formulas: &[&str], filter: &str, by: &[&str]| v1::SubmitStatRequest {
        dataset: DATASET.into(),
        formulas: formulas.iter().map(|&formula| formula.into()).collect(),
        filter: filter.into(),
        group_by: by.iter().map(|&term| term.into()).collect(),
        ..Default::default()
    };
    let [age, sex, ward] = ["age", "sex", "ward"].map(|name| patients.column(name));
    let nights = [0, 1].map(|wanted| patients.values("nights", |row| sex[row] == wanted));
    let quartiles = ["QUARTILE.INC(bmi, 2)", "QUARTILE.INC(bmi, 1)", "QUARTILE.INC(bmi, 3)"];
    let jobs = [
        (
            "mean and deviation by ward, over 64",
            job(&["AVERAGE(cost)", "STDEV.S(cost)"], "age >= 65", &["ward"]),
            ("", clear::mean(&patients.values("cost", |row| age[row] >= 65 && ward[row] == 0))),
        ),
        (
            "median of 27 bits",
            job(&["MEDIAN(cost)"], "", &[]),
            ("", median(patients.values("cost", |_| true))),
        ),
        (
            "the same by ward",
            job(&["MEDIAN(cost)"], "", &["ward"]),
            ("", median(patients.values("cost", |row| ward[row] == 0))),
        ),
        (
            "quartiles of 10 bits by sex",
            job(&quartiles, "", &["sex"]),
            ("", median(patients.values("bmi", |row| sex[row] == 0))),
        ),
        (
            "regression on four predictors",
            job(&["LINEST(cost, HSTACK(age, bmi, sbp, nights), TRUE, TRUE)"], "", &[]),
            ("df", rows as f64 - 5.0),
        ),
        (
            "rank test of 7 bits",
            job(&["MANNWHITNEY(FILTER(nights, sex = 0), FILTER(nights, sex = 1))"], "", &[]),
            ("u", u(&nights[0], &nights[1])),
        ),
        (
            "describe",
            v1::SubmitStatRequest {
                formulas: summary::formulas(&schema, None),
                ..job(&[], "", &[])
            },
            ("", rows as f64),
        ),
    ];
    let mut measurements = Vec::new();
    for (name, request, expected) in jobs {
        measurements.push(
            services.time(name, request, args.protocol.unwrap_or(Protocol::Auto), expected).await?,
        );
    }
    Ok(measurements)
}
