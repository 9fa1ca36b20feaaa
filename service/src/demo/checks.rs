//! Chooses statistics that suit a table, each with its answer in the clear.

use std::{cmp::Reverse, collections::HashMap};

use safestats_engine::{Column, Decimal, Domain};

use super::synthetic;
use crate::{
    clear,
    summary::{formula, histogram},
};

/// A column with fewer distinct values is more likely a code than a measurement.
const VARIED: usize = 10;

/// The values of a result, or its Excel error.
pub type Answer = Result<Vec<f64>, &'static str>;

/// A formula, and what it should give.
pub struct Check {
    pub formula: String,
    /// The term to group by.
    pub by: Option<String>,
    /// For a test, the detail that is compared in place of the p-value.
    pub statistic: Option<&'static str>,
    pub clear: Answer,
}

/// A column in the clear.
pub struct Cells {
    column: Column,
    pub steps: Vec<Option<u128>>,
}

impl Check {
    fn new(formula: String, clear: Answer) -> Self {
        Self { formula, by: None, statistic: None, clear }
    }

    fn test(formula: String, statistic: &'static str, clear: Answer) -> Self {
        Self { statistic: Some(statistic), ..Self::new(formula, clear) }
    }
}

impl Cells {
    pub fn new(column: Column) -> Self {
        Self { column, steps: Vec::new() }
    }

    fn name(&self) -> String {
        formula::column(&self.column.name)
    }

    fn constant(&self, step: u128) -> String {
        formula::constant(&self.column.domain, step as u64)
    }

    fn value(&self, step: u128) -> f64 {
        match self.column.domain {
            Domain::Number { min, decimals, .. } => {
                Decimal::new(min + step as i128, decimals).to_f64()
            }
            _ => step as f64,
        }
    }

    fn present(&self) -> impl Iterator<Item = u128> {
        self.steps.iter().flatten().copied()
    }

    fn values(&self) -> Vec<f64> {
        self.present().map(|step| self.value(step)).collect()
    }

    /// The distinct steps, ascending.
    fn distinct(&self) -> Vec<u128> {
        clear::tally(self.present()).into_keys().collect()
    }

    /// A step that occurs, and is not the greatest if there are two.
    fn middle(&self) -> u128 {
        let distinct = self.distinct();
        distinct.get(distinct.len().saturating_sub(1) / 2).copied().unwrap_or(0)
    }
}

/// The rows in which neither cell is missing.
fn complete(a: &[Option<u128>], b: &[Option<u128>]) -> Vec<(u128, u128)> {
    a.iter().zip(b).filter_map(|(a, b)| a.zip(*b)).collect()
}

fn defined(value: f64) -> Answer {
    if value.is_finite() { Ok(vec![value]) } else { Err("#DIV/0!") }
}

fn or_error(value: Option<f64>, error: &'static str) -> Answer {
    value.map(|value| vec![value]).ok_or(error)
}

/// As many of the paper's statistics as the columns allow, more medians, and a histogram.
pub fn of_table(table: &[Cells]) -> Vec<Check> {
    let mut numbers: Vec<&Cells> =
        table.iter().filter(|cells| matches!(cells.column.domain, Domain::Number { .. })).collect();
    numbers.sort_by_cached_key(|cells| Reverse(cells.distinct().len().min(VARIED)));
    let mut categories: Vec<&Cells> =
        table.iter().filter(|cells| matches!(cells.column.domain, Domain::Category(_))).collect();
    categories.retain(|cells| cells.distinct().len() > 1);
    categories.sort_by_key(|cells| cells.column.domain.span());
    let varying: Vec<&Cells> =
        numbers.iter().copied().filter(|cells| cells.distinct().len() > 1).take(2).collect();

    let mut checks: Vec<Check> = numbers.iter().take(1).copied().map(median).collect();
    if let Some(&x) = varying.first() {
        checks.extend(of_one(x));
        if let Some(&other) = varying.get(1) {
            checks.extend(of_two(x, other));
        }
        checks.extend(of_samples(x, categories.first().copied(), varying.get(1).copied()));
    }
    checks.extend(independence(&categories, &varying));
    checks.extend(numbers.iter().skip(1).copied().map(median));
    let readable = table.iter().find(|cells| cells.column.domain != Domain::Key);
    checks.extend(numbers.first().copied().or(readable).map(frequency));
    checks
}

