//! Exact sums of products of columns, by group.

use std::collections::HashMap;

use num_bigint::BigInt;

use super::{Frame, Plan, Sample};
use crate::{
    count::{Scatter, Slots, scatter},
    crypto::Bits,
    error::Result,
    gates::{
        Arith, Ctx, Factor, bits_for, extend, from_bits, lookup, multiply, mux, one_hot, square,
        to_bits,
    },
    link::Cost,
    math::{Exact, ln, ln_cost, ln_of_public},
    table::{Cells, Domain, Term},
};

/// Up to this width, a column's logarithms come from a table of its whole domain.
const LN_TABLE_BITS: usize = 10;
/// Bits of a logarithm beyond those that tell the column's largest neighbours apart.
const LN_GUARD: usize = 52;
/// Words of products that are in memory at once.
const PRODUCT_WORDS: usize = 1 << 21;

/// A number column, or its natural logarithm, as an integer for each row that is never negative.
/// The real value is `(integer + offset) / denominator`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Variable {
    pub column: usize,
    min: i128,
    span: u64,
    decimals: u32,
    log: bool,
}

/// A product of variables, in ascending order.
pub(crate) type Monomial = Vec<Variable>;

impl Variable {
    /// A date counts as its days from the column's first.
    pub fn of(term: &Term) -> Self {
        let (min, decimals) = if let Domain::Number { min, decimals, .. } = term.source {
            (min, decimals)
        } else {
            (0, 0)
        };
        Self { column: term.column, min, span: term.source.span(), decimals, log: false }
    }

    /// Rows whose value is not positive get garbage, so the caller must check that there are none.
    pub fn ln(self) -> Self {
        Self { log: true, ..self }
    }

    /// The steps whose values are not positive.
    pub fn nonpositive_steps(self) -> u64 {
        (1 - self.min).clamp(0, i128::from(self.span) + 1) as u64
    }

    pub fn decimals(self) -> u32 {
        self.decimals
    }

    /// Bits of the greatest value, in units of its last decimal.
    fn magnitude_bits(self) -> usize {
        ((self.min + i128::from(self.span)).max(1).ilog2() + 1) as usize
    }

    fn precision(self) -> usize {
        self.magnitude_bits() + LN_GUARD
    }

    pub fn offset(self) -> BigInt {
        // A logarithm is kept one too high, so that its rounding cannot make it negative.
        let of_unit = || {
            -ln_of_public(&BigInt::from(10).pow(self.decimals), 0, self.precision())
                - self.denominator()
        };
        if self.log { of_unit() } else { self.min.into() }
    }

    pub fn denominator(self) -> BigInt {
        if self.log {
            BigInt::from(1) << self.precision()
        } else {
            BigInt::from(10).pow(self.decimals)
        }
    }

    fn greatest(self) -> BigInt {
        if self.log { self.denominator() * (self.magnitude_bits() + 2) } else { self.span.into() }
    }

    /// Bits of its integers.
    pub fn bits(self) -> usize {
        (self.greatest().bits() as usize).max(1)
    }

    fn step_bits(self) -> usize {
        bits_for(self.span as usize).max(1)
    }

    /// The variable's integers, from its column's cells.
    fn values(self, ctx: &mut Ctx, cells: Cells) -> Result<Cells> {
        if !self.log {
            return Ok(cells);
        }
        let (precision, rows) = (self.precision(), cells.present.len());
        let logs = if self.step_bits() <= LN_TABLE_BITS {
            ctx.phase("math/ln-table", |ctx| {
                let marks = one_hot(ctx, &cells.planes)?;
                let entry = |step: usize| {
                    ln_of_public(
                        &(self.min + (step as u64).min(self.span) as i128).max(1).into(),
                        0,
                        precision,
                    )
                };
                lookup(
                    ctx,
                    &marks,
                    &Arith::from_bigints(precision + 9, (0..marks.len()).map(entry)),
                )
            })?
        } else {
            let (width, mut logs) = (self.magnitude_bits(), Arith::zeros(precision + 9, 0));
            // The table of coefficients makes a row take thousands of bits here.
            for range in ctx.slices(rows, 0, 64 * precision) {
                let mut units = cells.slice(range).planes;
                if self.min != 0 {
                    let shifted = from_bits(ctx, &units, width)?.plus(self.min, ctx.leads());
                    units = to_bits(ctx, &shifted, 0..width)?;
                }
                logs.append(&ln(ctx, &units, 0, precision)?);
            }
            logs
        };
        Ok(Cells {
            powers: vec![logs.plus(self.denominator(), ctx.leads())],
            planes: Vec::new(),
            ..cells
        })
    }
}

/// The products of some columns' rows. Each is made from a shorter one, which is kept.
struct Products<'a> {
    columns: &'a [(Cells, usize)],
    made: HashMap<Vec<usize>, Arith>,
}

