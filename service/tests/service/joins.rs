//! Joins as jobs.

use serde_json::json;

use crate::harness::*;

pub const JOIN: [&str; 8] = ["join", "t", "--left", "people", "--right", "pay", "--on", "id"];

/// A's `people` 0 to 39 with `x` their number, and B's `pay` for the even people from 20 to 58.
pub fn with_sources(pair: Pair) -> Pair {
    let schema = |value: &str| {
        format!(
            "[[column]]\nname='id'\ntype='key'\n[[column]]\nname='{value}'\ntype='number'\nmin=0\nmax=999"
        )
    };
    pair.create(A, "people", &schema("x")).unwrap();
    pair.create(B, "pay", &schema("y")).unwrap();
    pair.upload(
        A,
        "people",
        &(0..40).fold(String::from("id,x\n"), |csv, i| csv + &format!("É{i},{i}\n")),
    )
    .unwrap();
    pair.upload(
        B,
        "pay",
        &(10..30).fold(String::from("id,y\n,1\n"), |csv, i| {
            csv + &format!(" e\u{301}{},{}\n", 2 * i, 6 * i)
        }),
    )
    .unwrap();
    pair
}

#[test]
fn a_join_needs_consent_obeys_its_sources_and_goes_with_them() {
    let pair = with_sources(Pair::on_postgres());
    pair.policy(B, "pay", "min_rows = 5\nallow = ['SLOPE', 'COUNT']\ndeny = ['MAX']");
    let job =
        pair.json(A, &[&JOIN[..], &["--no-wait"]].concat())["id"].as_str().unwrap().to_owned();
    assert_eq!(pair.state(B, &job), "AWAITING_APPROVAL");
    pair.cli(B, &["job", "approve", &job]).unwrap();
    pair.cli(A, &["job", "show", &job, "--wait"]).unwrap();

    assert_eq!((pair.rows(B, "t"), pair.state(B, &job)), (21, "SUCCEEDED".into()));
    assert_eq!([pair.number(A, "SLOPE(y, x)"), pair.number(B, "COUNT(y)")], [3.0, 10.0]);
    assert_eq!(
        pair.json(A, &["stat", "t", "COUNT(y)", "--where", "x < 26"])["results"][0]["error"],
        "#SUPPRESSED"
    );
    pair.policy(B, "t", "min_rows = 0\nallow = ['*']");
    assert_refused(pair.cli(A, &["stat", "t", "MAX(x)"]), &["denies MAX"]);
    assert_refused(pair.upload(A, "t", "x,y\n1,1\n"), &["join"]);
    assert!(pair.cli(B, &["audit"]).unwrap().contains("join people and pay as t"));

    assert_eq!(pair.json(B, &["dataset", "delete", "pay"])["deleted"], json!(["pay", "t"]));
    assert_eq!(pair.json(A, &["dataset", "list"])["datasets"].as_array().unwrap().len(), 1);
}

#[test]
fn a_repeated_left_key_fails_the_join_and_frees_its_name() {
    let pair = with_sources(Pair::on_sqlite());
    pair.upload(B, "people", "id,x\né7,1\n").unwrap();
    assert_refused(pair.cli(B, &JOIN), &["more than once in the left"]);
    assert_refused(pair.cli(B, &[&JOIN[..6], &["--by-position"]].concat()), &["41 and 21"]);
    pair.cli(B, &["join", "t", "--left", "pay", "--right", "pay", "--by-position"]).unwrap();
    assert_eq!(pair.number(A, "PEARSON(y, y_right)"), 1.0);
}

#[test]
fn a_join_that_could_test_for_one_person_waits_for_a_steward() {
    let pair = with_sources(Pair::on_sqlite());
    pair.policy(A, "people", "min_rows = 5\nallow = ['*']");
    pair.upload(B, "people", "id,x\né7,1\n").unwrap();
    let job =
        pair.json(B, &[&JOIN[..], &["--no-wait"]].concat())["id"].as_str().unwrap().to_owned();
    assert_eq!(pair.state(A, &job), "AWAITING_APPROVAL");
    assert!(pair.cli(A, &["job", "show", &job]).unwrap().contains("common"));
}

#[test]
fn a_join_survives_a_crash_of_either_side() {
    for victim in [A, B] {
        let mut pair = with_sources(Pair::on_sqlite());
        pair.network.arm(After::Bytes(200_000), Fault::Hold);
        let job =
            pair.json(A, &[&JOIN[..], &["--no-wait"]].concat())["id"].as_str().unwrap().to_owned();
        eventually("the join is under way", || pair.network.struck());
        pair.restart(victim);
        pair.network.release();
        pair.reaches(A, &job, "SUCCEEDED");
        assert_eq!(pair.number(B, "SUM(x)"), 290.0);
        eventually("only the finished join's rows remain", || {
            pair.sql(B, "SELECT COUNT(*) FROM uploads WHERE origin = 'joined'").unwrap() == Some(1)
        });
    }
}

