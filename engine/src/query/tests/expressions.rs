//! Expressions and the `COUNTIF` family, against fractions and the calendar in the clear.

use jiff::{ToSpan, civil::Date};
use num_rational::BigRational as Q;
use num_traits::{Signed, ToPrimitive, Zero};
use proptest::prelude::*;

use super::*;
use crate::testing::cases;

const ROWS: usize = 24;

fn q(value: i64) -> Q {
    Q::from_integer(value.into())
}

fn rounded(value: &Q, decimals: i32) -> Q {
    (value * q(10).pow(decimals)).round() / q(10).pow(decimals)
}

/// An expression's text, its value in each row, and whether it has a quotient.
#[derive(Clone, Debug)]
struct Plain(String, Vec<Option<Q>>, bool);

fn table() -> (Dataset, Vec<Plain>) {
    let specs = [number("a", -50, 120, 1), number("b", 0, 3, 0), number("c", -999, 900, 2)];
    let columns = vec![awkward(1, ROWS, 120), awkward(2, ROWS, 3), awkward(3, ROWS, 900)];
    let dataset = Dataset::new(&specs, &columns, 9);
    let column = |(column, steps): (&Column, &Vec<_>)| {
        Plain(
            column.name.clone(),
            steps.iter().map(|&step| plain::value(&column.domain, step)).collect(),
            false,
        )
    };
    let mut leaves: Vec<Plain> =
        dataset.schema.columns().iter().zip(&columns).map(column).collect();
    for (text, value) in [("0", q(0)), ("-2", q(-2)), ("0.35", q(7) / q(20))] {
        leaves.push(Plain(text.into(), vec![Some(value); ROWS], false));
    }
    (dataset, leaves)
}

fn operation(kind: u8, Plain(x, xs, x_inexact): Plain, Plain(y, ys, y_inexact): Plain) -> Plain {
    let unary = |text: String, inexact: bool, function: &dyn Fn(&Q) -> Option<Q>| {
        Plain(text, xs.iter().map(|x| function(x.as_ref()?)).collect(), inexact)
    };
    let binary = |sign: char, function: &dyn Fn(&Q, &Q) -> Option<Q>| {
        let values = xs.iter().zip(&ys).map(|(x, y)| function(x.as_ref()?, y.as_ref()?)).collect();
        Plain(format!("({x} {sign} {y})"), values, x_inexact || y_inexact || sign == '/')
    };
    match kind {
        0 => binary('+', &|x, y| Some(x + y)),
        1 => binary('-', &|x, y| Some(x - y)),
        2 => binary('*', &|x, y| Some(x * y)),
        3 | 4 => binary('/', &|x, y| (!y.is_zero()).then(|| x / y)),
        5 => unary(format!("(-{x}^2)"), x_inexact, &|x| Some(x * x)),
        6 => unary(format!("ABS({x})"), x_inexact, &|x| Some(x.abs())),
        7 => unary(format!("INT({x})"), false, &|x| Some(x.floor())),
        8 => unary(format!("ROUND({x}, 1)"), false, &|x| Some(rounded(x, 1))),
        _ => {
            let tests = &table().1[1].1;
            let choose = |row: usize| {
                if tests[row].as_ref()? > &q(1) { xs[row].clone() } else { ys[row].clone() }
            };
            Plain(
                format!("IF(b > 1, {x}, {y})"),
                (0..ROWS).map(choose).collect(),
                x_inexact || y_inexact,
            )
        }
    }
}

/// Every row's value by `SORT` on shares, and their count and sum by both routes.
#[track_caller]
fn assert_rows(dataset: &Dataset, text: &str, values: impl IntoIterator<Item = Option<Q>>) {
    let mut values: Vec<Q> = values.into_iter().flatten().collect();
    values.sort();
    let numbers = values.iter().map(|value| value.to_f64().unwrap()).collect();
    let [sorted, _] = dataset.run(&request(&[format!("SORT({text})")]), &terms());
    assert_eq!(
        sorted.answers[0].outcome.value,
        Value::Series { labels: Vec::new(), values: numbers },
        "{text}"
    );
    let expected =
        [values.len() as f64, values.iter().sum::<Q>().to_f64().unwrap()].map(Value::Number);
    let formulas = ["COUNT", "SUM"].map(|function| format!("{function}({text})"));
    assert_eq!(dataset.outcomes(&request(&formulas), 0), expected.map(Outcome::from), "{text}");
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn arithmetic_is_exact_and_rounded_once(
        expression in proptest::sample::select(table().1).prop_recursive(4, 8, 2, |inner| {
            (0..10u8, inner.clone(), inner).prop_map(|(kind, x, y)| operation(kind, x, y))
        })
    ) {
        let (Plain(text, values, inexact), (dataset, _)) = (expression, table());
        let text = format!("{text} + 0");
        if let Err(refusal) = Query::new(&dataset.schema, request(&[format!("SUM({text})")])) {
            prop_assert!(refusal.to_string().contains("too wide"), "{refusal}");
            prop_assume!(false);
        }
        assert_rows(&dataset, &text, values.iter().map(|value| Some(rounded(value.as_ref()?, if inexact { 9 } else { 30 }))));
    }
}

