//! The private join: what it makes, and which route makes it.
//!
//! The result has a public number of rows: one for each right row, and one more for each left row if
//! those without a match are kept. The rows that it has no use for are padding, with every cell
//! missing. Only one bit is opened: whether a left key is repeated. Neither which keys match nor how
//! many do changes what is sent.

mod owned;
mod rows;
mod sorted;

use super::{Estimate, QueryError, Report, Situation, run::digest, shortened};
use crate::{
    error::Result,
    gates::{Ctx, Session},
    limits,
    link::{Channel, Link, Party},
    table::{Ancestor, Cells, Chunk, ColumnSpec, Domain, Lineage, Schema, Table, chunks_of, fold},
};

/// Renamed columns that a notice lists.
const SHOWN_NAMES: usize = 10;

/// How rows are matched.
#[derive(Clone, Debug)]
pub enum Matching {
    /// By the key column of this name.
    On(String),
    ByPosition,
}

/// A kind of join. The default matches rows by position.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JoinOptions {
    /// The key columns that must all be equal: each a name that both sides have, or `LEFT=RIGHT`.
    pub on: Vec<String>,
    /// Whether the left's rows that have no match are kept, and the right's.
    pub keep: [bool; 2],
    /// Whether the result has the key columns.
    pub keep_key: bool,
    /// How many of the right rows with one key are kept, from the first.
    pub max_rows_per_key: Option<u32>,
}

/// A join of two schemas.
pub struct Join {
    schema: Schema,
    sources: [Schema; 2],
    /// For each side, its key columns, and its other columns that the result has.
    keys: [Vec<usize>; 2],
    columns: [Vec<usize>; 2],
    options: JoinOptions,
    /// Whether the result is stored as the first release did, and so needs no [`Lineage`].
    first_layout: bool,
}

fn unfit<T>(message: impl Into<String>) -> Result<T, QueryError> {
    Err(QueryError::Unfit(message.into()))
}

fn key_named(schema: &Schema, name: &str) -> Option<usize> {
    schema.find(name).filter(|&column| schema.columns()[column].domain == Domain::Key)
}

/// The left and the right column that one item of [`JoinOptions::on`] names.
fn key_pair(sources: [&Schema; 2], text: &str) -> Result<[usize; 2], QueryError> {
    let splits = text.match_indices('=').map(|(at, _)| [&text[..at], &text[at + 1..]]);
    let readings: Vec<[&str; 2]> =
        [[text; 2]].into_iter().chain(splits.take(limits::JOIN_KEYS)).collect();
    let columns = |names: &[&str; 2]| [0, 1].map(|side| key_named(sources[side], names[side]));
    if let Some(pair) = readings.iter().map(columns).find_map(|[left, right]| Some([left?, right?]))
    {
        return Ok(pair);
    }
    let names = readings[readings.len() - 1];
    let side = usize::from(columns(&names)[0].is_some());
    let keys = sources[side].columns().iter().filter(|column| column.domain == Domain::Key);
    let keys: Vec<String> =
        keys.take(limits::JOIN_KEYS).map(|column| format!("{:?}", column.name)).collect();
    let hint = match keys.is_empty() {
        true => "it has no keys: a new dataset gets one from --key or its schema, and a join's result from --keep-key".into(),
        false => format!("its keys are {}, and LEFT=RIGHT names two that differ", keys.join(", ")),
    };
    unfit(format!(
        "the {} dataset has no column {:?} of type key; {hint}",
        ["left", "right"][side],
        shortened(names[side])
    ))
}

impl Join {
    /// The rows that match, in a table that needs no [`Join::lineage`]. It takes the sorting route.
    pub fn new(left: &Schema, right: &Schema, matching: &Matching) -> Result<Self, QueryError> {
        let on = if let Matching::On(name) = matching { vec![name.clone()] } else { Vec::new() };
        Ok(Self {
            first_layout: true,
            ..Self::with_options(left, right, JoinOptions { on, ..JoinOptions::default() })?
        })
    }

