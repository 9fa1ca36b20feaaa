//! The benchmarks: their synthetic data, and how each answer is checked in the clear.

use rand::RngExt;
use safestats_engine::{
    Outcome, Protocol, Value,
    bench::{Column, Revealed, Workload},
};

use super::{BenchArgs, Measurement, Name};
use crate::{clear, cli::commands::stat};

const WIDE: u64 = 1 << 18;
const ONE: f64 = 65_536.0;

/// A note on a right answer, or `None` for a wrong one.
type Check = Box<dyn Fn(&[Column], Revealed) -> Option<String>>;
/// The figures that a formula should give for `x` and `y`: a test's statistic, or else its value.
type Plain = fn(&[f64], &[f64]) -> Vec<f64>;

pub(super) struct Case {
    pub measurement: Measurement,
    pub workload: Workload,
    pub columns: Vec<Column>,
    pub check: Check,
    pub k: Option<usize>,
}

impl Case {
    fn new(name: &str, workload: Workload, columns: Vec<Column>, check: Check) -> Self {
        let paper = matches!(
            workload,
            Workload::Count(Protocol::Paper) | Workload::Formula { protocol: Protocol::Paper, .. }
        );
        let (rows, domain) =
            columns.first().map_or((0, 0), |column| (column.values.len() as u64, column.domain));
        let measurement = Measurement {
            name: name.into(),
            protocol: if paper { "paper" } else { "auto" },
            rows,
            domain,
            ..Default::default()
        };
        Self { measurement, workload, columns, check, k: None }
    }
}

pub(super) fn uniform(rows: u64, values: std::ops::Range<u64>) -> Column {
    let mut rng = rand::rng();
    Column {
        values: (0..rows).map(|_| rng.random_range(values.clone())).collect(),
        domain: values.end,
    }
}

/// A column that is 0.6 of `x`, and noise.
pub(super) fn related(x: &Column, values: std::ops::Range<u64>) -> Column {
    let (mut noise, last) = (uniform(x.values.len() as u64, values.clone()), values.end - 1);
    let mixed = |x_value: u64, noise: u64| {
        ((0.6 * x_value as f64 / x.domain as f64 * last as f64 + 0.4 * noise as f64) as u64)
            .clamp(values.start, last)
    };
    noise.values.iter_mut().zip(&x.values).for_each(|(noise, &x)| *noise = mixed(x, *noise));
    noise
}

pub(super) fn floats(column: Option<&Column>) -> Vec<f64> {
    column.iter().flat_map(|column| &column.values).map(|&value| value as f64).collect()
}

fn exactly(expected: impl Fn(&[Column]) -> Vec<u64> + 'static) -> Check {
    Box::new(move |columns, revealed| {
        (revealed == Revealed::Numbers(expected(columns))).then(String::new)
    })
}

fn formula(name: &str, text: &str, protocol: Protocol, columns: Vec<Column>, plain: Plain) -> Case {
    let sums_only = ["STDEV", "SKEW", "KURT", "PEARSON", "LINEST", "T.TEST", "F.TEST"]
        .iter()
        .any(|name| text.starts_with(name));
    let check = move |columns: &[Column], revealed| {
        let Revealed::Outcome(Outcome { value, details }) = revealed else { return None };
        let got = match value {
            _ if !details.is_empty() => vec![details[0].1],
            Value::Number(number) => vec![number],
            Value::Series { values, .. } => values,
            _ => Vec::new(),
        };
        // Doubles in the clear are the less exact side of this comparison.
        let expected: Vec<f64> = plain(&floats(columns.first()), &floats(columns.get(1)))
            .into_iter()
            .filter(|value| value.is_finite())
            .collect();
        let close = |(got, expected): (&f64, &f64)| {
            (got - expected).abs() <= 1e-9 * expected.abs().max(1e-3)
        };
        (got.len() == expected.len() && got.iter().zip(&expected).all(close)).then(String::new)
    };
    Case::new(
        name,
        Workload::Formula { text: text.into(), protocol, bits: !sums_only },
        columns,
        Box::new(check),
    )
}

/// The paper's inputs, from 0.1 to 100, mixed with others of every size that the format holds.
fn fixed_point(name: &str, workload: Workload, rows: u64, plain: fn(f64) -> f64) -> Case {
    let mut x = uniform(rows, 6554..100 << 16);
    let anywhere = uniform(rows, 0..1 << 31).values;
    x.values
        .iter_mut()
        .zip(anywhere)
        .enumerate()
        .step_by(2)
        .for_each(|(i, (x, any))| *x = (any >> (i / 2 % 31)).max(1));
    let check = move |columns: &[Column], revealed| {
        let Revealed::Numbers(got) = revealed else { return None };
        let pairs = columns[0]
            .values
            .iter()
            .zip(got)
            .map(|(&x, got)| (plain(x as f64 / ONE) * ONE, f64::from(got as i32)));
        let worst = pairs
            .filter(|(exact, _)| *exact < f64::from(i32::MAX))
            .map(|(exact, got)| (exact - got).abs())
            .fold(0.0, f64::max);
        (worst <= 2.0).then(|| format!("worst error {worst:.2} ULP"))
    };
    Case::new(name, workload, vec![Column { domain: 0, ..x }], Box::new(check))
}

