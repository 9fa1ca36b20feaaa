//! Models and survival statistics by their textbook formulas, in doubles.

pub type Matrix = Vec<Vec<f64>>;

pub fn inverse(mut a: Matrix) -> Matrix {
    for p in 0..a.len() {
        let pivot = std::mem::replace(&mut a[p][p], 1.0);
        a[p].iter_mut().for_each(|entry| *entry /= pivot);
        let row = a[p].clone();
        for (_, other) in a.iter_mut().enumerate().filter(|(i, _)| *i != p) {
            let factor = std::mem::take(&mut other[p]);
            other.iter_mut().zip(&row).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    a
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_outer(matrix: &mut Matrix, weight: f64, x: &[f64]) {
    for (row, a) in matrix.iter_mut().zip(x) {
        row.iter_mut().zip(x).for_each(|(entry, b)| *entry += weight * a * b);
    }
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    pub errors: Vec<f64>,
    pub likelihood: f64,
}

/// Newton's method with halving, on a log-likelihood with its gradient and information.
fn maximise(size: usize, at: impl Fn(&[f64]) -> (f64, Vec<f64>, Matrix)) -> Fit {
    let mut coefficients = vec![0.0; size];
    for _ in 0..60 {
        let (likelihood, gradient, information) = at(&coefficients);
        let step: Vec<f64> = inverse(information).iter().map(|row| dot(row, &gradient)).collect();
        let moved = |halvings| {
            Vec::from_iter(
                coefficients.iter().zip(&step).map(|(b, step)| b + step * 0.5f64.powi(halvings)),
            )
        };
        coefficients = (0..60).map(moved).find(|moved| at(moved).0 >= likelihood - 1e-9).unwrap();
    }
    let (likelihood, _, information) = at(&coefficients);
    let errors = inverse(information).iter().enumerate().map(|(i, row)| row[i].sqrt()).collect();
    Fit { coefficients, errors, likelihood }
}

pub fn logistic(y: &[bool], rows: &Matrix) -> Fit {
    let size = rows[0].len();
    maximise(size, |b| {
        let (mut likelihood, mut gradient, mut information) =
            (0.0, vec![0.0; size], vec![vec![0.0; size]; size]);
        for (x, &y) in rows.iter().zip(y) {
            let sign = if y { 1.0 } else { -1.0 };
            let wrong = 1.0 / (1.0 + (sign * dot(x, b)).exp());
            likelihood += (-wrong).ln_1p();
            gradient.iter_mut().zip(x).for_each(|(sum, x)| *sum += sign * wrong * x);
            add_outer(&mut information, wrong * (1.0 - wrong), x);
        }
        (likelihood, gradient, information)
    })
}

pub fn cox(follow_up: &[(u64, bool)], rows: &Matrix) -> Fit {
    let size = rows[0].len();
    maximise(size, |b| {
        let (mut likelihood, mut gradient, mut information) =
            (0.0, vec![0.0; size], vec![vec![0.0; size]; size]);
        let hazards: Vec<f64> = rows.iter().map(|x| dot(x, b).exp()).collect();
        for (x, &(time, _)) in rows.iter().zip(follow_up).filter(|(_, (_, event))| *event) {
            let at_risk = || (0..rows.len()).filter(|&row| follow_up[row].0 >= time);
            let total: f64 = at_risk().map(|row| hazards[row]).sum();
            let mean =
                Vec::from_iter((0..size).map(|j| {
                    at_risk().map(|row| hazards[row] * rows[row][j]).sum::<f64>() / total
                }));
            let from_mean =
                |x: &[f64]| Vec::from_iter(x.iter().zip(&mean).map(|(x, mean)| x - mean));
            likelihood += dot(x, b) - total.ln();
            gradient.iter_mut().zip(from_mean(x)).for_each(|(sum, excess)| *sum += excess);
            at_risk().for_each(|row| {
                add_outer(&mut information, hazards[row] / total, &from_mean(&rows[row]))
            });
        }
        (likelihood, gradient, information)
    })
}

/// Each time with an event, with the numbers at risk and of events.
pub fn risk_table(follow_up: &[(u64, bool)]) -> Vec<(u64, f64, f64)> {
    let times: std::collections::BTreeSet<u64> =
        follow_up.iter().filter(|row| row.1).map(|row| row.0).collect();
    let count = |test: &dyn Fn(&&(u64, bool)) -> bool| follow_up.iter().filter(test).count() as f64;
    times
        .into_iter()
        .map(|time| (time, count(&|row| row.0 >= time), count(&|row| **row == (time, true))))
        .collect()
}

/// The statistic, for levels that each have someone at risk at the first event.
pub fn log_rank(levels: &[Vec<(u64, bool)>]) -> f64 {
    let size = levels.len() - 1;
    let mut excess = Vec::from_iter(
        levels[..size].iter().map(|rows| rows.iter().filter(|row| row.1).count() as f64),
    );
    let mut variance = vec![vec![0.0; size]; size];
    for (time, n, d) in risk_table(&levels.concat()) {
        let shares = Vec::from_iter(
            levels[..size]
                .iter()
                .map(|rows| rows.iter().filter(|row| row.0 >= time).count() as f64 / n),
        );
        let spread = d * (n - d) / (n - 1.0).max(1.0);
        add_outer(&mut variance, -spread, &shares);
        for (level, share) in shares.iter().enumerate() {
            excess[level] -= d * share;
            variance[level][level] += spread * share;
        }
    }
    inverse(variance).iter().zip(&excess).map(|(row, own)| own * dot(row, &excess)).sum()
}
