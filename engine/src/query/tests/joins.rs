//! Every kind of join, on both routes, against a plain one.

use std::collections::BTreeSet;

use proptest::{prelude::*, sample::select as one_of};

use super::*;
use crate::testing::{SIZES, cases, sample};

/// A key and a value. Key 0 is empty.
pub(super) type Rows = Vec<(u64, u64)>;
/// The left and the right value of a row of a join.
type Pair = [Option<u64>; 2];

/// Who uploads which rows, if there are that many: each party in turn has this many tenths.
const UPLOADERS: [&[(usize, usize)]; 4] =
    [&[(0, 10)], &[(1, 10)], &[(0, 4), (1, 6)], &[(1, 3), (0, 4), (1, 3)]];

/// The key is also spelt in two columns, of which an empty one lacks only the first.
pub(super) fn side(rows: &Rows, uploaders: &[(usize, usize)]) -> Dataset {
    let key =
        |name: &str| ColumnSpec { name: name.into(), kind: "key".into(), ..Default::default() };
    let keys = |part: fn(u64) -> Option<u64>| {
        rows.iter().map(|&(key, _)| part(key).map(|part| key_hash(&part.to_string()))).collect()
    };
    let columns = vec![
        keys(|key| (key != 0).then_some(key)),
        keys(|key| (key != 0).then_some(key % 4)),
        keys(|key| Some(key / 4)),
        present(rows.iter().map(|row| row.1)),
    ];
    let mut dataset = Dataset::new(
        &[key("id"), key("a"), key("b"), number("v", 0, 999, 0)],
        &vec![Vec::new(); 4],
        0,
    );
    uploaders.iter().fold(0, |before, &(party, tenths)| {
        dataset.upload(
            party,
            &columns,
            rows.len() * before / 10..rows.len() * (before + tenths) / 10,
        );
        before + tenths
    });
    dataset
}

pub(super) fn on(keys: &[&str]) -> JoinOptions {
    JoinOptions { on: keys.iter().map(|&key| key.into()).collect(), ..JoinOptions::default() }
}

/// The joined dataset, the sizes of both parties' messages, and the protocols.
fn run(
    join: &Join,
    sides: [&Dataset; 2],
    reads: bool,
) -> Result<(Dataset, Vec<usize>, Vec<&'static str>), Error> {
    let situations = sides.map(|side| {
        side.table(Party::Zero).read(|table| {
            Situation { asker_reads: reads, other_reads: reads, ..Situation::new(side.link) }
                .of(&table, true)
        })
    });
    let estimate = join.estimate(situations.each_ref())?;
    let [zero, one] = on_channels(|party, pipe| -> Result<_, Error> {
        let (mut stored, session) = (Stored::default(), session(pipe, party, sides[0].link));
        let mut left = if sides[0].lineage.is_some() {
            sides[0].table(party)
        } else {
            sides[0].plain_table(party)
        };
        let report = join.run_as(
            [reads; 2],
            session,
            pipe,
            [&mut left, &mut sides[1].table(party)],
            b"",
            &mut |chunks| {
                stored.0.extend(chunks.into_iter().map(|chunk| ((0, chunk.id), chunk.bytes)));
                Ok(())
            },
        )?;
        estimates::assert_near(estimate.bytes, report.traffic.bytes, "a join");
        assert!(OPENED.take().iter().map(crypto::Bits::len).sum::<usize>() <= 1);
        let segment = Segment {
            rows: join.rows(situations.each_ref().map(Situation::rows)),
            origin: Origin::Joined,
        };
        Ok((
            (vec![segment], stored),
            Vec::from_iter(pipe.take_sent().iter().map(Vec::len)),
            report.protocols,
        ))
    });
    let (zero, one) = (zero?, one?);
    let lineage = Some(join.lineage(situations.each_ref()));
    Ok((
        Dataset {
            schema: join.schema().clone(),
            held: [zero.0, one.0],
            lineage,
            ..sides[0].clone()
        },
        [zero.1, one.1].concat(),
        zero.2,
    ))
}

pub(super) fn join(
    sides: [&Dataset; 2],
    options: JoinOptions,
    reads: bool,
) -> Result<Dataset, Error> {
    Ok(run(&Join::with_options(&sides[0].schema, &sides[1].schema, options)?, sides, reads)?.0)
}

/// Party zero's left rows with party one's right rows.
pub(super) fn across(
    left: &Rows,
    right: &Rows,
    options: JoinOptions,
    reads: bool,
) -> Result<Dataset, Error> {
    join([&side(left, UPLOADERS[0]), &side(right, UPLOADERS[1])], options, reads)
}

