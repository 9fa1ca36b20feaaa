//! Every function by its textbook definition, in exact fractions.

use num_bigint::BigInt;
use num_rational::BigRational as Q;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::{Domain, ExcelError, ExcelError::*, Outcome, Value};

/// The values of `x` and `y` in one row.
pub type Row = [Option<Q>; 2];
/// A value or series, then the details, without a test's p-value.
type Figures = Result<Vec<f64>, ExcelError>;

pub const FORMULAS: [&str; 39] = [
    "COUNT(x)",
    "SUM(x)",
    "AVERAGE(x)",
    "VAR.S(x)",
    "VAR.P(x)",
    "STDEV.S(x)",
    "STDEV.P(x)",
    "SKEW(x)",
    "KURT(x)",
    "GEOMEAN(x)",
    "MIN(x)",
    "MAX(x)",
    "SMALL(x, 2)",
    "LARGE(x, 3)",
    "MEDIAN(x)",
    "PERCENTILE.INC(x, 0.37)",
    "QUARTILE.EXC(x, 3)",
    "MODE(x)",
    "MODE.MAJORITY(x)",
    "SORT(x)",
    "FREQUENCY(x, {1})",
    "RANK.AVG(1, x, 1)",
    "PEARSON(y, x)",
    "RSQ(y, x)",
    "COVARIANCE.S(y, x)",
    "COVARIANCE.P(y, x)",
    "SLOPE(y, x)",
    "INTERCEPT(y, x)",
    "LINEST(y, x, TRUE, TRUE)",
    "LOGEST(y, x)",
    "T.TEST(x, y, 2, 1)",
    "T.TEST(x, y, 2, 2)",
    "T.TEST(x, y, 1, 3)",
    "F.TEST(x, y)",
    "CHISQ.TEST(BIN(x, {1}), BIN(y, {0, 2}))",
    "ANOVA(y, BIN(x, {1}))",
    "SPEARMAN(x, y)",
    "MANNWHITNEY(x, y)",
    "RANK.EQ(1, x)",
];

pub fn value(domain: &Domain, step: Option<u128>) -> Option<Q> {
    let Domain::Number { min, decimals, .. } = domain else { unreachable!() };
    step.map(|step| Q::new(BigInt::from(*min) + step, BigInt::from(10).pow(*decimals)))
}

pub fn q(value: usize) -> Q {
    Q::from_integer(value.into())
}

fn float(value: &Q) -> f64 {
    value.to_f64().unwrap()
}

fn over(numerator: Q, denominator: Q) -> Result<Q, ExcelError> {
    if denominator.is_zero() { Err(DivZero) } else { Ok(numerator / denominator) }
}

fn root(sign: &Q, square: Q) -> f64 {
    float(&square).sqrt() * if sign.is_negative() { -1.0 } else { 1.0 }
}

fn mean(x: &[Q]) -> Result<Q, ExcelError> {
    over(x.iter().sum(), q(x.len()))
}

/// The sum of products of the deviations of some columns.
fn deviations(columns: &[&[Q]]) -> Result<Q, ExcelError> {
    let means = columns.iter().map(|column| mean(column)).collect::<Result<Vec<_>, _>>()?;
    Ok((0..columns[0].len())
        .map(|row| {
            columns.iter().zip(&means).map(|(column, mean)| &column[row] - mean).product::<Q>()
        })
        .sum())
}

fn variance(x: &[Q]) -> Result<Q, ExcelError> {
    over(deviations(&[x, x])?, q(x.len() - 1))
}

fn correlation(x: &[Q], y: &[Q]) -> Result<(Q, Q), ExcelError> {
    let product = deviations(&[x, y])?;
    Ok((product.clone(), over(&product * &product, deviations(&[x, x])? * deviations(&[y, y])?)?))
}

fn ranks(x: &[Q], among: &[Q]) -> Vec<Q> {
    x.iter()
        .map(|x| {
            q(among.iter().filter(|y| *y < x).count()
                + among.iter().filter(|y| *y <= x).count()
                + 1)
                / q(2)
        })
        .collect()
}

fn at(sorted: &[Q], position: Q) -> Figures {
    if position < q(1) || position > q(sorted.len()) {
        return Err(Num);
    }
    let [low, high] =
        [position.floor(), position.ceil()].map(|rank| &sorted[rank.to_usize().unwrap() - 1]);
    Ok(vec![float(&(low + (high - low) * position.fract()))])
}

