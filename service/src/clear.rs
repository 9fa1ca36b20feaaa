//! Textbook statistics on plain doubles. They share no code with the engine, so that they check
//! it. An undefined result is not finite.

use std::{cmp::Reverse, collections::BTreeMap};

/// Summing differences from the first value makes the mean of equal values exact.
pub fn mean(x: &[f64]) -> f64 {
    let origin = x.first().copied().unwrap_or(f64::NAN);
    origin + x.iter().map(|value| value - origin).sum::<f64>() / x.len() as f64
}

/// The sum of products of deviations from the means.
fn comoment(x: &[f64], y: &[f64]) -> f64 {
    let (mean_x, mean_y) = (mean(x), mean(y));
    x.iter().zip(y).map(|(x, y)| (x - mean_x) * (y - mean_y)).sum()
}

pub fn variance(x: &[f64]) -> f64 {
    comoment(x, x) / x.len().saturating_sub(1) as f64
}

fn standardised_sum(x: &[f64], power: i32) -> f64 {
    let (centre, deviation) = (mean(x), variance(x).sqrt());
    x.iter().map(|value| ((value - centre) / deviation).powi(power)).sum()
}

pub fn skew(x: &[f64]) -> f64 {
    let n = x.len() as f64;
    n / ((n - 1.0) * (n - 2.0)) * standardised_sum(x, 3)
}

pub fn kurtosis(x: &[f64]) -> f64 {
    let n = x.len() as f64;
    let scaled = n * (n + 1.0) / (n - 1.0) * standardised_sum(x, 4);
    (scaled - 3.0 * (n - 1.0).powi(2)) / ((n - 2.0) * (n - 3.0))
}

/// `PERCENTILE.INC`, unless there are no values.
pub fn percentile(x: &[f64], k: f64) -> Option<f64> {
    let mut sorted = x.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = k * sorted.len().checked_sub(1)? as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    Some(below + place.fract() * (above - below))
}

pub fn pearson(x: &[f64], y: &[f64]) -> f64 {
    comoment(x, y) / (comoment(x, x) * comoment(y, y)).sqrt()
}

/// The slope and intercept of the least-squares line.
pub fn line(y: &[f64], x: &[f64]) -> [f64; 2] {
    let slope = comoment(x, y) / comoment(x, x);
    [slope, mean(y) - slope * mean(x)]
}

pub fn welch_t(a: &[f64], b: &[f64]) -> f64 {
    (mean(a) - mean(b)) / (variance(a) / a.len() as f64 + variance(b) / b.len() as f64).sqrt()
}

pub fn variance_ratio(a: &[f64], b: &[f64]) -> f64 {
    if variance(a) > 0.0 { variance(a) / variance(b) } else { f64::NAN }
}

/// How often each item occurs.
pub fn tally<T: Ord>(items: impl IntoIterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    for item in items {
        *counts.entry(item).or_insert(0) += 1;
    }
    counts
}