#[test]
fn roots_and_logarithms_are_right_to_their_last_decimal() {
    let (dataset, leaves) = table();
    type Function = fn(f64, f64) -> f64;
    let cases: [(&str, Function); 11] = [
        ("SQRT(a)", |a, _| a.sqrt()),
        ("LN(a)", |a, _| a.ln()),
        ("1000 * SQRT(a / b)", |a, b| 1000.0 * (a / b).sqrt()),
        ("LN(b / a) / LN(10)", |a, b| (b / a).log10()),
        ("a / LN(b)", |a, b| if b > 0.0 { a / b.ln() } else { f64::NAN }),
        ("INT(LN(b)) + INT(SQRT(a ^ 2) * 10)", |a, b| b.ln().floor() + (a.abs() * 10.0).round()),
        ("LN(a ^ 40)", |a, _| 40.0 * a.abs().ln()),
        ("SQRT(LN(12 / (b + 11))) + a", |a, b| (12.0 / (b + 11.0)).ln().sqrt() + a),
        ("INT(LN(100 * b ^ 0) / LN(10)) + INT(SQRT(b) ^ 2) + a", |a, b| 2.0 * b / b + b + a),
        ("a ^ -1 + b ^ 0", |a, b| a.recip() + b / b),
        ("ROUND(a * b, -1)", |a, b| (a * b / 10.0).round() * 10.0),
    ];
    for (text, function) in cases {
        let cell = |column: usize, row: usize| leaves[column].1[row].as_ref()?.to_f64();
        let value = |row| {
            let b = if text.contains('b') { cell(1, row)? } else { 1.0 };
            Q::from_float(function(cell(0, row)?, b)).map(|value| rounded(&value, 9))
        };
        assert_rows(&dataset, text, (0..ROWS).map(value));
    }
}

#[test]
fn dates_follow_the_calendar() {
    let (first, last) = (Date::constant(1, 1, 1), Date::constant(9999, 12, 31));
    let spec = |name: &str| ColumnSpec {
        name: name.into(),
        kind: "date".into(),
        min: first.to_string(),
        max: last.to_string(),
        ..ColumnSpec::default()
    };
    let pairs = [
        ["1960-02-29", "2023-02-28"],
        ["1960-02-29", "2023-03-01"],
        ["1900-01-31", "1900-02-28"],
        ["1999-12-31", "2000-12-31"],
        ["2000-02-29", "2000-02-29"],
        ["0001-01-01", "9999-12-31"],
        ["2100-03-01", "2100-02-28"],
    ];
    let mut pairs: Vec<[Date; 2]> =
        pairs.iter().map(|pair| pair.map(|date| date.parse().unwrap())).collect();
    let days = testing::sample(5, 60, 3_652_059);
    pairs.extend(days.chunks(2).map(|days| [0, 1].map(|i| first + (days[i] as i64).days())));
    let columns =
        [0, 1].map(|i| present(pairs.iter().map(|pair| days_between(first, pair[i]) as u64)));
    let dataset = Dataset::new(&[spec("start"), spec("end")], &columns.into(), 11);
    fn months([start, end]: [Date; 2]) -> Option<i64> {
        let months = |date: Date| 12 * i64::from(date.year()) + i64::from(date.month());
        (start <= end).then(|| months(end) - months(start) - i64::from(end.day() < start.day()))
    }
    type Function = fn([Date; 2]) -> Option<i64>;
    let cases: [(&str, Function); 6] = [
        ("100 * YEAR(start) + MONTH(start)", |[start, _]| {
            Some(100 * i64::from(start.year()) + i64::from(start.month()))
        }),
        ("end - start", |[start, end]| Some(days_between(start, end))),
        ("DATEDIF(start, end, \"d\")", |[start, end]| {
            (start <= end).then(|| days_between(start, end))
        }),
        ("DATEDIF(start, end, \"M\")", months),
        ("DATEDIF(start, end, \"Y\")", |pair| Some(months(pair)? / 12)),
        ("DATEDIF(start, 2024-06-30, \"Y\")", |[start, _]| {
            Some(months([start, Date::constant(2024, 6, 30)])? / 12)
        }),
    ];
    for (text, function) in cases {
        assert_rows(&dataset, text, pairs.iter().map(|&pair| function(pair).map(q)));
    }
    let latest = dataset.outcomes(&request(&["MIN(IF(start < end, end, start))"]), 0);
    assert_eq!(
        latest[0].value,
        Value::Text(pairs.iter().map(|[a, b]| a.max(b)).min().unwrap().to_string())
    );
}