/// Logarithms to 200 bits, which doubles are too coarse to stand in for.
fn logs(x: &[Q]) -> Result<Vec<Q>, ExcelError> {
    let ln =
        |value: &BigInt| Q::new(crate::math::ln_of_public(value, 0, 200), BigInt::from(1) << 200);
    x.iter()
        .map(|x| if x.is_positive() { Ok(ln(x.numer()) - ln(x.denom())) } else { Err(Num) })
        .collect()
}

/// `LINEST` with full statistics, by Gram and Schmidt.
pub fn regression(y: &[Q], xs: &[Vec<Q>], intercept: bool) -> Figures {
    let dot = |a: &[Q], b: &[Q]| a.iter().zip(b).map(|(a, b)| a * b).sum::<Q>();
    let columns: Vec<Vec<Q>> =
        intercept.then(|| vec![q(1); y.len()]).into_iter().chain(xs.iter().cloned()).collect();
    mean(y)?;
    // Each orthogonal vector, and its coordinates in the columns.
    let mut basis: Vec<(Vec<Q>, Vec<Q>)> = Vec::new();
    for (j, column) in columns.iter().enumerate() {
        let mut next = (
            column.clone(),
            (0..columns.len()).map(|i| q(usize::from(i == j))).collect::<Vec<_>>(),
        );
        for (vector, coordinates) in &basis {
            let share = dot(column, vector) / dot(vector, vector);
            next.0
                .iter_mut()
                .zip(vector)
                .chain(next.1.iter_mut().zip(coordinates))
                .for_each(|(a, b)| *a -= b * &share);
        }
        basis.extend((!dot(&next.0, &next.0).is_zero()).then_some(next));
    }
    let coefficient =
        |j: usize| basis.iter().map(|(v, c)| &c[j] * dot(y, v) / dot(v, v)).sum::<Q>();
    let residual =
        dot(y, y) - basis.iter().map(|(v, _)| dot(y, v) * dot(y, v) / dot(v, v)).sum::<Q>();
    let total = if intercept { deviations(&[y, y])? } else { dot(y, y) };
    let (df, explained, first) =
        (q(y.len() - basis.len()), &total - &residual, usize::from(intercept));
    let noise = over(residual.clone(), df.clone()).ok();
    let error = |j: usize| {
        noise.as_ref().map(|noise| {
            float(&(noise * basis.iter().map(|(v, c)| &c[j] * &c[j] / dot(v, v)).sum::<Q>())).sqrt()
        })
    };
    let series = (first..columns.len())
        .rev()
        .map(|j| float(&coefficient(j)))
        .chain([if intercept { float(&coefficient(0)) } else { 0.0 }]);
    let fit = [
        over(explained.clone(), total).ok().map(|r2| float(&r2)),
        noise.as_ref().map(|noise| float(noise).sqrt()),
        over(&explained * &df, &residual * q(basis.len() - first)).ok().map(|f| float(&f)),
    ];
    let details = (first..columns.len()).chain(0..first).map(error).chain(fit).flatten();
    Ok(series.chain(details).chain([explained, residual, df].iter().map(float)).collect())
}