/// A column's cells, read from both parties' shares.
fn cells(joined: &Dataset, name: &str) -> Vec<Option<u64>> {
    let column = joined.schema.find(name).unwrap();
    let [zero, one] = [Party::Zero, Party::One].map(|party| {
        let cells =
            joined.table(party).read(|table| table.stored_bits(column, 0..table.rows())).unwrap();
        [vec![cells.present], cells.planes].concat()
    });
    let planes: Vec<_> = zero.iter().zip(&one).map(|(a, b)| a ^ b).collect();
    crypto::rows_of(&planes, zero[0].len(), 1)
        .into_iter()
        .map(|cell| cell.checked_sub(1).map(|cell| cell / 2))
        .collect()
}

/// The rows that are no padding, sorted.
fn pairs(joined: &Dataset) -> Vec<Pair> {
    let mut pairs: Vec<Pair> = cells(joined, "v")
        .into_iter()
        .zip(cells(joined, "v_right"))
        .map(Into::into)
        .filter(|pair| *pair != [None; 2])
        .collect();
    pairs.sort_unstable();
    pairs
}

/// The plain join's rows, each with the places of its left and right row.
fn plain(left: &Rows, right: &Rows, options: &JoinOptions) -> Vec<[Option<usize>; 2]> {
    let find = |rows: &Rows, key: u64| rows.iter().position(|row| row.0 == key && key != 0);
    let earlier = |row: usize| {
        right[..row].iter().filter(|other| other.0 == right[row].0 && other.0 != 0).count()
    };
    let capped = (0..right.len())
        .filter(|&row| options.max_rows_per_key.is_none_or(|most| earlier(row) < most as usize));
    let rights = capped
        .map(|row| [find(left, right[row].0), Some(row)])
        .filter(|rows| rows[0].is_some() || options.keep[1]);
    rights
        .chain(
            (0..left.len())
                .filter(|&row| options.keep[0] && find(right, left[row].0).is_none())
                .map(|row| [Some(row), None]),
        )
        .collect()
}

fn drawn(seed: u64, sizes: [usize; 2], shift: u64) -> [Rows; 2] {
    let left = (0..)
        .zip(sample(seed, sizes[0], 1000))
        .map(|(i, value)| (if value % 9 == 0 { 0 } else { i + 1 }, value));
    let keys = sample(seed, sizes[1], sizes[0] as u64 / 2 + 3)
        .into_iter()
        .map(|key| if key == 0 { 0 } else { key + shift });
    [left.collect(), keys.zip(sample(!seed, sizes[1], 1000)).collect()]
}

fn kinds() -> impl Strategy<Value = JoinOptions> {
    (
        one_of(vec![&["ID"][..], &["a", "b=b"]]),
        any::<[bool; 2]>(),
        one_of(&[None, None, Some(1), Some(3)][..]),
    )
        .prop_map(|(keys, keep, max_rows_per_key)| JoinOptions {
            keep,
            max_rows_per_key,
            ..on(keys)
        })
}