    /// The result has the join's keys if they are kept, under the left's names, and then the left's
    /// and the right's columns that are no keys. A right column whose name is taken gets the suffix
    /// `_right`, as often as it takes.
    ///
    /// No other key is kept. A later join could then make one person's rows count as several.
    pub fn with_options(
        left: &Schema,
        right: &Schema,
        options: JoinOptions,
    ) -> Result<Self, QueryError> {
        if options.on.len() > limits::JOIN_KEYS {
            return unfit(format!("a join has at most {} key columns", limits::JOIN_KEYS));
        }
        if options.on.is_empty()
            && (options.keep != [false; 2]
                || options.keep_key
                || options.max_rows_per_key.is_some())
        {
            return unfit(
                "a join by position matches every row once, and has no key to keep or to cap",
            );
        }
        if options.max_rows_per_key == Some(0) {
            return unfit("the cap on rows for each key must be at least 1");
        }
        let mut keys = [Vec::new(), Vec::new()];
        for text in &options.on {
            for (keys, column) in keys.iter_mut().zip(key_pair([left, right], text)?) {
                if keys.contains(&column) {
                    return unfit(format!("the join names a key twice, in {:?}", shortened(text)));
                }
                keys.push(column);
            }
        }
        let columns = [left, right].map(|schema| {
            Vec::from_iter(
                (0..schema.columns().len()).filter(|&i| schema.columns()[i].domain != Domain::Key),
            )
        });
        let [left_specs, right_specs] = [left, right].map(Schema::specs);
        let kept = keys[0].iter().filter(|_| options.keep_key).chain(&columns[0]);
        let mut specs: Vec<ColumnSpec> = kept.map(|&column| left_specs[column].clone()).collect();
        for &column in &columns[1] {
            let mut spec = right_specs[column].clone();
            let taken = |name: &str| {
                specs.iter().any(|spec| fold(&spec.name) == fold(name))
                    || right.find(name).is_some_and(|other| other != column)
            };
            while taken(&spec.name) {
                spec.name += "_right";
            }
            specs.push(spec);
        }
        specs.iter_mut().for_each(|spec| spec.required = false);
        let schema = Schema::new(&specs)
            .or_else(|error| unfit(format!("the joined dataset would not be valid: {error}")))?;
        Ok(Self {
            schema,
            sources: [left.clone(), right.clone()],
            keys,
            columns,
            options,
            first_layout: false,
        })
    }

    /// The result's schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The result's rows, if the left and the right have so many.
    pub fn rows(&self, [left, right]: [u64; 2]) -> u64 {
        right + if self.options.keep[0] { left } else { 0 }
    }

    /// Why keys that look alike may not match, and which columns change their names, in words.
    pub fn notices(&self) -> Vec<String> {
        let notice = |(&left, &right): (&usize, &usize)| {
            let [left, right] = [(0, left), (1, right)].map(|(side, key)| {
                (&self.sources[side].columns()[key].name, self.sources[side].key_rule(key))
            });
            (left.1 != right.1).then(|| {
                format!(
                    "the keys have different rules: the left's {:?} is compared {}, and the right's {:?} {}. Keys that only one rule changes will not match, and nobody will see it; to be safe, upload both sides to new datasets with the same match",
                    left.0, left.1.words(), right.0, right.1.words()
                )
            })
        };
        let renamed = self.schema.columns().iter().rev().zip(self.columns[1].iter().rev());
        let renamed = Vec::from_iter(renamed.rev().filter_map(|(new, &old)| {
            let old = &self.sources[1].columns()[old].name;
            (*old != new.name).then(|| format!("{old:?} is {:?}", new.name))
        }));
        let more = if renamed.len() > SHOWN_NAMES { ", and so on" } else { "" };
        let renamed = (!renamed.is_empty()).then(|| {
            let shown = renamed[..renamed.len().min(SHOWN_NAMES)].join(", ");
            format!("names clash, so in the result the right's {shown}{more}")
        });
        self.keys[0].iter().zip(&self.keys[1]).filter_map(notice).chain(renamed).collect()
    }