pub fn figures(formula: &str, rows: &[Row]) -> Figures {
    let [mut x, y] =
        [0, 1].map(|side| rows.iter().filter_map(|row| row[side].clone()).collect::<Vec<Q>>());
    let (px, py): (Vec<Q>, Vec<Q>) =
        rows.iter().filter_map(|[x, y]| x.clone().zip(y.clone())).unzip();
    x.sort();
    let (n, one) = (x.len(), |value: Q| Ok(vec![float(&value)]));
    let count = |test: &dyn Fn(&Q) -> bool| x.iter().filter(|x| test(x)).count();
    let commonest =
        x.iter().rev().map(|value| (count(&|x| x == value), value)).max_by_key(|(count, _)| *count);
    let mode = |least: usize| {
        commonest
            .filter(|(count, _)| *count >= least)
            .map_or(Err(NotAvailable), |(_, value)| one(value.clone()))
    };
    let slope = || over(deviations(&[&px, &py])?, deviations(&[&px, &px])?);
    match formula {
        "COUNT(x)" => one(q(n)),
        "SUM(x)" => one(x.iter().sum()),
        "AVERAGE(x)" => one(mean(&x)?),
        "VAR.S(x)" => one(variance(&x)?),
        "VAR.P(x)" => one(deviations(&[&x, &x])? / q(n)),
        "STDEV.S(x)" => Ok(vec![float(&variance(&x)?).sqrt()]),
        "STDEV.P(x)" => Ok(vec![float(&(deviations(&[&x, &x])? / q(n))).sqrt()]),
        "SKEW(x)" => {
            let scaled = over(deviations(&[&x[..]; 3])? * q(n), (q(n) - q(1)) * (q(n) - q(2)))?;
            Ok(vec![root(&scaled, over(&scaled * &scaled, variance(&x)?.pow(3))?)])
        }
        "KURT(x)" => {
            let scaled =
                over(deviations(&[&x[..]; 4])? * q(n * (n + 1)), variance(&x)?.pow(2) * q(n - 1))?;
            one(over(scaled - q(3 * (n - 1) * (n - 1)), (q(n) - q(2)) * (q(n) - q(3)))?)
        }
        "GEOMEAN(x)" => Ok(vec![float(&mean(&logs(&x)?).map_err(|_| Num)?).exp()]),
        "MIN(x)" => one(x.first().ok_or(NotAvailable)?.clone()),
        "MAX(x)" => one(x.last().ok_or(NotAvailable)?.clone()),
        "SMALL(x, 2)" => at(&x, q(2)),
        "LARGE(x, 3)" => at(&x, q(n) - q(2)),
        "MEDIAN(x)" => at(&x, q(n + 1) / q(2)),
        "PERCENTILE.INC(x, 0.37)" => at(&x, (q(n) - q(1)) * q(37) / q(100) + q(1)),
        "QUARTILE.EXC(x, 3)" => at(&x, q(3 * (n + 1)) / q(4)),
        "MODE(x)" => mode(2),
        "MODE.MAJORITY(x)" => mode(n / 2 + 1),
        "SORT(x)" => Ok(x.iter().map(float).collect()),
        "FREQUENCY(x, {1})" => {
            Ok(vec![count(&|x| *x <= q(1)) as f64, count(&|x| *x > q(1)) as f64])
        }
        "RANK.AVG(1, x, 1)" | "RANK.EQ(1, x)" if !x.contains(&q(1)) => Err(NotAvailable),
        "RANK.AVG(1, x, 1)" => one(ranks(&[q(1)], &x).remove(0)),
        "RANK.EQ(1, x)" => one(q(1 + count(&|x| *x > q(1)))),
        "PEARSON(y, x)" => correlation(&px, &py).map(|(sign, square)| vec![root(&sign, square)]),
        "SPEARMAN(x, y)" => correlation(&ranks(&px, &px), &ranks(&py, &py))
            .map(|(sign, square)| vec![root(&sign, square)]),
        "RSQ(y, x)" => one(correlation(&px, &py)?.1),
        "COVARIANCE.S(y, x)" => one(over(deviations(&[&px, &py])?, q(px.len() - 1))?),
        "COVARIANCE.P(y, x)" => one(deviations(&[&px, &py])? / q(px.len())),
        "SLOPE(y, x)" => one(slope()?),
        "INTERCEPT(y, x)" => one(mean(&py)? - slope()? * mean(&px)?),
        "LINEST(y, x, TRUE, TRUE)" => regression(&py, &[px], true),
        "LOGEST(y, x)" => {
            Ok(regression(&logs(&py)?, &[px], true)?[..2].iter().map(|b| b.exp()).collect())
        }
        _ => test(formula, &x, &y, &px, &py),
    }
}

