//! Lanes: parts of a computation that run side by side, and so share round trips and use every core.
//!
//! A lane has its own thread, sub-stream, stretch of the OT generators, hashes and coins. A job's
//! tasks are dealt to its lanes in turn, and a task's passes over rows are shared with helper lanes.
//! Both follow from the dry run, so neither depends on a machine.

use std::{
    ops::Range,
    sync::{Condvar, Mutex, PoisonError},
    time::Duration,
};

use super::{Ctx, Forecast, context::Mode, runs::Merge};
use crate::{
    crypto::{Hollow, is_wiping, wiping_if},
    error::{Error, Result},
    link::{Channel, Cost, Link, Switchboard},
    ot::START_OTS,
};

/// The most lanes for tasks, and for the passes of one task.
const LANES: usize = 64;
const WIDTH: usize = 4;
/// What lanes beyond the first may add up to: in memory, and in bytes on their way, so that a party
/// that writes on all its lanes still does not wait for the peer to read.
const MEMORY: usize = 192 << 20;
const FLIGHT: usize = <dyn Channel>::IN_FLIGHT / 2;
/// What a lane holds beside its vectors, and what silent OT adds to that.
const LANE_MEMORY: usize = 1 << 20;
const SILENT_MEMORY: usize = 3 * size_of::<u128>() * START_OTS;

/// How one task runs.
#[derive(Clone, Copy, Debug)]
struct Pace {
    /// The lanes that share its passes over rows.
    width: usize,
    silent: bool,
}

/// How a job's tasks run, and what that takes.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    paces: Vec<Pace>,
    lanes: usize,
    /// The link for which protocols were chosen.
    link: Link,
    pub bytes: f64,
    /// With all the work on one core.
    pub seconds: f64,
    pub memory: usize,
}

/// A task at some pace.
#[derive(Clone, Copy)]
struct Paced {
    pace: Pace,
    bytes: f64,
    /// Seconds of work and of sending, and seconds of waiting for rounds.
    busy: f64,
    waiting: f64,
    memory: usize,
    flight: usize,
}

impl Paced {
    fn new(link: Link, task: &Forecast, silent: bool) -> Self {
        let (passes, each) = (task.passes, LANE_MEMORY + if silent { SILENT_MEMORY } else { 0 });
        let fitting = (MEMORY / (passes.memory + each)).min(FLIGHT / task.flight.max(1));
        let width = passes.batches.min(fitting).clamp(1, WIDTH);
        let stock = Cost::ots(task.stock[0] + task.stock[1] + (width - 1) * passes.stock);
        let (work, start) = (
            Cost { rounds: 0.0, ..task.cost + stock },
            Cost::ots(2 * START_OTS * width * usize::from(silent)),
        );
        let rounds =
            task.cost.rounds - passes.rounds + passes.rounds / width as f64 + f64::from(silent);
        let (paced, plain) = (link.with_silence(silent), link.with_silence(false));
        Self {
            pace: Pace { width, silent },
            bytes: paced.bytes(work) + plain.bytes(start),
            busy: paced.seconds(work) + plain.seconds(start),
            waiting: link.seconds(Cost { rounds, ..Cost::default() }),
            memory: task.memory + (width - 1) * passes.memory + width * each,
            flight: width * task.flight.max(plain.bytes(start) as usize / (2 * width)),
        }
    }

    /// With silent OT if that is quicker.
    fn best(link: Link, task: &Forecast) -> Self {
        let [plain, silent] = [false, true].map(|silent| Self::new(link, task, silent));
        if silent.busy + silent.waiting < plain.busy + plain.waiting { silent } else { plain }
    }
}

/// How many of the largest `sizes` fit `budget` together, and at least one.
fn fitting(mut sizes: Vec<usize>, budget: usize) -> usize {
    sizes.sort_unstable_by(|a, b| b.cmp(a));
    let totals = sizes.iter().scan(0, |total, size| {
        *total += size;
        Some(*total)
    });
    totals.take_while(|&total| total <= budget).count().max(1)
}