    /// What the result of joining these tables is to be [stored with](Table::joined_with), as the
    /// asking organisation sees it.
    pub fn lineage(&self, sides: [&Situation; 2]) -> Lineage {
        let tables = |side: usize| {
            let uploaded = Ancestor {
                owners: [sides[side].asker_rows > 0, sides[side].other_rows > 0],
                optional: false,
            };
            let tables = sides[side]
                .lineage
                .as_ref()
                .map_or(vec![uploaded], |lineage| lineage.tables.clone());
            tables.into_iter().map(move |table| Ancestor {
                optional: table.optional || self.options.keep[1 - side],
                ..table
            })
        };
        let rows_per_key = if self.is_on_key() { self.options.max_rows_per_key } else { Some(1) };
        // A row that is replaced changes what the rows of its old key hold, and those of its new one.
        let per_row = if self.is_on_key() {
            rows_per_key.and_then(|rows| rows.checked_mul(2))
        } else {
            Some(1)
        };
        let reach = per_row
            .zip(sides[0].reach().zip(sides[1].reach()))
            .and_then(|(rows, (left, right))| rows.checked_mul(left.max(right)));
        Lineage { tables: tables(0).chain(tables(1)).collect(), rows_per_key, reach }
    }

    fn is_on_key(&self) -> bool {
        !self.keys[0].is_empty()
    }

    /// Whether a repeated key in such a `left` table can tell the asker of the other's keys.
    pub(super) fn compares_keys(&self, left: &Situation) -> bool {
        let all_keys =
            self.sources[0].columns().iter().filter(|column| column.domain == Domain::Key).count();
        self.is_on_key()
            && left.lineage.as_ref().map_or(left.asker_rows > 0 && left.other_rows > 0, |lineage| {
                let is_unique = lineage.rows_per_key == Some(1) && self.keys[0].len() == all_keys;
                !is_unique && lineage.tables.iter().any(|table| table.owners[1])
            })
    }

    /// Whether it keeps rows that the other organisation's do not match.
    pub(super) fn shows_absence(&self, sides: [&Situation; 2]) -> bool {
        let has_others = |side: &Situation| {
            side.other_rows > 0
                || side
                    .lineage
                    .iter()
                    .flat_map(|lineage| &lineage.tables)
                    .any(|table| table.owners[1])
        };
        (0..2).any(|side| self.options.keep[side] && has_others(sides[1 - side]))
    }

    /// Whether the rows' owners match their own keys, which needs every row to have an owner that
    /// reads it. Or else why these tables cannot be joined.
    fn is_by_owners(&self, sides: [&Situation; 2]) -> Result<bool, QueryError> {
        let [left, right] = sides.map(Situation::rows);
        let is_read = |side: &&Situation| {
            side.rows() > 0
                && side.joined_rows == 0
                && (side.asker_reads || side.asker_rows == 0)
                && (side.other_reads || side.other_rows == 0)
        };
        let by_owners = self.is_on_key() && !self.first_layout && sides.iter().all(is_read);
        let (most, sorted) = (limits::JOINED_ROWS, limits::SORTED_ROWS);
        match sides.iter().find(|side| side.joined_rows > 0 || side.lineage.is_some()) {
            Some(side) if side.lineage.is_none() || !self.is_on_key() || self.first_layout => {
                unfit(
                    "the rows of a joined dataset are in no order, so it can be joined again only on a key that it has kept",
                )
            }
            _ if self.lineage(sides).tables.len() > limits::JOINED_TABLES => unfit(format!(
                "at most {} uploaded datasets may stand behind a join",
                limits::JOINED_TABLES
            )),
            _ if by_owners && left.max(right) > most => {
                unfit(format!("a side has {} rows, and the limit is {most}", left.max(right)))
            }
            _ if by_owners
                && sides[1].asker_rows.min(sides[1].other_rows) > 0
                && right > sorted =>
            {
                unfit(format!(
                    "the right side has {right} rows, and as both organisations uploaded some, the limit is {sorted}"
                ))
            }
            _ if !by_owners && left + right > sorted => unfit(format!(
                "the two sides have {} rows, and the limit is {sorted}, or {most} a side on keys that their owners read",
                left + right
            )),
            _ if !self.is_on_key() && left != right => unfit(format!(
                "a join by position needs equal numbers of rows, not {left} and {right}"
            )),
            _ => Ok(by_owners),
        }
    }

