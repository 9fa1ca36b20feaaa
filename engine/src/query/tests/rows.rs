//! Conditions, groups and `min_rows`.

use proptest::{prelude::*, sample::select as one_of};

use super::{plain::*, *};
use crate::testing::cases;

/// A condition, and its truth for the steps of `a`, `b` and `g`.
type Test = (&'static str, fn([Option<u128>; 3]) -> Option<bool>);

const CONDITIONS: [Test; 7] = [
    ("a > 2.55", |[a, ..]| a.map(|a| a > 35)),
    ("NOT a IN (0, 1, 2.5)", |[a, ..]| a.map(|a| ![10, 20, 35].contains(&a))),
    ("a < b", |[a, b, _]| Some((a? as i128 - 10) < 10 * b? as i128)),
    ("NOT (a = b)", |[a, b, _]| Some((a? as i128 - 10) != 10 * b? as i128)),
    (
        "ISBLANK(a) OR g = \"mid\"",
        |[a, _, g]| if a.is_none() { Some(true) } else { g.map(|g| g == 1) },
    ),
    ("NOT (b >= 3 AND g <> \"low\")", |[_, b, g]| {
        if b.is_some_and(|b| b < 3) || g == Some(0) { Some(true) } else { b.and(g).map(|_| false) }
    }),
    ("b < 1e9", |[_, b, _]| b.map(|_| true)),
];

proptest! {
    #![proptest_config(cases(7))]

    #[test]
    fn every_function_by_condition_and_group(seed: u64, span in one_of(&[6, 1u64 << 33][..]), condition in 0..CONDITIONS.len()) {
        let specs = [number("x", -1, span, 0), number("y", 1, 40, 1), number("a", -10, 60, 1), number("b", 0, 5, 0), category("g", &["low", "mid", "high"])];
        let columns: Columns = [span, 40, 60, 5, 2].iter().zip(0..).map(|(&span, i)| awkward(seed ^ i, 90, span)).collect();
        let (dataset, (text, holds)) = (Dataset::new(&specs, &columns, 31), CONDITIONS[condition]);
        let job = Request { filter: text.into(), group_by: vec!["g".into(), "BIN(b, {1})".into()], ..request(&FORMULAS) };
        let [asker, _] = dataset.run(&job, &terms());
        prop_assert_eq!(asker.answers.len(), 6 * FORMULAS.len());
        for (answer, group) in asker.answers.iter().zip((0..6).cycle()) {
            prop_assert_eq!(&answer.group, &[["low", "mid", "high"][group / 2], ["<= 1", "> 1"][group % 2]]);
            let inside = |row: &usize| {
                let [a, b, g] = [2, 3, 4].map(|column| columns[column][*row]);
                holds([a, b, g]) == Some(true) && g == Some(group as u128 / 2) && b.map(|b| b > 1) == Some(group % 2 == 1)
            };
            let rows: Vec<Row> = (0..90).filter(inside).map(|row| [0, 1].map(|i| value(&dataset.schema.columns()[i].domain, columns[i][row]))).collect();
            assert_agrees(FORMULAS[answer.formula], &answer.outcome, &figures(FORMULAS[answer.formula], &rows));
        }
    }
}

#[test]
fn every_kind_of_condition_counts_the_plain_rows() {
    let specs = [
        number("a", -10, 60, 1),
        number("b", 0, 5, 0),
        category("g", &["low", "mid", "high"]),
        category("h", &["HIGH", "none"]),
        number("one", 1, 0, 0),
    ];
    let columns = vec![
        awkward(1, 300, 60),
        awkward(2, 300, 5),
        awkward(3, 300, 2),
        awkward(4, 300, 1),
        present([0; 300]),
    ];
    let count = |holds: &dyn Fn(usize) -> bool| {
        Outcome::from(Value::Number((0..300).filter(|&row| holds(row)).count() as f64))
    };
    let mut expected: Vec<Outcome> = CONDITIONS
        .iter()
        .map(|(_, holds)| count(&|row| holds([0, 1, 2].map(|i| columns[i][row])) == Some(true)))
        .collect();
    expected.push(count(&|row| columns[2][row] == Some(2) && columns[3][row] == Some(0)));
    let formulas: Vec<String> = CONDITIONS
        .iter()
        .map(|(text, _)| *text)
        .chain(["g = h"])
        .map(|text| format!("COUNT(FILTER(one, {text}))"))
        .collect();
    assert_eq!(Dataset::new(&specs, &columns, 100).outcomes(&request(&formulas), 0), expected);
}

#[test]
fn rows_span_chunks_batches_and_uploads() {
    let (rows, span) = (140_000, (1 << 24) - 1);
    let column = awkward(9, rows, span);
    let mut sorted: Vec<f64> = column.iter().flatten().map(|&step| step as f64).collect();
    sorted.sort_by(f64::total_cmp);
    let outcomes = Dataset::new(&[number("x", 0, span, 0)], &vec![column], 70_001)
        .outcomes(&request(&["SUM(x)", "SMALL(x, 40000)", "COUNT(x)"]), 0);
    assert_eq!(
        outcomes,
        [sorted.iter().sum(), sorted[39_999], sorted.len() as f64]
            .map(|value| Value::Number(value).into())
    );
}

#[test]
fn groups_and_formulas_share_their_work() {
    let specs = [number("x", 0, 99, 0), number("g", 0, 15, 0)];
    let dataset =
        Dataset::new(&specs, &vec![awkward(1, 20_000, 99), awkward(2, 20_000, 15)], 9_000);
    let bytes = |job: Request| dataset.run(&job, &terms())[0].bytes;
    let filtered =
        |formulas: &[&str]| bytes(Request { filter: "g = 3".into(), ..request(formulas) });
    assert!(
        bytes(Request { group_by: vec!["g".into()], ..request(&["MEDIAN(x)"]) })
            < 3 * filtered(&["MEDIAN(x)"])
    );
    assert!(
        filtered(&["MEDIAN(x)", "MIN(x)", "MODE(x)", "FREQUENCY(x)"])
            < filtered(&["FREQUENCY(x)"]) * 11 / 10
    );
}

/// The asker has ten rows in each group. The other side has none, two and six of them.
fn padded() -> Dataset {
    let groups = (0..30).map(|row| row % 3).chain([1, 1, 2, 2, 2, 2, 2, 2]);
    let specs = [number("x", 1, 1 << 30, 0), number("y", 1, 9, 0), number("g", 0, 3, 0)];
    Dataset::new(
        &specs,
        &vec![
            present((0..38).map(|row| row % 7)),
            present((0..38).map(|row| row % 4)),
            present(groups),
        ],
        30,
    )
}

#[test]
fn min_rows_suppresses_every_function_and_own_rows_do_not_pad_it() {
    let job = Request { group_by: vec!["g".into()], ..request(&FORMULAS) };
    let (free, ruled) = (padded().outcomes(&job, 0), padded().outcomes(&job, 5));
    for ((formula, free), ruled) in FORMULAS.iter().zip(free.chunks(4)).zip(ruled.chunks(4)) {
        let suppressed = Outcome::from(Value::Error(ExcelError::Suppressed));
        assert_eq!([&ruled[1], &ruled[3]], [&suppressed; 2], "{formula}");
        // These two have small cells of their own.
        if !formula.starts_with("FREQUENCY") && !formula.starts_with("ANOVA") {
            assert_eq!([&ruled[0], &ruled[2]], [&free[0], &free[2]], "{formula}");
        }
    }
}

#[test]
fn small_counts_and_small_samples_are_suppressed() {
    let formulas = [
        "FREQUENCY(g)",
        "T.TEST(FILTER(x, g = 0), FILTER(x, g = 1), 2, 2)",
        "ANOVA(x, g)",
        "PERCENTILE(FILTER(x, g = 3), 2)",
    ];
    let outcomes = padded().outcomes(&request(&formulas), 5);
    assert_eq!(
        format!("{:?}", outcomes[0].value),
        r#"Series { labels: ["0", "1", "2", "3"], values: [10.0, NaN, 16.0, 0.0] }"#
    );
    let errors = [ExcelError::Suppressed, ExcelError::Suppressed, ExcelError::Num];
    assert_eq!(outcomes[1..], errors.map(|error| Value::Error(error).into()));
}
