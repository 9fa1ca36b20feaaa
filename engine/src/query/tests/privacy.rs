//! What the parties see.

use super::{plain::FORMULAS, *};

pub(super) fn sizes(views: &[View; 2]) -> [Vec<usize>; 2] {
    [0, 1].map(|party| views[party].sent.iter().map(Vec::len).collect())
}

#[test]
fn message_sizes_do_not_depend_on_the_data() {
    let grouped = Request {
        filter: "x > 3 OR y < x".into(),
        group_by: vec!["g".into()],
        ..request(&FORMULAS)
    };
    let paper = Request { protocol: Protocol::Paper, ..request(&FORMULAS[..22]) };
    for (job, span, min_rows, reads) in [
        (request(&FORMULAS), 50, 0, [false; 2]),
        (paper, 50, 0, [false; 2]),
        (request(&FORMULAS), 1 << 35, 0, [false; 2]),
        (grouped.clone(), 1 << 35, 3, [false; 2]),
        (grouped.clone(), 1 << 35, 3, [true; 2]),
        (grouped, 50, 3, [true, false]),
    ] {
        let specs = [number("x", 0, span, 0), number("y", 0, 9, 0), number("g", 0, 2, 0)];
        let tables = [
            vec![awkward(1, 20, span), awkward(2, 20, 9), awkward(3, 20, 2)],
            vec![vec![None; 20], present([9; 20]), present([0; 20])],
        ];
        let [first, second] = tables.map(|columns| {
            sizes(
                &Dataset::new(&specs, &columns, 8)
                    .read_by(reads)
                    .run(&job, &Terms { min_rows, ..terms() }),
            )
        });
        assert_eq!(first, second);
    }
}

#[test]
fn results_are_opened_once_and_only_to_those_entitled() {
    let dataset = Dataset::new(
        &[number("x", 0, 1 << 20, 0), number("y", 0, 9, 0)],
        &vec![awkward(1, 20, 1 << 20), awkward(2, 20, 9)],
        8,
    );
    let [other, asker] = dataset.run(&request(&FORMULAS), &Terms { asker: Party::One, ..terms() });
    assert_eq!((other.opened.len(), other.answers.len()), (0, 0));
    assert_eq!((asker.opened.len(), asker.answers.len()), (1, FORMULAS.len()));
    let [zero, one] = dataset.run(&request(&FORMULAS), &Terms { shared: true, ..terms() });
    assert_eq!(
        (&zero.opened, &one.opened),
        (&asker.opened, &asker.opened),
        "a job gives the same bits every time"
    );
}

/// If two tables with the same answer open the same bits, those bits hold nothing but the answer.
#[test]
fn tables_with_equal_answers_open_equal_bits() {
    let cases: [(&str, u32, [&[u64]; 2]); 10] = [
        ("STDEV.S(x)", 0, [&[1, 2, 3], &[50, 50, 51, 52, 52]]),
        ("AVERAGE(x)", 0, [&[1, 4], &[0, 0, 1, 9]]),
        ("MEDIAN(x)", 0, [&[4], &[0, 3, 5, 60]]),
        ("PERCENTILE(x, 0.5000000000000000000000001)", 0, [&[3, 4, 5], &[0, 4, 60]]),
        ("MODE(x)", 0, [&[1, 2], &[7, 8, 9]]),
        ("MODE.MAJORITY(x)", 0, [&[1, 1, 2, 3], &[7, 9]]),
        ("SKEW(x)", 0, [&[1, 9], &[6, 6, 6, 6]]),
        ("CHISQ.TEST(BIN(x, {5}), BIN(x, {9}))", 0, [&[1, 1, 20, 20], &[1, 30, 30, 30]]),
        ("SORT(x)", 5, [&[1, 2], &[7, 8, 9]]),
        ("FREQUENCY(x, {5})", 3, [&[1, 1, 1, 9], &[2, 2, 2, 8, 9]]),
    ];
    for (formula, min_rows, tables) in cases {
        for span in [63, 1 << 40] {
            let [first, second] = tables.map(|steps| {
                let mut column = present(steps.iter().copied());
                column.resize(6, None);
                let [asker, _] = Dataset::new(&[number("x", 0, span, 0)], &vec![column], 6)
                    .run(&request(&[formula]), &Terms { min_rows, ..terms() });
                asker.opened
            });
            assert_eq!(first, second, "{formula}");
        }
    }
}

#[test]
fn a_warm_session_repeats_no_message() {
    let dataset = Dataset::new(&[number("x", 0, 999, 0)], &vec![awkward(1, 200, 999)], 80);
    let query = Query::new(&dataset.schema, request(&["MEDIAN(x)", "STDEV.S(x)"])).unwrap();
    for sent in on_channels(|party, pipe| {
        let mut session = session(pipe, party, Link::LOOPBACK);
        for _ in 0..2 {
            session =
                query.run(session, pipe, &mut dataset.table(party), &terms()).unwrap().session;
        }
        pipe.take_sent()
    }) {
        let mut seen = std::collections::HashSet::new();
        assert!(
            sent.iter()
                .flat_map(|frame| frame[4..].chunks_exact(16))
                .all(|block| seen.insert(block))
        );
    }
}

/// A channel whose peer's `target`-th frame is spoilt.
struct Spoiler<'a> {
    pipe: &'a mut testing::Pipe,
    target: usize,
    spoil: fn(&mut Vec<u8>),
}

impl Channel for Spoiler<'_> {
    fn send(&mut self, frame: Vec<u8>) -> Result<(), Error> {
        Channel::send(self.pipe, frame)
    }

    fn receive(&mut self) -> Result<bytes::Bytes, Error> {
        let mut frame = Channel::receive(self.pipe)?.to_vec();
        if self.target == 0 {
            (self.spoil)(&mut frame);
        }
        self.target = self.target.wrapping_sub(1);
        Ok(frame.into())
    }
}

#[test]
fn spoilt_frames_never_panic() {
    let dataset = Dataset::new(
        &[number("x", 0, 1 << 17, 0), number("y", 0, 3, 0)],
        &vec![awkward(1, 9, 1 << 17), awkward(2, 9, 3)],
        4,
    );
    let query = Query::new(
        &dataset.schema,
        request(&["SORT(x)", "MEDIAN(y)", "T.TEST(x, y, 2, 2)", "FREQUENCY(y)"]),
    )
    .unwrap();
    let spoils: [fn(&mut Vec<u8>); 3] =
        [|frame| frame[4..].fill(0xff), |frame| frame.truncate(3), |frame| frame.push(1)];
    for (target, kind) in (0..100).step_by(2).zip((0..3).cycle()) {
        let [(outcome, reached), _] = on_channels(|party, pipe| {
            let channel = &mut Spoiler {
                pipe,
                target: if party == Party::Zero { target } else { usize::MAX },
                spoil: spoils[kind],
            };
            let session = Session::start(channel, party, Link::LOOPBACK);
            let outcome = session.and_then(|session| {
                query.run(session, channel, &mut dataset.plain_table(party), &terms())
            });
            (outcome.map(drop), channel.target > target)
        });
        // Other contents cannot always be told from honest ones, but another length can.
        assert!(outcome.is_err() || kind == 0 || !reached, "frame {target}");
    }
}
