//! Datasets, uploads and jobs when nothing goes wrong but the input.

use safestats_proto::v1::{self, stat_result::Value};
use serde_json::json;
use tokio_stream::StreamExt;

use crate::harness::*;

fn a_whole_job(pair: Pair) {
    let pair = pair.with_rows(10);
    assert_eq!((pair.rows(A, "t"), pair.rows(B, "t")), (20, 20));
    let job = pair.json(
        B,
        &[
            "stat",
            "t",
            "MEDIAN(x)",
            "FREQUENCY(x, {6})",
            "SKEW(FILTER(x, x = 5))",
            "--where",
            "x > 2",
            "--by",
            "g",
        ],
    );
    assert_eq!(
        job["results"][0],
        json!({"formula": "MEDIAN(x)", "group": {"g": "p"}, "number": 11.0})
    );
    assert_eq!(
        job["results"][3]["series"],
        json!({"labels": ["<= 6", "> 6"], "values": [2.0, 7.0]})
    );
    assert_eq!(
        (&job["results"][5]["error"], &job["state"]),
        (&json!("#DIV/0!"), &json!("JOB_STATE_SUCCEEDED"))
    );
    assert!(job["cost"]["bytes"].as_str().unwrap().parse::<u64>().unwrap() > 0);
    assert_eq!(pair.json(B, &["job", "list"])["jobs"][0]["id"], job["id"]);
    assert_eq!(
        pair.json(A, &["stat", "t", "MAX(x)", "--protocol", "paper"])["cost"]["protocols"],
        json!(["count/shift", "order/extreme"])
    );
}

#[test]
fn a_whole_job_on_sqlite() {
    a_whole_job(Pair::on_sqlite());
}

#[test]
fn a_whole_job_on_postgres() {
    a_whole_job(Pair::on_postgres());
}

#[test]
fn the_demo_agrees_with_the_clear() {
    let shown = printed(&mut safestats(&["demo"])).unwrap();
    assert!(
        ["MEDIAN(", "CHISQ.TEST(", "LOGEST(", "education", "--protocol paper"]
            .iter()
            .all(|word| shown.contains(word)),
        "{shown}"
    );
}

#[test]
fn the_study_benchmark_checks_its_answers() {
    let report = printed(&mut safestats(&["bench", "study", "--rows", "2000"])).unwrap();
    assert!(report.contains("rank test") && report.contains("describe"), "{report}");
}

#[test]
fn the_model_benchmarks_check_their_answers() {
    for name in ["logistic", "cox", "survival", "logrank"] {
        let report = printed(&mut safestats(&["bench", name, "--rows", "300"])).unwrap();
        assert!(report.contains(name), "{report}");
    }
}

#[test]
fn benchmarks_run_over_a_shaped_link() {
    for name in ["count", "median", "ln", "join"] {
        let report = printed(&mut safestats(&[
            "bench",
            name,
            "--rows",
            "40",
            "--domain",
            "20",
            "--delay-ms",
            "1",
            "--mbit",
            "500",
            "--json",
        ]))
        .unwrap();
        assert_eq!(serde_json::from_str::<serde_json::Value>(&report).unwrap()[0]["name"], name);
    }
}

#[test]
fn what_does_not_fit_is_refused_with_its_place_and_stores_nothing() {
    let pair = Pair::on_sqlite().with_rows(3);
    assert_refused(
        pair.upload(A, "t", &csv((0..70_000).map(|row| if row == 69_000 { 1000 } else { 1 }))),
        &["exit status: 1", "row 69002", "\"x\"", "999"],
    );
    assert_refused(pair.upload(B, "t", "x\n1\n"), &["\"g\""]);
    assert_refused(
        pair.cli(A, &["stat", "t", "MEDIAN(xx)"]),
        &["position 8", "did you mean \"x\""],
    );
    assert_refused(
        pair.cli(
            A,
            &["stat", "t", &format!("COUNT({}x{})", "FILTER(".repeat(100), ", x > 1)".repeat(100))],
        ),
        &["64"],
    );
    assert_refused(pair.cli(A, &["stat", "none'; --", "COUNT(x)"]), &["no dataset"]);
    assert_refused(pair.create(B, "t", SCHEMA), &["already exists"]);
    assert_refused(pair.cli(A, &["stat", "t"]), &["exit status: 2"]);
    assert_eq!((pair.rows(A, "t"), pair.rows(B, "t")), (6, 6));
    eventually("the refused upload is purged", || {
        pair.sql(A, "SELECT COUNT(*) FROM uploads").unwrap() == Some(2)
    });
    assert_eq!(pair.json(A, &["job", "list"])["jobs"], json!([]));
    assert_eq!(
        pair.json(A, &["upload", "t", &pair.file("x,g\nmany,p\n"), "--bad-cells", "missing"])["badCells"],
        "1"
    );
}

