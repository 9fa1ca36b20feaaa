//! Operations on each row's whole numbers and bits, with their bounds. Equal operations are held once.
//!
//! A bound holds in the rows where the result is known. Elsewhere a number may be anything, and its
//! row is blanked at the end.

use std::collections::{BTreeSet, HashMap};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use crate::table::{Filter, Term, plain_work};

/// Fractional bits of a logarithm.
pub(super) const LN_BITS: usize = 68;

/// An operation's place in its program, which is after those of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(u32);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Constant(BigInt),
    Steps(Term),
    Sum(Id, Id),
    Scaled(Id, BigInt),
    Product(Id, Id),
    /// The same number, with narrower bounds than its operands prove.
    Within(Id, BigInt, BigInt),
    /// Quotients, rounded down, of a number that is not negative by a positive one. The first is
    /// known to be at most its third part.
    Quotient(Id, Id, BigInt),
    Divided(Id, BigInt),
    /// Rounded down.
    Root(Id),
    /// Of a positive number, to the nearest `2^-LN_BITS`.
    Ln(Id),
    /// A bit as a number, and a bit times a number.
    Count(Id),
    Kept(Id, Id),

    // The rest are bits.
    Truth(bool),
    Present(usize),
    /// Whether a condition is true, or whether it is false. Unknown is neither.
    Holds(Filter, bool),
    Negative(Id),
    Zero(Id),
    And(Id, Id),
    Xor(Id, Id),
}

