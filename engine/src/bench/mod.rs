//! Workloads for `safestats bench`. They reach inside the engine, so they are not part of its
//! stable interface.
//!
//! Each starts from additive shares modulo `2^64` of plain data that the caller made up, with none
//! of the extras that an upload stores.

use crate::{
    Channel, ColumnSpec, Estimate, Join, JoinOptions, Link, Outcome, Party, Protocol, Query,
    Report, Request, Schema, Session, Terms,
    count::{count_by_shift, count_ring, histogram},
    crypto::{Bits, Block, Prg, planes_of, rows_of},
    error::{Error, Result},
    gates::{Arith, Ctx, Total, bits_for, to_bits, to_modulus},
    key_hash,
    math::{Fixed, fixed_ln, fixed_reciprocal, fixed_rsqrt, msnzb},
    table::{Cells, Source},
};

const FORMAT: Fixed = Fixed { bits: 32, fraction: 16 };
const NAMES: [&str; 2] = ["x", "y"];
/// One random OT in so many is kept for checking.
const OT_SAMPLE: usize = 256;

/// What to run, and what its [`Revealed`] output is.
#[derive(Clone, Debug)]
pub enum Workload {
    /// So many hashed random OTs, half each way. 1 for each sampled OT that is right.
    RandomOts(usize),
    /// The same by silent extension, with its start.
    SilentOts(usize),
    /// The count of each value.
    Count(Protocol),
    /// The highest set bit of each 32-bit value, as a power of two.
    Msnzb,
    /// This and the next two are in 32-bit fixed point with 16 fractional bits.
    Reciprocal,
    Rsqrt,
    Ln,
    /// A formula over the columns `x` and `y`. Without `bits` it may only add and multiply them.
    Formula {
        text: String,
        protocol: Protocol,
        bits: bool,
    },
    /// The columns are left keys, left values, right keys and right values, the values under
    /// `2^31`. For each row of the result: 1, plus its left value times 2, plus its right value
    /// times `2^32`, or 0 if it has no match.
    Join,
}

/// A column of values under `domain`.
pub struct Column {
    pub values: Vec<u64>,
    pub domain: u64,
}

/// One party's share of a workload's output.
pub struct Output(Share);

enum Share {
    Ots {
        pairs: Vec<[Block; 2]>,
        chosen: Vec<(bool, Block)>,
    },
    Numbers(Arith),
    Planes(Vec<Bits>),
    /// The input of a formula.
    Columns(Vec<Cells>),
    Opened(Option<Outcome>),
}

/// A workload's output, for checking.
#[derive(Debug, PartialEq)]
pub enum Revealed {
    Numbers(Vec<u64>),
    Outcome(Outcome),
}

/// The AES kernel that this processor uses.
pub fn aes_kernel() -> &'static str {
    crate::crypto::aes_kernel_name()
}

/// A session with SoftSpoken's `k` forced to 1, 2, 4 or 8.
pub fn session(
    channel: &mut dyn Channel,
    party: Party,
    link: Link,
    k: Option<usize>,
) -> Result<Session> {
    Session::start_with(channel, party, link, k.unwrap_or(link.field_bits()), Prg::from_system()?)
}

/// A workload with both parties' shares of its input.
pub struct Trial {
    workload: Workload,
    domains: Vec<u64>,
    shares: [Vec<Cells>; 2],
    /// How the work before any formulas runs, and how they do.
    first: Option<Estimate>,
    formulas: Option<Estimate>,
}

fn number(name: &str, domain: u64) -> ColumnSpec {
    ColumnSpec {
        name: name.into(),
        kind: "number".into(),
        min: "0".into(),
        max: (domain - 1).to_string(),
        required: true,
        ..ColumnSpec::default()
    }
}

fn unfit(error: impl ToString) -> Error {
    Error::Unfit(error.to_string())
}

