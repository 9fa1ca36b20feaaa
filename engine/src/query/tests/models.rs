//! `LOGISTIC`, `COX`, and least squares on categories and on many columns, against plain fits.

use proptest::prelude::*;

use super::{plain_models::*, *};
use crate::testing::{cases, sample};

const NUM: Value = Value::Error(ExcelError::Num);

pub(super) fn uniform(seed: u64, rows: usize) -> Vec<f64> {
    sample(seed, rows, 1 << 30)
        .into_iter()
        .map(|draw| (draw as f64 + 0.5) / f64::from(1 << 30))
        .collect()
}

#[track_caller]
pub(super) fn assert_digits(got: f64, expected: f64, digits: i32, what: &str) {
    assert!(
        (got - expected).abs() <= 10f64.powi(-digits) * expected.abs(),
        "{what}: {got} is not {expected}"
    );
}

pub(super) fn detail(outcome: &Outcome, name: &str) -> Option<f64> {
    outcome.details.iter().find(|(known, _)| known == name).map(|(_, value)| *value)
}

#[track_caller]
pub(super) fn labelled(outcome: &Outcome, name: &str) -> f64 {
    let Value::Series { labels, values } = &outcome.value else { panic!("{outcome:?}") };
    values[labels.iter().position(|label| label == name).unwrap()]
}

/// Each of the `names` has a plain column that is its own times a factor.
#[track_caller]
fn assert_fit(outcome: &Outcome, names: &[(&str, f64)], fit: &Fit) {
    for (place, &(name, factor)) in names.iter().enumerate() {
        assert_digits(labelled(outcome, name), fit.coefficients[place] * factor, 7, name);
        assert_digits(
            detail(outcome, &format!("se({name})")).unwrap(),
            fit.errors[place] * factor,
            7,
            name,
        );
    }
}

/// `year` is far from zero, `dose` is tiny within loose bounds, and `grade` has an empty level.
struct Study {
    dataset: Dataset,
    rows: Matrix,
    y: Vec<bool>,
    follow_up: Vec<(u64, bool)>,
}

const NAMES: [(&str, f64); 3] = [("year", 1.0), ("dose", 1e5), ("grade=III", 1.0)];

/// `base` is the log odds of a middling row, and `strength` that of each predictor's range.
fn study(seed: u64, len: usize, base: f64, strength: f64, times: f64) -> Study {
    let (year, dose, grade) =
        (sample(seed, len, 5), sample(seed ^ 1, len, 41), sample(seed ^ 2, len, 2));
    let rows: Matrix = (0..len)
        .map(|i| vec![year[i] as f64 - 2.0, dose[i] as f64 / 10.0 - 2.0, grade[i] as f64])
        .collect();
    let linear = Vec::from_iter(rows.iter().map(|x| strength * dot(x, &[0.25, -0.25, 0.5])));
    let y = Vec::from_iter(
        uniform(seed ^ 3, len).iter().zip(&linear).map(|(u, t)| (u / (1.0 - u)).ln() < base + t),
    );
    let time = |(u, t): (&f64, &f64)| ((-u.ln()).ln() - t + 12.0).clamp(0.0, 32.0) / 16.0 * times;
    let events = uniform(seed ^ 5, len).into_iter().map(|u| u < 0.7);
    let follow_up: Vec<(u64, bool)> = uniform(seed ^ 4, len)
        .iter()
        .zip(&linear)
        .map(|row| time(row) as u64)
        .zip(events)
        .collect();
    let specs = [
        number("year", 1_000_000_000, 4, 0),
        number("dose", 0, 1 << 14, 6),
        category("grade", &["I", "II", "III"]),
        number("y", 0, 2, 0),
        number("time", 0, 2 * times as u64, 0),
        number("event", 0, 1, 0),
    ];
    let columns = vec![
        present(year),
        present(dose),
        present(grade.iter().map(|grade| 2 * grade)),
        present(y.iter().map(|&y| y.into())),
        present(follow_up.iter().map(|row| row.0)),
        present(follow_up.iter().map(|row| row.1.into())),
    ];
    Study { dataset: Dataset::new(&specs, &columns, len / 3), rows, y, follow_up }
}

fn on_shares(dataset: &Dataset, formulas: &[&str]) -> Vec<Outcome> {
    let [asker, _] = dataset.run(&request(formulas), &terms());
    asker.answers.into_iter().map(|answer| answer.outcome).collect()
}

fn with_ones(rows: &Matrix) -> Matrix {
    rows.iter().map(|x| [&x[..], &[1.0]].concat()).collect()
}