#[test]
fn the_route_follows_the_policies_and_the_request() {
    let pair = with_sources(Pair::on_sqlite());
    let by_owners = |name: &str, more: &[&str]| {
        let job = pair.json(A, &[&["join", name], &JOIN[2..], more].concat());
        assert_eq!(pair.json(B, &["stat", name, "SUM(x)"])["results"][0]["number"], 290.0);
        job["cost"]["protocols"].to_string().contains("join/psi")
    };
    assert!(by_owners("read", &[]) && !by_owners("asked", &["--protocol", "shares"]));
    pair.policy(B, "pay", "allow = ['*']\nread_own_rows = false");
    assert!(!by_owners("withheld", &[]));
}

#[test]
fn rules_and_removal_follow_through_a_join_of_a_join() {
    let pair = with_sources(Pair::on_postgres());
    let twice = |inner: &str, outer: &str| {
        pair.cli(A, &[&["join", inner], &JOIN[2..], &["--keep", "both", "--keep-key"]].concat())
            .unwrap();
        pair.cli(A, &["join", outer, "--left", "people", "--right", inner, "--on", "id"]).unwrap();
    };
    twice("inner", "t");
    assert_eq!(
        (pair.rows(B, "t"), pair.number(B, "SUM(x)"), pair.number(B, "COUNT(y)")),
        (61, 780.0, 10.0)
    );
    assert!(
        pair.cli(B, &["audit"])
            .unwrap()
            .contains("on id, keeping both sides' rows without a match, keeping the key")
    );

    pair.policy(B, "t", "allow = ['*']\ndeny = ['MAX']");
    twice("copy", "again");
    assert_refused(pair.cli(A, &["stat", "again", "MAX(y)"]), &["denies MAX"]);
    pair.policy(B, "pay", "allow = ['*']\nmin_rows = 5");
    assert_eq!(
        pair.json(A, &["stat", "t", "SUM(y)", "--where", "x < 26"])["results"][0]["error"],
        "#SUPPRESSED"
    );
    // Whether a key repeats in it depends on B's keys.
    let probe = pair.json(
        A,
        &["join", "probe", "--left", "inner", "--right", "people", "--on", "id", "--no-wait"],
    );
    assert_eq!(pair.state(B, probe["id"].as_str().unwrap()), "AWAITING_APPROVAL");

    let deleted =
        &pair.json(B, &["dataset", "withdraw", "pay", &pair.upload_ids(B, "pay")[0]])["deleted"];
    assert_eq!(deleted.as_array().unwrap().len(), 4);
    assert_eq!(pair.json(A, &["dataset", "list"])["datasets"].as_array().unwrap().len(), 2);
}

#[test]
fn allowing_joins_does_not_allow_keeping_the_unmatched() {
    let pair = with_sources(Pair::on_sqlite());
    pair.policy(B, "pay", "min_rows = 5\nallow = ['JOIN']");
    pair.cli(A, &[&JOIN[..], &["--keep", "right"]].concat()).unwrap();
    let job =
        pair.json(A, &[&["join", "probe"], &JOIN[2..], &["--keep", "left", "--no-wait"]].concat());
    let shown = pair.cli(B, &["job", "show", job["id"].as_str().unwrap()]).unwrap();
    assert!(
        shown.contains("awaiting approval") && shown.contains("whatever min_rows is"),
        "{shown}"
    );
}

#[test]
fn a_join_of_keys_with_different_rules_says_so() {
    let pair = with_sources(Pair::on_sqlite());
    let schema = "[[column]]\nname='no'\ntype='key'\nmatch='alphanumeric'\n[[column]]\nname='z'\ntype='number'\nmin=0\nmax=9";
    pair.create(B, "cards", schema).unwrap();
    pair.upload(B, "cards", "no,z\nÉ-12,4\n").unwrap();
    let job = pair.json(A, &["join", "t", "--left", "people", "--right", "cards", "--on", "id=no"]);
    assert!(
        job["notices"].to_string().contains("different rules") && pair.number(A, "SUM(x)") == 12.0
    );
    assert!(
        pair.cli(A, &["dataset", "schema", "cards"]).unwrap().contains("match = \"alphanumeric\"")
    );
    assert_refused(
        pair.alter(A, "cards", &schema.replace("alphanumeric", "integer")),
        &["match cannot change"],
    );
    assert_refused(
        pair.create(A, "wrong", &schema.replace("alphanumeric", "fuzzy")),
        &["text, integer or alphanumeric"],
    );
}