fn wards() -> Dataset {
    let specs = [number("x", 0, 9, 0), category("ward", &["cardiac", "care*", "renal"])];
    let columns = vec![
        vec![Some(1), Some(5), None, Some(7), Some(5), None],
        vec![Some(0), Some(1), Some(1), None, Some(2), None],
    ];
    Dataset::new(&specs, &columns, 2)
}

#[test]
fn criteria_mean_what_they_do_in_excel() {
    let cases = [
        ("COUNTIF(x, 5)", 2),
        ("COUNTIF(x, \">= 5\")", 3),
        ("COUNTIF(x, \"<>5\")", 4),
        ("COUNTIF(x, \"<>\")", 4),
        ("COUNTIF(x, \"\")", 2),
        ("COUNTIF(ward, \"CAR*\")", 3),
        ("COUNTIF(ward, \"care~*\")", 2),
        ("COUNTIF(ward, \"<>?enal\")", 5),
        ("COUNTIFS(ward, \"c*\", x, \"<6\")", 2),
        ("COUNTIF(BIN(x, 5), \"<= 5\")", 3),
        ("COUNTBLANK(ward)", 2),
        ("COUNTBLANK(1 / (x - 5))", 4),
        ("SUMIF(x, \">1\")", 17),
        ("SUMIF(ward, \"<>renal\", x)", 13),
        ("SUMIFS(x, x, \"<7\", ward, \"<>cardiac\")", 10),
        ("AVERAGEIF(ward, \"c*\", x)", 3),
        ("SUMPRODUCT(x, x, ward = \"renal\")", 25),
        ("SUM(IF(ISBLANK(x), 100, x))", 218),
        ("COUNT(IF(x > 1, x))", 3),
    ];
    let outcomes = wards().outcomes(&request(&cases.map(|(formula, _)| formula)), 0);
    for ((formula, expected), outcome) in cases.iter().zip(outcomes) {
        assert_eq!(outcome.value, Value::Number(f64::from(*expected)), "{formula}");
    }
    let empty = Dataset::new(&[number("x", 0, 9, 0)], &vec![Vec::new()], 0);
    assert_eq!(empty.outcomes(&request(&["COUNTBLANK(x)"]), 0)[0].value, Value::Number(0.0));
}

#[test]
fn expressions_select_and_group_and_text_makes_categories() {
    let by = vec!["IF(x < 3, \"low\", IF(x < 6, \"mid\", \"high\"))".into()];
    let job =
        Request { filter: "x * x + 1 <> 2 * x".into(), group_by: by, ..request(&["SUM(x / 4)"]) };
    let [asker, _] = wards().run(&job, &terms());
    let found =
        asker.answers.into_iter().map(|answer| (answer.group.concat(), answer.outcome.value));
    let expected = [("low", 0.0), ("mid", 2.5), ("high", 1.75)]
        .map(|(group, sum)| (group.to_owned(), Value::Number(sum)));
    assert_eq!(found.collect::<Vec<_>>(), expected);
    let job = Request { formulas: vec!["SUM(SQRT(x) / LN(x))".into()], ..job };
    estimates::check(
        &Dataset::new(&[number("x", 0, 9, 0)], &vec![awkward(1, 300, 9)], 100),
        &job,
        2,
    );
}

#[test]
fn definitions_cost_no_more_than_their_text() {
    let query = |definitions: Vec<String>, formula: &str| {
        Query::of(&wards().schema, Question { definitions, ..request(&[formula]).into() })
            .map(drop)
            .map_err(|e| e.to_string())
    };
    let chain = |step: &str, length: usize| {
        let later =
            (1..length).map(|n| format!("v{n} = {}", step.replace('#', &format!("v{}", n - 1))));
        ["v0 = x".into()].into_iter().chain(later).collect::<Vec<_>>()
    };
    assert_eq!(query(chain("# - #", 50), "SUM(v49)"), Ok(()));
    assert!(query(chain("# * #", 100), "SUM(v99)").unwrap_err().contains("too wide"));
    let tedious = vec!["c = 0.999999937 ^ 64".into(), format!("d = c{}", " ^ 1".repeat(1000))];
    assert!(query(tedious, "SUM(x)").unwrap_err().contains("too long to read"));
    assert!(query(chain("#", 101), "SUM(x)").unwrap_err().contains("100 definitions"));
    assert!(query(vec!["X = 1".into()], "SUM(x)").unwrap_err().contains("is taken"));
    assert!(
        query(vec!["y = z".into(), "z = x".into()], "SUM(y)")
            .unwrap_err()
            .contains("unknown column \"z\"")
    );
    for (name, meant) in [
        ("MEAN", "AVERAGE"),
        ("sd", "STDEV.S"),
        ("logit", "LOGISTIC"),
        ("kaplan_meier", "SURVIVAL"),
    ] {
        assert_eq!(function_name(name), Err(Some(meant)));
    }
}
