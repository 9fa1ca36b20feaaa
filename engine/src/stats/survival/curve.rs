//! `SURVIVAL` and `SURVIVAL.MEDIAN`: the estimate of Kaplan and Meier.
//!
//! With `n` at risk and `d` events at each time, its logarithm is the running sum of
//! `ln(n - d) - ln(n)`, and Greenwood's sum that of `1 / (n - d) - 1 / n`. Both parts of a term come from
//! one function, so a time without events adds exactly zero. Only the times that were asked for are
//! opened.

use std::ops::Range;

use super::{FollowUp, risks::Risks};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Finisher, Frame, Outcome, Results, Sample, Sealed, Value},
    gates::{Arith, Ctx, Number, any, b2a, is_negative, sliced, to_bits},
    math::{Exact, SPARE, Scaled, ln, ln_of_public, power_of_two, rescale},
    stats::{Shows, Statistic, VALUE, step_value, to_digits},
    table::{Bins, Term},
};

/// Fractional bits of each logarithm, and of the sum that is opened.
const PRECISION: usize = 49;
const OPENED: usize = 40;
/// Significant bits of each reciprocal, and of Greenwood's sum as it is opened.
const INVERSE: usize = 52;
const SIGNIFICANT: usize = 36;
/// An estimate within `2^-HALF` of one half counts as one half.
const HALF: usize = 38;

/// The planes of `n - d` for each group and slot, and then of `n`.
struct Counts(Vec<Bits>);

impl Counts {
    fn new(ctx: &mut Ctx, risks: &Risks) -> Result<Self> {
        let both = Arith::concat(&[risks.at_risk.clone() - &risks.events, risks.at_risk.clone()]);
        to_bits(ctx, &both, 0..both.ring() - 1).map(Self)
    }

    /// A function of `n - d`, less that of `n`.
    fn differences(
        &self,
        ctx: &mut Ctx,
        function: impl Fn(&mut Ctx, &[Bits]) -> Result<Arith>,
    ) -> Result<Arith> {
        let len = self.0[0].len();
        let both = ctx.in_slices(len, 0, 64 * PRECISION, |ctx, range| {
            function(ctx, &sliced(&self.0, &range))
        })?;
        Ok(both.slice(0..len / 2) - &both.slice(len / 2..len))
    }

    fn logarithms(&self, ctx: &mut Ctx) -> Result<Arith> {
        self.differences(ctx, |ctx, counts| ln(ctx, counts, 0, PRECISION))
    }

    /// 1 where all who were at risk had the event, after which the estimate is zero.
    fn endings(&self, ctx: &mut Ctx, ring: usize) -> Result<Arith> {
        let halves = any(ctx, &self.0)?.split(2);
        b2a(ctx, &(&halves[0] ^ &halves[1]), ring)
    }
}

pub(crate) struct Survival {
    follow_up: FollowUp,
    /// The label of each time, and the steps that equal it.
    times: Vec<(String, Range<u64>)>,
    /// The time column, cut at those.
    cut: Term,
    statistics: bool,
}

/// The names of one time's fields.
fn field(figure: &str, place: usize) -> String {
    format!("{figure} {place}")
}

impl Survival {
    pub fn new(follow_up: FollowUp, times: Vec<(String, Range<u64>)>, statistics: bool) -> Self {
        let (time, cuts) =
            (&follow_up.time.term, times.iter().map(|(_, steps)| steps.end).collect());
        let cut = Term { bins: Some(Bins { cuts, labels: time.source.clone() }), ..time.clone() };
        Self { follow_up, times, cut, statistics }
    }
}

/// Declares one time's figures, of which nothing leaves if it is suppressed or the estimate is zero.
fn declare(
    f: &mut Finisher,
    place: usize,
    [shown, endings, logarithm, greenwood]: [&Number; 4],
) -> Result<()> {
    let (shown, unended) = (shown.is_negative(), f.c.is_zero(endings));
    let positive = f.c.and(shown, unended);
    let [logarithm, greenwood] = [logarithm, greenwood]
        .map(|sum| Number::signed(f.c.keep(positive, &sum.wires(sum.width()))));
    f.integer(&field("shown", place), &Number::unsigned(&[shown]))?;
    f.integer(&field("positive", place), &Number::unsigned(&[positive]))?;
    f.integer(&field("logarithm", place), &logarithm)?;
    f.float(&field("greenwood", place), &greenwood)
}

