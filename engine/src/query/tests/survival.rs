//! `SURVIVAL`, `SURVIVAL.MEDIAN` and `LOGRANK`, against their textbook formulas.

use num_rational::BigRational as Q;
use proptest::{prelude::*, sample::select as one_of};

use super::{
    models::{assert_digits, detail, labelled},
    plain_models::*,
    *,
};
use crate::testing::{cases, sample};

/// With `span` 1,000,000 the rows are sorted, and with a small one they are counted.
fn dataset(span: u64, rows: &[(u64, bool, u64)]) -> Dataset {
    let specs = [
        number("time", 0, span, 0),
        number("event", 0, 3, 0),
        category("arm", &["a", "b", "c", "d"]),
    ];
    let column = |cell: fn(&(u64, bool, u64)) -> u64| present(rows.iter().map(cell));
    Dataset::new(
        &specs,
        &vec![column(|row| row.0), column(|row| row.1.into()), column(|row| row.2)],
        rows.len() / 2,
    )
}

fn of_arm(rows: &[(u64, bool, u64)], arm: u64) -> Vec<(u64, bool)> {
    rows.iter().filter(|row| row.2 == arm).map(|row| (row.0, row.1)).collect()
}

proptest! {
    #![proptest_config(cases(6))]

    /// One arm is empty, and times are heavily tied or hardly at all.
    #[test]
    fn curves_and_tests_match_plain_ones(seed: u64, times in one_of(&[5u64, 40][..]), censored in 0..3u64, empty in 0..4u64) {
        let (time, event) = (sample(seed, 90, times), sample(seed ^ 1, 90, 4));
        let rows = Vec::from_iter((0..90).map(|i| (time[i], event[i] >= censored, (empty + 1 + i as u64 % 3) % 4)));
        let by_arm = Request { group_by: vec!["arm".into()], ..request(&["SURVIVAL(time, event, {2, -1, 3.5, 30, 1e9}, TRUE)", "SURVIVAL.MEDIAN(time, event)"]) };
        let [counted, sorted] = [times, 1_000_000].map(|span| {
            [by_arm.clone(), request(&["LOGRANK(time, event, arm)"])].map(|job| dataset(span, &rows).outcomes(&job, 0)).concat()
        });
        prop_assert_eq!(&counted, &sorted);

        let arms = (0..4).filter(|&arm| arm != empty);
        for arm in arms.clone() {
            let (table, curve) = (risk_table(&of_arm(&rows, arm)), &counted[arm as usize]);
            for (label, until) in [("2", 2.0), ("-1", -1.0), ("3.5", 3.5), ("30", 30.0), ("1000000000", 1e9)] {
                let before = || table.iter().filter(|row| row.0 as f64 <= until);
                let estimate: f64 = before().map(|(_, n, d)| 1.0 - d / n).product();
                let greenwood: f64 = before().map(|(_, n, d)| d / n / (n - d)).sum();
                assert_digits(labelled(curve, label), estimate, 10, label);
                match detail(curve, &format!("se({label})")) {
                    Some(error) => assert_digits(error, estimate * greenwood.sqrt(), 9, label),
                    None => prop_assert_eq!(estimate, 0.0),
                }
            }
            let mut estimate = plain::q(1);
            let median = table.iter().find(|&&(_, n, d)| {
                estimate *= Q::new(((n - d) as u64).into(), (n as u64).into());
                estimate <= plain::q(1) / plain::q(2)
            });
            prop_assert_eq!(&counted[4 + arm as usize].value, &median.map_or(Value::Error(ExcelError::NotAvailable), |row| Value::Number(row.0 as f64)));
        }
        prop_assert_eq!(&counted[empty as usize].value, &Value::Error(ExcelError::NotAvailable));
        let chi2 = log_rank(&arms.map(|arm| of_arm(&rows, arm)).collect::<Vec<_>>());
        assert_digits(detail(&counted[8], "chi2").unwrap(), chi2, 9, "chi2");
        prop_assert_eq!(detail(&counted[8], "df"), Some(2.0));
        let Value::Number(p) = counted[8].value else { panic!() };
        assert_digits(p, (-chi2 / 2.0).exp(), 9, "p");
    }
}

#[test]
fn edge_cases_have_their_own_answers() {
    let twins = Vec::from_iter((0..20).map(|row| (row / 2, true, row % 2)));
    let cases = [
        ("SURVIVAL.MEDIAN(time, event)", Value::Number(4.0)),
        ("SURVIVAL(time, event, 4)", Value::Series { labels: vec!["4".into()], values: vec![0.5] }),
        (
            "SURVIVAL(time, event = 3, 9)",
            Value::Series { labels: vec!["9".into()], values: vec![1.0] },
        ),
        ("SURVIVAL.MEDIAN(time, event = 3)", Value::Error(ExcelError::NotAvailable)),
        ("LOGRANK(time, event, arm)", Value::Number(1.0)),
        ("LOGRANK(time, event = 3, arm)", Value::Error(ExcelError::NotAvailable)),
        ("LOGRANK(time, event, FILTER(arm, arm = \"b\"))", Value::Error(ExcelError::NotAvailable)),
        ("SURVIVAL(time, event * 2, 4)", Value::Error(ExcelError::Num)),
    ];
    for span in [9, 1_000_000] {
        let job = request(&cases.each_ref().map(|(formula, _)| formula));
        for ((formula, expected), outcome) in
            cases.iter().zip(dataset(span, &twins).outcomes(&job, 0))
        {
            assert_eq!(&outcome.value, expected, "{formula}");
        }
        estimates::check(&dataset(span, &twins), &job, 3);
    }
}

#[test]
fn a_time_with_too_few_at_risk_opens_nothing() {
    let job = request(&["SURVIVAL(time, event, {3, 17}, TRUE)"]);
    let [first, second] = [[17, 18, 19], [16, 16, 19]].map(|last| {
        let rows = Vec::from_iter((0..17).chain(last).map(|time| (time, true, 0)));
        let [asker, other] = dataset(19, &rows).run(&job, &Terms { min_rows: 4, ..terms() });
        assert!(labelled(&asker.answers[0].outcome, "17").is_nan());
        assert_eq!(labelled(&asker.answers[0].outcome, "3"), 0.8);
        (asker.opened.clone(), privacy::sizes(&[asker, other]))
    });
    assert_eq!(first, second);
}