proptest! {
    #![proptest_config(cases(40))]

    /// The right keys repeat, and overlap the left's fully, partly or not at all.
    #[test]
    fn a_join_pairs_the_same_rows_as_a_plain_one(
        seed: u64,
        sizes in [one_of(&SIZES[..11]), one_of(&SIZES[..11])],
        shift in one_of(&[0, 0, 3, 1000][..]),
        uploaders in [one_of(&UPLOADERS[..]), one_of(&UPLOADERS[..])],
        options in kinds(),
    ) {
        let rows = drawn(seed, sizes, shift);
        let values = |places: [Option<usize>; 2]| [0, 1].map(|side| places[side].map(|row| rows[side][row].1));
        let mut expected: Vec<Pair> = plain(&rows[0], &rows[1], &options).into_iter().map(values).collect();
        expected.sort_unstable();
        let sides = [0, 1].map(|which| side(&rows[which], uploaders[which]));
        for reads in [false, true] {
            prop_assert_eq!(&pairs(&join(sides.each_ref(), options.clone(), reads).unwrap()), &expected, "{}", reads);
        }
    }
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn min_rows_counts_keys_in_each_group_and_of_each_side(
        seed: u64,
        uploaders in [one_of(&UPLOADERS[..]), one_of(&UPLOADERS[..])],
        options in kinds(),
        (reads, asker) in (any::<bool>(), 0..2usize),
        // Few groups are counted apart, and many are sorted.
        edges in one_of(&[3, 3, 70][..]),
    ) {
        let mut rows = drawn(seed, [30, 60], 8);
        rows[1].iter_mut().for_each(|row| row.1 %= 4);
        let sides = [0, 1].map(|which| side(&rows[which], uploaders[which]));
        let by = format!("BIN(v_right, {{{}}})", Vec::from_iter((0..edges).map(|edge| edge.to_string())).join(","));
        let (job, terms) = (Request { group_by: vec![by], ..request(&["COUNT(v_right)"]) }, Terms { asker: [Party::Zero, Party::One][asker], min_rows: 4, ..terms() });
        let answers = &join(sides.each_ref(), options.clone(), reads).unwrap().run(&job, &terms)[asker].answers;

        let uploader = |side: usize, row: usize| {
            let mut ends = uploaders[side].iter().scan(0, |end, &(party, tenths)| { *end += tenths; Some((party, rows[side].len() * *end / 10)) });
            ends.find(|&(_, end)| row < end).unwrap().0
        };
        for (group, answer) in answers.iter().enumerate().take(4) {
            let mut members = plain(&rows[0], &rows[1], &options);
            members.retain(|places| places[1].is_some_and(|row| rows[1][row].1 == group as u64));
            let keys = |of: Option<usize>| {
                let counted = members.iter().filter(|places| of.is_none_or(|side| places[side].is_some_and(|row| uploader(side, row) != asker)));
                BTreeSet::from_iter(counted.flat_map(|places| places[1]).map(|row| if rows[1][row].0 == 0 { Err(row) } else { Ok(rows[1][row].0) })).len()
            };
            let enough = keys(None) >= 4 && [0, 1].iter().all(|&side| !(1..4).contains(&keys(Some(side))));
            prop_assert_eq!(&answer.outcome.value, &if enough { Value::Number(members.len() as f64) } else { Value::Error(ExcelError::Suppressed) });
        }
    }
}

#[test]
fn message_sizes_do_not_depend_on_the_keys() {
    let left: Rows = (1..20).map(|key| (key, key)).collect();
    for (reads, uploaders) in [(false, UPLOADERS[1]), (true, UPLOADERS[1]), (true, UPLOADERS[2])] {
        let sizes = [|key| key, |key| key + 100, |_| 7, |_| 0].map(|key: fn(u64) -> u64| {
            let sides = [
                side(&left, UPLOADERS[0]),
                side(&(1..20).map(|i| (key(i), i)).collect(), uploaders),
            ];
            let join = Join::with_options(
                &sides[0].schema,
                &sides[1].schema,
                JoinOptions { keep: [true; 2], ..on(&["id"]) },
            )
            .unwrap();
            let (_, sizes, protocols) = run(&join, sides.each_ref(), reads).unwrap();
            assert_eq!(protocols.contains(&"join/psi"), reads);
            sizes
        });
        assert!(sizes.iter().all(|other| *other == sizes[0]));
    }
}

#[test]
fn padding_counts_in_no_expression() {
    let (left, right) = (vec![(1, 10), (2, 20), (3, 30)], vec![(1, 5), (1, 6), (8, 7), (9, 7)]);
    let formulas = [
        "COUNTBLANK(v_right)",
        "COUNTIF(v_right, \"<>5\")",
        "SUM(IF(ISBLANK(v_right), 100, v_right))",
    ];
    for reads in [false, true] {
        let joined =
            across(&left, &right, JoinOptions { keep: [true, false], ..on(&["id"]) }, reads)
                .unwrap();
        let expected = [2.0, 3.0, 211.0].map(|value| Outcome::from(Value::Number(value)));
        assert_eq!(joined.outcomes(&request(&formulas), 0), expected);
    }
}

#[test]
fn an_owners_stored_share_is_not_its_cells() {
    let rows: Rows = (1..200).map(|key| (key, 0)).collect();
    let joined =
        across(&rows, &rows, JoinOptions { keep: [false, true], ..on(&["id"]) }, true).unwrap();
    for bytes in joined.held.iter().flat_map(|(_, stored)| stored.0.values()) {
        let ones: u32 = bytes.iter().map(|byte| byte.count_ones()).sum();
        assert!(ones.abs_diff(4 * bytes.len() as u32) < bytes.len() as u32);
    }
}

