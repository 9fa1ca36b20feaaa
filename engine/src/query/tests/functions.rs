//! Every function, on columns from 2 to 2^63 steps.

use proptest::{prelude::*, sample::select as one_of};

use super::{plain::*, *};
use crate::testing::{cases, sample};

const SPANS: [u64; 7] = [1, 2, 100, 1023, 70_000, 1 << 40, 1 << 63];

fn check(specs: &[ColumnSpec], columns: &Columns, protocol: Protocol) {
    let dataset = Dataset::new(specs, columns, columns[0].len() / 2);
    let cell = |column: usize, row: usize| {
        value(&dataset.schema.columns()[column].domain, columns[column][row])
    };
    let rows: Vec<Row> = (0..columns[0].len()).map(|row| [cell(0, row), cell(1, row)]).collect();
    let outcomes = dataset.outcomes(&Request { protocol, ..request(&FORMULAS) }, 0);
    assert_eq!(outcomes.len(), FORMULAS.len());
    for (formula, outcome) in FORMULAS.iter().zip(&outcomes) {
        assert_agrees(formula, outcome, &figures(formula, &rows));
    }
}

proptest! {
    #![proptest_config(cases(14))]

    #[test]
    fn every_function_matches_exact_arithmetic(
        seed: u64,
        rows in one_of(&[3, 4, 5, 16, 33][..]),
        spans in [one_of(&SPANS[..]), one_of(&SPANS[..])],
        mins in [one_of(vec![0, 1, 1, -7, 10i128.pow(30)]), one_of(vec![0, 1, 1, -10i128.pow(18)])],
        decimals in [one_of(&[0, 0, 2][..]), one_of(&[0, 1, 30][..])],
    ) {
        let specs = [0, 1].map(|i| number(["x", "y"][i], mins[i], spans[i], decimals[i]));
        check(&specs, &vec![awkward(seed, rows, spans[0]), awkward(seed / 2, rows, spans[1])], Protocol::Auto);
    }
}

#[test]
fn the_papers_protocols_give_the_same_answers() {
    check(
        &[number("x", -3, 20, 0), number("y", 1, 5000, 2)],
        &vec![awkward(1, 30, 20), awkward(2, 30, 5000)],
        Protocol::Paper,
    );
}

#[test]
fn required_columns_need_no_weights() {
    let specs = [number("x", -4, 1 << 30, 1), number("y", 1, 1 << 25, 0)]
        .map(|spec| ColumnSpec { required: true, ..spec });
    for rows in [0, 9] {
        check(
            &specs,
            &vec![present(sample(1, rows, 1 << 30)), present(sample(2, rows, 1 << 25))],
            Protocol::Auto,
        );
    }
}

#[test]
fn constant_tiny_and_empty_tables() {
    let top = limits::SPAN;
    let specs = [number("x", 1, top, 0), number("y", 1, 9, 0)];
    for x in [
        present([top; 8]),
        present([0, top, 0, top, 0, top, 0, top]),
        vec![None; 8],
        present([5, 6]),
        present([5]),
        vec![],
    ] {
        let y = present([4; 8])[..x.len()].to_vec();
        check(&specs, &vec![x, y], Protocol::Auto);
    }
}

#[test]
fn several_predictors_with_constant_and_collinear_ones() {
    let rows = 14;
    let mut columns: Vec<Vec<u64>> = (0..9).map(|seed| sample(seed, rows, 1 << 20)).collect();
    columns[2] = vec![77; rows];
    columns[5] = (0..rows).map(|row| columns[1][row] + 2 * columns[3][row]).collect();
    let specs: Vec<ColumnSpec> =
        (0..9).map(|i| number(&format!("c{i}"), -5, 1 << 22, i % 3)).collect();
    let dataset =
        Dataset::new(&specs, &columns.iter().map(|column| present(column.clone())).collect(), 5);
    let values: Vec<Vec<_>> = columns
        .iter()
        .zip(dataset.schema.columns())
        .map(|(steps, column)| {
            steps.iter().map(|&step| value(&column.domain, Some(step.into())).unwrap()).collect()
        })
        .collect();
    for (predictors, intercept) in [(8, true), (5, false)] {
        let names: Vec<String> = (1..=predictors).map(|i| format!("c{i}")).collect();
        let formula = format!("LINEST(c0, HSTACK({}), {intercept}, TRUE)", names.join(", "));
        let outcome = dataset.outcomes(&request(&[&formula]), 0).remove(0);
        assert_agrees(
            &formula,
            &outcome,
            &regression(&values[0], &values[1..=predictors], intercept),
        );
    }
}

