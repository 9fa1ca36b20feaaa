//! Excel's arithmetic on exact fractions, as operations on their numerators and denominators.
//!
//! Nothing is divided until a value is rounded, so an expression is rounded once. Only roots and
//! logarithms are approximate on the way, to 20 decimals.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::program::{Id, LN_BITS, Program, hull};
use crate::{
    limits,
    math::{ln_of_public, power_of_two},
    table::{Condition, Decimal, Domain, Filter, Term},
};

/// The decimals to which a quotient, root or logarithm is rounded.
const ROUNDED_DECIMALS: u32 = 9;
const ROOT_DECIMALS: u32 = 20;
/// The decimals of an approximation that are trusted, so that `INT(LN(100) / LN(10))` is 2.
const TRUSTED_DECIMALS: i32 = 15;

/// A number in each row where it is `known`: `unit * above / below`.
#[derive(Clone)]
pub(crate) struct Real {
    pub(super) above: Id,
    /// Positive, like `unit`.
    below: Id,
    unit: BigRational,
    pub(super) bounds: [BigRational; 2],
    /// No value but zero is smaller in size, which bounds a quotient by it.
    gap: BigRational,
    pub(super) known: Id,
    form: Form,
}

/// What a value has that is yet to be rounded.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Decimal,
    Quotient,
    /// A root or a logarithm.
    Approximation,
}

#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    Down,
    /// To the nearest, and halves away from zero.
    Nearest,
}

/// The bounds of an expression pass a limit.
pub(crate) struct TooWide;

fn whole(value: impl Into<BigInt>) -> BigRational {
    BigRational::from_integer(value.into())
}

fn ten_to(exponent: i32) -> BigRational {
    whole(10).pow(exponent)
}

/// The greatest unit of which both are whole multiples, and those multiples.
fn common_unit(a: &BigRational, b: &BigRational) -> (BigRational, [BigInt; 2]) {
    let (a_units, b_units) = (a / b).into_raw();
    (a / &a_units, [a_units, b_units])
}

impl Real {
    /// The bounds of a value that is whole.
    pub(super) fn whole_bounds(&self) -> [BigInt; 2] {
        [self.bounds[0].ceil(), self.bounds[1].floor()].map(|end| end.to_integer())
    }

    /// Bits of the widest of its public fractions, on which the work of binding it depends.
    pub fn public_bits(&self) -> u64 {
        let parts = [&self.unit, &self.gap, &self.bounds[0], &self.bounds[1]];
        parts.iter().map(|part| part.numer().bits().max(part.denom().bits())).fold(0, u64::max)
    }

    fn tightened(mut self, gap: BigRational) -> Self {
        self.gap = self.gap.max(gap);
        self
    }
}

impl Program {
    fn real(
        &self,
        [above, below]: [Id; 2],
        unit: BigRational,
        bounds: [BigRational; 2],
        known: Id,
    ) -> Real {
        let [_, most] = self.bounds(below);
        let gap = (&unit / most.max(1.into())).max(bounds[0].clone()).max(-&bounds[1]);
        Real { above, below, unit, bounds, gap, known, form: Form::Decimal }
    }

    /// So many `unit`s.
    pub(super) fn multiple(&mut self, above: Id, unit: BigRational, known: Id) -> Real {
        let (one, bounds) = (self.constant(1), self.bounds(above).map(|end| &unit * end));
        self.real([above, one], unit, bounds, known)
    }

    pub(super) fn whole(&mut self, above: Id, known: Id) -> Real {
        self.multiple(above, BigRational::one(), known)
    }

    pub fn fits(&self, real: &Real) -> Result<(), TooWide> {
        let secret = [real.above, real.below].map(|id| self.bits(id) as u64);
        let widest = secret.into_iter().fold(real.public_bits() / 4, u64::max);
        (widest <= limits::EXPRESSION_BITS).then_some(()).ok_or(TooWide)
    }

    pub fn literal(&mut self, number: Decimal) -> Result<Real, TooWide> {
        let decimals = number.decimals();
        let units =
            number.exact(decimals).filter(|units| units.abs() < i128::MAX && decimals <= 60);
        let value = whole(units.ok_or(TooWide)?) / ten_to(decimals as i32);
        let (sign, known) = (self.constant(value.signum().to_integer()), self.truth(true));
        Ok(self.multiple(sign, if value.is_zero() { whole(1) } else { value.abs() }, known))
    }

    /// What no row has.
    pub fn missing(&mut self) -> Real {
        let (zero, never) = (self.constant(0), self.truth(false));
        self.whole(zero, never)
    }

