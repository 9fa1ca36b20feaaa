//! Each route under "What remains" in `docs/policy.md`, tried by A against B's rows under a policy
//! that has only a budget.
//!
//! The width of an interval is fixed for a count or a sum. For other statistics it depends on the
//! noise, and is narrow in a few groups in a hundred. Those are asked of 82 groups and judged by the
//! majority, which chance does not overturn.

use serde_json::Value;

use crate::{harness::*, noise::spent};

const STAFF: &str = "[[column]]\nname='id'\ntype='key'\n\
    [[column]]\nname='pay'\ntype='number'\nmin=0\nmax=99\nrequired=true\n\
    [[column]]\nname='age'\ntype='number'\nmin=18\nmax=99\n\
    [[column]]\nname='g'\ntype='category'\nvalues=['p','q']\n";
const PROBE: &str = "[[column]]\nname='id'\ntype='key'\n\
    [[column]]\nname='mark'\ntype='number'\nmin=0\nmax=1\n";
/// What each noisy job costs.
const EPSILON: f64 = 0.25;
/// Widths of an interval that hide one person: in a sum of pay, in a count, and in a value of pay.
const ANY_PAY: f64 = 2.0 * 99.0;
const A_FEW_ROWS: f64 = 10.0;
const MOST_PAYS: f64 = 40.0;

/// B's dataset `t`: five people of each age from 20 to 59, paid by age, and one of 97.
fn staff() -> Pair {
    let mut pair = Pair::new(Some(Postgres::start()));
    pair.set(B, "default_min_rows", "5");
    let pair = pair.started();
    pair.create(B, "t", STAFF).unwrap();
    let row = |i: u32| format!("p{i},{},{},p\n", 10 + i / 5 * 2, 20 + i / 5);
    let rows: String = (0..200).map(row).collect();
    pair.upload(B, "t", &format!("id,pay,age,g\neldest,96,97,q\n{rows}")).unwrap();
    pair.policy(B, "t", "epsilon_budget = 10");
    pair
}

/// Submits a command's job at A, and returns its id once it is seen to wait for B's steward.
#[track_caller]
fn held(pair: &Pair, command: &[&str]) -> String {
    let job = pair.json(A, &[command, &["--no-wait"]].concat());
    let id = job["id"].as_str().unwrap();
    assert_eq!(pair.state(B, id), "AWAITING_APPROVAL", "{command:?}");
    id.into()
}

/// Asks exactly, which must be held, and then with noise, which must be charged to `t` if it is
/// answered. Returns those results.
#[track_caller]
fn replay(pair: &Pair, name: &str, question: &[&str]) -> Result<Vec<Value>, String> {
    let (command, before) = ([&["stat", name], question].concat(), spent(pair, B, "t"));
    pair.cli(A, &["job", "cancel", &held(pair, &command)]).unwrap();
    let epsilon = EPSILON.to_string();
    let answer = pair.cli(A, &[&command[..], &["--json", "--epsilon", epsilon.as_str()]].concat());
    let cost = if answer.is_ok() { EPSILON } else { 0.0 };
    assert_eq!(spent(pair, B, "t"), before + cost, "{question:?}: {answer:?}");
    let job: Value = serde_json::from_str(&answer?).unwrap();
    Ok(job["results"].as_array().unwrap().clone())
}

/// The width of a result's interval. A result that is suppressed, or holds a NaN, fails the test.
fn width(result: &Value) -> f64 {
    let detail = |name: &str| result["details"][name].as_f64().unwrap();
    if let Some(counts) = result["series"]["values"].as_array() {
        assert!(counts.iter().all(Value::is_number), "{result}");
        return 2.0 * detail("margin");
    }
    assert!(result["number"].is_number(), "{result}");
    detail("upper") - detail("lower")
}

/// That the noisy question is answered, and most of its intervals are at least so wide.
#[track_caller]
fn assert_blurred(pair: &Pair, name: &str, question: &[&str], least: f64) -> Vec<Value> {
    let results = replay(pair, name, question).unwrap();
    let widths: Vec<f64> = results.iter().map(width).collect();
    let wide = widths.iter().filter(|&&width| width >= least).count();
    assert!(2 * wide > widths.len(), "{question:?}: {widths:?}");
    results
}

#[track_caller]
fn assert_has_no_noisy_form(pair: &Pair, formula: &str) {
    assert_refused(replay(pair, "t", &[formula]), &["cannot be given noise"]);
}

/// A's join of its `probe` with `t`, which B's steward approves.
#[track_caller]
fn join(pair: &Pair, name: &str, options: &[&str]) {
    let command = ["join", name, "--left", "probe", "--right", "t", "--on", "id"];
    let job = held(pair, &[&command[..], options].concat());
    pair.cli(B, &["job", "approve", &job]).unwrap();
    [A, B].into_iter().for_each(|party| _ = pair.reaches(party, &job, "SUCCEEDED"));
}

