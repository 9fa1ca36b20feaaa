//! What a job would take, and its plan. Both come from a dry run of the very code that computes it.

use std::{fmt, sync::Arc};

use super::{Query, QueryError};
use crate::{
    crypto::Hollow,
    error::{Error, Result},
    frame::{Frame, Memo, Recorder, Scope, Script, scan_memory},
    gates::{Ctx, Forecast, Schedule},
    limits,
    link::{Link, Party},
    noise::NoisePlan,
    table::{CACHE_BYTES, Lineage, Origin, Schema, Seed, Segment, Source},
};

/// Memory that a job takes beside its lanes: frames on their way, and the keys of its OTs.
const BASE_MEMORY: usize = 16 << 20;
/// Memory that one result or one value of a series takes on its way to the store, beside its text.
const RESULT_MEMORY: usize = 1024;
const VALUE_MEMORY: usize = 160;

/// What is public about a table and a run, beside the job's own text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Situation {
    pub link: Link,
    /// Rows that the asking organisation uploaded.
    pub asker_rows: u64,
    /// Rows that the other organisation uploaded.
    pub other_rows: u64,
    /// Rows that a join made.
    pub joined_rows: u64,
    /// If a join made them, the fewest rows of the other organisation in a source that has any.
    pub other_source_rows: u64,
    pub min_rows: u32,
    /// Whether each organisation's service may read the rows that it uploaded, in the clear.
    pub asker_reads: bool,
    pub other_reads: bool,
    /// The earlier schemas that uploads were [stored under](crate::Table::stored_under), in order.
    pub earlier: Vec<Schema>,
    /// What a table was [joined with](crate::Table::joined_with), as the asking organisation sees it.
    pub lineage: Option<Lineage>,
}

impl Situation {
    /// An empty table, with no `min_rows` and every row shared.
    pub fn new(link: Link) -> Self {
        Self {
            link,
            asker_rows: 0,
            other_rows: 0,
            joined_rows: 0,
            other_source_rows: 0,
            min_rows: 0,
            asker_reads: false,
            other_reads: false,
            earlier: Vec::new(),
            lineage: None,
        }
    }

    /// The same with this table's rows.
    pub(crate) fn of(self, table: &Source, asked_here: bool) -> Self {
        let [own, peer, joined_rows] = table.rows_by_origin();
        let (asker_rows, other_rows) = if asked_here { (own, peer) } else { (peer, own) };
        let lineage = table
            .lineage
            .cloned()
            .map(|lineage| if asked_here { lineage } else { lineage.mirrored() });
        Self {
            asker_rows,
            other_rows,
            joined_rows,
            earlier: table.earlier().into(),
            lineage,
            ..self
        }
    }

    /// All the table's rows.
    pub fn rows(&self) -> u64 {
        self.asker_rows + self.other_rows + self.joined_rows
    }

    /// The most rows that change when one uploaded row is replaced, if that is bounded.
    pub(super) fn reach(&self) -> Option<u32> {
        match &self.lineage {
            Some(lineage) => lineage.reach,
            None => (self.joined_rows == 0).then_some(1),
        }
    }

    /// The asker's table, without its cells.
    pub(super) fn outline<'a>(&'a self, schema: &'a Schema) -> Source<'a> {
        let segments = [
            (self.asker_rows, Origin::Own),
            (self.other_rows, Origin::Peer(Seed(Default::default()))),
            (self.joined_rows, Origin::Joined),
        ];
        let mut table = Source::blank(
            schema,
            &self.earlier,
            &segments.map(|(rows, origin)| Segment { rows, origin }),
        );
        table.lineage = self.lineage.as_ref();
        table
    }
}

/// How a job would run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    pub protocols: Vec<&'static str>,
    /// What both parties would send.
    pub bytes: u64,
    /// Roughly the time, on one core with AES instructions at each end of the link.
    pub seconds: f64,
    /// Roughly the most bytes that one party would hold.
    pub memory: u64,
    pub(crate) schedule: Schedule,
    /// For a job of formulas.
    pub(super) plan: Option<Arc<Plan>>,
}

/// What the dry run of some formulas settled.
pub(super) struct Plan {
    /// The digest of the query.
    pub query: [u8; 32],
    pub situation: Situation,
    pub scope: Scope,
    pub script: Script,
    pub noise: Option<NoisePlan>,
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.situation.fmt(f)
    }
}

