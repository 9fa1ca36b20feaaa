//! Whole jobs on uploaded shares, against exact arithmetic in the clear.

mod altered;
mod disclosure;
mod estimates;
mod expressions;
mod functions;
mod joins;
mod models;
mod noise;
mod own_rows;
mod plain;
mod plain_models;
mod privacy;
mod rows;
mod survival;

use std::collections::HashMap;

use crate::{
    testing::{OPENED, on_channels, session},
    *,
};

/// The steps of each column.
type Columns = Vec<Vec<Option<u128>>>;

#[derive(Clone, Default)]
struct Stored(HashMap<(usize, ChunkId), Vec<u8>>);

impl ChunkStore for Stored {
    fn fetch(&mut self, segment: usize, id: ChunkId) -> Result<Vec<u8>, Error> {
        Ok(self.0[&(segment, id)].clone())
    }
}

/// What both parties hold of a dataset.
#[derive(Clone)]
struct Dataset {
    schema: Schema,
    held: [(Vec<Segment>, Stored); 2],
    /// Each earlier schema, and the uploads that were stored under it.
    earlier: Vec<(Schema, Vec<usize>)>,
    /// As party zero sees it.
    lineage: Option<Lineage>,
    /// Whether each party reads its own rows.
    reads: [bool; 2],
    link: Link,
}

impl Dataset {
    /// Party zero uploads the first `split` rows, and party one the rest.
    fn new(specs: &[ColumnSpec], columns: &Columns, split: usize) -> Self {
        let mut dataset = Self {
            schema: Schema::new(specs).unwrap(),
            held: Default::default(),
            earlier: Vec::new(),
            lineage: None,
            reads: [false; 2],
            link: Link::LOOPBACK,
        };
        dataset.upload(0, columns, 0..split);
        dataset.upload(1, columns, split..columns[0].len());
        dataset
    }

    fn upload(&mut self, party: usize, columns: &Columns, rows: std::ops::Range<usize>) {
        let (mut splitter, step) =
            (Splitter::new(self.schema.clone()).unwrap(), self.schema.chunk_rows());
        let (segments, stored) = &mut self.held[party];
        for first in rows.clone().step_by(step) {
            let batch: Columns = columns
                .iter()
                .map(|column| column[first..rows.end.min(first + step)].to_vec())
                .collect();
            stored.0.extend(
                splitter
                    .split(&batch)
                    .into_iter()
                    .map(|chunk| ((segments.len(), chunk.id), chunk.bytes)),
            );
        }
        segments.push(Segment { rows: rows.len() as u64, origin: Origin::Own });
        self.held[1 - party]
            .0
            .push(Segment { rows: rows.len() as u64, origin: Origin::Peer(splitter.into_seed()) });
    }

    fn table(&self, party: Party) -> Table {
        let (segments, stored) = self.held[party as usize].clone();
        let mut table = Table::concurrent(self.schema.clone(), segments, move |segment, id| {
            Ok(stored.0[&(segment, id)].clone())
        });
        for (schema, uploads) in &self.earlier {
            table.stored_under(schema.clone(), uploads).unwrap();
        }
        if let Some(lineage) = self.lineage.clone() {
            table.joined_with(if party == Party::Zero { lineage } else { lineage.mirrored() });
        }
        table
    }

    /// A table whose store serves one thread.
    fn plain_table(&self, party: Party) -> Table {
        let (segments, stored) = self.held[party as usize].clone();
        Table::new(self.schema.clone(), segments, Box::new(stored))
    }

    fn read_by(&self, reads: [bool; 2]) -> Self {
        Self { reads, ..self.clone() }
    }

    fn estimate(&self, query: &Query, terms: &Terms) -> Estimate {
        let [asker_reads, other_reads] =
            [terms.asker, terms.asker.peer()].map(|party| self.reads[party as usize]);
        let situation = Situation {
            min_rows: terms.min_rows,
            asker_reads,
            other_reads,
            ..Situation::new(self.link)
        };
        self.table(terms.asker).read(|table| query.estimate(&situation.of(&table, true))).unwrap()
    }

    fn run(&self, request: &Request, terms: &Terms) -> [View; 2] {
        self.run_query(&Query::new(&self.schema, request.clone()).unwrap(), terms, [None; 2])
    }

    fn run_query(&self, query: &Query, terms: &Terms, noise: [Option<&Noise>; 2]) -> [View; 2] {
        let estimate = self.estimate(query, terms);
        on_channels(|party, pipe| {
            let session = session(pipe, party, self.link);
            pipe.take_sent();
            let report = query
                .run_with(
                    &estimate,
                    noise[party as usize],
                    session,
                    pipe,
                    &mut self.table(party),
                    terms,
                )
                .unwrap();
            View {
                answers: report.output,
                opened: OPENED.take(),
                sent: pipe.take_sent(),
                bytes: report.traffic.bytes,
                rounds: report.traffic.rounds,
                protocols: report.protocols,
            }
        })
    }

    /// Those on shares, after checking that owners who read their rows open the very same bits.
    fn outcomes(&self, request: &Request, min_rows: u32) -> Vec<Outcome> {
        let terms = Terms { min_rows, ..terms() };
        let [asker, _] = self.run(request, &terms);
        if request.protocol == Protocol::Auto {
            let [reader, _] = self.read_by([true; 2]).run(request, &terms);
            own_rows::assert_same(request, &reader, &asker);
        }
        asker.answers.into_iter().map(|answer| answer.outcome).collect()
    }
}

/// What one party saw of a job.
struct View {
    answers: Vec<Answer>,
    opened: Vec<crypto::Bits>,
    sent: Vec<Vec<u8>>,
    bytes: u64,
    rounds: u32,
    protocols: Vec<&'static str>,
}

fn terms() -> Terms {
    Terms { asker: Party::Zero, shared: false, min_rows: 0, subject: Vec::new() }
}

fn request(formulas: &[impl AsRef<str>]) -> Request {
    Request {
        formulas: formulas.iter().map(|formula| formula.as_ref().into()).collect(),
        ..Request::default()
    }
}

fn number(name: &str, min: i128, span: u64, decimals: u32) -> ColumnSpec {
    let [min, max] =
        [min, min + i128::from(span)].map(|units| Decimal::new(units, decimals).to_string());
    ColumnSpec {
        name: name.into(),
        kind: "number".into(),
        min,
        max,
        decimals,
        ..ColumnSpec::default()
    }
}

fn category(name: &str, values: &[&str]) -> ColumnSpec {
    ColumnSpec {
        name: name.into(),
        kind: "category".into(),
        values: values.iter().map(|&value| value.into()).collect(),
        ..ColumnSpec::default()
    }
}

fn present(steps: impl IntoIterator<Item = u64>) -> Vec<Option<u128>> {
    steps.into_iter().map(|step| Some(step.into())).collect()
}

/// Steps up to `span`, with both bounds, ties and missing cells among them.
fn awkward(seed: u64, rows: usize, span: u64) -> Vec<Option<u128>> {
    let (kinds, steps) = (testing::sample(seed, rows, 10), testing::sample(!seed, rows, span + 1));
    let cell = |(kind, step): (u64, &u64)| {
        [None, Some(0), Some(span), Some(steps[0])]
            .get(kind as usize)
            .copied()
            .unwrap_or(Some(*step))
    };
    kinds.into_iter().zip(&steps).map(cell).map(|step| step.map(u128::from)).collect()
}
