//! Textbook statistics on plain doubles. They share no code with the engine, so that they check
//! it. An undefined result is not finite.

use std::collections::BTreeMap;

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
    fn undefined_results_are_not_finite() {
        let equal = [0.1; 7];
        for value in [skew(&equal), skew(&[1.0, 2.0]), kurtosis(&[1.0, 2.0, 4.0]), variance(&[])] {
            assert!(!value.is_finite());
        }
    }
}