#[track_caller]
fn assert_logistic(study: &Study) {
    let outcome =
        &on_shares(&study.dataset, &["LOGISTIC(y, HSTACK(year, dose, grade), TRUE, TRUE)"])[0];
    let fit = logistic(&study.y, &with_ones(&study.rows));
    assert_fit(outcome, &NAMES, &fit);
    let intercept = dot(&fit.coefficients, &[-1_000_000_002.0, -2.0, 0.0, 1.0]);
    assert_digits(labelled(outcome, "intercept"), intercept, 7, "intercept");
    assert_digits(detail(outcome, "deviance").unwrap(), -2.0 * fit.likelihood, 8, "deviance");
    assert_eq!(detail(outcome, "df"), Some(study.y.len() as f64 - 4.0));
    assert_eq!(
        (
            labelled(outcome, "grade=II"),
            detail(outcome, "se(grade=II)"),
            detail(outcome, "p(grade=II)")
        ),
        (0.0, Some(0.0), None)
    );
}

#[track_caller]
fn assert_cox(study: &Study) {
    let outcome =
        &on_shares(&study.dataset, &["COX(time, event, HSTACK(year, dose, grade), TRUE)"])[0];
    assert_fit(outcome, &NAMES, &cox(&study.follow_up, &study.rows));
}

proptest! {
    #![proptest_config(cases(3))]

    #[test]
    fn logistic_regression_matches_a_plain_fit(seed: u64, base in -1.5..1.5, strength in 0.0..4.0) {
        assert_logistic(&study(seed, 120, base, strength, 9.0));
    }

    #[test]
    fn cox_regression_matches_a_plain_fit(seed: u64, strength in 0.0..4.0, times in proptest::sample::select(&[12.0, 5e3][..])) {
        assert_cox(&study(seed, 70, 0.0, strength, times));
    }
}

#[test]
fn rare_outcomes_and_near_separation_converge() {
    let rare = study(3, 3000, -6.0, 2.0, 9.0);
    assert!((4..25).contains(&rare.y.iter().filter(|&&y| y).count()));
    assert_logistic(&rare);
    assert_logistic(&study(4, 300, -5.0, 30.0, 9.0));
    assert_cox(&study(5, 80, 0.0, 10.0, 5e3));
}

/// Most rows have nearly one linear predictor, so any jump in their weights swings the far row's.
#[test]
fn a_weak_effect_with_one_far_row_converges() {
    let x = Vec::from_iter((0..1000).map(|row| row / 500).chain([99]));
    let y = Vec::from_iter((0..1001).map(|row| row % 500 < 120 + 5 * (row / 500)));
    let specs = [number("y", 0, 1, 0), number("x", 0, 99, 0)];
    let columns = vec![present(y.iter().map(|&y| y.into())), present(x.clone())];
    let outcome =
        &on_shares(&Dataset::new(&specs, &columns, 400), &["LOGISTIC(y, x, TRUE, TRUE)"])[0];
    let rows = x.iter().map(|&x| vec![x as f64, 1.0]).collect();
    assert_fit(outcome, &[("x", 1.0), ("intercept", 1.0)], &logistic(&y, &rows));
}

/// Undamped, the first step would be some five times too long.
#[test]
fn a_few_rows_with_a_great_hazard_do_not_throw_cox_off() {
    let follow_up: Vec<(u64, bool)> = (0..120).map(|time| (time, time % 4 != 3)).collect();
    let marked = |row: u64| u64::from([0, 1, 4].contains(&row));
    let specs = [number("time", 0, 119, 0), number("event", 0, 1, 0), number("x", 0, 1, 0)];
    let columns = vec![
        present(0..120),
        present(follow_up.iter().map(|row| row.1.into())),
        present((0..120).map(marked)),
    ];
    let outcome =
        &on_shares(&Dataset::new(&specs, &columns, 50), &["COX(time, event, x, TRUE)"])[0];
    assert_fit(
        outcome,
        &[("x", 1.0)],
        &cox(&follow_up, &(0..120).map(|row| vec![marked(row) as f64]).collect()),
    );
}

#[test]
fn a_fit_without_a_maximum_is_an_error() {
    let formulas = [
        "LOGISTIC(dose > 0.00002, dose)",
        "LOGISTIC(y = 1 OR grade = \"III\", HSTACK(year, grade))",
        "LOGISTIC(y = 2, year)",
        "LOGISTIC(y * 2, year)",
        "LOGISTIC(y, FILTER(year, y = 2))",
        "COX(time, event = 1 AND grade = \"I\", grade)",
        "COX(time, y = 2, year)",
        "COX(time, event, time)",
    ];
    for (formula, outcome) in
        formulas.iter().zip(on_shares(&study(6, 40, 0.0, 1.0, 50.0).dataset, &formulas))
    {
        assert_eq!(outcome, NUM.into(), "{formula}");
    }
}