#[test]
fn neither_database_nor_log_holds_a_value() {
    const SECRET: u64 = 7_316_582_940_123;
    for mut pair in [Pair::new(None), Pair::new(Some(Postgres::start()))] {
        pair.set(A, "log", "trace").set(B, "log", "trace");
        let pair = pair.started();
        pair.create(A, "t", "[[column]]\nname='x'\ntype='number'\nmin=0\nmax=9000000000000\n[[column]]\nname='id'\ntype='key'").unwrap();
        pair.upload(A, "t", &format!("x,id\n{}", format!("{SECRET},patient-zero\n").repeat(200)))
            .unwrap();
        assert_refused(pair.upload(B, "t", "x,id\nconfidential,k\n"), &["confidential"]);
        assert_eq!(
            pair.json(B, &["stat", "t", "MAX(x)", "--share"])["results"][0]["number"],
            SECRET as f64
        );

        let binary = [
            &SECRET.to_le_bytes()[..6],
            &SECRET.to_be_bytes()[2..],
            &(SECRET as f64).to_le_bytes(),
            &[0xff; 24],
        ]
        .map(<[u8]>::to_vec);
        let texts = [
            SECRET.to_string(),
            "patient-zero".into(),
            "confidential".into(),
            pair.token(A),
            pair.token(B),
        ];
        for party in [A, B] {
            let stored = pair.everything_stored(party);
            assert!(contains(&stored, b"MAX(x)"), "the search would not find anything");
            for needle in binary
                .iter()
                .cloned()
                .chain(binary.iter().map(|bytes| hex::encode(bytes).into()))
                .chain(texts.clone().map(String::into_bytes))
            {
                assert!(
                    !contains(&stored, &needle),
                    "party {party} stores {:?}",
                    String::from_utf8_lossy(&needle)
                );
            }
        }
    }
}

#[test]
fn a_request_id_is_good_for_one_body() {
    let pair = Pair::on_sqlite().with_rows(2);
    let upload =
        |content: &str| pair.cli(A, &["upload", "t", &pair.file(content), "--request-id", "u"]);
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| upload(&csv([7])).unwrap())));
    assert_refused(upload(&csv([8])), &["request_id"]);
    assert_eq!((pair.rows(A, "t"), pair.rows(B, "t")), (5, 5));
    assert_eq!(
        pair.submit(A, &["SUM(x)", "--request-id", "j"]),
        pair.submit(A, &["SUM(x)", "--request-id", "j"])
    );
    assert_refused(pair.cli(A, &["stat", "t", "MAX(x)", "--request-id", "j"]), &["request_id"]);
}

