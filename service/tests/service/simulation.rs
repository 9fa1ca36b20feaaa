//! A fault at every step of an upload and of a job: the message is cut, dropped or delayed, or
//! either service is killed while it is on its way. A seed decides which fault meets which step.

use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::harness::*;

/// With the party to kill while the message is held.
const FAULTS: [(Fault, Option<usize>); 5] = [
    (Fault::Cut, None),
    (Fault::Drop, None),
    (Fault::Delay, None),
    (Fault::Hold, Some(A)),
    (Fault::Hold, Some(B)),
];

/// Runs `command` at A with `per_step` different faults at each message in turn, until it ends
/// before the fault can strike. `check` then gets the number of the run and whether it succeeded.
fn sweep(
    pair: &mut Pair,
    per_step: usize,
    command: impl Fn(&Pair, usize) -> Vec<String>,
    check: impl Fn(&Pair, usize, bool),
) -> usize {
    let (mut rng, mut faults, mut run) = (StdRng::seed_from_u64(2026), FAULTS, 0);
    for step in 0..400 {
        faults.shuffle(&mut rng);
        for (fault, victim) in faults.into_iter().take(per_step) {
            run += 1;
            println!("run {run}: {fault:?} {victim:?} at message {step}");
            pair.network.arm(After::Messages(step), fault);
            let mut client = pair
                .command(A, &[])
                .args(command(pair, run))
                .stdout(std::process::Stdio::null())
                .spawn()
                .unwrap();
            eventually("the fault strikes or the command ends", || {
                pair.network.struck() || client.try_wait().unwrap().is_some()
            });
            let struck = pair.network.struck();
            if let Some(victim) = victim.filter(|_| struck) {
                pair.restart(victim);
            }
            pair.network.release();
            check(pair, run, client.wait().unwrap().success());
            if !struck {
                return step;
            }
        }
    }
    panic!("the command never ran out of messages");
}

fn impatient() -> Pair {
    let mut pair = Pair::new(Some(Postgres::start()));
    [A, B].into_iter().for_each(|party| {
        _ = pair.set(party, "peer_deadline_seconds", "2").set(party, "lease_seconds", "2")
    });
    pair.started()
}

#[test]
fn an_upload_ends_on_both_sides_or_neither_and_a_repeat_never_doubles_it() {
    let mut pair = impatient().with_rows(0);
    let command = |pair: &Pair, run: usize| {
        ["upload", "t", &pair.file(csv([run as u64])), "--request-id", &run.to_string()]
            .map(String::from)
            .into()
    };
    let steps = sweep(&mut pair, FAULTS.len(), command, |pair, run, succeeded| {
        let unsettled = |party| {
            pair.sql(party, "SELECT (SELECT COUNT(*) FROM outbox) + (SELECT COUNT(*) FROM uploads WHERE state <> 'committed')").unwrap()
        };
        eventually("both sides have settled", || {
            succeeded || [A, B].map(unsettled) == [Some(0); 2]
        });
        let rows = [A, B].map(|party| pair.rows(party, "t") as usize);
        assert!(rows == [run; 2] || (rows == [run - 1; 2] && !succeeded), "{rows:?}");
        eventually("a repeat succeeds", || {
            printed(pair.command(A, &[]).args(command(pair, run))).is_ok()
        });
        assert_eq!([A, B].map(|party| pair.rows(party, "t") as usize), [run; 2]);
    });
    let runs = pair.rows(A, "t") as f64;
    assert!(steps >= 5 && pair.number(B, "SUM(x)") == runs * (runs + 1.0) / 2.0, "{steps} steps");
}

#[test]
fn a_job_ends_right_on_both_sides() {
    let mut pair = impatient().with_rows(10);
    let command = |_: &Pair, run: usize| {
        ["stat", "t", "SUM(x)", "--share", "--request-id", &run.to_string()]
            .map(String::from)
            .into()
    };
    let steps = sweep(&mut pair, 2, command, |pair, run, _| {
        let job = pair.submit(A, &["SUM(x)", "--share", "--request-id", &run.to_string()]);
        for party in [A, B] {
            assert_eq!(pair.reaches(party, &job, "SUCCEEDED")["results"][0]["number"], 210.0);
        }
        assert_eq!(pair.sql(A, "SELECT COUNT(*) FROM jobs").unwrap(), Some(run as i64));
    });
    assert!(steps >= 10, "{steps} steps");
}