impl Schedule {
    pub fn new(link: Link, tasks: &[Forecast]) -> Self {
        let tasks: Vec<Paced> = tasks.iter().map(|task| Paced::best(link, task)).collect();
        let mut memories: Vec<usize> = tasks.iter().map(|task| task.memory).collect();
        let lanes = fitting(memories.clone(), MEMORY)
            .min(fitting(tasks.iter().map(|task| task.flight).collect(), FLIGHT))
            .min(LANES);
        let waiting =
            |lane: usize| tasks[lane..].iter().step_by(lanes).map(|task| task.waiting).sum();
        memories.sort_unstable();
        Self {
            paces: tasks.iter().map(|task| task.pace).collect(),
            lanes,
            link,
            bytes: tasks.iter().map(|task| task.bytes).sum(),
            seconds: tasks.iter().map(|task| task.busy).sum::<f64>()
                + (0..lanes).map(waiting).fold(0.0, f64::max),
            memory: memories.iter().rev().take(lanes).sum(),
        }
    }

    /// All that the two parties' schedules must have in common.
    pub fn outline(&self) -> impl Iterator<Item = usize> {
        let paces = self.paces.iter().flat_map(|pace| [pace.width, pace.silent.into()]);
        [self.lanes, self.bytes as usize].into_iter().chain(paces)
    }

    pub fn has_silent_ot(&self) -> bool {
        self.paces.iter().any(|pace| pace.silent)
    }
}

/// A value that one lane makes and others wait for.
pub(crate) struct Posted<T> {
    /// The value with its maker's round, and how many have yet to take it.
    state: Mutex<(Option<(T, u32)>, usize)>,
    made: Condvar,
}

impl<T: Clone> Posted<T> {
    pub fn new(takers: usize) -> Self {
        Self { state: Mutex::new((None, takers)), made: Condvar::new() }
    }

    pub fn post(&self, ctx: &mut Ctx, value: &T) {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.0 = (state.1 > 0).then(|| (value.clone(), ctx.live().stream.round()));
        self.made.notify_all();
    }

    /// Its maker must be an earlier task, so that no two lanes wait for each other.
    pub fn take(&self, ctx: &mut Ctx) -> Result<T> {
        ctx.flush()?;
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            if let (value @ Some(_), takers) = &mut *state {
                *takers -= 1;
                let (value, round) =
                    if *takers == 0 { value.take() } else { value.clone() }.expect("it is there");
                ctx.live().stream.after(round);
                return Ok(value);
            }
            ctx.board().check()?;
            state = self
                .made
                .wait_timeout(state, Duration::from_millis(50))
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
    }
}

/// Stops the other lanes if this one panics.
struct Sentry<'a>(&'a Switchboard<'a>);

impl Drop for Sentry<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.fail(Error::Channel("a lane stopped on an internal error".into()));
        }
    }
}

impl<'a> Ctx<'a> {
    /// Takes up one of a schedule's tasks. Its pace holds until the lane rests.
    pub fn begin_task(&mut self, schedule: &Schedule, task: usize) {
        let Pace { width, silent } = schedule.paces[task];
        self.link = schedule.link;
        (self.live().width, self.live().silent) = (width, silent);
        self.protocols.extend(silent.then_some("ot/silent"));
    }

    /// Makes this lane's OTs silent from the first on, whatever a schedule would say.
    pub fn go_silent(&mut self) {
        self.live().silent = true;
    }

    pub fn end_task(&mut self) -> Result<()> {
        self.rest().map(drop)
    }

    /// A lane `offset` further on.
    fn beside(&mut self, offset: usize) -> Self {
        let (link, live) = (self.link, self.live());
        let mut other =
            Self::on_lane(live.session, live.stream.board, live.stream.lane() + offset as u8);
        (other.link, other.live().silent) = (link, live.silent);
        other
    }