fn median(x: &Cells) -> Check {
    let median = clear::percentile(&x.values(), 0.5);
    Check::new(format!("MEDIAN({})", x.name()), or_error(median, "#NUM!"))
}

fn of_one(x: &Cells) -> [Check; 8] {
    let (name, values, middle) = (x.name(), x.values(), x.middle());
    let repeated = clear::tally(x.present()).into_iter().filter(|(_, count)| *count > 1);
    let mode = repeated.max_by_key(|&(step, count)| (count, Reverse(step)));
    let rank = 1 + x.present().filter(|step| *step > middle).count();
    let percentile = |k: f64| or_error(clear::percentile(&values, k), "#NUM!");
    [
        (format!("MODE.SNGL({name})"), or_error(mode.map(|(step, _)| x.value(step)), "#N/A")),
        (format!("PERCENTILE.INC({name}, 0.9)"), percentile(0.9)),
        (format!("RANK.EQ({}, {name})", x.constant(middle)), defined(rank as f64)),
        (format!("MIN({name})"), percentile(0.0)),
        (format!("MAX({name})"), percentile(1.0)),
        (format!("STDEV.S({name})"), defined(clear::variance(&values).sqrt())),
        (format!("SKEW({name})"), defined(clear::skew(&values))),
        (format!("KURT({name})"), defined(clear::kurtosis(&values))),
    ]
    .map(|(formula, answer)| Check::new(formula, answer))
}

fn of_two(first: &Cells, second: &Cells) -> Vec<Check> {
    // LOGEST needs a positive response.
    let positive = |cells: &Cells| cells.values().iter().all(|value| *value > 0.0);
    let (y, x) =
        if positive(first) || !positive(second) { (first, second) } else { (second, first) };
    let pairs = complete(&y.steps, &x.steps).into_iter();
    let (ys, xs): (Vec<f64>, Vec<f64>) = pairs.map(|(a, b)| (y.value(a), x.value(b))).unzip();
    let logarithms: Vec<f64> = ys.iter().copied().map(f64::ln).collect();
    let names = format!("{}, {}", y.name(), x.name());
    let fits = [
        ("LINEST", clear::line(&ys, &xs)),
        ("LOGEST", clear::line(&logarithms, &xs).map(f64::exp)),
    ];
    let fits = fits.into_iter().filter(|(_, fit)| fit.iter().all(|value| value.is_finite()));
    let mut checks: Vec<Check> = fits
        .map(|(function, fit)| Check::new(format!("{function}({names})"), Ok(fit.to_vec())))
        .collect();
    checks.push(Check::new(format!("PEARSON({names})"), defined(clear::pearson(&ys, &xs))));
    checks
}

/// Compares `x` in two categories of `group`, or failing that, with `other`.
fn of_samples(x: &Cells, group: Option<&Cells>, other: Option<&Cells>) -> Vec<Check> {
    let [(first, a), (second, b)] = match (group, other) {
        (Some(group), _) => {
            let (used, rows) = (group.distinct(), complete(&x.steps, &group.steps));
            [used[0], used[1]].map(|category| {
                let condition = format!("{} = {}", group.name(), group.constant(category));
                let kept = rows.iter().filter(|row| row.1 == category);
                let values: Vec<f64> = kept.map(|row| x.value(row.0)).collect();
                (format!("FILTER({}, {condition})", x.name()), values)
            })
        }
        (None, Some(other)) => [x, other].map(|cells| (cells.name(), cells.values())),
        (None, None) => return Vec::new(),
    };
    let (t, f) = (clear::welch_t(&a, &b), clear::variance_ratio(&a, &b));
    vec![
        Check::test(format!("T.TEST({first}, {second}, 2, 3)"), "t", defined(t)),
        Check::test(format!("F.TEST({first}, {second})"), "f", defined(f)),
    ]
}

