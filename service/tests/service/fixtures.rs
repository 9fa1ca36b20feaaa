//! Databases that each release wrote, which every later one must open. A fixture holds party A's
//! Postgres database and party B's SQLite one, on synthetic rows, and is never changed.

use std::{fs, path::PathBuf};

use serde_json::json;

use crate::{harness::*, joins::with_sources};

/// These guard nothing: they let the test read what the fixture stores under a secret and a token.
const SECRET: &str = "the fixture's secret, which is no secret";
const TOKEN: &str = "the-token-that-the-fixture-stores";
const VISITS: &str = "[[column]]\nname='cost'\ntype='number'\nmin=-10\nmax=1e15\ndecimals=2\n\
    [[column]]\nname='ward'\ntype='category'\nvalues=['east','west']\nrequired=true\n\
    [[column]]\nname='day'\ntype='date'\nmin='2020-01-01'\nmax='2029-12-31'";
const UPLOADS: [&str; 2] = [
    "cost,ward,day\n-2.5,east,2024-02-29\n,west,2021-01-01\n",
    "cost,ward,day\n1000000.25,west,\n7,west,2029-12-31\n",
];
const NOISY: [&str; 7] =
    ["stat", "amended", "SUM(x)", "--epsilon", "0.75", "--request-id", "noisy"];

fn fixtures() -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures"].iter().collect()
}

fn mixed_pair() -> Pair {
    let mut pair = Pair::new(Some(Postgres::start()));
    for party in [A, B] {
        fs::write(pair.path(party, "secret"), SECRET).unwrap();
        pair.set(party, "job_retention_days", "100000");
    }
    pair.set(B, "database_url", "sqlite:safestats.db");
    pair
}

/// Runs a command with the fixture's own token.
fn as_stored_user(pair: &Pair, party: usize, arguments: &[&str]) -> serde_json::Value {
    let profile =
        pair.file(format!("url = 'http://{}'\ntoken = '{TOKEN}'", pair.setting(party, "listen")));
    pair.json(party, &[arguments, &["--profile", &profile]].concat())
}

/// What release 0.1.0 could not store: an alteration, a withdrawal, a capped join and a ledger.
fn store_amendments_and_noise(pair: &Pair) {
    pair.create(A, "amended", SCHEMA).unwrap();
    pair.upload(A, "amended", &csv([500])).unwrap();
    pair.cli(A, &["dataset", "withdraw", "amended", &pair.upload_ids(A, "amended")[0]]).unwrap();
    pair.upload(A, "amended", &csv([1, 2])).unwrap();
    pair.alter(B, "amended", &SCHEMA.replace("min=0", "min=-9999")).unwrap();
    pair.upload(B, "amended", "x,g\n-5000,q\n").unwrap();
    pair.policy(B, "amended", "min_rows = 1\nepsilon_budget = 1");
    as_stored_user(pair, A, &NOISY);

    let key = "[[column]]\nname='id'\ntype='key'\nmatch='integer'\n";
    pair.create(A, "left", &format!("{key}{SCHEMA}")).unwrap();
    pair.create(B, "right", key).unwrap();
    pair.upload(A, "left", "id,x,g\n1,10,p\n2,20,q\n").unwrap();
    pair.upload(B, "right", "id\n01\n1\n1\n3\n").unwrap();
    let join = "join capped --left left --right right --on id --max-rows-per-key 2 --keep left";
    pair.cli(A, &Vec::from_iter(join.split(' '))).unwrap();
}

fn check_amendments_and_noise(pair: &Pair) {
    let sum =
        |party, name| pair.json(party, &["stat", name, "SUM(x)"])["results"][0]["number"].clone();
    assert_eq!([sum(B, "amended"), sum(A, "capped")], [-4997.0, 40.0]);
    assert!(as_stored_user(pair, A, &NOISY)["results"][0]["details"]["lower"].is_number());
    assert_eq!(pair.json(B, &["budget", "amended"])["spent"], 0.75);
    assert_refused(
        pair.cli(A, &["stat", "amended", "SUM(x)", "--epsilon", "0.5"]),
        &["0.25 is left"],
    );
    let explained = pair.json(A, &["stat", "capped", "COUNT(x)", "--epsilon", "1", "--explain"]);
    assert_eq!(explained["margins"][0]["margin"], 12.0);
}

#[test]
#[ignore = "writes this version's fixture; run it once, when the version is released"]
fn write_this_releases_fixture() {
    let (mut pair, folder) = (mixed_pair(), fixtures().join(env!("CARGO_PKG_VERSION")));
    let token = pair.file(TOKEN);
    pair.set(A, "admin_token_file", &token).set(B, "admin_token_file", &token);
    let mut pair = with_sources(pair.started());
    pair.cli(A, &["join", "t", "--left", "people", "--right", "pay", "--on", "id"]).unwrap();
    pair.create(B, "visits", VISITS).unwrap();
    for party in [A, B] {
        pair.cli(party, &["upload", "visits", &pair.file(UPLOADS[party]), "--request-id", "first"])
            .unwrap();
        as_stored_user(&pair, party, &["stat", "visits", "SUM(cost)", "--request-id", "done"]);
    }
    pair.policy(A, "visits", "min_rows = 1\nallow = ['SUM']\ndeny = ['SORT']");
    as_stored_user(
        &pair,
        B,
        &["stat", "visits", "MAX(day)", "--request-id", "waiting", "--no-wait"],
    );
    store_amendments_and_noise(&pair);
    for party in [A, B] {
        pair.signal(party, "TERM");
        assert!(pair.exits_cleanly(party));
    }

    fs::create_dir_all(fixtures()).and_then(|()| fs::create_dir(&folder)).unwrap();
    let dump = pair.postgres.as_ref().unwrap().client("pg_dump", &["--no-owner", "--inserts", "a"]);
    let statements = dump
        .lines()
        .filter(|line| !(line.is_empty() || line.starts_with("--") || line.starts_with('\\')));
    fs::write(folder.join("a.sql"), statements.flat_map(|line| [line, "\n"]).collect::<String>())
        .unwrap();
    fs::copy(pair.path(B, "safestats.db"), folder.join("b.sqlite")).unwrap();
}