impl Trial {
    /// Shares the columns, or refuses sizes that the workload cannot serve.
    pub fn new(workload: Workload, columns: &[Column], link: Link) -> Result<Self> {
        let (mut prg, mut shares) = (Prg::from_system()?, [Vec::new(), Vec::new()]);
        for (index, column) in columns.iter().enumerate() {
            let rows = column.values.len();
            let mut own = Cells { present: Bits::filled(true, rows), ..Cells::default() };
            let mut other = Cells { present: Bits::zeros(rows), ..Cells::default() };
            if matches!(workload, Workload::Join) && index % 2 == 0 {
                let hashes: Vec<u128> =
                    column.values.iter().map(|key| key_hash(&key.to_string())).collect();
                other.planes = (0..128).map(|_| prg.bits(rows)).collect();
                own.planes = planes_of(bytemuck::cast_slice(&hashes), 2, 128)
                    .iter()
                    .zip(&other.planes)
                    .map(|(a, b)| a ^ b)
                    .collect();
            } else {
                other.powers.push(Arith::from_words(64, prg.words(rows)));
                own.powers.push(Arith::from_words(64, column.values.clone()) - &other.powers[0]);
            }
            shares[0].push(own);
            shares[1].push(other);
        }
        let mut trial = Self {
            first: None,
            formulas: None,
            workload,
            domains: columns.iter().map(|column| column.domain).collect(),
            shares,
        };
        let rows = |column: usize| columns[column].values.len() as u64;
        match &trial.workload {
            Workload::Count(protocol) => {
                _ = trial.query("FREQUENCY(x)", *protocol)?.1.plan(rows(0), link).map_err(unfit)?
            }
            Workload::Formula { text, protocol, .. } => {
                trial.formulas = Some(trial.query(text, *protocol)?.1.plan(rows(0), link)?);
            }
            Workload::Join => _ = trial.join()?.1.plan(rows(0), rows(2), link).map_err(unfit)?,
            _ => {}
        }
        if !matches!(trial.workload, Workload::RandomOts(_) | Workload::SilentOts(_)) {
            trial.first = Some(Estimate::of_task(link, |ctx| trial.share(ctx).map(drop))?);
        }
        Ok(trial)
    }

    fn query(&self, text: &str, protocol: Protocol) -> Result<(Schema, Query)> {
        let specs: Vec<ColumnSpec> =
            NAMES.iter().zip(&self.domains).map(|(name, &domain)| number(name, domain)).collect();
        let schema = Schema::new(&specs).map_err(unfit)?;
        let query = Query::new(
            &schema,
            Request { formulas: vec![text.into()], protocol, ..Request::default() },
        )
        .map_err(unfit)?;
        Ok((schema, query))
    }

    fn join(&self) -> Result<([Schema; 2], Join)> {
        let key = ColumnSpec { name: "key".into(), kind: "key".into(), ..ColumnSpec::default() };
        let schema = |side: usize| {
            Schema::new(&[key.clone(), number(NAMES[side], self.domains[2 * side + 1])])
                .map_err(unfit)
        };
        let schemas = [schema(0)?, schema(1)?];
        let join = Join::with_options(
            &schemas[0],
            &schemas[1],
            JoinOptions { on: vec![key.name], ..JoinOptions::default() },
        )
        .map_err(unfit)?;
        Ok((schemas, join))
    }

    /// Runs one party's half.
    pub fn run(&self, session: Session, channel: &mut dyn Channel) -> Result<Report<Output>> {
        let work = |ctx: &mut Ctx| {
            self.first.iter().for_each(|first| ctx.begin_task(&first.schedule, 0));
            match (self.share(ctx)?, &self.workload, &self.formulas) {
                (
                    Share::Columns(columns),
                    Workload::Formula { text, protocol, .. },
                    Some(estimate),
                ) => {
                    let (schema, query) = self.query(text, *protocol)?;
                    let terms = Terms {
                        asker: Party::Zero,
                        shared: false,
                        min_rows: 0,
                        subject: Vec::new(),
                    };
                    // The stock carries over, unless it is of another kind than the formula's.
                    if self.first.iter().chain([estimate]).any(|part| part.schedule.has_silent_ot())
                    {
                        ctx.end_task()?;
                    }
                    let mut answers = query.answer(
                        ctx,
                        estimate,
                        &Source::in_memory(&schema, columns),
                        &terms,
                        None,
                    )?;
                    Ok(Output(Share::Opened(answers.pop().map(|answer| answer.outcome))))
                }
                (share, ..) => Ok(Output(share)),
            }
        };
        session.compute(channel, b"benchmark", work).map(Report::from)
    }

    /// The columns, with planes for those that have none yet.
    fn with_planes(&self, ctx: &mut Ctx) -> Result<Vec<Cells>> {
        let mut columns = self.shares[ctx.party() as usize].clone();
        for (cells, domain) in
            columns.iter_mut().zip(&self.domains).filter(|(cells, _)| cells.planes.is_empty())
        {
            cells.planes =
                to_bits(ctx, &cells.powers[0], 0..bits_for(*domain as usize - 1).max(1))?;
        }
        Ok(columns)
    }

