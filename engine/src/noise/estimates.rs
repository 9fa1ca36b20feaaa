//! From one group's noisy counts and sums to its result and interval, in the clear.
//!
//! An interval is for 95% and for the noise alone. Every group gets a number, whatever its rows, and
//! one whose count is lost in the noise gets the whole range.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::{laplace::Spread, release::span, tree};
use crate::{
    frame::{Outcome, Value},
    table::{Decimal, Domain, Term},
};

#[derive(Clone)]
pub(crate) enum Estimator {
    /// The released value itself, in units of `10^-decimals`.
    Total {
        decimals: u32,
    },
    /// The label of each count to return, and its place in the release; `None` counts nothing.
    /// Without that list, every value of the domain.
    Counts {
        domain: Domain,
        rows: Option<Vec<(String, Option<usize>)>>,
    },
    Mean(Term),
    Variance {
        term: Term,
        of_sample: bool,
        root: bool,
    },
    /// A leaf of the tree is `2^shift` steps of the domain.
    Percentile {
        domain: Domain,
        shift: u32,
        p: f64,
        exclusive: bool,
    },
}

/// An estimate, between its limits.
type Interval = [f64; 3];

fn with_limits([lower, value, upper]: Interval) -> Outcome {
    Outcome {
        value: Value::Number(value),
        details: vec![("lower".into(), lower), ("upper".into(), upper)],
    }
}

/// A number column's least value and its step. A date counts as its days from the first.
fn line(domain: &Domain) -> (f64, f64) {
    match *domain {
        Domain::Number { min, decimals, .. } => {
            (Decimal::new(min, decimals).to_f64(), 10f64.powi(decimals as i32))
        }
        _ => (0.0, 1.0),
    }
}

fn value_at(domain: &Domain, step: f64) -> f64 {
    let (least, steps_in_a_unit) = line(domain);
    least + step.clamp(0.0, domain.span() as f64) / steps_in_a_unit
}

/// An estimate beyond the range takes its interval along to the edge, so that it never looks exact.
fn moved_into(interval: Interval, [least, greatest]: [f64; 2]) -> Interval {
    let (value, kept) = (interval[1], interval[1].clamp(least, greatest));
    interval.map(|end| (kept + (end - value)).clamp(least, greatest))
}

/// The mean of some `weights` by noisy `parts`, within `range`. A value is in its interval if the parts,
/// weighted by their differences from it, sum to no more than the noise explains (Fieller's method).
fn ratio(parts: &[f64], weights: &[f64], margin: f64, range: [f64; 2]) -> Interval {
    let (total, weighted) = (
        parts.iter().sum::<f64>(),
        parts.iter().zip(weights).map(|(part, weight)| part * weight).sum::<f64>(),
    );
    let value = if total > 0.0 { weighted / total } else { range[0].midpoint(range[1]) };
    // The inequality in `d`, a value's distance from that one, is `a d^2 + 2 b d - c <= 0`.
    let (gaps, square) = (weights.iter().map(|weight| weight - value), margin * margin);
    let a = total * total - square * parts.len() as f64;
    let (b, c) =
        (square * gaps.clone().sum::<f64>(), square * gaps.map(|gap| gap * gap).sum::<f64>());
    if total <= 0.0 || a <= 0.0 {
        return [range[0], value.clamp(range[0], range[1]), range[1]];
    }
    let root = (b * b + a * c).sqrt();
    moved_into([value - (b + root) / a, value, value + (root - b) / a], range)
}

/// The variance of the steps as a share of the span's square: their mean square about the estimated
/// mean, which exceeds it by the square of that estimate's error.
fn variance(parts: &[f64], margin: f64) -> Interval {
    let [low, mean, high] = ratio(parts, &[1.0, 0.5, 0.0], margin, [0.0, 1.0]);
    let weights = [(1.0 - mean).powi(2), -mean * (1.0 - mean), mean * mean];
    let [lower, value, upper] = ratio(parts, &weights, margin, [0.0, 0.25]);
    [(lower - (mean - low).max(high - mean).powi(2)).max(0.0), value, upper]
}

/// A percentile in steps, where each leaf is `width` of them.
fn percentile(
    noisy: &[f64],
    leaves: usize,
    width: f64,
    (p, exclusive): (f64, bool),
    margin: f64,
) -> Interval {
    let running = |sum: &mut f64, count: f64| {
        *sum += count;
        Some(*sum)
    };
    // Noise makes the running counts wander, and in order they are nearer the truth.
    let mut through: Vec<f64> =
        tree::consistent(noisy, leaves).into_iter().scan(0.0, running).collect();
    let (n, reach) =
        (through[leaves - 1].round().max(1.0), margin * tree::variance(leaves, p).sqrt());
    through.sort_by(f64::total_cmp);
    let leaf_of = |rank: f64| through.partition_point(|&count| count < rank - 0.5).min(leaves - 1);
    let step_of = |rank: f64| {
        let leaf = leaf_of(rank);
        let before = leaf.checked_sub(1).map_or(0.0, |leaf| through[leaf]);
        leaf as f64 * width
            + ((rank - 0.5 - before) / (through[leaf] - before).max(1.0)).clamp(0.0, 1.0)
                * (width - 1.0)
    };
    let rank = if exclusive { p * (n + 1.0) } else { p * (n - 1.0) + 1.0 }.clamp(1.0, n);
    let (low, high) = (rank.floor() - reach.floor(), rank.ceil() + reach.floor());
    [
        if low < 1.0 { 0.0 } else { leaf_of(low) as f64 * width },
        step_of(rank.floor()) + rank.fract() * (step_of(rank.ceil()) - step_of(rank.floor())),
        if high > n { leaves as f64 } else { leaf_of(high) as f64 + 1.0 } * width - 1.0,
    ]
}