impl Step {
    fn operands(&self) -> Vec<Id> {
        match *self {
            Self::Constant(_)
            | Self::Steps(_)
            | Self::Truth(_)
            | Self::Present(_)
            | Self::Holds(..) => vec![],
            Self::Scaled(a, _) | Self::Within(a, ..) | Self::Divided(a, _) => vec![a],
            Self::Root(a) | Self::Ln(a) | Self::Count(a) | Self::Negative(a) | Self::Zero(a) => {
                vec![a]
            }
            Self::Sum(a, b) | Self::Product(a, b) | Self::Quotient(a, b, _) | Self::Kept(a, b) => {
                vec![a, b]
            }
            Self::And(a, b) | Self::Xor(a, b) => vec![a, b],
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Program {
    steps: Vec<(Step, [BigInt; 2])>,
    places: HashMap<Step, Id>,
}

/// The least and the greatest of some numbers.
pub(super) fn hull<T: Ord + Clone>(numbers: &[T]) -> [T; 2] {
    [numbers.iter().min(), numbers.iter().max()].map(|end| end.expect("some numbers").clone())
}

impl Program {
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub(super) fn step(&self, id: Id) -> &Step {
        &self.steps[id.0 as usize].0
    }

    pub(super) fn bounds(&self, id: Id) -> [BigInt; 2] {
        self.steps[id.0 as usize].1.clone()
    }

    /// Bits of a number's size.
    pub(super) fn bits(&self, id: Id) -> usize {
        self.steps[id.0 as usize].1.iter().map(BigInt::bits).fold(1, u64::max) as usize
    }

    /// These operations and all that they need, in order.
    pub(super) fn behind(&self, ids: &[Id]) -> Vec<Id> {
        let (mut pending, mut found): (BTreeSet<Id>, _) =
            (ids.iter().copied().collect(), Vec::new());
        while let Some(id) = pending.pop_last() {
            pending.extend(self.step(id).operands());
            found.push(id);
        }
        found.reverse();
        found
    }

    /// About what an operation takes for a row in the clear, in AES blocks of time.
    pub(super) fn plain_work(&self, id: Id) -> f64 {
        let bits = self.bits(id) as f64;
        match self.step(id) {
            Step::Quotient(_, divisor, _) => bits * self.bits(*divisor) as f64 / 25.0,
            Step::Root(_) => bits * bits / 50.0,
            Step::Ln(_) => 500.0,
            Step::Holds(filter, _) => plain_work(filter),
            Step::Truth(_) | Step::Present(_) | Step::And(..) | Step::Xor(..) => 0.01,
            _ => 1.0 + bits / 16.0,
        }
    }

    fn push(&mut self, step: Step, bounds: [BigInt; 2]) -> Id {
        let next = Id(self.steps.len() as u32);
        let id = *self.places.entry(step.clone()).or_insert(next);
        self.steps.extend((id == next).then_some((step, bounds)));
        id
    }

    /// A number, which is a constant if its bounds leave it no choice.
    fn number(&mut self, step: Step, [low, high]: [BigInt; 2]) -> Id {
        if low >= high { self.constant(low) } else { self.push(step, [low, high]) }
    }

    fn bit(&mut self, step: Step) -> Id {
        self.push(step, [BigInt::zero(), BigInt::one()])
    }

    pub(super) fn constant(&mut self, value: impl Into<BigInt>) -> Id {
        let value = value.into();
        self.push(Step::Constant(value.clone()), [value.clone(), value])
    }

    pub(super) fn as_constant(&self, id: Id) -> Option<BigInt> {
        if let Step::Constant(value) = self.step(id) { Some(value.clone()) } else { None }
    }

    pub(super) fn steps_of(&mut self, term: &Term) -> Id {
        self.number(Step::Steps(term.clone()), [0.into(), term.domain().span().into()])
    }

    pub(super) fn sum(&mut self, a: Id, b: Id) -> Id {
        let ([a_low, a_high], [b_low, b_high]) = (self.bounds(a), self.bounds(b));
        match [a, b].map(|id| self.as_constant(id).is_some_and(|value| value.is_zero())) {
            [true, _] => b,
            [_, true] => a,
            _ => self.number(Step::Sum(a.min(b), a.max(b)), [a_low + b_low, a_high + b_high]),
        }
    }

    pub(super) fn plus(&mut self, a: Id, constant: impl Into<BigInt>) -> Id {
        let constant = self.constant(constant);
        self.sum(a, constant)
    }

    /// `a + factor * b`.
    pub(super) fn plus_times(&mut self, a: Id, factor: impl Into<BigInt>, b: Id) -> Id {
        let scaled = self.scaled(b, factor);
        self.sum(a, scaled)
    }

    pub(super) fn scaled(&mut self, a: Id, factor: impl Into<BigInt>) -> Id {
        let factor = factor.into();
        let bounds = hull(&self.bounds(a).map(|end| end * &factor));
        if factor.is_one() { a } else { self.number(Step::Scaled(a, factor), bounds) }
    }

    pub(super) fn product(&mut self, a: Id, b: Id) -> Id {
        let ([a_low, a_high], [b_low, b_high]) = (self.bounds(a), self.bounds(b));
        let corners = [&a_low * &b_low, &a_low * &b_high, &a_high * &b_low, &a_high * &b_high];
        match (self.step(a).clone(), self.step(b).clone()) {
            (Step::Constant(factor), _) => self.scaled(b, factor),
            (_, Step::Constant(factor)) => self.scaled(a, factor),
            (Step::Count(bit), _) => self.kept(bit, b),
            (_, Step::Count(bit)) => self.kept(bit, a),
            _ => self.number(Step::Product(a.min(b), a.max(b)), hull(&corners)),
        }
    }

    pub(super) fn within(&mut self, a: Id, low: impl Into<BigInt>, high: impl Into<BigInt>) -> Id {
        let proven = self.bounds(a);
        let bounds = [low.into().max(proven[0].clone()), high.into().min(proven[1].clone())];
        let [low, high] = bounds.clone();
        if bounds == proven { a } else { self.number(Step::Within(a, low, high), bounds) }
    }

    /// `a / b` rounded down, for positive `b`, which is known to be from `low` to `high`.
    pub(super) fn floor(&mut self, a: Id, b: Id, [low, high]: [BigInt; 2]) -> Id {
        if let Some(divisor) = self.as_constant(b).filter(BigInt::is_positive) {
            let quotient = self.divided(a, divisor);
            return self.within(quotient, low, high);
        }
        let (raised, span) = (self.plus_times(a, -&low, b), high - &low);
        let quotient = self.number(Step::Quotient(raised, b, span.clone()), [0.into(), span]);
        self.plus(quotient, low)
    }

    /// The same for a positive public divisor.
    pub(super) fn divided(&mut self, a: Id, divisor: impl Into<BigInt>) -> Id {
        let divisor = divisor.into();
        if divisor.is_one() {
            return a;
        }
        let floor = |end: BigInt| BigRational::new(end, divisor.clone()).floor().to_integer();
        let [low, high] = self.bounds(a).map(floor);
        let raised = self.plus(a, -&low * &divisor);
        let quotient = self.number(Step::Divided(raised, divisor), [0.into(), high - &low]);
        self.plus(quotient, low)
    }

    /// That quotient, and the remainder.
    pub(super) fn divided_with_rest(&mut self, a: Id, divisor: i64) -> [Id; 2] {
        let quotient = self.divided(a, divisor);
        let rest = self.plus_times(a, -divisor, quotient);
        [quotient, self.within(rest, 0, divisor - 1)]
    }

    pub(super) fn root(&mut self, a: Id) -> Id {
        let bounds = self.bounds(a).map(|end| end.max(0.into()).sqrt());
        self.number(Step::Root(a), bounds)
    }

    pub(super) fn ln(&mut self, a: Id) -> Id {
        let bounds = [0.into(), BigInt::from(self.bits(a)) << LN_BITS];
        match self.as_constant(a) {
            Some(value) => {
                self.constant(crate::math::ln_of_public(&value.max(1.into()), 0, LN_BITS))
            }
            None => self.number(Step::Ln(a), bounds),
        }
    }

    pub(super) fn count(&mut self, bit: Id) -> Id {
        match *self.step(bit) {
            Step::Truth(truth) => self.constant(u8::from(truth)),
            _ => self.number(Step::Count(bit), [0.into(), 1.into()]),
        }
    }

    fn kept(&mut self, bit: Id, a: Id) -> Id {
        let [low, high] = self.bounds(a);
        self.number(Step::Kept(bit, a), hull(&[low, high, 0.into()]))
    }

    /// `yes` where the bit is set, and `no` elsewhere.
    pub(super) fn choose(&mut self, bit: Id, yes: Id, no: Id) -> Id {
        if yes == no {
            return yes;
        }
        // Each is kept apart, because the one that is not chosen may be out of its bounds.
        let [low, high] = hull(&[self.bounds(yes), self.bounds(no)].concat());
        let clear = self.not(bit);
        let [yes, no] = [(bit, yes), (clear, no)].map(|(bit, number)| {
            let count = self.count(bit);
            self.product(count, number)
        });
        let chosen = self.sum(yes, no);
        self.within(chosen, low, high)
    }

    pub(super) fn truth(&mut self, truth: bool) -> Id {
        self.bit(Step::Truth(truth))
    }

    pub(super) fn present(&mut self, column: usize) -> Id {
        self.bit(Step::Present(column))
    }

    pub(super) fn holds(&mut self, filter: &Filter, truth: bool) -> Id {
        self.bit(Step::Holds(filter.clone(), truth))
    }

    pub(super) fn is_negative(&mut self, a: Id) -> Id {
        match self.bounds(a).map(|end| end.is_negative()) {
            [true, false] => self.bit(Step::Negative(a)),
            [always, _] => self.truth(always),
        }
    }

    pub(super) fn is_zero(&mut self, a: Id) -> Id {
        match self.bounds(a) {
            [low, high] if low.is_positive() || high.is_negative() => self.truth(false),
            [low, high] if low == high => self.truth(true),
            _ => self.bit(Step::Zero(a)),
        }
    }

    pub(super) fn and(&mut self, a: Id, b: Id) -> Id {
        match (self.step(a), self.step(b)) {
            (Step::Truth(true), _) | (_, Step::Truth(false)) => b,
            (Step::Truth(false), _) | (_, Step::Truth(true)) => a,
            _ if a == b => a,
            _ => self.bit(Step::And(a.min(b), a.max(b))),
        }
    }

    pub(super) fn xor(&mut self, a: Id, b: Id) -> Id {
        match (self.step(a), self.step(b)) {
            (Step::Truth(a), Step::Truth(b)) => self.truth(a ^ b),
            (Step::Truth(false), _) => b,
            (_, Step::Truth(false)) => a,
            _ => self.bit(Step::Xor(a.min(b), a.max(b))),
        }
    }

    pub(super) fn not(&mut self, a: Id) -> Id {
        let truth = self.truth(true);
        self.xor(a, truth)
    }

    /// `a` and not `b`.
    pub(super) fn unless(&mut self, a: Id, b: Id) -> Id {
        let clear = self.not(b);
        self.and(a, clear)
    }
}