fn sorted(x: &[f64], _: &[f64]) -> Vec<f64> {
    let mut sorted = x.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// The smallest of the commonest values, if it occurs at least so often.
fn commonest(x: &[f64], least: usize) -> Vec<f64> {
    let best =
        clear::tally(x.iter().map(|&x| x as u64)).into_iter().rev().max_by_key(|(_, count)| *count);
    best.filter(|(_, count)| *count >= least).map(|(value, _)| value as f64).into_iter().collect()
}

const MEDIAN: (&str, Plain) = ("MEDIAN(x)", |x, _| clear::percentile(x, 0.5).into_iter().collect());
const PERCENTILE: (&str, Plain) =
    ("PERCENTILE.INC(x, 0.9)", |x, _| clear::percentile(x, 0.9).into_iter().collect());
const MIN: (&str, Plain) = ("MIN(x)", |x, _| clear::percentile(x, 0.0).into_iter().collect());
const MAX: (&str, Plain) = ("MAX(x)", |x, _| clear::percentile(x, 1.0).into_iter().collect());
const MODE: (&str, Plain) = ("MODE.SNGL(x)", |x, _| commonest(x, 2));
const SORT: (&str, Plain) = ("SORT(x)", sorted);
const STDEV: (&str, Plain) = ("STDEV.S(x)", |x, _| vec![clear::variance(x).sqrt()]);
const PEARSON: (&str, Plain) = ("PEARSON(x, y)", |x, y| vec![clear::pearson(x, y)]);

/// The paper's fourteen. Its Rank is a sort.
const CASE_STUDY: [(&str, Plain); 15] = [
    MODE,
    MEDIAN,
    PERCENTILE,
    SORT,
    ("RANK.EQ(50, x)", |x, _| {
        x.contains(&50.0)
            .then(|| 1.0 + x.iter().filter(|&&x| x > 50.0).count() as f64)
            .into_iter()
            .collect()
    }),
    MIN,
    MAX,
    STDEV,
    ("SKEW(x)", |x, _| vec![clear::skew(x)]),
    ("KURT(x)", |x, _| vec![clear::kurtosis(x)]),
    ("LINEST(y, x)", |x, y| clear::line(y, x).into()),
    ("LOGEST(y, x)", |x, y| {
        clear::line(&y.iter().map(|y| y.ln()).collect::<Vec<_>>(), x).map(f64::exp).into()
    }),
    PEARSON,
    ("T.TEST(x, y, 2, 3)", |x, y| vec![clear::welch_t(x, y)]),
    ("F.TEST(x, y)", |x, y| vec![clear::variance_ratio(x, y)]),
];
const CHI_SQUARE: (&str, Plain) = (
    "CHISQ.TEST(BIN(x, {19, 39, 59, 79}), BIN(y, {39, 79, 119, 159, 199, 239, 279, 319, 359}))",
    |x, y| {
        let cells: Vec<(u128, u128)> =
            x.iter().zip(y).map(|(x, y)| ((*x as u128 / 20).min(4), *y as u128 / 40)).collect();
        clear::chi_square(&cells).into_iter().collect()
    },
);

fn join(rows: u64) -> Case {
    let left_keys = Column { values: (0..rows).collect(), domain: 0 };
    let columns = vec![
        left_keys,
        uniform(rows, 0..100),
        uniform(rows, rows / 2..rows * 3 / 2 + 1),
        uniform(rows, 0..1 << 24),
    ];
    let check = |columns: &[Column], revealed| {
        let Revealed::Numbers(mut got) = revealed else { return None };
        let row = |(&key, &right): (&u64, &u64)| {
            columns[1].values.get(key as usize).map_or(0, |left| 1 | left << 1 | right << 32)
        };
        let mut expected: Vec<u64> =
            columns[2].values.iter().zip(&columns[3].values).map(row).collect();
        got.sort_unstable();
        expected.sort_unstable();
        (got == expected).then(|| "on each side".into())
    };
    Case::new("join", Workload::Join, columns, Box::new(check))
}

pub(super) fn cases(name: Name, args: &BenchArgs) -> Vec<Case> {
    let protocol =
        if args.protocol == Some(stat::Protocol::Paper) { Protocol::Paper } else { Protocol::Auto };
    let rows = |default: u64| args.rows.unwrap_or(default);
    let column = |default_rows: u64, domain: u64| {
        uniform(rows(default_rows), 0..args.domain.unwrap_or(domain))
    };
    let small = |name: &str, (text, plain): (&str, Plain)| {
        formula(name, text, protocol, vec![column(4096, 1024)], plain)
    };
    let wide = |name: &str, (text, plain): (&str, Plain)| {
        formula(name, text, protocol, vec![column(65_536, WIDE)], plain)
    };
    let salaries = args.domain.map_or(20_000..200_001, |domain| 0..domain);
    match name {
        Name::Ot => [(1, false), (2, false), (4, false), (8, false), (4, true)]
 .map(|(k, silent)| {
                let check: Check = Box::new(|_, revealed| matches!(revealed, Revealed::Numbers(right) if !right.is_empty() && !right.contains(&0)).then(String::new));
                let count = rows(1 << 24) as usize;
                let mut case = match silent {
                    true => Case::new("ot, silent", Workload::SilentOts(count), Vec::new(), check),
                    false => Case::new(&format!("ot, k = {k}"), Workload::RandomOts(count), Vec::new(), check),
                };
                (case.measurement.rows, case.k) = (rows(1 << 24), Some(k));
                case
            })
            .into(),
        Name::Count => {
            let protocols = if args.protocol.is_some() { vec![protocol] } else { vec![Protocol::Paper, Protocol::Auto] };
            let counts = |columns: &[Column]| {
                let mut counts = vec![0; columns[0].domain as usize];
                columns[0].values.iter().for_each(|&value| counts[value as usize] += 1);
                counts
            };
            let both = |domain: u64| protocols.iter().map(move |&protocol| Case::new("count", Workload::Count(protocol), vec![column(4096, domain)], exactly(counts)));
            args.domain.map_or(vec![16, 256, 1024], |domain| vec![domain]).into_iter().flat_map(both).collect()
        }
        Name::Sort => vec![small("sort", SORT)],
        Name::SortWide => vec![wide("sort-wide", SORT)],
        Name::Percentile => vec![small("percentile", PERCENTILE)],
        Name::Median => vec![wide("median", MEDIAN)],
        Name::Extremes => vec![small("min", MIN), small("max", MAX)],
        Name::Mode => {
            let mut x = column(4096, WIDE);
            let (leader, followers) = (x.values[0], x.values.len() * 3 / 5);
            x.values[..followers].fill(leader);
            vec![small("mode", MODE), formula("majority", "MODE.MAJORITY(x)", protocol, vec![x], |x, _| commonest(x, x.len() / 2 + 1))]
        }
        Name::Msnzb => {
            let values = uniform(rows(100_000), 0..1 << 32).values.into_iter().enumerate().map(|(i, x)| x >> (i % 33)).collect();
            let tops = |columns: &[Column]| columns[0].values.iter().map(|x| x.checked_ilog2().map_or(0, |top| 1 << top)).collect();
            vec![Case::new("msnzb", Workload::Msnzb, vec![Column { values, domain: 0 }], exactly(tops))]
        }
        Name::Reciprocal => vec![fixed_point("reciprocal", Workload::Reciprocal, rows(100_000), f64::recip)],
        Name::Rsqrt => vec![fixed_point("rsqrt", Workload::Rsqrt, rows(100_000), |x| x.sqrt().recip())],
        Name::Ln => vec![fixed_point("ln", Workload::Ln, rows(100_000), f64::ln)],
        Name::Stdev => vec![formula("stdev", STDEV.0, protocol, vec![uniform(rows(100_000), salaries)], STDEV.1)],
        Name::Pearson => {
            let x = uniform(rows(100_000), salaries.clone());
            let y = related(&x, salaries);
            vec![formula("pearson", PEARSON.0, protocol, vec![x, y], PEARSON.1)]
        }
        Name::CaseStudy => {
            let case = |&(text, plain): &(&str, Plain)| {
                let x = column(1195, 100);
                let y = text.contains('y').then(|| related(&x, 1..400));
                formula(text.split('(').next().unwrap_or(text), text, protocol, [x].into_iter().chain(y).collect(), plain)
            };
            CASE_STUDY.iter().chain([&CHI_SQUARE]).map(case).collect()
        }
        Name::Join => vec![join(rows(100_000))],
        Name::Jobs | Name::Study | Name::Linkage => Vec::new(),
        Name::Logistic | Name::Cox | Name::Survival | Name::Logrank => Vec::new(),
    }
}
