//! Fuzzes the checking and planning of a job. The input is a list of texts, and the first byte of
//! each says which part of the job it is.

#![no_main]

use std::sync::LazyLock;

use safestats_engine::{ColumnSpec, Link, Protocol, Query, Question, Schema, Situation};

/// It is no part of any UTF-8 text, so the texts can hold every character.
const SEPARATOR: u8 = 0xff;
const ROWS: u64 = 100;

/// Jobs to start from, with a line for each text.
const SEEDS: [&str; 14] = [
    "=MEDIAN(age)\n=STDEV.S(weight)\n?age >= 65 AND NOT ISBLANK(weight)\n/ward",
    "=PERCENTILE.INC(age, 90%)\n=MODE.SNGL(ward)\n!",
    "=FREQUENCY(age, {18, 65})\n?admitted >= 2024-01-01 OR ward IN (\"renal\")\n/BIN(weight, {70.5})",
    "=T.TEST(FILTER(weight, sex = \"female\"), FILTER(weight, sex <> \"female\"), 2, 3)",
    "=CHISQ.TEST(sex, ward)\n=ANOVA([net worth], ward)",
    ":bmi = ROUND(weight / (height / 100)^2, 1)\n:obese = bmi >= 30\n=AVERAGE(bmi)\n/obese",
    ":stay = left - admitted\n=MAX(stay)\n?YEAR(admitted) = 2024\n/MONTH(left)",
    "=SUM(IF(age > 50, SQRT(ABS(-balance)), LN(weight)) * dose)\n=MIN(INT([net worth] / 7) + one)",
    "=AVERAGE(DATEDIF(admitted, left, \"M\"))\n=SUMPRODUCT(age, weight)\n=COUNTBLANK(left)",
    "=COUNTIFS(age, \">=65\", sex, \"female\")\n=AVERAGEIF(ward, \"<>renal\", weight)",
    "=LINEST(weight, HSTACK(age, ward), TRUE, TRUE)\n=LOGEST(height, age)",
    "=LOGISTIC(age > 50, HSTACK(weight, sex), TRUE, TRUE)",
    "=COX(left - admitted, died, HSTACK(age, ward), TRUE)",
    "=SURVIVAL(age, died, {40, 60}, TRUE)\n=SURVIVAL.MEDIAN(age, died)\n=LOGRANK(age, died, ward)",
];

/// Every kind of column, with bounds from the narrowest to the widest.
static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let column = |name: &str, kind: &str, min: &str, max: &str| ColumnSpec {
        name: name.into(),
        kind: kind.into(),
        min: min.into(),
        max: max.into(),
        ..Default::default()
    };
    let category = |name: &str, values: &[&str]| ColumnSpec {
        values: values.iter().map(|&value| value.into()).collect(),
        ..column(name, "category", "", "")
    };
    Schema::new(&[
        column("id", "key", "", ""),
        ColumnSpec { required: true, ..column("age", "number", "0", "120") },
        column("height", "number", "50", "250"),
        ColumnSpec { decimals: 1, ..column("weight", "number", "0", "400") },
        ColumnSpec { decimals: 2, ..column("balance", "number", "-1000000", "1000000") },
        ColumnSpec { decimals: 30, ..column("dose", "number", "0", "0.000000000001") },
        column("net worth", "number", "-4611686018427387904", "4611686018427387904"),
        column("died", "number", "0", "1"),
        column("one", "number", "1", "1"),
        column("admitted", "date", "2020-01-01", "2025-12-31"),
        column("left", "date", "2020-01-01", "2026-12-31"),
        column("ever", "date", "0001-01-01", "9999-12-31"),
        category("sex", &["female", "male"]),
        category("ward", &["cardiology", "renal", "Hôtel-Dieu"]),
        category("site", &["north"]),
    ])
    .unwrap()
});

fn write_seeds() {
    let Ok(corpus) = std::env::var("FUZZ_CORPUS") else { return };
    for (number, seed) in SEEDS.into_iter().enumerate() {
        let texts = Vec::from_iter(seed.lines().map(str::as_bytes));
        std::fs::write(format!("{corpus}/seed{number}"), texts.join(&SEPARATOR)).unwrap();
    }
}

fn question(data: &[u8]) -> Question {
    let mut question = Question::default();
    for (part, text) in data.split(|&byte| byte == SEPARATOR).filter_map(<[u8]>::split_first) {
        let text = String::from_utf8_lossy(text).into_owned();
        match *part {
            b':' => question.definitions.push(text),
            b'?' => question.request.filter = text,
            b'/' => question.request.group_by.push(text),
            b'!' => question.request.protocol = Protocol::Paper,
            _ => question.request.formulas.push(text),
        }
    }
    question
}

/// Checks, describes and plans a job. It may be refused, and must not panic or hang.
fn check(question: Question) {
    let Ok(query) = Query::of(&SCHEMA, question) else { return };
    let mut situation = Situation::new(Link::LOOPBACK);
    situation.other_rows = ROWS;
    let _ = (query.opens(), query.disclosure(&situation), query.plan(ROWS, Link::LOOPBACK));
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |data: &[u8]| check(question(data)));