#[test]
fn large_uploads_and_results_suit_a_stock_client() {
    let (pair, rows) = (Pair::on_sqlite(), 600_000);
    pair.create(
        A,
        "t",
        "[[column]]\nname='x'\ntype='category'\nvalues=['the first label', 'the second label']",
    )
    .unwrap();
    let file = format!("x\n{}", "the second label\nthe first label\n".repeat(rows / 2));
    let (labels, pages) = block_on(async {
        let mut client = pair.grpc(A).await;
        let piece = |data: &[u8]| v1::UploadRowsRequest {
            name: "t".into(),
            data: data.to_vec().into(),
            ..Default::default()
        };
        client
            .upload_rows(tokio_stream::iter(
                file.as_bytes().chunks(1 << 20).map(piece).collect::<Vec<_>>(),
            ))
            .await
            .unwrap();
        let id = client
            .submit_stat(v1::SubmitStatRequest {
                dataset: "t".into(),
                formulas: vec!["SORT(x)".into()],
                ..Default::default()
            })
            .await
            .unwrap()
            .into_inner()
            .id;
        let (mut labels, mut pages, mut page_token) = (Vec::new(), 0, String::new());
        while pages == 0 || !page_token.is_empty() {
            let mut job = client
                .get_result(v1::GetResultRequest { id: id.clone(), wait_seconds: 200, page_token })
                .await
                .unwrap()
                .into_inner();
            let Some(Value::Series(series)) = job.results.remove(0).value else {
                panic!("{}", job.reason)
            };
            labels.extend(series.labels);
            (pages, page_token) = (pages + 1, job.next_page_token);
        }
        (labels, pages)
    });
    assert!(
        pages > 2
            && labels.len() == rows
            && labels.is_sorted()
            && labels[rows / 2 - 1] != labels[rows / 2]
    );
}

#[test]
fn an_upload_that_its_client_abandons_stores_nothing() {
    let pair = Pair::on_sqlite().with_rows(1);
    let uploads = || pair.sql(A, "SELECT COUNT(*) FROM uploads").unwrap();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    // The connection stays open, so that only the call is cancelled.
    let client = runtime.block_on(pair.grpc(A));
    let (mut caller, first) = (
        client.clone(),
        v1::UploadRowsRequest { name: "t".into(), data: csv([5, 6]).into(), ..Default::default() },
    );
    let call = runtime.spawn(async move {
        caller.upload_rows(tokio_stream::once(first).chain(tokio_stream::pending())).await
    });
    eventually("the upload has begun", || uploads() == Some(3));
    call.abort();
    eventually("the upload is gone", || uploads() == Some(2));
    assert_eq!((pair.rows(A, "t"), pair.rows(B, "t")), (2, 2));
}

#[test]
fn concurrent_uploads_and_jobs_see_whole_uploads() {
    let pair = &Pair::on_postgres().with_rows(0);
    std::thread::scope(|scope| {
        for party in [A, B, A, B] {
            scope.spawn(move || {
                (0..4).for_each(|_| _ = pair.upload(party, "t", &csv([3; 50])).unwrap())
            });
            scope.spawn(move || {
                for _ in 0..4 {
                    let results =
                        &pair.json(party, &["stat", "t", "COUNT(x)", "SUM(x)"])["results"];
                    let [count, sum] = [0, 1].map(|i| results[i]["number"].as_f64().unwrap());
                    assert_eq!((count % 50.0, sum), (0.0, 3.0 * count));
                }
            });
        }
    });
    assert_eq!([pair.number(A, "COUNT(x)"), pair.number(B, "COUNT(x)")], [800.0; 2]);
}

#[test]
fn explain_describe_and_csv_are_for_people() {
    let pair = Pair::on_sqlite();
    let file = pair.file(format!(
        "age,note\n{}",
        (0..40).map(|i| format!("{},{}\n", 20 + i, ["=cmd()", "ok"][i % 2])).collect::<String>()
    ));
    pair.cli(A, &["upload", "t", &file, "--create"]).unwrap();
    let explained = pair.json(A, &["stat", "t", "STDEV.S(age)", "--explain"]);
    assert_eq!(
        (&explained["opens"], &pair.json(A, &["job", "list"])["jobs"]),
        (
            &json!([
                "STDEV.S(age): the sample's standard deviation; opened to this organisation only"
            ]),
            &json!([])
        )
    );
    assert!(pair.cli(B, &["describe", "t"]).unwrap().contains("39.5"));
    assert!(
        pair.cli(B, &["stat", "t", "COUNT(age)", "--by", "note", "--csv"])
            .unwrap()
            .contains("'=cmd()")
    );
}
