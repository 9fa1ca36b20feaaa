//! What helps a steward to find a job and to judge it, and what the console's pages rest on.

use serde_json::json;

use crate::{harness::*, rest::call};

#[test]
fn a_waiting_job_shows_what_holds_it_and_what_it_could_disclose() {
    let pair = Pair::on_sqlite().with_rows(6);
    pair.policy(B, "t", "allow = ['SUM']\nallow_conditions = false");
    let earlier = pair.submit(A, &["SUM(x)"]);
    pair.reaches(A, &earlier, "SUCCEEDED");
    let shown = |arguments: &[&str]| {
        pair.cli(B, &["job", "show", &pair.submit(A, arguments)[..6]]).unwrap()
    };

    let one = shown(&["MAX(x)"]);
    assert!(
        one.contains("it uses MAX, which") && one.contains("one person's own value: MAX(x)"),
        "{one}"
    );
    let difference = shown(&["SUM(x)", "--where", "x < 11"]);
    let named = format!("{} (totals of \"x\")", &earlier[..8]);
    assert!(
        difference.contains("allow_conditions is off") && difference.contains(&named),
        "{difference}"
    );
    let plain = shown(&["COUNT(x)"]);
    assert!(plain.contains("held because") && !plain.contains("warning"), "{plain}");
    pair.upload(A, "t", &csv([5])).unwrap();
    assert!(shown(&["COUNT(x)"]).contains("(counts of rows)"));

    let job = pair.submit(A, &["MIN(x)"]);
    assert!(pair.json(A, &["job", "show", &job])["warnings"].is_null());
    pair.cli(B, &["job", "approve", &job[..8]]).unwrap();
    pair.reaches(A, &job, "SUCCEEDED");
    assert_refused(pair.cli(B, &["job", "show", &job[..5]]), &["6 digits"]);
}

#[test]
fn altering_a_schema_does_not_hide_an_earlier_job_from_the_steward() {
    let pair = Pair::on_sqlite().with_rows(6);
    pair.policy(B, "t", "allow = ['SUM']\nallow_conditions = false\nallow_expressions = true");
    let earlier = pair.submit(A, &["SUM(x)", "--let", "z = x"]);
    pair.reaches(A, &earlier, "SUCCEEDED");
    pair.alter(A, "t", &format!("{SCHEMA}[[column]]\nname='z'\ntype='number'\nmin=0\nmax=9\n"))
        .unwrap();
    let job = pair.submit(A, &["SUM(x)", "--where", "x < 11"]);
    let shown = pair.cli(B, &["job", "show", &job]).unwrap();
    assert!(
        shown.contains(&format!("does not fit this job's schema: {}", &earlier[..8])),
        "{shown}"
    );
}

#[test]
fn only_the_formulas_of_describe_are_shown_as_describe() {
    let pair = Pair::on_sqlite().with_rows(6);
    pair.policy(B, "t", "");
    for (by, title) in [(None, "describe 2 columns"), (Some("g"), "describe 1 column")] {
        let route = format!("GET /v1/datasets/t/summary-formulas?by={}", by.unwrap_or(""));
        let offered = call(&pair, "", &route, "").1;
        let mut arguments = Vec::from_iter(
            offered["formulas"].as_array().unwrap().iter().map(|text| text.as_str().unwrap()),
        );
        arguments.extend(by.into_iter().flat_map(|by| ["--by", by]));
        let shown = pair.cli(B, &["job", "show", &pair.submit(A, &arguments)]).unwrap();
        assert!(shown.contains(title) && !shown.contains("STDEV.S([x])"), "{shown}");

        arguments.push("MAX(x)");
        let shown = pair.cli(B, &["job", "show", &pair.submit(A, &arguments)]).unwrap();
        assert!(!shown.contains("describe") && shown.contains("STDEV.S([x])"), "{shown}");
    }
}

#[test]
fn jobs_and_events_are_filtered_on_both_databases() {
    for pair in [Pair::on_sqlite(), Pair::on_postgres()] {
        let pair = pair.with_rows(6);
        pair.create(A, "u_1", SCHEMA).unwrap();
        let job = pair.submit(A, &["SUM(x)"]);
        pair.reaches(A, &job, "SUCCEEDED");
        let listed = |route: &str, field: &str| {
            let (status, answer) = call(&pair, "", &format!("GET /v1/{route}"), "");
            assert_eq!(status, 200, "{answer}");
            answer[field].as_array().cloned().unwrap_or_default()
        };
        assert_eq!(
            ["t", "u_1"].map(|name| listed(&format!("jobs?dataset={name}"), "jobs").len()),
            [1, 0]
        );
        for command in [&["job", "list"][..], &["audit"]] {
            let has_job = |since| {
                pair.cli(A, &[command, &["--since", since]].concat()).unwrap().contains(&job[..8])
            };
            assert_eq!(["1h", "2020-01-01", "2999-01-01"].map(has_job), [true, true, false]);
        }

        let actions = |query: &str| {
            Vec::from_iter(
                listed(&format!("audit?{query}"), "events")
                    .iter()
                    .map(|event| event["action"].clone()),
            )
        };
        assert_eq!(actions("action=job.&newestFirst=true"), ["job.succeed", "job.submit"]);
        assert_eq!(actions("text=sum(X)"), ["job.submit"]);
        assert_eq!(
            [actions("text=u_1").len(), actions("text=%25").len(), actions("action=_").len()],
            [1, 0, 0]
        );
        let first = call(&pair, "", "GET /v1/audit?action=job.&newestFirst=true&pageSize=1", "").1;
        let token = first["nextPageToken"].as_str().unwrap();
        assert_eq!(
            actions(&format!("action=job.&newestFirst=true&pageToken={token}")),
            ["job.submit"]
        );
    }
}

#[test]
fn the_console_and_its_calls_are_served() {
    let mut pair = Pair::on_sqlite().with_rows(1);
    let (status, page) = http(&pair.setting(A, "listen"), "GET /", "", b"").unwrap();
    assert!(status == 200 && page.contains("console/app.js"));

    let proposal =
        call(&pair, "", "POST /v1/datasets/new/proposal?keys=id", "id,age\n007,31\n008,45\n").1;
    let columns = &proposal["schema"]["columns"];
    assert_eq!([&columns[0]["type"], &columns[1]["type"]], ["key", "number"]);
    assert_eq!(call(&pair, "", "GET /v1/datasets/new", "").0, 404);

    let question = r#"{"dataset": "t", "formulas": ["SUM(x)", "SUM(nothing)"]}"#;
    let refusal = call(&pair, "", "POST /v1/explanations", question).1;
    assert_eq!(
        refusal["error"]["details"][1]["fieldViolations"],
        json!([{"field": "formulas[1]", "description": "at position 5"}])
    );

    let service = |pair: &Pair| call(pair, "", "GET /v1/service", "").1;
    eventually("the peer is up", || service(&pair)["peerUp"] == true);
    assert_eq!(
        [&service(&pair)["role"], &service(&pair)["functions"][0]["usage"]],
        ["ROLE_ADMIN", "COUNT(x)"]
    );
    pair.kill(B);
    eventually("the peer is down", || {
        service(&pair)["peerUp"] == false && service(&pair)["peerFault"].is_string()
    });
}