/// What a dry run found.
pub(super) struct Rehearsal {
    pub tasks: Vec<Forecast>,
    /// Bytes that are held outside the tasks.
    pub memory: usize,
    pub plan: Option<Plan>,
}

impl Estimate {
    /// Of the tasks that `rehearse` runs. If some are better with silent OT, they are rehearsed
    /// again, since cheaper OTs may make other protocols the best.
    pub(super) fn of(
        link: Link,
        rehearse: impl Fn(&mut Ctx) -> Result<Rehearsal>,
    ) -> Result<Self, QueryError> {
        let attempt = |planned_for: Link| -> Result<Self, QueryError> {
            let (Rehearsal { tasks, memory, plan }, mut protocols) =
                Ctx::dry_run(planned_for, &rehearse)
                    .map_err(|error| QueryError::Unfit(error.to_string()))?;
            let schedule = Schedule::new(planned_for, &tasks);
            protocols.extend(schedule.has_silent_ot().then_some("ot/silent"));
            protocols.sort_unstable();
            let memory = (BASE_MEMORY + CACHE_BYTES + schedule.memory + memory) as u64;
            Ok(Self {
                protocols,
                bytes: schedule.bytes as u64,
                seconds: schedule.seconds,
                memory,
                schedule,
                plan: plan.map(Arc::new),
            })
        };
        let mut best = attempt(link)?;
        if best.schedule.has_silent_ot() {
            best = attempt(link.with_silence(true))
                .ok()
                .filter(|silent| silent.seconds < best.seconds)
                .unwrap_or(best);
        }
        if best.bytes > limits::TRAFFIC_BYTES {
            return Err(QueryError::Unfit(format!(
                "the job would send about {:.1} TB, and the limit is 1 TB; split it",
                best.bytes as f64 / 1e12
            )));
        }
        Ok(best)
    }

    /// Of a single `task`.
    pub(crate) fn of_task(
        link: Link,
        task: impl Fn(&mut Ctx) -> Result<()>,
    ) -> Result<Self, QueryError> {
        Self::of(link, |ctx| {
            Ok(Rehearsal { tasks: vec![ctx.forecast(&task)?.1], memory: 0, plan: None })
        })
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        Self::Unfit(error.to_string())
    }
}

impl Query {
    /// What the job would take, or why its sizes cannot be served. [`Query::run_as`] runs it so.
    pub fn estimate(&self, situation: &Situation) -> Result<Estimate, QueryError> {
        let table = situation.outline(&self.schema);
        Estimate::of(situation.link, |ctx| {
            let (scope, mut recorder) = (self.scope(situation, ctx.link()), Recorder::default());
            let noise = self.plan_noise(situation, &scope)?;
            let (mut tasks, mut sealed, mut kept) = (Vec::new(), Vec::new(), 0);
            for formula in 0..self.formulas.len() {
                let (shares, task) = ctx.forecast(|ctx| {
                    let frame = &mut Frame::new(
                        ctx,
                        &scope,
                        &table,
                        Party::Zero,
                        Memo::recording(&mut recorder),
                        None,
                    );
                    let shares = self
                        .evaluate(formula, frame, noise.as_ref().map(|plan| (plan, None, 1)))?
                        .shares;
                    crate::gates::open(ctx, &shares, &[Party::Zero]).map(|_| shares)
                })?;
                tasks.push(task);
                sealed.push(shares);
                kept = kept.max(Hollow::usage().live);
            }
            let (script, results) = (recorder.script, self.formulas.len() * self.groups());
            let output = 3 * self.result_text()
                + RESULT_MEMORY * results
                + VALUE_MEMORY
                    * (script.series_values as usize + noise.as_ref().map_or(0, NoisePlan::values));
            let memory = kept + scan_memory(&scope, &script) + output;
            Ok(Rehearsal {
                tasks,
                memory,
                plan: Some(Plan {
                    query: self.digest(),
                    situation: situation.clone(),
                    scope,
                    script,
                    noise,
                }),
            })
        })
    }

    /// [`Query::estimate`] for a table of so many uploaded rows, all shared, without `min_rows`.
    pub fn plan(&self, rows: u64, link: Link) -> Result<Estimate, QueryError> {
        self.estimate(&Situation { other_rows: rows, ..Situation::new(link) })
    }
}