fn test(formula: &str, x: &[Q], y: &[Q], px: &[Q], py: &[Q]) -> Figures {
    let t = |difference: Q, error: Q, df: Q| {
        Ok(vec![root(&difference, over(&difference * &difference, error)?), float(&df)])
    };
    let (nx, ny, n) = (q(x.len()), q(y.len()), px.len());
    let level = |value: &Q, edges: &[usize]| edges.iter().filter(|&&edge| *value > q(edge)).count();
    match formula {
        "T.TEST(x, y, 2, 1)" => {
            let differences: Vec<Q> = px.iter().zip(py).map(|(x, y)| x - y).collect();
            t(mean(&differences)?, variance(&differences)? / q(n), q(n - 1))
        }
        "T.TEST(x, y, 2, 2)" => {
            let (squares, df) =
                (variance(x)? * (&nx - q(1)) + variance(y)? * (&ny - q(1)), &nx + &ny - q(2));
            t(mean(x)? - mean(y)?, squares / &df * (nx.recip() + ny.recip()), df)
        }
        "T.TEST(x, y, 1, 3)" => {
            let (a, b) = (variance(x)? / &nx, variance(y)? / &ny);
            t(
                mean(x)? - mean(y)?,
                &a + &b,
                over((&a + &b).pow(2), a.pow(2) / (nx - q(1)) + b.pow(2) / (ny - q(1)))?,
            )
        }
        "F.TEST(x, y)" => {
            Ok([over(q(1), over(variance(y)?, variance(x)?)?)?, nx - q(1), ny - q(1)]
                .iter()
                .map(float)
                .collect())
        }
        "CHISQ.TEST(BIN(x, {1}), BIN(y, {0, 2}))" => {
            let cells: Vec<[usize; 2]> =
                px.iter().zip(py).map(|(x, y)| [level(x, &[1]), level(y, &[0, 2])]).collect();
            let margins = [0, 1].map(|side| {
                (0..3)
                    .map(|v| (v, cells.iter().filter(|cell| cell[side] == v).count()))
                    .filter(|m| m.1 > 0)
                    .collect::<Vec<_>>()
            });
            let df = margins.iter().map(|used| used.len().saturating_sub(1)).product::<usize>();
            let term = |(&(i, row), &(j, column)): (&(usize, usize), &(usize, usize))| {
                let expected = q(row * column) / q(n);
                (q(cells.iter().filter(|cell| **cell == [i, j]).count()) - &expected).pow(2)
                    / expected
            };
            let chi2: Q = margins[0]
                .iter()
                .flat_map(|row| margins[1].iter().map(move |column| (row, column)))
                .map(term)
                .sum();
            if df == 0 { Err(NotAvailable) } else { Ok(vec![float(&chi2), df as f64]) }
        }
        "ANOVA(y, BIN(x, {1}))" => {
            let levels = [0, 1].map(|wanted| {
                px.iter()
                    .zip(py)
                    .filter(|(x, _)| level(x, &[1]) == wanted)
                    .map(|(_, y)| y.clone())
                    .collect::<Vec<_>>()
            });
            let within =
                deviations(&[&levels[0], &levels[0]])? + deviations(&[&levels[1], &levels[1]])?;
            Ok(vec![
                float(&over((deviations(&[py, py])? - &within) * q(n - 2), within)?),
                1.0,
                (n - 2) as f64,
            ])
        }
        "MANNWHITNEY(x, y)" => {
            variance(x).and(variance(y))?;
            let (all, total) = ([x, y].concat(), &nx + &ny);
            let u = ranks(x, &all).iter().sum::<Q>() - &nx * (&nx + q(1)) / q(2);
            let ties: usize =
                all.iter().map(|a| all.iter().filter(|b| *b == a).count().pow(2) - 1).sum();
            let spread = &nx * &ny / q(12) * (&total + q(1) - q(ties) / (&total * (&total - q(1))));
            let shift = &u - nx * ny / q(2);
            Ok(vec![
                float(&u),
                root(&shift, over((shift.abs() - q(1) / q(2)).max(q(0)).pow(2), spread)?),
            ])
        }
        _ => unreachable!("{formula}"),
    }
}

/// Panics unless `outcome` has the `expected` figures: to 15 digits, or to 10 through a logarithm.
pub fn assert_agrees(formula: &str, outcome: &Outcome, expected: &Figures) {
    let is_opened =
        |name: &str| !["p(", "lower(", "upper("].iter().any(|test| name.starts_with(test));
    let details =
        outcome.details.iter().filter(|(name, _)| is_opened(name)).map(|(_, value)| *value);
    let got: Figures = match &outcome.value {
        Value::Error(error) => Err(*error),
        Value::Number(p) if !outcome.details.is_empty() => {
            Ok(details.chain((!(0.0..=1.0).contains(p)).then_some(*p)).collect())
        }
        Value::Number(value) => Ok(vec![*value]),
        Value::Series { values, .. } => Ok(values.iter().copied().chain(details).collect()),
        Value::Text(text) => panic!("{formula} gave {text}"),
    };
    let tolerance =
        if formula.starts_with("GEOMEAN") || formula.starts_with("LOGEST") { 1e-10 } else { 1e-15 };
    let close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= tolerance * b.abs();
    let agrees = match (&got, expected) {
        (Ok(got), Ok(expected)) => {
            got.len() == expected.len() && got.iter().zip(expected).all(close)
        }
        _ => got == *expected,
    };
    assert!(agrees, "{formula}: got {got:?}, expected {expected:?}");
}
