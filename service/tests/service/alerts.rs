//! The log line and the webhook for a job that waits.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::mpsc,
    thread,
    time::Duration,
};

use serde_json::Value;

use crate::harness::*;

/// A webhook's URL, and the bodies that it gets. It answers with each status in turn.
fn webhook(statuses: &'static [u16]) -> (String, mpsc::Receiver<Value>) {
    let (listener, (sender, bodies)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let url = format!("http://{}/the-secret-path", listener.local_addr().unwrap());
    thread::spawn(move || {
        for status in statuses {
            let mut socket = BufReader::new(listener.accept().unwrap().0);
            let lines = socket.by_ref().lines().map(Result::unwrap);
            let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
            let length = head.iter().find_map(|line| line.strip_prefix("content-length: "));
            let mut body = vec![0; length.unwrap().parse().unwrap()];
            socket.read_exact(&mut body).unwrap();
            let answer =
                format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
            socket.get_mut().write_all(answer.as_bytes()).unwrap();
            sender.send(serde_json::from_slice(&body).unwrap()).unwrap();
        }
    });
    (url, bodies)
}

#[test]
fn a_waiting_job_is_logged_once_and_posted_until_the_webhook_takes_it() {
    let ((url, bodies), mut pair) = (webhook(&[503, 204]), Pair::new(Some(Postgres::start())));
    pair.set(B, "webhook_url", &url).set(B, "console_url", "https://stats.example.org/");
    let mut pair = pair.started().with_rows(6);
    pair.policy(B, "t", "allow = ['COUNT']");
    pair.number(A, "COUNT(x)");
    let job = pair.submit(A, &["MAX(x)"]);
    let next = || bodies.recv_timeout(Duration::from_secs(90)).unwrap();
    let refused = next();
    assert_eq!([&refused["jobId"], &refused["dataset"]], [job.as_str(), "t"]);
    assert_eq!(refused["url"], format!("https://stats.example.org/#/jobs/{job}"));
    assert!(!refused.to_string().contains("MAX"));
    eventually("the failure is logged", || pair.log(B).contains("it answered 503"));

    pair.restart(B);
    assert_eq!(next(), refused);
    let done = "SELECT COUNT(*) FROM jobs WHERE alert_due_ms = 9223372036854775807";
    eventually("no further call is due", || pair.sql(B, done).unwrap() == Some(1));
    assert_eq!([A, B].map(|party| pair.log(party).matches("awaits approval").count()), [0, 1]);
    assert!(!pair.log(B).contains("the-secret-path"));
}

#[test]
fn a_webhook_that_is_no_url_stops_the_start_and_is_not_quoted() {
    let mut pair = Pair::new(None);
    pair.set(A, "webhook_url", "ftp://the-secret");
    let refusal = printed(&mut pair.serve_command(A)).unwrap_err();
    assert!(refusal.contains("webhook_url") && !refusal.contains("the-secret"), "{refusal}");
}