impl Statistic for Survival {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, time, statistics) =
            (Sample::of(self.follow_up.operands()), &self.follow_up.time.term, self.statistics);
        frame.series(time, 2 * frame.scope.group_count() * self.times.len())?;
        let risks = Risks::new(frame, &sample, &self.follow_up, &[])?;
        let counts = Counts::new(frame.ctx, &risks)?;
        let greenwood_bits = INVERSE + counts.0.len() - 1;
        let mut tables = vec![counts.endings(frame.ctx, 2)?, counts.logarithms(frame.ctx)?];
        if statistics {
            tables.push(counts.differences(frame.ctx, |ctx, counts| {
                Scaled::inverse(ctx, counts, INVERSE)?.values(ctx, greenwood_bits + 1 + SPARE)
            })?);
        }

        let mut results =
            self.follow_up.event.checked(frame, &sample)?.then(Results::rounded_to(SIGNIFICANT));
        results = results.fail_below(&frame.size(&sample)?, 1, ExcelError::NotAvailable);
        for (place, (_, steps)) in self.times.iter().enumerate() {
            let at_risk = sample
                .clone()
                .filtered(time.within(Some(steps.start..time.source.span() + 1)).into());
            let shown = Arith::from_planes(1, &[frame.enough(&at_risk, &[])?]);
            let mut sums = risks.sums_before(frame.ctx, &tables, steps.end)?;
            sums.resize(3, Arith::zeros(1, shown.len()));
            let logarithm = rescale(
                frame.ctx,
                &sums[1],
                [PRECISION, OPENED],
                sums[1].ring() - PRECISION + OPENED,
            )?;
            let inputs = [shown, sums[0].clone(), logarithm, sums[2].clone()]
                .map(|sum| Exact::signed(frame.ctx, sum));
            results =
                results.circuit(inputs.each_ref(), move |f, inputs| declare(f, place, inputs));
        }

        let labels: Vec<String> = self.times.iter().map(|(label, _)| label.clone()).collect();
        let enough =
            frame.enough_in_each(&sample, std::slice::from_ref(&self.follow_up.event.happened))?;
        frame.seal(&enough, results, move |fields: &Fields| {
            let (mut values, mut details) = (Vec::new(), Vec::new());
            for (place, label) in labels.iter().enumerate() {
                let figure = |name: &str| fields.number(&field(name, place));
                let estimate =
                    figure("positive") * (figure("logarithm") * 0.5f64.powi(OPENED as i32)).exp();
                values.push(if figure("shown") == 0.0 {
                    f64::NAN
                } else {
                    to_digits(estimate, 11)
                });
                if statistics && estimate > 0.0 && !labels[..place].contains(label) {
                    let greenwood = figure("greenwood") * 0.5f64.powi(greenwood_bits as i32);
                    details
                        .push((format!("se({label})"), to_digits(estimate * greenwood.sqrt(), 11)));
                }
            }
            Outcome { value: Value::Series { labels: labels.clone(), values }, details }
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some(match self.statistics {
            true => "the share surviving at each time given, and its standard error",
            false => "the share surviving at each time given",
        })
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.cut, Shows::Counts))
    }
}

pub(crate) struct MedianSurvival(pub FollowUp);

impl Statistic for MedianSurvival {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, time) = (Sample::of(self.0.operands()), &self.0.time.term);
        let risks = Risks::new(frame, &sample, &self.0, &[])?;
        let (ctx, slots) = (&mut *frame.ctx, risks.slots);
        let counts = Counts::new(ctx, &risks)?;
        // An ending takes 1 more from the logarithm, which is enough to pass one half.
        let terms = counts.logarithms(ctx)?;
        let terms = terms.clone() - &counts.endings(ctx, terms.ring())?.shifted_up(PRECISION);
        let margin = ln_of_public(&2.into(), 0, PRECISION) - power_of_two(PRECISION - HALF);
        let passed = is_negative(ctx, &terms.running_sums(slots).plus(margin, ctx.leads()))?;
        let runs = passed.split(passed.len() / slots);
        let firsts =
            Bits::concat(&runs.iter().map(|run| run ^ &run.delayed(1)).collect::<Vec<_>>());
        let (step, reached) = (
            risks.time_of(ctx, &firsts, time.width())?,
            passed.gather((slots - 1..passed.len()).step_by(slots)),
        );
        let (step, unreached) = (
            Exact::from_planes(ctx, &step)?,
            Exact::signed(ctx, Arith::from_planes(1, &[ctx.not(&reached)])),
        );

        let results =
            self.0.event.checked(frame, &sample)?.fail_if_any(&unreached, ExcelError::NotAvailable);
        let enough = frame.enough_in_each(&sample, std::slice::from_ref(&self.0.event.happened))?;
        let domain = time.source.clone();
        frame.seal(&enough, results.integer(VALUE, &step), move |fields| {
            step_value(&domain, fields.step(VALUE)).into()
        })
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.0.time.term, Shows::Landmark))
    }
}