    /// The bytes of [`Join::estimate`].
    pub fn plan(&self, left: u64, right: u64, link: Link) -> Result<u64, QueryError> {
        let [left, right] =
            [left, right].map(|other_rows| Situation { other_rows, ..Situation::new(link) });
        Ok(self.estimate([&left, &right])?.bytes)
    }

    /// What joining the left and the right table would take.
    pub fn estimate(&self, sides: [&Situation; 2]) -> Result<Estimate, QueryError> {
        let by_owners = self.is_by_owners(sides)?;
        let tables = [0, 1].map(|side| sides[side].outline(&self.sources[side]));
        Estimate::of_task(sides[0].link, |ctx| {
            self.join(ctx, tables.each_ref(), by_owners, &mut |_, _| Ok(()))
        })
    }

    /// Runs this party's half with every row shared, and passes its share of the result to `store`.
    /// Both parties must give the same `subject`.
    pub fn run(
        &self,
        session: Session,
        channel: &mut dyn Channel,
        tables: [&mut Table; 2],
        subject: &[u8],
        store: &mut dyn FnMut(Vec<Chunk>) -> Result<()>,
    ) -> Result<Report<()>> {
        self.run_as([false; 2], session, channel, tables, subject, store)
    }

    /// The same where `reads` says whether this party may read its own rows, and whether the peer may.
    /// If that serves, this returns its seeds of the peer's rows to it.
    pub fn run_as(
        &self,
        mut reads: [bool; 2],
        session: Session,
        channel: &mut dyn Channel,
        tables: [&mut Table; 2],
        subject: &[u8],
        store: &mut dyn FnMut(Vec<Chunk>) -> Result<()>,
    ) -> Result<Report<()>> {
        // Both parties plan as if party zero had asked.
        reads.rotate_left(session.party() as usize);
        let situation = Situation {
            asker_reads: reads[0],
            other_reads: reads[1],
            ..Situation::new(session.link())
        };
        Table::read_and_write(tables, Some(store), |tables, store| {
            let sides = tables
                .each_ref()
                .map(|table| situation.clone().of(table, session.party() == Party::Zero));
            let sides = sides.each_ref();
            let (estimate, by_owners) = (self.estimate(sides)?, self.is_by_owners(sides)?);
            let flags = [by_owners, self.first_layout, self.options.keep_key].map(usize::from);
            let sizes = sides
                .iter()
                .flat_map(|side| [side.asker_rows, side.other_rows, side.joined_rows])
                .map(|rows| rows as usize);
            let numbers =
                sizes.chain(self.keys.concat()).chain(flags).chain(estimate.schedule.outline());
            let subject = digest(numbers, [subject, &self.lineage(sides).to_bytes()]);
            let mut sink =
                |column: usize, cells: Cells| store(chunks_of(&self.schema, column, &cells));
            let join = |ctx: &mut Ctx| {
                ctx.begin_task(&estimate.schedule, 0);
                self.join(ctx, tables.each_ref(), by_owners, &mut sink)
            };
            session.compute(channel, &subject, join).map(Report::from)
        })
    }
}
