//! Running a derived column's operations. In: XOR shares of the columns that it reads. Out: XOR
//! shares of its cells. Nothing is opened, and every row takes the same steps.

use std::{collections::HashMap, ops::Range};

use super::{
    Columns, Derived, Id, Program,
    program::{LN_BITS, Step},
};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, and, b2a, fan_out, from_bits, is_negative, is_zero, mux, to_bits},
    math::{SPARE, divided, ln, product, quotient, rescale, square_root, widen},
    table::{conditions::holds, planes_of_term},
};

/// Words of the operations' results that are in memory at once.
const WORDS: usize = 1 << 22;
/// Bits of a logarithm that are rounded away, so that its error goes with them.
const LN_GUARD: usize = 3;

/// The results so far, for some rows.
struct Run<'a> {
    table: &'a Columns<'a>,
    program: &'a Program,
    rows: Range<usize>,
    numbers: HashMap<Id, Arith>,
    /// The planes of those numbers that began as planes, which are made additive only if need be.
    planes: HashMap<Id, Vec<Bits>>,
}

impl Run<'_> {
    fn ring(&self, id: Id) -> usize {
        self.program.bits(id) + SPARE
    }

    fn bit(&self, id: Id) -> &Bits {
        &self.planes[&id][0]
    }

    fn number(&mut self, ctx: &mut Ctx, id: Id, ring: usize) -> Result<Arith> {
        let number = match (self.program.as_constant(id), self.numbers.get(&id)) {
            (Some(constant), _) => Arith::zeros(ring, self.rows.len()).plus(constant, ctx.leads()),
            (_, Some(number)) if number.ring() >= ring => return Ok(number.resized(ring)),
            (_, Some(number)) => widen(ctx, number, ring)?,
            (_, None) => from_bits(ctx, &self.planes[&id], ring.max(self.ring(id)))?,
        };
        Ok(self.numbers.entry(id).insert_entry(number).get().resized(ring))
    }

    /// A number in the narrowest ring that holds it.
    fn narrow(&mut self, ctx: &mut Ctx, id: Id) -> Result<Arith> {
        self.number(ctx, id, self.ring(id))
    }

    /// The planes of a number that is not negative.
    fn planes(&mut self, ctx: &mut Ctx, id: Id) -> Result<Vec<Bits>> {
        let bits = self.program.bits(id);
        match (self.program.as_constant(id), self.planes.get(&id)) {
            (Some(value), _) => Ok((0..bits)
                .map(|bit| ctx.public_bits(value.bit(bit as u64), self.rows.len()))
                .collect()),
            (_, Some(planes)) => Ok(planes[..bits].to_vec()),
            (_, None) => {
                let number = self.narrow(ctx, id)?;
                to_bits(ctx, &number, 0..bits)
            }
        }
    }

    fn take(&mut self, ctx: &mut Ctx, id: Id) -> Result<()> {
        if let Some(mut planes) = self.in_planes(ctx, id)? {
            planes.resize(self.program.bits(id), Bits::zeros(self.rows.len()));
            self.planes.insert(id, planes);
        } else if let Some(number) = self.additive(ctx, id)? {
            self.numbers.insert(id, number);
        }
        Ok(())
    }

    /// The result of an operation that gives planes or a bit.
    fn in_planes(&mut self, ctx: &mut Ctx, id: Id) -> Result<Option<Vec<Bits>>> {
        let rows = self.rows.clone();
        Ok(Some(match *self.program.step(id) {
            Step::Steps(ref term) => planes_of_term(ctx, self.table, term, rows)?,
            Step::Within(a, ..) if self.planes.contains_key(&a) => self.planes[&a].clone(),
            Step::Quotient(a, b, _) => {
                let (dividend, divisor) = (self.planes(ctx, a)?, self.planes(ctx, b)?);
                quotient(ctx, &dividend, &divisor, self.program.bits(id))?
            }
            Step::Root(a) => {
                let square = self.planes(ctx, a)?;
                square_root(ctx, &square)?
            }
            Step::Count(bit) => vec![self.bit(bit).clone()],
            Step::Truth(truth) => vec![ctx.public_bits(truth, rows.len())],
            Step::Present(column) => vec![self.table.present(column, rows)?],
            Step::Holds(ref filter, truth) => vec![holds(ctx, self.table, filter, truth, rows)?],
            Step::Negative(a) => {
                let number = self.narrow(ctx, a)?;
                vec![is_negative(ctx, &number.resized(number.ring() - 1))?]
            }
            Step::Zero(a) => {
                let number = self.narrow(ctx, a)?;
                vec![is_zero(ctx, &number.resized(number.ring() - SPARE))?]
            }
            Step::And(a, b) => vec![and(ctx, self.bit(a), self.bit(b))?],
            Step::Xor(a, b) => vec![self.bit(a) ^ self.bit(b)],
            _ => return Ok(None),
        }))
    }

    /// The result of an operation that gives additive shares. A constant is made where it is used.
    fn additive(&mut self, ctx: &mut Ctx, id: Id) -> Result<Option<Arith>> {
        let (ring, program) = (self.ring(id), self.program);
        Ok(Some(match *program.step(id) {
            Step::Sum(a, b) => self.number(ctx, a, ring)? + &self.number(ctx, b, ring)?,
            Step::Scaled(a, ref factor) => self.number(ctx, a, ring)?.scaled(factor),
            Step::Within(a, ..) => self.number(ctx, a, ring)?,
            Step::Product(a, b) => {
                let (narrow, wide) =
                    if program.bits(a) <= program.bits(b) { (a, b) } else { (b, a) };
                let (factors, values) = (self.narrow(ctx, narrow)?, self.number(ctx, wide, ring)?);
                product(ctx, &factors, program.bits(narrow), &values)?
            }
            Step::Divided(a, ref divisor) => {
                let dividend = self.narrow(ctx, a)?;
                divided(ctx, &dividend, program.bits(a), divisor, ring)?
            }
            Step::Ln(a) => {
                let planes = self.planes(ctx, a)?;
                let logs = ln(ctx, &planes, 0, LN_BITS + LN_GUARD)?;
                rescale(ctx, &logs, [LN_BITS + LN_GUARD, LN_BITS], ring)?
            }
            Step::Kept(bit, a) => match program.as_constant(a) {
                Some(constant) => b2a(ctx, self.bit(bit), ring)?.scaled(&constant),
                None => {
                    let number = self.number(ctx, a, ring)?;
                    mux(ctx, self.bit(bit), &number)?
                }
            },
            _ => return Ok(None),
        }))
    }

    fn column(mut self, ctx: &mut Ctx, derived: &Derived) -> Result<Vec<Bits>> {
        derived.operations.iter().try_for_each(|&id| self.take(ctx, id))?;
        let (mut planes, mut present) =
            (self.planes(ctx, derived.step)?, self.bit(derived.known).clone());
        planes.resize(derived.domain.width(), Bits::zeros(self.rows.len()));
        let real = self.table.source.real_rows(ctx, self.rows.clone())?;
        if let Some(real) = &real {
            present = and(ctx, &present, real)?;
        }
        // A missing cell has step 0.
        if real.is_some() || *self.program.step(derived.known) != Step::Truth(true) {
            planes = fan_out(ctx, &present, &planes)?;
        }
        planes.insert(0, present);
        Ok(planes)
    }
}

impl Columns<'_> {
    /// The presence and planes of some rows of a derived column, whose inputs have been made.
    pub fn derive(&self, ctx: &mut Ctx, column: usize, rows: Range<usize>) -> Result<Vec<Bits>> {
        let (program, derived) = (&self.derivations.program, self.derivations.get(column));
        let derived = derived.expect("only a derived column is made");
        let words = |&id: &Id| match program.step(id) {
            // The coefficients of its polynomial.
            Step::Ln(_) => 256,
            _ => program.bits(id) / 64 + 2,
        };
        let step =
            (WORDS / derived.operations.iter().map(words).sum::<usize>()).next_multiple_of(64);
        ctx.phase("expression", |ctx| {
            ctx.in_runs(rows, step, |ctx, rows| {
                let (numbers, planes) = Default::default();
                Run { table: self, program, rows, numbers, planes }.column(ctx, derived)
            })
        })
    }
}