/// A dataset of the greatest size, with every cell at a bound of the widest column, has these sums.
/// They are fed to the real formulas in the rings that the stored shares and the bounds give.
#[test]
fn the_widest_column_at_the_row_limit_does_not_overflow() {
    use num_bigint::BigInt;

    use crate::{
        math::Exact,
        stats::{Moment, MomentKind},
        table::{Operand, Term},
    };

    let (rows, top) = (limits::ROWS, BigInt::from(limits::SPAN));
    let schema = Schema::new(&[number("x", 0, limits::SPAN, 0)]).unwrap();
    let stored = Dataset::new(&[number("x", 0, limits::SPAN, 0)], &vec![present([1])], 1)
        .table(Party::Zero)
        .read(|table| table.numbers(&mut gates::Ctx::alone(), 0, 0..1))
        .unwrap();
    for (power, shares) in (1..).zip(&stored.powers) {
        assert!((top.pow(power) * rows).bits() < shares.ring() as u64);
    }

    let x = Operand {
        term: Term { column: 0, source: schema.columns()[0].domain.clone(), bins: None },
        name: "x".into(),
        filters: vec![],
    };
    let kurtosis = Moment { x, kind: MomentKind::Kurtosis };
    for at_top in [1, rows / 2, rows - 1] {
        let got = testing::run_wide(|ctx| {
            let sum = |power: u32| {
                let bound = top.pow(power) * rows;
                let shares = testing::share(
                    ctx,
                    &[top.pow(power) * if power == 0 { rows } else { at_top }],
                    bound.bits() as usize + 1,
                );
                Exact::new(ctx, shares, bound)
            };
            let sums: Vec<Exact> = (0..5).map(sum).collect();
            let results = crate::math::exactly(ctx, &sums, |ctx, x| kurtosis.results(ctx, x))?;
            Ok(crate::math::Outputs::numbers(&results)[1].shares())
        });
        assert_eq!(got, [(top.pow(2) * at_top * (rows - at_top)).pow(2) * (rows - 2) * (rows - 3)]);
    }
}

#[test]
fn dates_and_categories_come_back_as_text() {
    let day = ColumnSpec {
        name: "day".into(),
        kind: "date".into(),
        min: "2024-02-27".into(),
        max: "2030-01-01".into(),
        ..Default::default()
    };
    let dataset = Dataset::new(
        &[day, category("ward", &["b", "a"])],
        &vec![present([0, 2, 5, 9]), present([1, 0, 1, 1])],
        2,
    );
    let job = Request {
        filter: "day <> \"2024-03-07\" OR ward = \"A\"".into(),
        ..request(&["MEDIAN(day)", "MAX(day)", "MODE(ward)", "SORT(ward)"])
    };
    let values: Vec<Value> =
        dataset.outcomes(&job, 0).into_iter().map(|outcome| outcome.value).collect();
    let sorted =
        Value::Series { labels: ["b", "a", "a", "a"].map(String::from).into(), values: vec![] };
    assert_eq!(
        values,
        [
            Value::Text("2024-03-01".into()),
            Value::Text("2024-03-07".into()),
            Value::Text("a".into()),
            sorted
        ]
    );
}

#[test]
fn sizes_that_cannot_be_served_are_refused_by_name() {
    let schema = Schema::new(&[number("x", 0, 65_535, 0), number("wide", 0, 1 << 30, 0)]).unwrap();
    let refusal = |job: Request, rows: u64| {
        Query::new(&schema, job)
            .and_then(|query| query.plan(rows, Link::LOOPBACK))
            .unwrap_err()
            .to_string()
    };
    let paper = |formula: &str| Request { protocol: Protocol::Paper, ..request(&[formula]) };
    assert!(refusal(paper("MEDIAN(x)"), 100_000).contains("use the auto protocol"));
    assert!(refusal(paper("MEDIAN(wide)"), 1).contains("65536"));
    assert!(refusal(request(&["FREQUENCY(wide)"]), 1).contains("bins"));
    assert!(refusal(request(&["SORT(wide)"]), 3_000_000).contains("2000000"));
    assert!(
        refusal(Request { group_by: vec!["x".into()], ..request(&["COUNT(x)"]) }, 1)
            .contains("10000")
    );
    assert!(refusal(request(&["MEDAIN(x)"]), 1).contains("did you mean MEDIAN?"));
}

#[test]
fn no_two_details_share_a_name() {
    let specs = ["y", "intercept", "x"].map(|name| number(name, 0, 99, 0));
    let columns = (1..=3).map(|seed| present(testing::sample(seed, 12, 100))).collect();
    let job = request(&["LINEST(y, HSTACK(intercept, x, x), TRUE, TRUE)"]);
    let outcome = Dataset::new(&specs, &columns, 5).outcomes(&job, 0).remove(0);
    let names: Vec<&str> = outcome.details.iter().map(|(name, _)| name.as_str()).take(4).collect();
    assert_eq!(names, ["se(intercept (2))", "se(x)", "se(x (2))", "se(intercept)"]);
}