#[test]
fn every_releases_databases_open_whole() {
    let releases: Vec<PathBuf> =
        fs::read_dir(fixtures()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!releases.is_empty());
    for folder in releases {
        let pair = mixed_pair();
        pair.postgres.as_ref().unwrap().client(
            "psql",
            &["--set=ON_ERROR_STOP=1", "--file", folder.join("a.sql").to_str().unwrap(), "a"],
        );
        fs::copy(folder.join("b.sqlite"), pair.path(B, "safestats.db")).unwrap();
        let (pair, is_first) = (pair.started(), folder.ends_with("0.1.0"));
        if !is_first {
            check_amendments_and_noise(&pair);
        }

        let results = &pair
            .json(A, &["stat", "visits", "VAR.P(cost)", "MIN(cost)", "MODE(ward)", "MIN(day)"])["results"];
        assert_eq!(results[0]["number"], 222_221_333_349.263_9);
        assert_eq!(
            [&results[1]["number"], &results[2]["text"], &results[3]["text"]],
            [&json!(-2.5), &json!("west"), &json!("2021-01-01")]
        );
        assert_eq!(pair.number(B, "SLOPE(y, x)"), 3.0);
        pair.cli(B, &["join", "again", "--left", "people", "--right", "pay", "--on", "id"])
            .unwrap();
        pair.policy(A, "pay", "min_rows = 10\nallow = ['*']");
        assert_eq!(pair.number(B, "COUNT(y)"), 10.0);

        for party in [A, B] {
            assert_eq!(
                pair.json(
                    party,
                    &["upload", "visits", &pair.file(UPLOADS[party]), "--request-id", "first"]
                )["repeated"],
                true
            );
            let job = as_stored_user(
                &pair,
                party,
                &["stat", "visits", "SUM(cost)", "--request-id", "done"],
            );
            assert_eq!(job["results"][0]["number"], [-2.5, 1_000_004.75][party]);
            assert!(pair.cli(party, &["audit"]).unwrap().contains(job["id"].as_str().unwrap()));
        }
        assert_eq!(pair.json(A, &["policy", "show", "visits"])["deny"], json!(["SORT"]));
        let waiting =
            pair.json(A, &["job", "list", "--state", "awaiting-approval"])["jobs"][0]["id"]
                .as_str()
                .unwrap()
                .to_owned();
        let wider = VISITS
            .replace("min=-10", "min=-20")
            .replace("decimals=2", "decimals=3")
            .replace("'west'", "'west','north'");
        pair.alter(B, "visits", &wider.replace("2020-01-01", "1999-01-01")).unwrap();
        pair.upload(A, "visits", "cost,ward,day\n-19.125,north,1999-05-05\n").unwrap();
        for protocol in ["auto", "shares"] {
            let results = &pair
                .json(A, &["stat", "visits", "SUM(cost)", "MAX(day)", "--protocol", protocol])["results"];
            assert_eq!(
                [&results[0]["number"], &results[1]["text"]],
                [&json!(999_985.625), &json!("2029-12-31")]
            );
        }
        pair.cli(A, &["job", "approve", &waiting]).unwrap();
        assert_eq!(pair.reaches(B, &waiting, "SUCCEEDED")["results"][0]["text"], "2029-12-31");

        // The first release's datasets keep its rule for keys, so 7.0 is not 7 in them.
        pair.upload(A, "people", if is_first { "id,x\n7.0,1\n7,2\n" } else { "id,x\n7,1\n" })
            .unwrap();
        pair.upload(B, "pay", "id,y\n7.0,3\n").unwrap();
        pair.cli(A, &["join", "later", "--left", "people", "--right", "pay", "--on", "id"])
            .unwrap();
        assert_eq!(pair.json(A, &["stat", "later", "SUM(x)"])["results"][0]["number"], 291.0);

        let withdrawn =
            pair.json(A, &["dataset", "withdraw", "people", &pair.upload_ids(A, "people")[0]]);
        assert_eq!(withdrawn["deleted"].as_array().unwrap().len(), 3);

        // What was decided under the release outlives the dataset.
        pair.cli(B, &["dataset", "delete", "visits"]).unwrap();
        pair.create(B, "visits", SCHEMA).unwrap();
        assert_eq!(pair.json(A, &["policy", "show", "visits"])["deny"], json!(["SORT"]));
        assert_refused(pair.upload(A, "visits", &csv([1])), &["--accept-schema"]);
    }
}