impl Estimator {
    /// The margin, if it is known before the result. `size` is the sample's, if that is public.
    pub(super) fn margin(&self, spread: Spread, size: Option<usize>) -> Option<f64> {
        match self {
            Self::Total { decimals } => Some(spread.margin / 10f64.powi(*decimals as i32)),
            Self::Counts { .. } => Some(spread.margin),
            Self::Mean(term) => size.map(|size| spread.margin / size as f64 / line(&term.source).1),
            Self::Variance { .. } | Self::Percentile { .. } => None,
        }
    }

    pub(super) fn outcome(
        &self,
        released: &[BigInt],
        spread: Spread,
        size: Option<usize>,
    ) -> Outcome {
        let noisy: Vec<f64> =
            released.iter().map(|value| value.to_f64().unwrap_or(f64::NAN)).collect();
        let around = |value: f64| [value - spread.margin, value, value + spread.margin];
        match self {
            Self::Total { decimals } => {
                with_limits(around(noisy[0]).map(|units| units / 10f64.powi(*decimals as i32)))
            }
            Self::Counts { domain, rows } => {
                let (labels, values) = match rows {
                    Some(rows) => rows
                        .iter()
                        .map(|(label, place)| {
                            (label.clone(), place.map_or(0.0, |place| noisy[place]))
                        })
                        .unzip(),
                    None => ((0..=domain.span()).map(|step| domain.label(step)).collect(), noisy),
                };
                Outcome {
                    value: Value::Series { labels, values },
                    details: vec![("margin".into(), spread.margin)],
                }
            }
            Self::Mean(term) => {
                let steps = match size {
                    Some(size) => moved_into(
                        around(noisy[0]).map(|sum| sum / size as f64),
                        [0.0, span(term) as f64],
                    ),
                    None => ratio(&noisy, &[1.0, 0.0], spread.weighted, [0.0, 1.0])
                        .map(|share| share * span(term) as f64),
                };
                with_limits(steps.map(|step| value_at(&term.source, step)))
            }
            Self::Variance { term, of_sample, root } => {
                let square = (span(term) as f64).powi(2);
                let n =
                    size.map_or(noisy.iter().sum::<f64>() / square, |size| size as f64).max(2.0);
                let unit = (term.source.span() as f64 / line(&term.source).1).powi(2)
                    * if *of_sample { n / (n - 1.0) } else { 1.0 };
                with_limits(
                    variance(&noisy, spread.weighted)
                        .map(|share| share * unit)
                        .map(|x| if *root { x.sqrt() } else { x }),
                )
            }
            Self::Percentile { domain, shift, p, exclusive } => {
                let (leaves, width) =
                    ((domain.span() >> shift) as usize + 1, 2f64.powi(*shift as i32));
                let [lower, value, upper] =
                    percentile(&noisy, leaves, width, (*p, *exclusive), spread.weighted)
                        .map(|step| value_at(domain, step));
                match domain {
                    Domain::Date { .. } => Outcome {
                        value: Value::Text(domain.label(value as u64)),
                        details: vec![(
                            "margin".into(),
                            (value.floor() - lower).max(upper - value.floor()),
                        )],
                    },
                    _ => with_limits([lower, value, upper]),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        crypto::{Block, Prg},
        noise::laplace::Laplace,
    };

    /// How often the interval of `estimate` on noisy copies of `exact` holds the truth, in percent.
    fn coverage(
        exact: &[f64],
        scale: u32,
        truth: f64,
        estimate: impl Fn(&[f64], f64) -> Interval,
    ) -> usize {
        let (laplace, coins) =
            (Laplace::new(scale.into(), 1u8.into()), &mut Prg::new(Block([3, 0])));
        let covers = |_: &usize| {
            let noisy = Vec::from_iter(
                exact.iter().map(|value| value + laplace.sample(coins).to_f64().unwrap()),
            );
            let [lower, value, upper] = estimate(&noisy, laplace.spread(1).weighted);
            assert!(lower <= value && value <= upper && lower < upper);
            (lower..=upper).contains(&truth)
        };
        (0..2000).filter(covers).count() / 20
    }

    #[test]
    fn intervals_cover_95_times_in_100_or_a_little_more() {
        for (n, mean, spread) in
            [(2000.0, 0.5, 0.05), (2000.0, 0.1, 0.01), (60.0, 0.7, 0.1), (0.0, 0.5, 0.1)]
        {
            let square = spread + mean * mean;
            let of_mean = coverage(
                &[mean, 1.0 - mean].map(|part| part * n * 100.0),
                200,
                mean,
                |parts, margin| ratio(parts, &[1.0, 0.0], margin, [0.0, 1.0]),
            );
            let parts = [square, 2.0 * (mean - square), 1.0 - 2.0 * mean + square]
                .map(|part| part * n * 100.0);
            let of_variance = coverage(&parts, 200, spread, variance);
            assert!(of_mean.min(of_variance) >= 94, "{n}: {of_mean}, {of_variance}");
            assert!(n < 100.0 || of_mean.max(of_variance) <= 98, "{n}: {of_mean}, {of_variance}");
        }
        let counts = Vec::from_iter(tree::nodes(300).map(|leaves| leaves.len() as f64));
        for p in [0.1, 0.5] {
            let covered = coverage(&counts, 6, p * 299.0, |noisy, margin| {
                percentile(noisy, 300, 1.0, (p, false), margin)
            });
            assert!(covered >= 95, "{p}: {covered}");
        }
    }
}