    /// A term's steps after `first`, in units of `10^-decimals`.
    pub fn term(&mut self, term: &Term, first: i128, decimals: u32) -> Real {
        let (steps, known) = (self.steps_of(term), self.present(term.column));
        let above = self.plus(steps, first);
        self.multiple(above, ten_to(-(decimals as i32)), known)
    }

    /// A term's steps without their lowest bits.
    pub fn coarse(&mut self, term: &Term, shift: u32) -> Real {
        let (steps, known) = (self.steps_of(term), self.present(term.column));
        let above = self.divided(steps, power_of_two(shift as usize));
        self.whole(above, known)
    }

    /// Whether a condition is true or false.
    fn decided(&mut self, filter: &Filter) -> Id {
        let mut simple: &Condition = filter;
        while let Condition::Not(inner) = simple {
            simple = inner;
        }
        match simple {
            Condition::Blank(_) => self.truth(true),
            Condition::And(_) | Condition::Or(_) => {
                let [yes, no] = [true, false].map(|truth| self.holds(filter, truth));
                self.xor(yes, no)
            }
            _ => simple.columns().into_iter().fold(self.truth(true), |known, column| {
                let present = self.present(column);
                self.and(known, present)
            }),
        }
    }

    /// 1 where a condition is true, and 0 where it is false.
    pub fn condition(&mut self, filter: &Filter) -> Real {
        let (holds, known) = (self.holds(filter, true), self.decided(filter));
        let count = self.count(holds);
        self.whole(count, known)
    }

    /// 1 where a condition is true or there is none, and 0 elsewhere.
    pub fn indicator(&mut self, filter: Option<&Filter>) -> Real {
        let always = self.truth(true);
        let holds = filter.map_or(always, |filter| self.holds(filter, true));
        let count = self.count(holds);
        self.whole(count, always)
    }

    pub fn filtered(&mut self, a: &Real, filter: &Filter) -> Real {
        let holds = self.holds(filter, true);
        Real { known: self.and(a.known, holds), ..a.clone() }
    }

    pub fn negate(&mut self, a: &Real) -> Real {
        let bounds = [-&a.bounds[1], -&a.bounds[0]];
        Real { above: self.scaled(a.above, -1), bounds, ..a.clone() }
    }

    pub fn add(&mut self, a: &Real, b: &Real) -> Real {
        let (unit, [a_units, b_units]) = common_unit(&a.unit, &b.unit);
        let ([a_above, b_above], below) = match a.below == b.below {
            true => ([a.above, b.above], a.below),
            false => (
                [self.product(a.above, b.below), self.product(b.above, a.below)],
                self.product(a.below, b.below),
            ),
        };
        let a_above = self.scaled(a_above, a_units);
        let (above, known) =
            (self.plus_times(a_above, b_units, b_above), self.and(a.known, b.known));
        let bounds = [0, 1].map(|end| &a.bounds[end] + &b.bounds[end]);
        Real { form: a.form.max(b.form), ..self.real([above, below], unit, bounds, known) }
    }

