//! The rules that allow, hold or deny a job.

use super::*;

fn rules(allow: &[&str], deny: &[&str]) -> Rules {
    let [allow, deny] = [allow, deny].map(|names| Functions::new(names).unwrap());
    Rules { min_rows: 5, allow, deny, allow_conditions: true, ..Rules::default() }
}

/// A job on the other organisation's `rows`, beside a million of the asker's.
fn job(rows: u64, formulas: &[impl AsRef<str>], by: &[&str]) -> Disclosure {
    let labels: Vec<String> = (0..80).map(|label| format!("v{label}")).collect();
    let labels: Vec<&str> = labels.iter().map(String::as_str).collect();
    let specs = [
        number("x", 0, 99, 0),
        number("age", 0, 99, 0),
        number("ill", 0, 1, 0),
        category("ward", &labels[..12]),
        category("street", &labels),
    ];
    let request =
        Request { group_by: by.iter().map(|&term| term.into()).collect(), ..request(formulas) };
    let situation =
        Situation { asker_rows: 1_000_000, other_rows: rows, ..Situation::new(Link::LOOPBACK) };
    Query::new(&Schema::new(&specs).unwrap(), request).unwrap().disclosure(&situation)
}

fn each(count: usize, formula: &str) -> Vec<String> {
    (1..=count).map(|k| formula.replace('#', &k.to_string())).collect()
}

fn bins(column: &str, edges: std::ops::Range<usize>) -> String {
    format!(
        "BIN({column}, {{{}}})",
        edges.map(|edge| edge.to_string()).collect::<Vec<_>>().join(",")
    )
}

const ALL_BUT_SORT: [&str; 10] = [
    "FREQUENCY",
    "SMALL",
    "LARGE",
    "MIN",
    "MAX",
    "MEDIAN",
    "QUARTILE",
    "PERCENTILE",
    "MODE",
    "COUNT",
];
const SUMMARY: [&str; 5] =
    ["MIN(x)", "QUARTILE(x, 1)", "MEDIAN(x)", "PERCENTILE(x, 0.75)", "MAX(x)"];

#[test]
fn deny_wins_and_older_names_count() {
    let rules = rules(&["stdev", "MAX", "correl"], &["MAX"]);
    assert_eq!(rules.judge(&job(9, &["STDEV.S(x)", "PEARSON(x, x)"], &[])), Verdict::Allowed);
    assert_eq!(rules.judge(&job(9, &["STDEV.S(x)", "MIN(x)"], &[])), Verdict::NeedsApproval);
    assert_eq!(rules.judge(&job(9, &["MAX(x)"], &[])), Verdict::Denied("MAX".into()));
    assert!(Functions::new(&["SROT"]).unwrap_err().to_string().contains("SORT"));
}

#[test]
fn conditions_can_be_sent_to_a_steward() {
    let rules = Rules { allow_conditions: false, ..rules(&["*"], &[]) };
    assert_eq!(rules.judge(&job(9, &["SUM(x)"], &[])), Verdict::Allowed);
    assert_eq!(rules.judge(&job(9, &["SUM(FILTER(x, x > 1))"], &[])), Verdict::NeedsApproval);
    assert_eq!(rules.judge(&job(9, &["SUM(x)"], &["BIN(x, {1})"])), Verdict::NeedsApproval);
}

#[test]
fn side_doors_to_sort_are_closed() {
    let by_formulas = [
        job(400, &["FREQUENCY(x)"], &[]),
        job(400, &["FREQUENCY(x, {1, 2, 3})"; 17], &[]),
        job(400, &each(29, "SMALL(x, #)"), &[]),
        job(400, &each(20, "SMALL(x, #)"), &[&bins("x", 1..40)]),
        job(100_000, &SUMMARY, &[&bins("x", 1..20)]),
        job(400, &["MODE(x)"], &[&bins("x", 1..40)]),
        job(400, &SUMMARY, &["street"]),
        job(100, &each(10, "LARGE(x, #)"), &["ward"]),
        job(100_000, &each(20, "SMALL(x, #)"), &[&bins("age", 1..40)]),
        job(400, &[format!("FREQUENCY({})", bins("x", 1..41))], &[&bins("x", 50..90)]),
        job(400, &each(60, "COUNT(FILTER(x, x <= #))"), &[]),
        job(
            400,
            &each(9, "COUNT(FILTER(x, x IN (1#, 2#, 3#, 4#, 5#, 6#, 7#)))"),
            &["BIN(x, {20, 30, 40, 50, 60, 70})"],
        ),
        job(400, &each(20, "MEDIAN(FILTER(x, age = #))"), &["ward"]),
    ];
    for (case, job) in by_formulas.iter().enumerate() {
        assert!(matches!(rules(&["*"], &["SORT"]).judge(job), Verdict::Denied(_)), "{case}");
        let allow = Functions::new(&ALL_BUT_SORT).unwrap();
        assert_eq!(Rules { allow, ..rules(&[], &[]) }.judge(job), Verdict::NeedsApproval, "{case}");
    }
    for by in [&["x"][..], &[&bins("x", 1..41), &bins("x", 50..90)]] {
        let job = job(400, &["COUNT(x)"], by);
        assert!(matches!(rules(&["*"], &["SORT"]).judge(&job), Verdict::Denied(_)), "{by:?}");
        assert_eq!(rules(&["COUNT"], &[]).judge(&job), Verdict::Allowed);
    }
}