    /// Deals so many `tasks` in turn to this lane and the `others`, and returns their outputs.
    fn deal<T: Send>(
        &mut self,
        others: &mut [Self],
        tasks: usize,
        task: impl Fn(&mut Ctx, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.flush()?;
        let (board, round, count) = (self.board(), self.live().stream.round(), 1 + others.len());
        others.iter_mut().for_each(|other| other.live().stream.after(round));
        let wipes = is_wiping();
        let run = |ctx: &mut Ctx, number: usize| {
            let _sentry = Sentry(board);
            board.check()?;
            wiping_if(wipes, || task(ctx, number))
                .and_then(|output| ctx.flush().map(|()| output))
                .map_err(|error| board.fail(error))
        };
        let mut lanes: Vec<&mut Self> = [&mut *self].into_iter().chain(&mut *others).collect();
        let outputs = if board.is_concurrent() {
            let span = tracing::Span::current();
            let own = |ctx: &mut Ctx, lane: usize| {
                span.in_scope(|| {
                    (lane..tasks)
                        .step_by(count)
                        .map(|number| run(ctx, number))
                        .collect::<Result<Vec<T>>>()
                })
            };
            let by_lane = std::thread::scope(|scope| {
                let mut lanes = lanes.into_iter().enumerate();
                let (_, first) = lanes.next().expect("this lane");
                let mut threads = Vec::new();
                for (lane, ctx) in lanes {
                    let thread =
                        std::thread::Builder::new().spawn_scoped(scope, move || own(ctx, lane));
                    threads.push(thread.map_err(|error| {
                        board.fail(Error::Channel(format!("cannot start a thread: {error}")))
                    })?);
                }
                let mut by_lane = vec![own(first, 0)];
                by_lane.extend(threads.into_iter().map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }));
                by_lane
                    .into_iter()
                    .map(|outputs| outputs.map(Vec::into_iter))
                    .collect::<Result<Vec<_>>>()
            });
            let mut by_lane = by_lane?;
            (0..tasks).filter_map(|number| by_lane[number % count].next()).collect()
        } else {
            (0..tasks).map(|number| run(lanes[number % count], number)).collect::<Result<_>>()?
        };
        others.iter_mut().for_each(|other| self.live().stream.join(&mut other.live().stream));
        Ok(outputs)
    }

    /// Runs the tasks of a `schedule` on its lanes.
    pub fn in_lanes<T: Send>(
        &mut self,
        schedule: &Schedule,
        task: impl Fn(&mut Ctx, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut others: Vec<Self> =
            (1..schedule.lanes).map(|lane| self.beside(lane * WIDTH)).collect();
        let outputs = self.deal(&mut others, schedule.paces.len(), |ctx, number| {
            ctx.begin_task(schedule, number);
            let output = task(ctx, number)?;
            ctx.end_task().map(|()| output)
        })?;
        others.into_iter().try_for_each(|other| self.absorb(other))?;
        Ok(outputs)
    }

    /// Merges what `batch` gives for each run of `step` items in each of the `parts`, which must not
    /// all be empty. Helper lanes share the runs. What a run sends may depend on its part and its
    /// length alone.
    pub fn in_shared_runs<T: Merge + Send>(
        &mut self,
        parts: &[Range<usize>],
        step: usize,
        batch: impl Fn(&mut Ctx, Range<usize>) -> Result<T> + Sync,
    ) -> Result<T> {
        let count: usize = parts.iter().map(|part| part.len().div_ceil(step)).sum();
        // The runs with these numbers, on one lane.
        let some = |ctx: &mut Ctx, runs: Range<usize>| {
            let (mut all, mut first) = (None::<T>, 0);
            for part in parts {
                let item = |run: usize| part.end.min(part.start + run.saturating_sub(first) * step);
                let items = item(runs.start)..item(runs.end);
                first += part.len().div_ceil(step);
                if !items.is_empty() {
                    let next = ctx.in_runs(items, step, |ctx, items| batch(ctx, items))?;
                    all = Some(merged(all, next));
                }
            }
            Ok(all.expect("a run"))
        };
        let width = match &self.mode {
            Mode::Live(live) => live.width.min(count),
            Mode::Dry(_) if count > 1 => {
                let before = self.spent();
                let (output, memory) = Hollow::peak_of(|| some(self, 0..count));
                if let Mode::Dry(tally) = &mut self.mode {
                    tally.pass(count, before, memory);
                }
                return output;
            }
            _ => 1,
        };
        if width == 1 {
            return some(self, 0..count);
        }
        let mut helpers = std::mem::take(&mut self.live().helpers);
        while helpers.len() + 1 < width {
            helpers.push(self.beside(helpers.len() + 1));
        }
        // A run shares out no pass of its own.
        let own_width = std::mem::replace(&mut self.live().width, 1);
        let outputs = self.deal(&mut helpers[..width - 1], width, |ctx, lane| {
            some(ctx, count * lane / width..count * (lane + 1) / width)
        })?;
        (self.live().width, self.live().helpers) = (own_width, helpers);
        Ok(outputs.into_iter().fold(None, |all, next| Some(merged(all, next))).expect("a lane"))
    }

    /// A pass over a table's `rows`, a batch at a time.
    pub fn in_batches<T: Merge + Send>(
        &mut self,
        rows: Range<usize>,
        batch: impl Fn(&mut Ctx, Range<usize>) -> Result<T> + Sync,
    ) -> Result<T> {
        self.in_shared_runs(&[rows], self.link().batch_rows(), batch)
    }
}

fn merged<T: Merge>(all: Option<T>, next: T) -> T {
    let Some(mut all) = all else { return next };
    all.merge(&next);
    all
}