impl Products<'_> {
    fn get(&mut self, ctx: &mut Ctx, factors: &[usize], ring: usize) -> Result<Arith> {
        let (cells, _) = &self.columns[factors[0]];
        let stored = cells
            .powers
            .get(factors.len() - 1)
            .filter(|_| factors.iter().all(|&factor| factor == factors[0]));
        let product = match self.made.get(factors).or(stored) {
            Some(known) if known.ring() >= ring => return Ok(known.resized(ring)),
            Some(known) => extend(ctx, known, ring)?,
            None if factors.len() == 1 => from_bits(ctx, &cells.planes, ring)?,
            None if self.by_square(factors) => {
                let (a, b) = (factors[0], factors[1]);
                let width = self.columns[a].1.max(self.columns[b].1);
                if a == b {
                    square(ctx, &cells.powers[0], width, ring + 1)?
                } else {
                    let sum = self.get(ctx, &[a], width + 2)? + &self.get(ctx, &[b], width + 2)?;
                    let squares =
                        self.get(ctx, &[a, a], ring + 1)? + &self.get(ctx, &[b, b], ring + 1)?;
                    (square(ctx, &sum, width + 1, ring + 1)? - &squares).halved(ctx.leads())
                }
            }
            None => {
                let mut rest = factors.to_vec();
                let narrowest =
                    (0..rest.len()).min_by_key(|&i| self.columns[rest[i]].1).unwrap_or(0);
                let (cells, width) = &self.columns[rest.remove(narrowest)];
                let factor = match cells.planes.is_empty() {
                    true => Factor::narrow(&cells.powers[0], *width),
                    false => Factor::bits(cells.planes.clone()),
                };
                let rest = self.get(ctx, &rest, ring)?;
                multiply(ctx, &factor, &rest)?
            }
        };
        Ok(self.made.entry(factors.to_vec()).insert_entry(product).get().resized(ring))
    }

    /// Whether a product of two columns is cheaper as `((a + b)^2 - a^2 - b^2) / 2`, given that their
    /// squares are wanted anyway.
    fn by_square(&self, factors: &[usize]) -> bool {
        let &[a, b] = factors else { return false };
        let [(a, a_width), (b, b_width)] = [&self.columns[a], &self.columns[b]];
        !a.powers.is_empty()
            && !b.powers.is_empty()
            && (a_width == b_width || a_width.max(b_width) + 3 < 2 * a_width.min(b_width))
    }
}

/// For each monomial, a product of `columns` by index, its sum in each cell over the rows with
/// `weight` set, in the ring given beside it. Each column comes with its width. With no weight,
/// there is one cell and every row counts.
pub(crate) fn weighted_sums(
    ctx: &mut Ctx,
    columns: &[(Cells, usize)],
    monomials: &[(Vec<usize>, usize)],
    weight: Option<(&Bits, &[Bits], &Slots)>,
) -> Result<Vec<Arith>> {
    let widest = monomials.iter().map(|(_, ring)| *ring).max().unwrap_or(1);
    let (rows, count) = (columns[0].0.present.len(), monomials.len());
    let mut sums: Vec<Arith> = monomials
        .iter()
        .map(|(_, ring)| Arith::zeros(*ring, weight.map_or(1, |(.., cells)| cells.groups())))
        .collect();
    let step = (PRODUCT_WORDS / (count * widest.div_ceil(64))).max(1);
    for range in (0..rows).step_by(step).map(|first| first..rows.min(first + step)) {
        let columns: Vec<_> =
            columns.iter().map(|(cells, width)| (cells.slice(range.clone()), *width)).collect();
        let mut products = Products { columns: &columns, made: HashMap::new() };
        // From the last, which callers make the longest, so that its parts serve the others.
        let product = |(factors, ring): &(Vec<usize>, usize)| {
            products.get(ctx, factors, if weight.is_some() { widest } else { *ring })
        };
        let mut terms = monomials.iter().rev().map(product).collect::<Result<Vec<_>>>()?;
        terms.reverse();
        let Some((weight, index, cells)) = weight else {
            sums.iter_mut().zip(terms).for_each(|(sum, terms)| *sum += &terms.column_sums(1));
            continue;
        };
        let kept = mux(
            ctx,
            &weight.slice(range.clone()),
            &Arith::interleave(&terms.iter().collect::<Vec<_>>(), range.len()),
        )?;
        let index: Vec<Bits> = index.iter().map(|plane| plane.slice(range.clone())).collect();
        let by_cell = cells.used(&scatter(ctx, &index, cells.domain(), &kept, count)?, count);
        sums.iter_mut()
            .enumerate()
            .for_each(|(i, sum)| *sum += &by_cell.columns(count, i..i + 1).resized(sum.ring()));
    }
    Ok(sums)
}

fn bound(rows: usize, monomial: &Monomial) -> BigInt {
    monomial.iter().map(|variable| variable.greatest()).product::<BigInt>() * rows
}