#[test]
fn a_collinear_column_gets_zero_and_a_model_may_lack_its_intercept() {
    let study = study(7, 60, 0.0, 2.0, 50.0);
    let formulas = [
        "LOGISTIC(y, HSTACK(year, dose, 3 * year - 1000000 * dose, grade), TRUE, TRUE)",
        "COX(time, event, HSTACK(year, dose, year, grade), TRUE)",
        "LOGISTIC(y, dose + 0.000005, FALSE, TRUE)",
    ];
    let outcomes = on_shares(&study.dataset, &formulas);
    assert_fit(&outcomes[0], &NAMES, &logistic(&study.y, &with_ones(&study.rows)));
    assert_eq!(labelled(&outcomes[0], "3 * year - 1000000 * dose"), 0.0);
    assert_eq!(detail(&outcomes[1], "se(year (2))"), Some(0.0));
    assert_digits(
        detail(&outcomes[1], "se(year)").unwrap(),
        cox(&study.follow_up, &study.rows).errors[0],
        7,
        "year",
    );
    let doses = study.rows.iter().map(|x| vec![x[1] + 2.5]).collect();
    assert_fit(&outcomes[2], &[("dose + 0.000005", 1e5)], &logistic(&study.y, &doses));
    assert_eq!(labelled(&outcomes[2], "intercept"), 0.0);
}

#[test]
fn groups_are_fitted_apart_and_every_route_opens_the_same_bits() {
    let study = study(8, 70, 0.0, 1.0, 50.0);
    let job = Request {
        group_by: vec!["grade".into()],
        ..request(&["LOGISTIC(y, dose, TRUE, TRUE)", "COX(time, event, dose, TRUE)"])
    };
    let outcomes = study.dataset.outcomes(&job, 0);
    assert_eq!([&outcomes[1].value, &outcomes[4].value], [&NUM; 2]);
    for (group, grade) in [(0, 0.0), (2, 1.0)] {
        let members = || (0..70).filter(|&row| study.rows[row][2] == grade);
        let doses: Matrix = members().map(|row| vec![study.rows[row][1]]).collect();
        let (y, follow_up): (Vec<_>, Vec<_>) =
            members().map(|row| (study.y[row], study.follow_up[row])).unzip();
        assert_fit(&outcomes[group], &NAMES[1..2], &logistic(&y, &with_ones(&doses)));
        assert_fit(&outcomes[3 + group], &NAMES[1..2], &cox(&follow_up, &doses));
    }
}

#[test]
fn owners_that_hold_their_predictors_open_the_same_bits_for_fewer_bytes() {
    let specs = [number("y", 0, 1, 0), number("x", 5, 1 << 30, 2), number("z", 0, 9, 0)];
    let columns = vec![present(sample(1, 90, 2)), awkward(2, 90, 1 << 30), awkward(3, 90, 9)];
    let first = columns.iter().map(|column| column[..30].to_vec()).collect();
    let mut dataset = Dataset::new(&specs, &first, 10);
    for (party, rows) in [(1, 30..45), (0, 45..90)] {
        dataset.upload(party, &columns, rows);
    }
    let job = request(&["LOGISTIC(y, HSTACK(x, z + 1, BIN(z, {4})), TRUE, TRUE)"]);
    let [shared, _] = dataset.run(&job, &terms());
    assert!(matches!(shared.answers[0].outcome.value, Value::Series { .. }));
    for (reads, asker) in
        [([true, false], Party::Zero), ([true, false], Party::One), ([true; 2], Party::One)]
    {
        let views = dataset.read_by(reads).run(&job, &Terms { asker, ..terms() });
        own_rows::assert_same(&job, &views[asker as usize], &shared);
        assert!(views[0].bytes < shared.bytes, "{} and {}", views[0].bytes, shared.bytes);
    }
}

