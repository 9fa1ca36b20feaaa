//! Policies, approval, who receives a result, and deletion.

use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn a_job_outside_the_rules_waits_for_the_other_sides_steward() {
    let pair = Pair::on_sqlite().with_rows(10);
    pair.policy(B, "t", "allow = ['average']\nallow_conditions = false");
    assert_eq!(pair.number(A, "AVERAGE(x)"), 10.5);
    let job = pair.submit(A, &["AVERAGE(x)", "--where", "x > 4", "--by", "g"]);
    let shown = pair.json(B, &["job", "show", &job]);
    assert_eq!(
        (&shown["state"], &shown["asker"]["organisation"]),
        (&json!("JOB_STATE_AWAITING_APPROVAL"), &json!("organisation A"))
    );
    assert_eq!(
        (&shown["stat"]["filter"], &shown["stat"]["groupBy"]),
        (&json!("x > 4"), &json!(["g"]))
    );
    assert_eq!(
        shown["opens"],
        json!(["AVERAGE(x): the mean, for each of 2 groups; opened to the peer only"])
    );
    assert_refused(pair.cli(A, &["job", "approve", &job]), &["only the other"]);

    // The approval is of the rows that were there when it was asked for.
    pair.upload(A, "t", &csv([999])).unwrap();
    pair.cli(B, &["job", "approve", &job]).unwrap();
    assert_eq!(pair.reaches(A, &job, "SUCCEEDED")["results"][0]["number"], 12.0);
    assert_eq!(
        pair.state(A, &pair.submit(A, &["AVERAGE(x)", "--where", "x > 4", "--by", "g"])),
        "AWAITING_APPROVAL"
    );
}

#[test]
fn rejection_and_cancellation_reach_both_sides() {
    let pair = Pair::on_sqlite().with_rows(3);
    pair.policy(B, "t", "deny = ['MAX']");
    let [rejected, cancelled] = [(); 2].map(|()| pair.submit(A, &["SUM(x)"]));
    pair.cli(B, &["job", "reject", &rejected, "--reason", "too fine"]).unwrap();
    pair.cli(A, &["job", "cancel", &cancelled]).unwrap();
    assert_eq!(
        (pair.state(A, &rejected), pair.state(B, &cancelled)),
        ("REJECTED".into(), "CANCELLED".into())
    );
    assert_refused(pair.cli(A, &["job", "show", &rejected, "--wait"]), &["too fine"]);
    assert_refused(pair.cli(B, &["job", "approve", &cancelled]), &["already ended"]);
    for party in [A, B] {
        assert_refused(pair.cli(party, &["stat", "t", "MAX(x)"]), &["organisation B denies MAX"]);
    }
    assert_refused(
        pair.cli(B, &["policy", "set", "t", &pair.file("allow = ['AVERAG']")]),
        &["did you mean AVERAGE"],
    );
}

#[test]
fn the_larger_min_rows_applies_whoever_asks() {
    let pair = Pair::on_sqlite().with_rows(10);
    pair.policy(B, "t", "min_rows = 4\nallow = ['*']");
    let result = |party: usize, filter: &str| {
        pair.json(party, &["stat", "t", "COUNT(x)", "--where", filter])["results"][0].clone()
    };
    for party in [A, B] {
        assert_eq!(
            (&result(party, "x <= 3")["error"], &result(party, "x <= 4")["number"]),
            (&json!("#SUPPRESSED"), &json!(4.0))
        );
    }
    // Ten of A's rows and one of B's: too few of the other's for A, and enough for B.
    assert_eq!(
        (&result(A, "x <= 11")["error"], &result(B, "x <= 11")["number"]),
        (&json!("#SUPPRESSED"), &json!(11.0))
    );
    assert_eq!(
        pair.json(A, &["stat", "t", "FREQUENCY(x, {0, 2})"])["results"][0]["series"]["values"],
        json!([0.0, "NaN", 18.0])
    );
}

#[test]
fn only_the_asker_receives_a_result_unless_it_is_shared() {
    let pair = Pair::on_sqlite().with_rows(3);
    let at_peer = |more: &[&str]| {
        let job = pair.json(A, &[&["stat", "t", "SUM(x)"], more].concat());
        pair.json(B, &["job", "show", job["id"].as_str().unwrap()])["results"][0]["number"].clone()
    };
    assert_eq!(
        (at_peer(&[]), pair.sql(B, "SELECT COUNT(*) FROM results").unwrap()),
        (Value::Null, Some(0))
    );
    assert_eq!(at_peer(&["--share"]), 21.0);
}

#[test]
fn a_deletion_takes_effect_at_once_and_the_peer_follows() {
    let mut pair = Pair::on_postgres().with_rows(3);
    pair.policy(A, "t", "allow = []");
    let waiting = pair.submit(B, &["SUM(x)"]);
    pair.kill(B);
    assert_eq!(pair.json(A, &["dataset", "delete", "t"])["peerPending"], true);
    let shares = |pair: &Pair, party: usize| {
        pair.sql(party, "SELECT (SELECT COUNT(*) FROM chunks) + (SELECT COUNT(*) FROM uploads)")
            .unwrap()
    };
    assert_eq!(shares(&pair, A), Some(0));
    pair.restart(A);
    pair.start(B);
    eventually("the peer has deleted its shares", || shares(&pair, B) == Some(0));
    assert_eq!(pair.state(B, &waiting), "FAILED");
    pair.create(B, "t", SCHEMA).unwrap();
    assert_eq!(pair.number(A, "COUNT(x)"), 0.0);
}