#[test]
fn no_route_gets_past_a_budget() {
    let pair = &staff();

    // Differencing in one job, over time, and by taking rows away.
    assert_blurred(pair, "t", &["SUM(pay)", "SUM(FILTER(pay, age < 67))"], ANY_PAY);
    pair.upload(B, "t", "id,pay,age,g\nnew,42,30,p\n").unwrap();
    assert_blurred(pair, "t", &["SUM(pay)"], ANY_PAY);
    pair.cli(B, &["dataset", "withdraw", "t", &pair.upload_ids(B, "t")[1]]).unwrap();
    assert_blurred(pair, "t", &["SUM(pay)"], ANY_PAY);

    // Expressions.
    assert_blurred(pair, "t", &["SUM(pay * (age = 97))"], ANY_PAY);

    // Individual values.
    for formula in ["MIN(pay)", "MAX(pay)", "SMALL(pay, 1)", "MODE(pay)", "RANK.EQ(96, pay)"] {
        assert_has_no_noisy_form(pair, formula);
    }
    assert_blurred(pair, "t", &["MEDIAN(pay)", "--by", "age"], MOST_PAYS);

    // NaN against 0. Nobody's pay is odd, and each such count is 0 by a chance of 1 in 16.
    let histogram = assert_blurred(pair, "t", &["FREQUENCY(pay)"], A_FEW_ROWS);
    let empty = histogram[0]["series"]["values"].as_array().unwrap().iter().skip(1).step_by(2);
    assert!(empty.filter(|count| count.as_f64() == Some(0.0)).count() < 25, "{histogram:?}");

    // Staying under the thresholds. Further jobs end with the budget.
    assert_has_no_noisy_form(pair, "LARGE(pay, 2)");
    let picks = ["PERCENTILE.INC(pay, 0.4)", "PERCENTILE.INC(pay, 0.6)", "--by", "age"];
    assert_blurred(pair, "t", &picks, MOST_PAYS);
    let beyond = pair.cli(A, &["stat", "t", "MEDIAN(pay)", "--epsilon", "10"]);
    assert_refused(beyond, &["epsilon_budget"]);

    // What the rules on SORT do not weigh.
    assert_blurred(pair, "t", &["SUM(pay)", "--where", "age = 97"], ANY_PAY);
    assert_blurred(pair, "t", &["AVERAGE(pay)", "--by", "age"], MOST_PAYS);
    assert_blurred(pair, "t", &["FREQUENCY(g)"], A_FEW_ROWS);

    // Public counts: the mean times the rows is as blurred as the sum.
    assert_blurred(pair, "t", &["AVERAGE(pay)"], ANY_PAY / pair.rows(A, "t") as f64);

    // Uniform groups.
    assert_blurred(pair, "t", &["STDEV.P(pay)", "--by", "age"], MOST_PAYS);

    // Chosen keys, and unmatched rows. Only one of A's keys is B's too.
    pair.create(A, "probe", PROBE).unwrap();
    pair.upload(A, "probe", "id,mark\neldest,1\na,1\nb,1\nc,1\nd,1\ne,1\n").unwrap();
    join(pair, "chosen", &["--max-rows-per-key", "1"]);
    assert_blurred(pair, "chosen", &["SUM(pay)"], ANY_PAY);
    join(pair, "unmatched", &["--max-rows-per-key", "1", "--keep", "left"]);
    assert_blurred(pair, "unmatched", &["COUNT(mark)", "--where", "ISBLANK(pay)"], A_FEW_ROWS);

    // Other names: a lax policy on a join loosens nothing, there or on its source.
    pair.policy(B, "chosen", "allow = ['*']\nepsilon_budget = 1000");
    for name in ["chosen", "t"] {
        assert_blurred(pair, name, &["SUM(pay)"], ANY_PAY);
        let beyond = pair.cli(A, &["stat", name, "SUM(pay)", "--epsilon", "10"]);
        assert_refused(beyond, &["for t denies"]);
    }

    // Suppression as an answer. A pads the eldest's age with min_rows of its own.
    pair.upload(A, "t", &format!("id,pay,age,g\n{}", ",0,97,q\n".repeat(5))).unwrap();
    assert_blurred(pair, "t", &["COUNT(pay)", "--where", "age = 97"], A_FEW_ROWS);

    // Sharing, whoever asks.
    assert_blurred(pair, "t", &["SUM(pay)", "--where", "age = 97", "--share"], ANY_PAY);
    let own = ["stat", "t", "SUM(pay)", "--where", "age = 97", "--share"];
    let before = spent(pair, B, "t");
    let job = pair.json(B, &[&own[..], &["--epsilon", "0.25"]].concat());
    let received = pair.reaches(A, job["id"].as_str().unwrap(), "SUCCEEDED");
    assert!(width(&received["results"][0]) >= ANY_PAY, "{received}");
    assert_eq!(spent(pair, B, "t"), before + EPSILON);

    // No exact result has left. One that B itself shares has B's consent, and is only counted.
    let exact_jobs = || pair.json(B, &["budget", "t"])["exactJobs"].clone();
    assert_eq!(exact_jobs(), "0");
    pair.cli(B, &own).unwrap();
    assert_eq!(exact_jobs(), "1");
}