    pub fn multiply(&mut self, a: &Real, b: &Real) -> Real {
        let mut bounds =
            hull(&[(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| &a.bounds[i] * &b.bounds[j]));
        if a.above == b.above && bounds[0].is_negative() {
            bounds[0] = BigRational::zero();
        }
        let parts = [self.product(a.above, b.above), self.product(a.below, b.below)];
        let known = self.and(a.known, b.known);
        let product = self.real(parts, &a.unit * &b.unit, bounds, known).tightened(&a.gap * &b.gap);
        Real { form: a.form.max(b.form), ..product }
    }

    /// The number with its sign turned where `negative` is set.
    fn turned(&mut self, negative: Id, number: Id) -> Id {
        let opposite = self.scaled(number, -1);
        self.choose(negative, opposite, number)
    }

    /// The size of a number, which is at least `least`.
    fn size(&mut self, number: Id, least: u8) -> Id {
        let (negative, [low, high]) = (self.is_negative(number), self.bounds(number));
        let size = self.turned(negative, number);
        self.within(size, least, low.abs().max(high.abs()))
    }

    /// `1 / a`, which is missing where `a` is zero.
    pub fn reciprocal(&mut self, a: &Real) -> Real {
        let [low, high] = &a.bounds;
        let mut ends = Vec::new();
        if high.is_positive() {
            ends.extend([high.recip(), a.gap.recip()]);
        }
        if low.is_negative() {
            ends.extend([low.recip(), -a.gap.recip()]);
        }
        if ends.is_empty() {
            return self.missing();
        }
        let (negative, zero) = (self.is_negative(a.above), self.is_zero(a.above));
        let parts = [self.turned(negative, a.below), self.size(a.above, 1)];
        let known = self.unless(a.known, zero);
        let reciprocal = self.real(parts, a.unit.recip(), hull(&ends), known);
        Real {
            form: a.form.max(Form::Quotient),
            ..reciprocal.tightened(low.abs().max(high.abs()).recip())
        }
    }

    /// As in Excel, zero to the power of zero is undefined.
    pub fn power(&mut self, a: &Real, exponent: i32) -> Result<Real, TooWide> {
        let (one, zero) = (self.constant(1), self.is_zero(a.above));
        let known = if exponent == 0 { self.unless(a.known, zero) } else { a.known };
        let (mut power, magnitude) = (self.whole(one, known), exponent.unsigned_abs());
        for bit in (0..u32::BITS - magnitude.leading_zeros()).rev() {
            power = self.multiply(&power, &power);
            if magnitude >> bit & 1 == 1 {
                power = self.multiply(&power, a);
            }
            self.fits(&power)?;
        }
        Ok(if exponent < 0 { self.reciprocal(&power) } else { power })
    }

    pub fn abs(&mut self, a: &Real) -> Real {
        let [low, high] = &a.bounds;
        let bounds = [low.clone().max(-high).max(BigRational::zero()), low.abs().max(high.abs())];
        Real { above: self.size(a.above, 0), bounds, ..a.clone() }
    }

    /// `yes` where `test` is not zero, and `no` where it is. Only the chosen one need be known.
    pub fn branch(&mut self, test: &Real, yes: &Real, no: &Real) -> Real {
        let set = match *self.step(test.above) {
            super::Step::Count(bit) => bit,
            _ => {
                let zero = self.is_zero(test.above);
                self.not(zero)
            }
        };
        let [yes_known, no_known] = [self.and(yes.known, set), self.unless(no.known, set)];
        let (either, never) = (self.xor(yes_known, no_known), self.truth(false));
        let known = self.and(test.known, either);
        if let Some(only) = [(yes, no), (no, yes)].iter().find(|(_, other)| other.known == never) {
            return Real { known, ..only.0.clone() };
        }
        let (unit, [yes_units, no_units]) = common_unit(&yes.unit, &no.unit);
        let [yes_above, no_above] =
            [self.scaled(yes.above, yes_units), self.scaled(no.above, no_units)];
        let parts = [self.choose(set, yes_above, no_above), self.choose(set, yes.below, no.below)];
        let bounds = hull(&[yes.bounds.clone(), no.bounds.clone()].concat());
        let chosen =
            self.real(parts, unit, bounds, known).tightened(yes.gap.clone().min(no.gap.clone()));
        Real { form: yes.form.max(no.form), ..chosen }
    }

    /// With `decimals` digits after the point, which may be fewer than none.
    pub fn round(&mut self, a: &Real, decimals: i32, rounding: Rounding) -> Real {
        let most = if a.form == Form::Decimal { limits::DECIMALS } else { ROUNDED_DECIMALS };
        let a = match a.form {
            Form::Approximation => self.with_decimals(a, TRUSTED_DECIMALS, Rounding::Nearest),
            _ => a.clone(),
        };
        self.with_decimals(&a, decimals.min(most as i32), rounding)
    }

    fn with_decimals(&mut self, a: &Real, decimals: i32, rounding: Rounding) -> Real {
        let unit = ten_to(-decimals);
        let (above_units, below_units) = (&a.unit / &unit).into_raw();
        let (above, below) = (self.scaled(a.above, above_units), self.scaled(a.below, below_units));
        if self.as_constant(below).is_some_and(|below| below.is_one()) {
            return Real { form: Form::Decimal, ..a.clone() };
        }
        let round = |end: &BigRational| match rounding {
            Rounding::Down => (end / &unit).floor().to_integer(),
            Rounding::Nearest => (end / &unit).round().to_integer(),
        };
        let bounds = a.bounds.each_ref().map(round);
        let units = match rounding {
            Rounding::Down => self.floor(above, below, bounds),
            // `(2 * above + below - 1) / (2 * below)` rounds a half down, and without the 1 up.
            Rounding::Nearest => {
                let negative = self.is_negative(a.above);
                let (negative, raised) = (self.count(negative), self.plus_times(below, 2, above));
                let (raised, doubled) =
                    (self.plus_times(raised, -1, negative), self.scaled(below, 2));
                self.floor(raised, doubled, bounds)
            }
        };
        self.multiple(units, unit, a.known)
    }

    /// `sqrt(p / q)` is `sqrt(p * q) / q`, so the root of a square is exact.
    pub fn square_root(&mut self, a: &Real) -> Real {
        if a.bounds[1].is_negative() {
            return self.missing();
        }
        let shift = BigInt::from(10).pow(ROOT_DECIMALS);
        let (negative, [_, most]) = (self.is_negative(a.above), self.bounds(a.above));
        let above = self.within(a.above, 0, most);
        let radicand = self.product(above, a.below);
        let radicand = self.scaled(radicand, a.unit.numer() * a.unit.denom() * shift.pow(2));
        let (parts, known) = ([self.root(radicand), a.below], self.unless(a.known, negative));
        // The root falls short by less than one of `shift`'s parts.
        let nearby = |square: &BigRational, parts: i32| {
            let root = (square.clone().max(BigRational::zero()) * shift.pow(2)).to_integer().sqrt();
            BigRational::new((root + parts).max(0.into()), shift.clone())
        };
        let bounds = [nearby(&a.bounds[0], -1), nearby(&a.bounds[1], 1)];
        let root =
            self.real(parts, BigRational::new(1.into(), a.unit.denom() * &shift), bounds, known);
        Real { form: Form::Approximation, ..root.tightened(nearby(&a.gap, -1)) }
    }

    /// The logarithm of the numerator less that of the denominator. That of 1 is exactly 0.
    pub fn logarithm(&mut self, a: &Real) -> Real {
        if !a.bounds[1].is_positive() {
            return self.missing();
        }
        let (less_one, [_, most]) = (self.plus(a.above, -1), self.bounds(a.above));
        let (undefined, above) = (self.is_negative(less_one), self.within(a.above, 1, most));
        let parts = [
            self.scaled(above, a.unit.numer().clone()),
            self.scaled(a.below, a.unit.denom().clone()),
        ];
        let [of_above, of_below] = parts.map(|part| self.ln(part));
        let nearby = |value: &BigRational, error: i32| {
            ln_of_public(value.numer(), 0, LN_BITS) - ln_of_public(value.denom(), 0, LN_BITS)
                + error
        };
        let (difference, known) =
            (self.plus_times(of_above, -1, of_below), self.unless(a.known, undefined));
        let (excess, zero) = (self.plus_times(parts[0], -1, parts[1]), self.constant(0));
        let is_one = self.is_zero(excess);
        let difference = self.choose(is_one, zero, difference);
        let logarithm = self.within(difference, nearby(&a.gap, -8), nearby(&a.bounds[1], 8));
        let logarithm =
            self.multiple(logarithm, BigRational::new(1.into(), power_of_two(LN_BITS)), known);
        // A value that is not 1 differs from it by at least one part of its denominator.
        let [_, most] = self.bounds(parts[1]);
        let gap = match most.bits() < 60 {
            true => BigRational::new(1.into(), 4 * most.max(1.into())),
            false => BigRational::zero(),
        };
        Real { form: Form::Approximation, ..logarithm.tightened(gap) }
    }

    /// The whole number that a value is, if it is one in every row.
    pub fn as_whole(&mut self, a: &Real) -> Option<Real> {
        let is_whole =
            self.as_constant(a.below).is_some_and(|below| below.is_one()) && a.unit.is_integer();
        let above = is_whole.then(|| self.scaled(a.above, a.unit.to_integer()))?;
        let [low, high] = a.whole_bounds();
        let above = self.within(above, low, high);
        Some(self.whole(above, a.known))
    }

    /// A whole number that is its own step in a `domain`, as [`Program::finish`] gives it.
    pub fn finish_as(&mut self, a: &Real, domain: Domain) -> (Domain, Id, Id) {
        (domain, self.scaled(a.above, a.unit.to_integer()), a.known)
    }

    /// A value as a column: its domain, its step, and where it is known.
    pub fn finish(&mut self, a: &Real) -> Result<(Domain, Id, Id), TooWide> {
        let a = match a.form {
            Form::Decimal => a.clone(),
            _ => self.with_decimals(a, ROUNDED_DECIMALS as i32, Rounding::Nearest),
        };
        let in_units = |decimals: u32| &a.unit * ten_to(decimals as i32);
        let decimals = (0..=limits::DECIMALS)
            .find(|&decimals| in_units(decimals).is_integer())
            .ok_or(TooWide)?;
        let (units, scale) =
            (self.scaled(a.above, in_units(decimals).to_integer()), ten_to(decimals as i32));
        let [low, high] = a.bounds.each_ref().map(|end| end * &scale);
        let units = self.within(units, low.ceil().to_integer(), high.floor().to_integer());
        let [low, high] = self.bounds(units);
        let span = (&high - &low).to_u64().filter(|&span| span <= limits::SPAN).ok_or(TooWide)?;
        let has_digits = |end: &BigInt| end.abs() < BigInt::from(10).pow(limits::DIGITS);
        let min = low.to_i128().filter(|_| has_digits(&low) && has_digits(&high)).ok_or(TooWide)?;
        Ok((Domain::Number { min, span, decimals }, self.plus(units, -low), a.known))
    }
}