fn variables(monomials: &[&Monomial]) -> Vec<Variable> {
    let mut variables: Vec<Variable> = monomials.iter().copied().flatten().copied().collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// A missing cell holds 0, so the plain sums of one whole column need no weights either.
fn unweighted(
    scope: &super::Scope,
    sample: &Sample,
    terms: &[Term],
    variables: &[Variable],
) -> bool {
    let one_column =
        scope.takes_all_rows() && sample.filters.is_empty() && sample.columns.len() == 1;
    terms.is_empty()
        && (scope.is_everyone(sample)
            || (one_column && variables.iter().all(|variable| !variable.log)))
}

impl Frame<'_, '_> {
    /// Each monomial's sum over the sample, for each group and each combination of the terms' values.
    pub fn sums(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[Monomial],
    ) -> Result<Vec<Exact>> {
        let key = |monomial: &Monomial| (sample.clone(), terms.to_vec(), monomial.clone());
        let new: Vec<&Monomial> =
            monomials.iter().filter(|monomial| !self.sums.contains_key(&key(monomial))).collect();
        if !new.is_empty() {
            for (monomial, sum) in new.iter().zip(self.sum_rows(sample, terms, &new)?) {
                self.sums.insert(
                    key(monomial),
                    Exact::new(self.ctx, sum, bound(self.scope.rows, monomial)),
                );
            }
        }
        Ok(monomials.iter().map(|monomial| self.sums[&key(monomial)].clone()).collect())
    }

    fn sum_rows(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[&Monomial],
    ) -> Result<Vec<Arith>> {
        let (variables, cells) = (variables(monomials), self.scope.cells(terms));
        let indexed = |monomial: &&Monomial| {
            let factors =
                monomial.iter().map(|variable| variables.partition_point(|other| other < variable));
            (factors.collect(), bound(self.scope.rows, monomial).bits() as usize + 1)
        };
        let monomials: Vec<(Vec<usize>, usize)> = monomials.iter().map(indexed).collect();
        let weight = if unweighted(self.scope, sample, terms, &variables) {
            None
        } else {
            Some(self.weight(sample)?)
        };
        let reader = self.reader(&[&self.scope.groups, terms].concat())?;
        let mut totals: Vec<Arith> =
            monomials.iter().map(|(_, ring)| Arith::zeros(*ring, cells.groups())).collect();
        for rows in self.scope.link.batches(self.scope.rows) {
            let mut columns = Vec::new();
            for variable in &variables {
                let values = variable
                    .values(self.ctx, self.table.numbers(variable.column, rows.clone())?)?;
                columns.push((values, variable.bits()));
            }
            let (weight, index) = (
                weight.as_ref().map(|weight| weight.slice(rows.clone())),
                reader.read(self.table, rows)?,
            );
            let weight = weight.as_ref().map(|weight| (weight, &index[..], &cells));
            let sums = self
                .ctx
                .phase("sum/exact", |ctx| weighted_sums(ctx, &columns, &monomials, weight))?;
            totals.iter_mut().zip(&sums).for_each(|(total, sum)| *total += sum);
        }
        Ok(totals)
    }
}

impl Plan<'_> {
    /// [`Frame::sums`], with the counts that go with them.
    pub fn sums(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[Monomial],
    ) -> Result<(), String> {
        self.counts(sample, terms)?;
        let (scope, rows) = (self.scope, self.scope.rows);
        let new: Vec<&Monomial> = monomials
            .iter()
            .filter(|&monomial| {
                self.sums.insert((sample.clone(), terms.to_vec(), monomial.clone()))
            })
            .collect();
        let Some(ring) = new.iter().map(|monomial| bound(rows, monomial).bits() as usize + 1).max()
        else {
            return Ok(());
        };
        let variables = variables(&new);
        for variable in variables.iter().filter(|variable| variable.log) {
            match variable.step_bits() {
                bits @ ..=LN_TABLE_BITS => self.add(
                    "math/ln-table",
                    (Cost::ots(2 * bits) + Cost::bits(2 << bits) + Cost::product(ring)) * rows,
                ),
                _ => self.add(
                    "math/ln",
                    ln_cost(variable.magnitude_bits(), variable.precision()) * rows,
                ),
            }
        }
        for monomial in &new {
            let stored = monomial.len() == 1
                || (monomial.len() == 2 && monomial[0] == monomial[1] && !monomial[0].log);
            let narrowest = monomial
                .iter()
                .map(|variable| variable.bits())
                .min()
                .filter(|_| !stored)
                .unwrap_or(0);
            self.add(
                "sum/exact",
                Cost::product(ring - narrowest.min(ring) / 2)
                    * (narrowest * rows * monomial.len().min(3).saturating_sub(1) / 2),
            );
        }
        if !unweighted(scope, sample, terms, &variables) {
            let (domain, width) = (scope.domain(terms).unwrap_or(1), new.len());
            let batch = |rows| {
                Cost::product(width * ring) * rows
                    + Scatter { rows, domain, width, ring }.cost(scope.link)
            };
            self.cost += scope.link.pass_cost(rows, batch);
        }
        Ok(())
    }
}
