//! Tail probabilities of opened statistics, in the clear. Each tail is computed directly, so that
//! 1e-200 is not 0.
//!
//! `statrs` serves the gamma function. Its incomplete beta function stops after 140 terms, which is
//! too few from about 100,000 degrees of freedom, so that one is here.

use std::f64::consts::TAU;

use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

pub(super) fn chi_square_tail(chi2: f64, df: f64) -> f64 {
    checked_gamma_ur(df / 2.0, chi2 / 2.0).unwrap_or(if chi2 > 0.0 { 0.0 } else { 1.0 })
}

pub(super) fn t_two_tails(t: f64, df: f64) -> f64 {
    f_tails(t * t, 1.0, df).1
}

/// 95% of a normal distribution lies within so many deviations.
pub(super) const NORMAL_95: f64 = 1.959963984540054;

/// The same for Student's, by bisection.
pub(super) fn t_95(df: f64) -> f64 {
    let halved = |[low, high]: [f64; 2], _| {
        let middle = low.midpoint(high);
        if t_two_tails(middle, df) > 0.05 { [middle, high] } else { [low, middle] }
    };
    (0..56).fold([NORMAL_95, 13.0], halved)[0]
}

/// The lower and the upper tail.
pub(super) fn f_tails(f: f64, df1: f64, df2: f64) -> (f64, f64) {
    let (a, b, odds) = (df1 / 2.0, df2 / 2.0, df1 * f / df2);
    let (x, y) = (1.0 / (1.0 + odds.recip()), 1.0 / (1.0 + odds));
    if x < (a + 1.0) / (a + b + 2.0) {
        let lower = incomplete_beta(a, b, x, y);
        (lower, 1.0 - lower)
    } else {
        let upper = incomplete_beta(b, a, y, x);
        (1.0 - upper, upper)
    }
}

/// `I_x(a, b)` for `x` below the mean, where its continued fraction converges; `y` is `1 - x`.
fn incomplete_beta(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let guarded = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    // Lentz's method. It needs about `sqrt(a + b)` terms.
    let (mut c, mut d) = (1.0, guarded((1.0 + a * y - b * x) / (a + 1.0)).recip());
    let mut fraction = d;
    for m in (1..100_000).map(f64::from) {
        let even = m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m));
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0));
        for term in [even, odd] {
            (c, d) = (guarded(1.0 + term / c), guarded(1.0 + term * d).recip());
            fraction *= c * d;
        }
        if (c * d - 1.0).abs() <= 2.0 * f64::EPSILON {
            break;
        }
    }
    beta_density_factor(a, b, x, y) * fraction / a
}

/// `x^a y^b / B(a, b)`, through Stirling's formula, whose large terms cancel on paper.
fn beta_density_factor(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let excess = x * b - y * a;
    let power = |a_or_b: f64, x_or_y: f64, excess: f64| {
        a_or_b
            * if excess.abs() < a_or_b / 2.0 {
                (excess / a_or_b).ln_1p()
            } else {
                (x_or_y * (a + b) / a_or_b).ln()
            }
    };
    let correction = stirling_error(a + b) - stirling_error(a) - stirling_error(b);
    (a * b / (a + b) / TAU).sqrt() * (power(a, x, excess) + power(b, y, -excess) + correction).exp()
}

/// `ln Gamma(z)` minus Stirling's formula for it.
fn stirling_error(z: f64) -> f64 {
    if z < 20.0 {
        return ln_gamma(z) - ((z - 0.5) * z.ln() - z + TAU.ln() / 2.0);
    }
    [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0]
        .iter()
        .fold(0.0, |sum, term| sum / (z * z) + term)
        / z
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(got: f64, expected: f64) {
        assert!((got / expected - 1.0).abs() < 1e-10, "{got} is not {expected}");
    }

    #[test]
    fn tails_match_their_closed_forms() {
        for t in [0.01f64, 1.0, 30.0, 1e100] {
            assert_close(t_two_tails(t, 1.0), 4.0 * t.recip().atan() / TAU);
        }
        for (f, df) in [(0.3f64, 7.0), (400.0, 1e6), (2.5, 3e5)] {
            assert_close(f_tails(f, 2.0, df).1, (-df / 2.0 * (2.0 * f / df).ln_1p()).exp());
        }
        assert_close(chi_square_tail(920.0, 2.0), (-460f64).exp());
        assert_close(t_95(1.0), (0.95 * TAU / 4.0).tan());
        assert_close(chi_square_tail(NORMAL_95 * NORMAL_95, 1.0), 0.05);
    }

    #[test]
    fn equal_variances_are_the_median_at_any_size() {
        for df in [1.0, 50.0, 1e6, 1e8] {
            assert_close(f_tails(1.0, df, df).0, 0.5);
        }
    }

    #[test]
    fn a_statistic_of_zero_is_certain() {
        assert_eq!(
            [t_two_tails(0.0, 5.0), chi_square_tail(0.0, 3.0), t_two_tails(f64::INFINITY, 5.0)],
            [1.0, 1.0, 0.0]
        );
    }
}