#[test]
fn a_repeated_left_key_fails_but_empty_ones_do_not() {
    for reads in [false, true] {
        for uploaders in UPLOADERS {
            let (left, right) =
                (side(&vec![(4, 1), (5, 2), (4, 3)], uploaders), side(&vec![(9, 9)], UPLOADERS[1]));
            assert!(matches!(join([&left, &right], on(&["id"]), reads), Err(Error::RepeatedKey)));
        }
        let joined = |left: Rows, right: Rows, keep| {
            pairs(&across(&left, &right, JoinOptions { keep, ..on(&["id"]) }, reads).unwrap())
        };
        assert_eq!(
            joined(vec![(0, 1), (0, 2), (4, 3)], vec![(0, 8), (4, 9)], [false; 2]),
            [[Some(3), Some(9)]]
        );
        assert_eq!(joined(vec![], vec![(4, 9)], [true; 2]), [[None, Some(9)]]);
        assert_eq!(joined(vec![(4, 9)], vec![], [true; 2]), [[Some(9), None]]);
    }
}

#[test]
fn aligned_tables_join_by_position() {
    let joined =
        across(&vec![(1, 5), (2, 6)], &vec![(3, 7), (4, 8)], JoinOptions::default(), true).unwrap();
    assert_eq!(pairs(&joined), [[Some(5), Some(7)], [Some(6), Some(8)]]);
    assert!(join([&joined, &joined], JoinOptions::default(), true).is_err());
}

#[test]
fn a_join_of_a_join_keeps_its_rows_and_its_min_rows() {
    let (people, visits): (Rows, Rows) = (
        (1..=8).map(|key| (key, key)).collect(),
        [1, 1, 1, 2, 3, 9].into_iter().zip(10..).collect(),
    );
    for reads in [false, true] {
        // Party one has one row in the third table, and party zero the rest.
        let third = side(&(1..=10).rev().map(|key| (key, 100 + key)).collect(), &[(0, 9), (1, 1)]);
        let two = across(
            &people,
            &visits,
            JoinOptions { keep: [true; 2], keep_key: true, ..on(&["id"]) },
            reads,
        )
        .unwrap();
        let three = join([&third, &two], on(&["id"]), reads).unwrap();
        let outcome = |filter: &str, formula: &str, min_rows| {
            three
                .outcomes(&Request { filter: filter.into(), ..request(&[formula]) }, min_rows)
                .remove(0)
                .value
        };
        assert_eq!(outcome("", "SUM(v)", 0), Value::Number(1147.0));
        assert_eq!(outcome("v > 101", "SUM(v_right)", 3), Value::Number(75.0 - 33.0));
        for filter in ["v > 102", "v = 101", "v > 0"] {
            assert_eq!(
                outcome(filter, "SUM(v_right)", 3),
                Value::Error(ExcelError::Suppressed),
                "{filter}"
            );
        }
        assert!(matches!(join([&two, &third], on(&["id"]), reads), Err(Error::RepeatedKey)));
    }
}

#[test]
fn the_first_releases_door_and_layout_still_serve() {
    let (left, right): (Rows, Rows) = (
        (1..=6).map(|key| (key, key / 4)).collect(),
        [1, 2, 3, 4, 4, 4, 4, 5].into_iter().zip(0..).collect(),
    );
    let sides = [side(&left, UPLOADERS[0]), side(&right, UPLOADERS[1])];
    let join = Join::new(&sides[0].schema, &sides[1].schema, &Matching::On("id".into())).unwrap();
    let joined = Dataset { lineage: None, ..run(&join, sides.each_ref(), false).unwrap().0 };
    let outcomes = joined.outcomes(
        &Request { group_by: vec!["BIN(v, {0})".into()], ..request(&["SUM(v_right)"]) },
        3,
    );
    assert_eq!(outcomes, [Value::Number(3.0).into(), Value::Error(ExcelError::Suppressed).into()]);
}

#[test]
fn min_rows_on_a_join_is_in_the_estimate() {
    let rows: Rows = (1..200).map(|key| (key, key)).collect();
    estimates::check(
        &across(&rows, &rows, on(&["id"]), true).unwrap(),
        &request(&["COUNT(v)", "PEARSON(v, v_right)"]),
        5,
    );
}

#[test]
fn owners_may_join_ten_million_rows_a_side() {
    let schema = side(&Vec::new(), UPLOADERS[0]).schema;
    let estimate = |rows: u64, reads: bool| {
        let empty =
            Situation { asker_reads: reads, other_reads: reads, ..Situation::new(Link::LOOPBACK) };
        let sides = [
            Situation { asker_rows: rows, ..empty.clone() },
            Situation { other_rows: rows, ..empty },
        ];
        Join::with_options(&schema, &schema, on(&["id"])).unwrap().estimate(sides.each_ref())
    };
    assert!(
        estimate(10_000_000, true).is_ok()
            && estimate(10_000_001, true).is_err()
            && estimate(1_000_001, false).is_err()
    );
}