    fn share(&self, ctx: &mut Ctx) -> Result<Share> {
        let own = &self.shares[ctx.party() as usize];
        let elementwise =
            |ctx: &mut Ctx, function: fn(&mut Ctx, &Arith, Fixed) -> Result<Arith>| {
                let x = own[0].powers[0].resized(FORMAT.bits);
                ctx.in_batches(0..x.len(), |ctx, rows| function(ctx, &x.slice(rows), FORMAT))
                    .map(Share::Numbers)
            };
        match &self.workload {
            Workload::RandomOts(count) => random_ots(ctx, *count),
            Workload::SilentOts(count) => {
                ctx.go_silent();
                random_ots(ctx, *count)
            }
            Workload::Count(protocol) => {
                let (x, domain) = (&own[0].powers[0], self.domains[0] as usize);
                let (ring, bits) = (count_ring(x.len()), bits_for(domain - 1));
                if *protocol == Protocol::Paper {
                    let values = match domain.is_power_of_two() {
                        true => Arith::from_u64s(
                            64,
                            x.words().iter().map(|share| share % domain as u64),
                        ),
                        false => to_modulus(ctx, &x.resized(bits + 1), domain)?,
                    };
                    return count_by_shift(ctx, &values, domain, ring).map(Share::Numbers);
                }
                let Total(counts) = ctx.in_batches(0..x.len(), |ctx, rows| {
                    let (weight, index) = (
                        ctx.public_bits(true, rows.len()),
                        to_bits(ctx, &x.slice(rows), 0..bits.max(1))?,
                    );
                    histogram(ctx, *protocol, &[weight], &index, domain, ring).map(Total)
                })?;
                Ok(Share::Numbers(counts))
            }
            Workload::Msnzb => {
                let planes = to_bits(ctx, &own[0].powers[0], 0..FORMAT.bits)?;
                msnzb(ctx, &planes)?.one_hot(ctx).map(Share::Planes)
            }
            Workload::Reciprocal => elementwise(ctx, fixed_reciprocal),
            Workload::Rsqrt => elementwise(ctx, fixed_rsqrt),
            Workload::Ln => elementwise(ctx, fixed_ln),
            Workload::Formula { bits: true, .. } => self.with_planes(ctx).map(Share::Columns),
            Workload::Formula { .. } => Ok(Share::Columns(own.clone())),
            Workload::Join => {
                let (([left, right], join), mut columns) = (self.join()?, self.with_planes(ctx)?);
                let right = Source::in_memory(&right, columns.split_off(2));
                let mut joined = Vec::new();
                join.join(
                    ctx,
                    [&Source::in_memory(&left, columns), &right],
                    false,
                    &mut |_, cells| {
                        joined.push(cells);
                        Ok(())
                    },
                )?;
                let mut planes = [&[joined[0].present.clone()], &joined[0].planes[..]].concat();
                planes.resize(32, Bits::zeros(planes[0].len()));
                Ok(Share::Planes([planes, joined.remove(1).planes].concat()))
            }
        }
    }
}

fn random_ots(ctx: &mut Ctx, count: usize) -> Result<Share> {
    let (mut pairs, mut chosen) = (Vec::new(), Vec::new());
    let (each_way, step) = (count.div_ceil(2), ctx.slice_len(1, 0));
    for len in (0..each_way).step_by(step).map(|done| step.min(each_way - done)) {
        let ots = ctx.random_ots(len, len)?;
        let hashed = |tweak: u64, keys: &[Block], offset: Block| {
            let mut sample = Vec::new();
            ctx.ot_hash().stretch(tweak, keys, offset, 1, |tile| {
                sample.extend(tile.iter().step_by(OT_SAMPLE))
            });
            sample
        };
        let [m0, m1] =
            [Block::ZERO, *ots.offset].map(|offset| hashed(ots.keys_tweak, &ots.keys, offset));
        pairs.extend(m0.into_iter().zip(m1).map(<[Block; 2]>::from));
        chosen.extend(ots.choices.iter().step_by(OT_SAMPLE).zip(hashed(
            ots.chosen_tweak,
            &ots.chosen,
            Block::ZERO,
        )));
    }
    Ok(Share::Ots { pairs, chosen })
}

/// Puts the two parties' outputs together. `None` if they are not of one workload.
pub fn reveal([Output(zero), Output(one)]: [Output; 2]) -> Option<Revealed> {
    let right = |pairs: &[[Block; 2]], chosen: &[(bool, Block)]| -> Vec<u64> {
        let right = |(pair, &(choice, pad)): (&[Block; 2], &(bool, Block))| {
            u64::from(pair[usize::from(choice)] == pad && pair[usize::from(!choice)] != pad)
        };
        pairs.iter().zip(chosen).map(right).collect()
    };
    Some(match (zero, one) {
        (Share::Ots { pairs: a, chosen: x }, Share::Ots { pairs: b, chosen: y }) => {
            Revealed::Numbers([right(&a, &y), right(&b, &x)].concat())
        }
        (Share::Numbers(a), Share::Numbers(b)) => {
            Revealed::Numbers((a + &b).resized(64).words().to_vec())
        }
        (Share::Planes(a), Share::Planes(b)) => Revealed::Numbers(rows_of(
            &a.iter().zip(&b).map(|(a, b)| a ^ b).collect::<Vec<_>>(),
            a[0].len(),
            1,
        )),
        (Share::Opened(outcome), Share::Opened(None)) => Revealed::Outcome(outcome?),
        _ => return None,
    })
}

#[cfg(test)]
mod tests;