#[test]
fn ordinary_questions_are_no_sort() {
    let ordinary = [
        job(400, &["FREQUENCY(x, {10, 50})", "SMALL(x, 2)"], &[]),
        job(30, &["FREQUENCY(ill)"], &["street"]),
        job(60, &SUMMARY, &["ward", "ill"]),
        job(400, &["MEDIAN(x)"], &["street"]),
        job(400, &["MEDIAN(x)"], &[&bins("age", 1..40)]),
        job(400, &SUMMARY, &["BIN(x, {18, 65})"]),
        job(100_000, &SUMMARY, &["street", "ward"]),
        job(400, &each(9, "PERCENTILE(x, 0.#)"), &["ward"]),
        job(400, &["AVERAGE(FILTER(age, x > 50))"; 60], &[]),
    ];
    for (case, job) in ordinary.iter().enumerate() {
        assert_eq!(rules(&["*"], &["SORT"]).judge(job), Verdict::Allowed, "{case}");
    }
}

#[test]
fn two_policies_give_the_stricter_of_each_rule() {
    let both = rules(&["*"], &["MIN"]).and(Rules { min_rows: 9, ..rules(&["SUM"], &[]) });
    assert_eq!(
        (both.min_rows, both.allow.names().collect(), both.deny.names().collect()),
        (9, vec!["SUM"], vec!["MIN"])
    );
}

#[test]
fn expressions_need_their_own_leave_and_shorthands_are_judged_as_what_they_stand_for() {
    let plain = rules(&["COUNT", "SUM", "AVERAGE", "LOGISTIC", "LINEST"], &[]);
    let verdict = |rules: &Rules, formula: &str| rules.judge(&job(1000, &[formula], &[]));
    let (lenient, strict) = (
        Rules { allow_expressions: true, ..plain.clone() },
        Rules { allow_conditions: false, ..plain.clone() },
    );
    for formula in [
        "SUM(x * (age = 97))",
        "SUMPRODUCT(x, age)",
        "COUNTIF(x + age, 3)",
        "AVERAGE(FILTER(x, age / 2 > 3))",
    ] {
        assert_eq!(verdict(&plain, formula), Verdict::NeedsApproval, "{formula}");
        assert_eq!(verdict(&lenient, formula), Verdict::Allowed, "{formula}");
    }
    for formula in [
        "COUNTIF(x, 3)",
        "COUNTBLANK(x)",
        "SUMIFS(x, age, \">5\")",
        "AVERAGEIF(x, \"<>1\")",
        "LOGISTIC(x > 5, age)",
    ] {
        assert_eq!(verdict(&plain, formula), Verdict::Allowed, "{formula}");
        assert_eq!(verdict(&strict, formula), Verdict::NeedsApproval, "{formula}");
    }
    assert_eq!(verdict(&strict, "LINEST(x, ward)"), Verdict::Allowed);
    for formula in
        ["LINEST(x, BIN(age, 60))", "SUM(IF(age > 60, x))", "SUM(FILTER(x, age > 60) + 0)"]
    {
        let rules = Rules { allow_expressions: true, ..strict.clone() };
        assert_eq!(verdict(&rules, formula), Verdict::NeedsApproval, "{formula}");
    }
    assert_eq!(verdict(&rules(&["*"], &["SUM"]), "SUMIF(x, 3)"), Verdict::Denied("SUM".into()));
}

#[test]
fn expressions_and_survival_times_count_towards_a_listing_of_their_columns() {
    let rules = Rules { allow_expressions: true, ..rules(&["*"], &["SORT"]) };
    let is_denied = |formulas: &[String], by: &[&str]| {
        matches!(rules.judge(&job(1000, formulas, by)), Verdict::Denied(_))
    };
    let survival = |times: usize| [format!("SURVIVAL(x, ill, {{{}}})", each(times, "#").join(","))];
    assert!(
        is_denied(&each(21, "SMALL(x + #, #)"), &[])
            && !is_denied(&each(20, "SMALL(x + #, #)"), &[])
    );
    assert!(
        is_denied(&each(51, "SUM(x > #)"), &[])
            && is_denied(&each(51, "COUNTIF(x - #, \">0\")"), &[])
    );
    assert!(
        is_denied(&each(1, "COUNT(ill)"), &["x * 1"])
            && !is_denied(&each(1, "COUNT(ill)"), &["x > 5"])
    );
    assert!(is_denied(&each(51, "COUNT(FILTER(x, x <= # + 0))"), &[]));
    assert!(is_denied(&survival(51), &[]) && !is_denied(&survival(50), &[]));
}
