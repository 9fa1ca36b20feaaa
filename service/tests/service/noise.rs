//! Noisy jobs, and the ledgers that they are charged to.

use std::process::Stdio;

use serde_json::Value;

use crate::{
    harness::*,
    joins::{JOIN, with_sources},
    rest::call,
};

/// What a party has charged under a name for results that reached the other.
pub fn spent(pair: &Pair, party: usize, name: &str) -> f64 {
    pair.json(party, &["budget", name])["spent"].as_f64().unwrap()
}

/// A's noisy count of `x`.
fn count(pair: &Pair, name: &str, epsilon: &str) -> Printed {
    pair.cli(A, &["stat", name, "COUNT(x)", "--epsilon", epsilon])
}

/// That B still knows of the 0.6 spent on `t`, out of 1.
#[track_caller]
fn assert_not_refunded(pair: &Pair) {
    assert_refused(count(pair, "t", "0.5"), &["organisation B", "0.4 is left"]);
    assert_eq!(spent(pair, B, "t"), 0.6);
}

#[test]
fn jobs_that_race_across_replicas_do_not_overspend() {
    let mut pair = Pair::on_postgres().with_rows(3);
    // Each side's second replica talks only to the other's.
    let second = [(); 2].map(|()| [(); 3].map(|()| format!("127.0.0.1:{}", free_port())));
    for party in [A, B] {
        pair.set(party, "peer_address", &second[1 - party][1]);
        pair.start_replica(party, 1, &second[party]);
    }
    // All are recorded before any is charged, so that nothing but the charge can refuse them.
    pair.policy(B, "t", "allow = []");
    let jobs = [(); 10].map(|()| pair.submit(A, &["COUNT(x)", "--epsilon", "0.3"]));
    pair.policy(B, "t", "epsilon_budget = 1");

    let profiles = [&pair.setting(B, "listen"), &second[B][0]]
        .map(|address| pair.file(format!("url = 'http://{address}'\ntoken = '{}'", pair.token(B))));
    let mut approvals = Vec::new();
    for (job, profile) in jobs.iter().zip(profiles.iter().cycle()) {
        let mut approve = pair.command(B, &["job", "approve", job, "--profile", profile]);
        approvals.push(approve.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    }
    // An approval fails if the budget has let its job start and end first.
    approvals.iter_mut().for_each(|approval| _ = approval.wait().unwrap());

    let (ran, refused): (Vec<Printed>, Vec<Printed>) = jobs
        .iter()
        .map(|job| pair.cli(A, &["job", "show", job, "--wait"]))
        .partition(Result::is_ok);
    assert_eq!((ran.len(), spent(&pair, B, "t")), (3, 0.9), "{refused:?}");
    refused.into_iter().for_each(|outcome| assert_refused(outcome, &["0.1 is left"]));
}

#[test]
fn an_attempt_that_breaks_off_keeps_its_noise_and_its_charge() {
    let mut pair = Pair::on_postgres().with_rows(500);
    pair.policy(B, "t", "epsilon_budget = 2");
    let question = ["FREQUENCY(x)", "--protocol", "shares", "--epsilon", "1"];
    let explained = pair.json(A, &[&["stat", "t", "--explain"], &question[..]].concat());
    let bytes: usize = explained["estimatedBytes"].as_str().unwrap().parse().unwrap();
    let ledger = |pair: &Pair| {
        let select = "--command=SELECT noise FROM charges ORDER BY job_id";
        (spent(pair, B, "t"), pair.postgres.as_ref().unwrap().client("psql", &["-At", select, "b"]))
    };
    // The second job takes the last of the budget, and must be retried all the same.
    for (victim, total) in [(A, 1.0), (B, 2.0)] {
        pair.network.arm(After::Bytes(bytes / 2), Fault::Hold);
        let job = pair.submit(A, &question);
        eventually("the job is under way", || pair.network.struck());
        let before = ledger(&pair);
        assert_eq!((before.0, before.1.lines().count() as f64), (total, total));
        pair.restart(victim);
        pair.network.release();
        pair.reaches(A, &job, "SUCCEEDED");
        assert_eq!(ledger(&pair), before);
    }
}

#[test]
fn a_job_that_runs_twice_gives_the_same_noisy_results() {
    let (mut pair, mut first) = (Pair::on_sqlite().with_rows(3), Value::Null);
    pair.policy(B, "t", "allow = []");
    let job = pair.submit(A, &["FREQUENCY(x)", "--epsilon", "1"]);
    pair.restore_after(A, |pair| {
        pair.cli(B, &["job", "approve", &job]).unwrap();
        first = pair.reaches(A, &job, "SUCCEEDED")["results"].clone();
    });
    // The restored asker takes the job to await approval, and need not wait to offer it again.
    pair.sql(A, "UPDATE jobs SET due_ms = 0 WHERE state = 1").unwrap();
    assert_eq!(pair.reaches(A, &job, "SUCCEEDED")["results"], first);
    let counts = first[0]["series"]["values"].as_array().unwrap();
    assert!(counts.iter().any(|count| count.as_f64().unwrap() < 0.0), "{first}");
    assert_eq!(spent(&pair, B, "t"), 1.0);
}

#[test]
fn restoring_either_side_refunds_nothing() {
    for restored in [A, B] {
        let mut pair = Pair::on_sqlite().with_rows(3);
        pair.policy(B, "t", "epsilon_budget = 1");
        pair.restore_after(restored, |pair| _ = count(pair, "t", "0.6").unwrap());
        assert_not_refunded(&pair);
        count(&pair, "t", "0.4").unwrap();
        assert_eq!(pair.json(A, &["budget", "t"])["spentAtPeer"], 1.0);
    }
}

#[test]
fn withdrawing_deleting_and_recreating_refund_nothing() {
    let pair = Pair::on_postgres();
    pair.create(A, "t", SCHEMA).unwrap();
    pair.upload(B, "t", &csv(1..=3)).unwrap();
    pair.policy(B, "t", "epsilon_budget = 1");
    count(&pair, "t", "0.6").unwrap();

    pair.cli(B, &["dataset", "withdraw", "t", &pair.upload_ids(B, "t")[0]]).unwrap();
    pair.upload(B, "t", &csv(1..=3)).unwrap();
    assert_not_refunded(&pair);

    for (deleter, creator) in [(A, A), (A, B), (B, A), (B, B)] {
        pair.cli(deleter, &["dataset", "delete", "t"]).unwrap();
        assert_eq!(spent(&pair, B, "t"), 0.6);
        eventually("the name is free", || pair.create(creator, "t", SCHEMA).is_ok());
        pair.upload(B, "t", &csv(1..=3)).unwrap();
        // Only this makes B forget its policy.
        if (deleter, creator) == (B, B) {
            pair.policy(B, "t", "epsilon_budget = 1");
        }
        assert_not_refunded(&pair);
    }
    count(&pair, "t", "0.4").unwrap();
}

#[test]
fn a_shared_result_is_charged_at_both_sides() {
    let pair = Pair::on_sqlite().with_rows(3);
    pair.policy(A, "t", "epsilon_budget = 0.5");
    pair.policy(B, "t", "epsilon_budget = 2");
    let ledgers = || [A, B].map(|party| spent(&pair, party, "t"));
    count(&pair, "t", "1").unwrap();
    assert_eq!(ledgers(), [0.0, 1.0]);

    let shared = ["stat", "t", "SUM(x)", "--epsilon", "0.4", "--share"];
    let job = pair.json(A, &shared);
    let at_peer = pair.reaches(B, job["id"].as_str().unwrap(), "SUCCEEDED");
    assert_eq!((&at_peer["results"], ledgers()), (&job["results"], [0.4, 1.4]));
    assert_refused(pair.cli(A, &shared), &["organisation A", "0.1 is left"]);
    assert_eq!(ledgers(), [0.4, 1.4]);
}

#[test]
fn exact_jobs_are_counted_where_their_results_leave() {
    let pair = Pair::on_sqlite().with_rows(3);
    pair.cli(A, &["stat", "t", "SUM(x)"]).unwrap();
    pair.cli(A, &["stat", "t", "SUM(x)", "--share"]).unwrap();
    count(&pair, "t", "1").unwrap();
    let [at_a, at_b] = [A, B].map(|party| pair.json(party, &["budget", "t"]));
    assert_eq!([&at_a["exactJobs"], &at_b["exactJobs"]], ["1", "2"]);
    assert_eq!(call(&pair, "", "GET /v1/datasets/t/budget", ""), (200, at_a));
    assert_refused(pair.cli(A, &["budget", "absent"]), &["no dataset"]);
}

#[test]
fn a_policy_that_allows_exact_jobs_beside_a_budget_gets_a_warning() {
    let pair = Pair::on_sqlite().with_rows(3);
    for (rules, warns) in [
        ("allow = ['SUM']", false),
        ("epsilon_budget = 1\nallow = ['JOIN']", false),
        ("epsilon_budget = 1\nmax_epsilon = 0.000001\nallow = ['SUM']", true),
    ] {
        let set = pair.command(B, &["policy", "set", "t", &pair.file(rules)]).output().unwrap();
        let [shown, said] = [set.stdout, set.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(set.status.success(), "{said}");
        assert_eq!(said.contains("warning: ") && said.contains("exact jobs"), warns, "{rules}");
        assert_eq!(pair.cli(B, &["policy", "set", "t", &pair.file(&shown)]).unwrap(), shown);
    }
}

#[test]
fn explaining_and_wrong_amounts_cost_nothing() {
    let pair = Pair::on_sqlite().with_rows(3);
    pair.policy(B, "t", "epsilon_budget = 2.5\nmax_epsilon = 1");
    let explained = pair.cli(A, &["stat", "t", "COUNT(x)", "--epsilon", "1", "--explain"]).unwrap();
    assert!(explained.contains("COUNT(x): ± 3\n") && explained.contains("2.5 left"), "{explained}");
    let over = pair.json(A, &["stat", "t", "COUNT(x)", "--epsilon", "2", "--explain"]);
    assert_eq!(over["notices"][0], "it would be rejected: the peer's max_epsilon is 1");
    for wrong in ["0", "-1", "-inf", "NaN", "1e-7", "1e10", "1.5"] {
        assert_refused(count(&pair, "t", wrong), &["exit status: 1", "epsilon"]);
    }
    assert_eq!(spent(&pair, B, "t"), 0.0);
    let table = count(&pair, "t", "1").unwrap();
    assert!(table.contains(" ± 3\n") && table.contains("95%"), "{table}");
}

#[test]
fn a_join_needs_a_cap_and_two_sources_and_charges_both() {
    let pair = with_sources(Pair::on_postgres());
    pair.policy(B, "pay", "epsilon_budget = 1\nallow = ['JOIN']");
    pair.cli(A, &[&JOIN[..], &["--max-rows-per-key", "1"]].concat()).unwrap();
    pair.cli(A, &[&["join", "uncapped"], &JOIN[2..]].concat()).unwrap();
    pair.cli(A, &["join", "twice", "--left", "people", "--right", "people", "--by-position"])
        .unwrap();
    assert_refused(count(&pair, "uncapped", "0.1"), &["--max-rows-per-key"]);
    assert_refused(count(&pair, "twice", "0.1"), &["takes part twice"]);

    count(&pair, "t", "0.6").unwrap();
    assert_refused(count(&pair, "t", "0.5"), &["for pay", "0.4 is left"]);
    assert_eq!(["people", "pay", "t"].map(|name| spent(&pair, B, name)), [0.6; 3]);
}