/// Pearson's statistic for independence, unless it has no degrees of freedom.
pub fn chi_square(pairs: &[(u128, u128)]) -> Option<f64> {
    let cells = tally(pairs.iter().copied());
    let rows = tally(pairs.iter().map(|pair| pair.0));
    let columns = tally(pairs.iter().map(|pair| pair.1));
    let mut sum = 0.0;
    for (row, in_row) in &rows {
        for (column, in_column) in &columns {
            let expected = *in_row as f64 * *in_column as f64 / pairs.len() as f64;
            let observed = cells.get(&(*row, *column)).copied().unwrap_or(0) as f64;
            sum += (observed - expected).powi(2) / expected;
        }
    }
    (rows.len() > 1 && columns.len() > 1).then_some(sum)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds `weight` times `row` to the start of `sums`.
fn add_row(sums: &mut [f64], weight: f64, row: &[f64]) {
    sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
}

/// Adds `weight` times the products of each two of `row`'s values.
fn add_products(sums: &mut [Vec<f64>], weight: f64, row: &[f64]) {
    sums.iter_mut().zip(row).for_each(|(sums, value)| add_row(sums, weight * value, row));
}

/// Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting.
fn solve(mut matrix: Vec<Vec<f64>>, right: &[f64]) -> Vec<f64> {
    matrix.iter_mut().zip(right).for_each(|(row, &value)| row.push(value));
    for place in 0..right.len() {
        let pivot = Vec::from_iter(matrix[place].iter().map(|value| value / matrix[place][place]));
        for row in &mut matrix {
            let factor = row[place];
            add_row(row, -factor, &pivot);
        }
        matrix[place] = pivot;
    }
    matrix.iter().map(|row| row[right.len()]).collect()
}

/// Newton's method from zero. At some coefficients, `derive` adds up a log-likelihood's gradient and
/// its information matrix.
fn maximise(size: usize, derive: impl Fn(&[f64], &mut [f64], &mut [Vec<f64>])) -> Vec<f64> {
    let mut beta = vec![0.0_f64; size];
    for _ in 0..30 {
        let (mut gradient, mut information) = (vec![0.0; size], vec![vec![0.0; size]; size]);
        derive(&beta, &mut gradient, &mut information);
        let step = solve(information, &gradient);
        add_row(&mut beta, 1.0, &step);
        if step.iter().zip(&beta).all(|(step, beta)| step.abs() <= 1e-10 * beta.abs()) {
            return beta;
        }
    }
    vec![f64::NAN; size]
}

/// The intercept, and then the log odds ratio of each predictor. `x` has a row for each outcome.
pub fn logistic(y: &[bool], x: &[Vec<f64>]) -> Vec<f64> {
    let rows: Vec<Vec<f64>> = x.iter().map(|row| [&[1.0][..], &row[..]].concat()).collect();
    maximise(rows.first().map_or(0, Vec::len), |beta, gradient, information| {
        for (row, &outcome) in rows.iter().zip(y) {
            let chance = 1.0 / (1.0 + f64::exp(-dot(beta, row)));
            add_row(gradient, f64::from(u8::from(outcome)) - chance, row);
            add_products(information, chance * (1.0 - chance), row);
        }
    })
}

/// The last day on which a person was seen, and whether the event happened on it.
#[derive(Clone, Copy)]
pub struct FollowUp {
    pub day: usize,
    pub event: bool,
}

/// The log hazard ratio of each predictor, with Breslow's ties. `x` has a row for each person.
pub fn cox(people: &[FollowUp], x: &[Vec<f64>]) -> Vec<f64> {
    let size = x.first().map_or(0, Vec::len);
    let mut latest_first: Vec<(&FollowUp, &Vec<f64>)> = people.iter().zip(x).collect();
    latest_first.sort_by_key(|(person, _)| Reverse(person.day));
    maximise(size, |beta, gradient, information| {
        // Over those at risk: the hazards, and the rows and their products weighted by them.
        let (mut total, mut sums) = (0.0_f64, vec![0.0_f64; size]);
        let mut products = vec![vec![0.0_f64; size]; size];
        for tied in latest_first.chunk_by(|a, b| a.0.day == b.0.day) {
            let mut events = 0.0_f64;
            for &(person, row) in tied {
                let (hazard, event) = (dot(beta, row).exp(), f64::from(u8::from(person.event)));
                total += hazard;
                events += event;
                add_row(&mut sums, hazard, row);
                add_products(&mut products, hazard, row);
                add_row(gradient, event, row);
            }
            add_row(gradient, -events / total, &sums);
            for (line, products) in information.iter_mut().zip(&products) {
                add_row(line, events / total, products);
            }
            add_products(information, -events / (total * total), &sums);
        }
    })
}

/// The number at risk and the number of events, on each day from 0 until nobody is left.
fn life_table(people: &[FollowUp]) -> Vec<(f64, f64)> {
    let days = people.iter().map(|person| person.day + 1).max().unwrap_or(0);
    let mut table = vec![(0.0_f64, 0.0_f64); days];
    for person in people {
        table[person.day].0 += 1.0;
        table[person.day].1 += f64::from(u8::from(person.event));
    }
    for day in (1..days).rev() {
        table[day - 1].0 += table[day].0;
    }
    table
}

/// The estimated chance of no event up to and including `day`.
pub fn kaplan_meier(people: &[FollowUp], day: usize) -> f64 {
    let table = life_table(people);
    table.into_iter().take(day + 1).map(|(at_risk, events)| 1.0 - events / at_risk).product()
}

/// The log-rank test's chi-square for two groups.
pub fn log_rank(a: &[FollowUp], b: &[FollowUp]) -> f64 {
    let (mut excess, mut variance) = (0.0_f64, 0.0_f64);
    // A day on which one group has nobody left adds nothing.
    for ((in_a, events_a), (in_b, events_b)) in life_table(a).into_iter().zip(life_table(b)) {
        let (at_risk, events) = (in_a + in_b, events_a + events_b);
        excess += events_a - events * in_a / at_risk;
        variance += events * (at_risk - events) * in_a * in_b / (at_risk.powi(2) * (at_risk - 1.0));
    }
    excess * excess / variance
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shapes_are_those_of_excel() {
        let x = [3.0, 4.0, 5.0, 2.0, 3.0, 4.0, 5.0, 6.0, 4.0, 7.0];
        assert!((skew(&x) - 0.359_543_071).abs() < 1e-9);
        assert!((kurtosis(&x) + 0.151_799_637).abs() < 1e-9);
        assert_eq!(percentile(&x, 0.25), Some(3.25));
    }

    #[test]
    fn a_logistic_model_of_one_flag_gives_its_odds_and_odds_ratio() {
        let x = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0].map(|value: f64| vec![value]);
        let fit = logistic(&[true, false, false, true, true, true, false], &x);
        assert!((fit[0].exp() - 0.5).abs() < 1e-12 && (fit[1].exp() - 6.0).abs() < 1e-12);
        assert!(logistic(&[false, false, false, true, true, true, true], &x)[1].is_nan());
    }

    #[test]
    fn survival_of_three_people_has_its_closed_forms() {
        let people = [(1, true), (2, true), (3, false)].map(|(day, event)| FollowUp { day, event });
        assert!((kaplan_meier(&people, 2) - 1.0 / 3.0).abs() < 1e-12);
        assert!((log_rank(&[people[0], people[2]], &[people[1]]) - 1.0 / 17.0).abs() < 1e-12);
        let fit = cox(&people, &[vec![1.0], vec![0.0], vec![1.0]]);
        assert!((f64::exp(2.0 * fit[0]) - 0.5).abs() < 1e-12);
    }

    #[test]
    fn undefined_results_are_not_finite() {
        let equal = [0.1; 7];
        for value in [skew(&equal), skew(&[1.0, 2.0]), kurtosis(&[1.0, 2.0, 4.0]), variance(&[])] {
            assert!(!value.is_finite());
        }
    }
}
