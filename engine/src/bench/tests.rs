//! The bytes and rounds of the main protocols, which are exact on any machine. A change that moves
//! one must change it here, and if it is released, raise `PROTOCOL_VERSION`.

use super::*;
use crate::testing::{on_channels, sample};

const ROWS: usize = 1195;
/// A model takes many passes over its rows, so few keep the test quick.
const MODEL_ROWS: usize = 100;

fn traffic(workload: Workload, domains: &[u64], rows: usize, link: Link) -> (u64, u32) {
    let column = |&domain: &u64| Column {
        values: if domain == 0 { (0..rows as u64).collect() } else { sample(1, rows, domain) },
        domain,
    };
    let trial =
        Trial::new(workload, &domains.iter().map(column).collect::<Vec<_>>(), link).unwrap();
    let [zero, one] = on_channels(|party, pipe| {
        trial.run(session(pipe, party, link, None).unwrap(), pipe).unwrap().traffic
    });
    assert_eq!(zero.bytes, one.bytes);
    (zero.bytes, zero.rounds.max(one.rounds))
}

#[test]
fn bytes_and_rounds_are_pinned() {
    let formula =
        |text: &str, protocol| Workload::Formula { text: text.into(), protocol, bits: true };
    let (auto, paper) =
        (|text| formula(text, Protocol::Auto), |text| formula(text, Protocol::Paper));
    let (small, wide, pair): (&[u64], &[u64], &[u64]) = (&[400], &[1 << 24], &[100, 1 << 18]);
    let workloads = [
        ("ot", Workload::RandomOts(100_000), &[][..]),
        ("count/doubling", Workload::Count(Protocol::Auto), &[8]),
        ("count/tree", Workload::Count(Protocol::Auto), &[1024]),
        ("count/shift", Workload::Count(Protocol::Paper), &[64]),
        ("sort/tree", auto("SORT(x)"), small),
        ("sort/shift", paper("SORT(x)"), &[16]),
        ("sort/radix", auto("SORT(x)"), wide),
        ("order/interval", auto("MEDIAN(x)"), small),
        ("order/extreme", auto("MAX(x)"), small),
        ("order/radix-select", auto("MEDIAN(x)"), wide),
        ("mode/argmax", auto("MODE(x)"), small),
        ("mode/runs", auto("MODE(x)"), wide),
        ("mode/vote", auto("MODE.MAJORITY(x)"), wide),
        ("mode/crt", paper("MODE.MAJORITY(x)"), wide),
        ("msnzb", Workload::Msnzb, wide),
        ("reciprocal", Workload::Reciprocal, wide),
        ("rsqrt", Workload::Rsqrt, wide),
        ("ln", Workload::Ln, wide),
        ("stdev", auto("STDEV.S(x)"), wide),
        ("kurt", auto("KURT(x)"), wide),
        ("pearson", auto("PEARSON(x, y)"), pair),
        ("logest", auto("LOGEST(y, x, TRUE, TRUE)"), pair),
        ("chisq", auto("CHISQ.TEST(BIN(x, {30, 60}), BIN(y, {9, 99}))"), pair),
        ("spearman", auto("SPEARMAN(x, y)"), pair),
        ("join", Workload::Join, &[0, 100, 2000, 100]),
    ];
    let events: &[u64] = &[100, 2];
    let models = [
        ("logistic", auto("LOGISTIC(y, x, TRUE, TRUE)"), events),
        ("cox", auto("COX(x, y, x, TRUE)"), events),
        ("survival", auto("SURVIVAL(x, y, {30, 60}, TRUE)"), events),
        ("logrank", auto("LOGRANK(x, y, BIN(x, {50}))"), events),
    ];
    let line = |(name, workload, domains): (&str, Workload, &[u64]), rows| {
        let [(bytes, rounds), (far_bytes, far_rounds)] = [Link::LOOPBACK, Link::new(50_000, 1000)]
            .map(|link| traffic(workload.clone(), domains, rows, link));
        format!("{name:<20}{bytes:>10}{rounds:>7}{far_bytes:>10}{far_rounds:>7}\n")
    };
    let header = "                      loopback         50 ms\n                         bytes rounds     bytes rounds\n";
    let measured = header.to_owned()
        + &workloads.map(|each| line(each, ROWS)).concat()
        + &models.map(|each| line(each, MODEL_ROWS)).concat();
    assert!(measured == include_str!("traffic.txt"), "traffic.txt should now be:\n{measured}");
}
