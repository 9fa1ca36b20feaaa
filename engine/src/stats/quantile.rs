//! `MIN`, `MAX`, `SMALL`, `LARGE`, and percentiles with Excel's interpolation. The sample's size is
//! secret, so the ranks are too.

use num_bigint::BigInt;

use super::{Shows, Statistic, VALUE, noisy, step_value};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Finisher, Frame, Results, Sample, Sealed, Value, Variable},
    gates::Number,
    limits,
    math::{Exact, exactly},
    noise::{Estimator, Mechanism, Noisy},
    order::{Extreme, Place},
    table::{Decimal, Domain, Operand, Term},
};

#[derive(Clone, Copy)]
pub(crate) enum Position {
    Extreme(Extreme),
    /// The k-th smallest, from 1.
    Small(u64),
    Large(u64),
}

/// One of the column's own values.
pub(crate) struct Nth {
    pub x: Operand,
    pub position: Position,
}

impl Statistic for Nth {
    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.x)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, term) = (Sample::of([&self.x]), &self.x.term);
        let (step, needed, error) = match self.position {
            Position::Extreme(which) => {
                (frame.extreme(&sample, term, which)?, 1, ExcelError::NotAvailable)
            }
            Position::Small(k) | Position::Large(k) => {
                let rank = |frame: &mut Frame, size: &Exact| {
                    Ok(match self.position {
                        Position::Small(_) => {
                            size.shares().scaled(&BigInt::ZERO).plus(k, frame.ctx.leads())
                        }
                        _ => size.shares().plus(1 - BigInt::from(k), frame.ctx.leads()),
                    })
                };
                let place = if matches!(self.position, Position::Small(_)) {
                    Place::Least(k)
                } else {
                    Place::Greatest(k)
                };
                (frame.ranked(&sample, term, &place, rank)?, k, ExcelError::Num)
            }
        };
        let (size, enough, domain) =
            (frame.size(&sample)?, frame.enough(&sample, &[])?, term.domain().clone());
        let results = Results::default().fail_below(&size, needed, error).integer(VALUE, &step);
        frame.seal(&enough, results, move |fields| step_value(&domain, fields.step(VALUE)).into())
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        let is_extreme = matches!(self.position, Position::Extreme(_));
        Some((&self.x.term, if is_extreme { Shows::Landmark } else { Shows::Pick }))
    }
}

/// The value at position `p * (n - 1) + 1`, or `p * (n + 1)` if it is exclusive, between ranks.
pub(crate) struct Percentile {
    x: Operand,
    /// `p` is `units * 10^-decimals`.
    units: BigInt,
    decimals: u32,
    exclusive: bool,
}

impl Percentile {
    /// `None` if `p` is out of range for every sample.
    pub fn new(x: Operand, p: Decimal, exclusive: bool) -> Option<Self> {
        let (zero, one) = (Decimal::new(0, 0), Decimal::new(1, 0));
        let decimals = p.decimals().min(limits::DECIMALS);
        let valid = if exclusive { zero < p && p < one } else { zero <= p && p <= one };
        valid.then(|| Self { x, units: p.round(decimals).into(), decimals, exclusive })
    }

    fn denominator(&self) -> BigInt {
        BigInt::from(10).pow(self.decimals)
    }

    /// The position's whole part, and the rest in units of the denominator.
    fn position(&self, frame: &mut Frame, size: &Exact) -> Result<[Exact; 2]> {
        let (units, denominator) =
            (Number::public(self.units.clone()), Number::public(self.denominator()));
        let constant = Number::public(if self.exclusive {
            self.units.clone()
        } else {
            self.denominator() - &self.units
        });
        size.through_circuit(frame.ctx, |c, size| {
            let scaled = Number::unsigned(&c.multiply(size.magnitude(), units.magnitude()));
            let position = c.add(&scaled, &constant);
            let (whole, rest) = c.divide(&[], position.magnitude(), denominator.magnitude());
            [Number::unsigned(&whole).wires(size.width()), rest]
        })
    }
}

impl Statistic for Percentile {
    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.x)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, term, denominator) = (Sample::of([&self.x]), &self.x.term, self.denominator());
        let mut position = Vec::new();
        // When the upper rank is past the end, the rest is zero and its value does not count.
        let place = Place::Around { units: self.units.clone(), denominator: denominator.clone() };
        let neighbours = frame.ranked(&sample, term, &place, |frame, size| {
            position = self.position(frame, size)?.into();
            Ok(position[0].shares().resized(size.ring()))
        })?;
        let inputs = [neighbours.column(2, 0), neighbours.column(2, 1), position[1].clone()];
        let [interpolated] = exactly(frame.ctx, &inputs, |ctx, x| {
            let [lower, upper, rest] = x else { unreachable!() };
            Ok([&lower.times(denominator.clone()) + &rest.mul(ctx, &(upper - lower))?])
        })?;

        let (size, enough) = (frame.size(&sample)?, frame.enough(&sample, &[])?);
        let (is_date, variable) = (matches!(term.source, Domain::Date { .. }), Variable::of(term));
        let (domain, decimals) = (term.source.clone(), variable.decimals() + self.decimals);
        let finish = move |f: &mut Finisher, [size, value, whole, rest]: [&Number; 4]| {
            f.fail_below(size, 1, ExcelError::Num);
            f.fail_below(whole, 1, ExcelError::Num);
            let between = Number::unsigned(&[f.c.any(rest.magnitude())]);
            let upper = f.c.add(whole, &between);
            let past_the_end = f.c.less(size, &upper);
            f.fail(past_the_end, ExcelError::Num);
            if !is_date {
                let units = f.c.add(value, &Number::public(variable.offset() * &denominator));
                return f.decimal(VALUE, &units, decimals);
            }
            let day =
                f.c.divide(&[], value.magnitude(), Number::public(denominator.clone()).magnitude())
                    .0;
            f.integer(VALUE, &Number::unsigned(&day))
        };
        let results =
            Results::default().circuit([&size, &interpolated, &position[0], &position[1]], finish);
        frame.seal(&enough, results, move |fields: &Fields| match is_date {
            true => step_value(&domain, fields.step(VALUE)).into(),
            false => Value::Number(fields.decimal(VALUE, decimals)).into(),
        })
    }

    fn noisy(&self) -> Option<Noisy> {
        let p = Decimal::new(i128::try_from(&self.units).ok()?, self.decimals).to_f64();
        let estimator = Estimator::Percentile {
            domain: self.x.term.source.clone(),
            shift: 0,
            p,
            exclusive: self.exclusive,
        };
        noisy(&self.x, Mechanism::Tree(self.x.term.clone()), estimator)
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        let is_quartile = &self.units * 4 % self.denominator() == BigInt::ZERO;
        Some((&self.x.term, if is_quartile { Shows::Landmark } else { Shows::Pick }))
    }
}
