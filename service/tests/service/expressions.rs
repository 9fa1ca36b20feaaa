//! Definitions, and what policies make of expressions.

use serde_json::{Value, json};

use crate::{harness::*, rest::call};

/// Submits `SUM(z)` where `y > 20` as organisation A, always under the same request id.
fn submit_with(pair: &Pair, definitions: &[&str]) -> (u16, Value) {
    let body = json!({
        "dataset": "t",
        "formulas": ["SUM(z)"],
        "filter": "y > 20",
        "definitions": definitions,
        "requestId": "once",
    });
    call(pair, "", "POST /v1/jobs", &body.to_string())
}

#[test]
fn definitions_are_part_of_the_job_on_both_sides() {
    let (pair, definitions) = (Pair::on_sqlite().with_rows(10), ["y = 2 * x", "z = y + 1"]);
    let (status, job) = submit_with(&pair, &definitions);
    assert_eq!(status, 200, "{job}");
    let id = job["id"].as_str().unwrap();
    assert_eq!(pair.reaches(A, id, "SUCCEEDED")["results"][0]["number"], 320.0);
    for party in [A, B] {
        assert_eq!(
            pair.json(party, &["job", "show", id])["stat"]["definitions"],
            json!(definitions)
        );
        let log = pair.json(party, &["audit"]).to_string();
        assert!(log.contains("on t let y = 2 * x; z = y + 1 where y > 20: SUM(z)"), "{log}");
    }

    assert_eq!(submit_with(&pair, &definitions).1["id"], id);
    let (_, other) = submit_with(&pair, &["y = 2 * x", "z = y + 2"]);
    assert_eq!(other["error"]["status"], "ALREADY_EXISTS");
}

#[test]
fn a_bad_definition_is_refused_with_its_cause() {
    let pair = Pair::on_sqlite().with_rows(1);
    let refusal = |definitions: &[&str]| {
        let (status, answer) = submit_with(&pair, definitions);
        assert_eq!(status, 400, "{answer}");
        Err::<(), String>(answer["error"]["message"].as_str().unwrap().into())
    };
    assert_refused(refusal(&["y = 2 * width", "z = y"]), &["unknown column", "y = 2 * width"]);
    // A definition knows only those before it.
    assert_refused(refusal(&["z = y + 1", "y = 2 * x"]), &["z = y + 1"]);
    let many = Vec::from_iter((0..101).map(|number| format!("name{number} = x + 1")));
    assert_refused(
        refusal(&Vec::from_iter(many.iter().map(String::as_str))),
        &["100", "definitions"],
    );
}

#[test]
fn the_peers_expression_waits_for_approval_unless_the_policy_allows_expressions() {
    let mut pair = Pair::on_sqlite().with_rows(10);
    pair.policy(B, "t", "allow = ['*']\nallow_expressions = false");
    assert_eq!((pair.number(A, "SUM(x)"), pair.number(B, "SUM(2 * x)")), (210.0, 420.0));
    let places: [&[&str]; 4] = [
        &["SUMPRODUCT(x, x)"],
        &["SUM(x)", "--where", "x * x > 50"],
        &["SUM(x)", "--by", "BIN(x * x, {50})"],
        &["SUM(y)", "--let", "y = x * x"],
    ];
    for arguments in places {
        assert_eq!(pair.state(A, &pair.submit(A, arguments)), "AWAITING_APPROVAL", "{arguments:?}");
    }
    let job = pair.submit(A, &["SUM(x * (x = 17))"]);
    assert_eq!(pair.state(B, &job), "AWAITING_APPROVAL");
    pair.cli(B, &["job", "approve", &job]).unwrap();
    assert_eq!(pair.reaches(A, &job, "SUCCEEDED")["results"][0]["number"], 17.0);

    // A policy without the key follows the setting, which `local` turns on.
    pair.policy(B, "t", "allow = ['*']");
    assert_eq!(pair.number(A, "SUM(2 * x)"), 420.0);
    pair.set(B, "default_allow_expressions", "false").restart(B);
    pair.reaches(B, &pair.submit(A, &["SUM(2 * x)"]), "AWAITING_APPROVAL");
    pair.policy(B, "t", "allow = ['*']\nallow_expressions = true");
    assert_eq!(pair.number(A, "SUM(2 * x)"), 420.0);
}

#[test]
fn countif_is_judged_as_count_with_a_condition() {
    let (pair, formula) = (Pair::on_sqlite().with_rows(10), r#"COUNTIF(x, ">15")"#);
    pair.policy(B, "t", "allow = ['COUNT']\nallow_expressions = false");
    assert_eq!(pair.number(A, formula), 5.0);
    pair.policy(B, "t", "allow = ['COUNT']\nallow_conditions = false");
    assert_eq!(pair.state(A, &pair.submit(A, &[formula])), "AWAITING_APPROVAL");
    pair.policy(B, "t", "allow = ['*']\ndeny = ['COUNT']");
    assert_refused(pair.cli(A, &["stat", "t", formula]), &["organisation B denies COUNT"]);
}