/// Tests two categories. Numbers cut in two make up for those that the table lacks.
fn independence(categories: &[&Cells], numbers: &[&Cells]) -> Option<Check> {
    let halves = numbers.iter().map(|x| {
        let edge = x.middle();
        let bins: Vec<Option<u128>> =
            x.steps.iter().map(|step| step.map(|step| u128::from(step > edge))).collect();
        (format!("BIN({}, {{{}}})", x.name(), x.constant(edge)), bins)
    });
    let mut factors = categories.iter().map(|x| (x.name(), x.steps.clone())).chain(halves);
    let (first, a) = factors.next()?;
    let (second, b) = factors.next()?;
    let answer = or_error(clear::chi_square(&complete(&a, &b)), "#N/A");
    Some(Check::test(format!("CHISQ.TEST({first}, {second})"), "chi2", answer))
}

fn frequency(x: &Cells) -> Check {
    let mut edges = histogram::edges(&x.column.domain);
    if edges.is_empty() {
        edges.extend(0..x.column.domain.span());
    }
    let mut counts = vec![0.0; edges.len() + 1];
    for step in x.present() {
        counts[edges.partition_point(|edge| u128::from(*edge) < step)] += 1.0;
    }
    Check::new(histogram::frequency(&x.column), Ok(counts))
}

/// The number and mean income of the people in both synthetic registers, by education.
pub fn of_join(left: &[Cells], right: &[Cells]) -> Option<[Check; 2]> {
    fn find<'a>(table: &'a [Cells], name: &str) -> Option<&'a Cells> {
        table.iter().find(|cells| cells.column.name == name)
    }
    let (education, income) = (find(left, "education")?, find(right, "income")?);
    let levels: HashMap<u128, u128> =
        complete(&find(left, synthetic::KEY)?.steps, &education.steps).into_iter().collect();
    let mut groups = vec![Vec::<f64>::new(); education.column.domain.span() as usize + 1];
    for (person, step) in complete(&find(right, synthetic::KEY)?.steps, &income.steps) {
        if let Some(level) = levels.get(&person) {
            groups[*level as usize].push(income.value(step));
        }
    }
    let check = |function: &str, values: Vec<f64>| Check {
        by: Some("education".into()),
        ..Check::new(format!("{function}(income)"), Ok(values))
    };
    Some([
        check("COUNT", groups.iter().map(|group| group.len() as f64).collect()),
        check("AVERAGE", groups.iter().map(|group| clear::mean(group)).collect()),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(name: &str, domain: Domain, steps: &[u128]) -> Cells {
        let column = Column { name: name.into(), domain, round: false, required: false };
        Cells { column, steps: steps.iter().copied().map(Some).collect() }
    }

    #[test]
    fn what_does_not_apply_is_skipped() {
        let number = |name: &str, steps: &[u128]| {
            cells(name, Domain::Number { min: 1, span: 100, decimals: 0 }, steps)
        };
        assert_eq!(of_table(&[number("x", &[1, 5, 9]), number("y", &[2, 3, 7])]).len(), 17);
        assert_eq!(of_table(&[number("x", &[4, 4])]).len(), 2);
        assert_eq!(of_table(&[number("x", &[])])[0].clear, Err("#NUM!"));
        let names = Domain::Category(vec!["a".into(), "b".into()].into());
        assert_eq!(of_table(&[cells("c", names, &[1, 0, 1])])[0].clear, Ok(vec![1.0, 2.0]));
    }
}