#[test]
fn messages_are_alike_whether_a_fit_converges_or_not_and_are_as_estimated() {
    let job = request(&["LOGISTIC(y, dose, TRUE, TRUE)", "COX(time, event, year, TRUE)"]);
    let sound = study(9, 30, 0.0, 1.0, 50.0).dataset;
    let failing = Dataset::new(&sound.schema.specs(), &vec![present([0; 30]); 6], 10);
    for reads in [[false; 2], [true; 2]] {
        let datasets = [&sound, &failing].map(|dataset| dataset.read_by(reads));
        let views = datasets.each_ref().map(|dataset| dataset.run(&job, &terms()));
        assert!(views[0][0].answers.iter().all(|answer| answer.outcome.value != NUM));
        assert!(views[1][0].answers.iter().all(|answer| answer.outcome.value == NUM));
        assert_eq!(privacy::sizes(&views[0]), privacy::sizes(&views[1]));
        assert_eq!(
            views[1][0].opened[0].iter().filter(|&bit| bit).count(),
            2,
            "only the errors' flags are set"
        );
        let query = Query::new(&sound.schema, job.clone()).unwrap();
        let estimate = datasets[0].estimate(&query, &terms());
        estimates::assert_near(estimate.bytes, views[0][0].bytes, "the models");
    }
}

#[test]
fn min_rows_holds_for_each_level_and_outcome() {
    let specs = [
        number("x", 0, 30, 0),
        category("g", &["a", "b", "none"]),
        number("y", 0, 1, 0),
        number("rare", 0, 1, 0),
    ];
    let of = |step: fn(u64) -> bool| present((0..30).map(|row| step(row).into()));
    let dataset = Dataset::new(
        &specs,
        &vec![
            present(0..30),
            of(|row| row % 3 == 0),
            of(|row| row % 2 == 0),
            of(|row| row % 10 == 5),
        ],
        0,
    );
    let formulas = [
        "LINEST(x, g)",
        "LOGRANK(x, y, g)",
        "LINEST(x, BIN(x, 2))",
        "LOGISTIC(rare, x)",
        "COX(x, y, rare)",
        "LOGRANK(x, y, rare)",
    ];
    let [asker, _] = dataset.run(&request(&formulas), &Terms { min_rows: 4, ..terms() });
    let suppressed = asker
        .answers
        .iter()
        .map(|answer| answer.outcome.value == Value::Error(ExcelError::Suppressed));
    assert_eq!(suppressed.collect::<Vec<_>>(), [false, false, true, true, true, true]);
}

proptest! {
    #![proptest_config(cases(4))]

    /// The last column of twelve repeats the first, and one level has no rows.
    #[test]
    fn least_squares_on_many_columns_matches_exact_fractions(seed: u64, intercept: bool, offset in proptest::sample::select(&[-7, 1i128 << 24][..])) {
        let specs = [number("y", offset, 999, 2), number("x", offset, 50, 1), number("z", -3, 1 << 20, 0), category("g", &["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"])];
        let steps = [sample(seed, 60, 1000), sample(seed ^ 1, 60, 51), sample(seed ^ 2, 60, 1 << 20), (0..60).map(|row| row % 9).collect()];
        let dataset = Dataset::new(&specs, &steps.iter().cloned().map(present).collect(), 25);
        let values = |column: usize| Vec::from_iter(steps[column].iter().flat_map(|&step| plain::value(&dataset.schema.columns()[column].domain, Some(step.into()))));
        let levels = (1..10).map(|level| steps[3].iter().map(|&step| plain::q((step == level).into())).collect());
        let xs: Vec<_> = [values(1), values(2)].into_iter().chain(levels).chain([values(1)]).collect();
        let formula = format!("LINEST(y, HSTACK(x, z, g, x), {intercept}, TRUE)");
        let outcome = &dataset.outcomes(&request(&[&formula]), 0)[0];
        plain::assert_agrees(&formula, outcome, &plain::regression(&values(0), &xs, intercept));
    }
}

#[test]
fn tests_and_limits_follow_from_the_errors() {
    let specs = [number("x", 0, 9, 0), number("y", 1, 9, 0)];
    let dataset = Dataset::new(&specs, &vec![present([0, 1, 2]), present([0, 2, 3])], 1);
    let outcomes =
        dataset.outcomes(&request(&["LINEST(y, x, TRUE, TRUE)", "LOGEST(y, x, TRUE, TRUE)"]), 0);
    // With one degree of freedom, t has Cauchy's distribution.
    let (error, reach) = (12f64.sqrt().recip(), (0.475 * std::f64::consts::PI).tan());
    let figure = |formula: usize, name: &str| detail(&outcomes[formula], name).unwrap();
    assert_digits(figure(0, "p(x)"), (error / 1.5).atan() / std::f64::consts::FRAC_PI_2, 12, "p");
    assert_digits(figure(0, "lower(x)"), 1.5 - reach * error, 12, "lower");
    assert_digits(figure(1, "upper(x)"), 2.0 * (reach * figure(1, "se(x)")).exp(), 9, "upper");
}
