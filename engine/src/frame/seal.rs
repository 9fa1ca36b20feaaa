//! The end of every statistic: from exact integers to the bits that will be opened.
//!
//! Errors and suppression are decided in the circuit. A result that has either is replaced by
//! zeros before it leaves, so its status is all that can be learnt of it.

use std::{collections::HashMap, fmt, ops::Range, sync::OnceLock};

use num_bigint::BigInt;

use super::{Frame, Results};
use crate::{
    count::Protocol,
    crypto::Bits,
    error::Result,
    gates::{Arith, Circuit, Number, Wire},
    math::{Exact, Float, Outputs},
};

/// Signed integers of this many bits have at most 15 digits, so each has a double of its own.
const SHOWN_BITS: usize = 50;

/// A result that is not defined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExcelError {
    DivZero,
    Num,
    NotAvailable,
    /// Too few rows stand behind it.
    Suppressed,
}

/// In the order of their declaration, which is that of their flags.
const ERRORS: [ExcelError; 4] =
    [ExcelError::DivZero, ExcelError::Num, ExcelError::NotAvailable, ExcelError::Suppressed];

impl fmt::Display for ExcelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["#DIV/0!", "#NUM!", "#N/A", "#SUPPRESSED"][*self as usize])
    }
}

/// What a formula evaluates to.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Text(String),
    Series { labels: Vec<String>, values: Vec<f64> },
    Error(ExcelError),
}

/// A formula's result for one group.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub value: Value,
    /// Named figures that come with the value.
    pub details: Vec<(String, f64)>,
}

impl From<Value> for Outcome {
    fn from(value: Value) -> Self {
        Self { value, details: Vec::new() }
    }
}

/// Shares of exactly what a formula declares, and how to read them once opened.
pub(crate) struct Sealed {
    pub shares: Bits,
    pub read: Box<Reading>,
}

type Reading = dyn FnOnce(&Bits) -> Vec<Outcome> + Send;

#[derive(Clone, Copy)]
enum Kind {
    Integer,
    /// A float, and for a detail one more wire that says whether it is defined.
    Float,
}

/// The circuit that finishes one group's result.
pub(crate) struct Finisher<'f, 'c, 'a> {
    pub c: &'f mut Circuit<'c, 'a>,
    protocol: Protocol,
    /// Whether no error has been raised yet.
    sound: Wire,
    flags: [Wire; ERRORS.len()],
    significant: Option<usize>,
    fields: Vec<(String, Kind, Vec<Wire>)>,
}

impl Finisher<'_, '_, '_> {
    /// Raises `error` if `when` is set and no earlier error is.
    pub fn fail(&mut self, when: Wire, error: ExcelError) {
        let raised = self.c.and(self.sound, when);
        self.sound = self.c.xor(self.sound, raised);
        self.flags[error as usize] = self.c.xor(self.flags[error as usize], raised);
    }

    pub fn fail_below(&mut self, number: &Number, bound: impl Into<BigInt>, error: ExcelError) {
        let below = self.c.below(number, bound);
        self.fail(below, error);
    }

    /// Raises `#DIV/0!` if `divisor` is zero.
    pub fn fail_if_zero(&mut self, divisor: &Number) {
        let zero = self.c.is_zero(divisor);
        self.fail(zero, ExcelError::DivZero);
    }

    /// Declares an exact integer.
    pub fn integer(&mut self, name: &str, number: &Number) -> Result<()> {
        self.declare(name, Kind::Integer, number.wires(number.width()))
    }

    /// Declares an integer, rounded to a double.
    pub fn float(&mut self, name: &str, number: &Number) -> Result<()> {
        let wires = Float::new(self.c, number).rounded(self.c, self.significant);
        self.declare(name, Kind::Float, wires)
    }

    /// Declares `units * 10^-decimals`. It is opened as an integer only if a double shows all of it.
    pub fn decimal(&mut self, name: &str, units: &Number, decimals: u32) -> Result<()> {
        match units.width() <= SHOWN_BITS {
            true => self.integer(name, units),
            false => self.ratio(name, units, &Number::public(BigInt::from(10).pow(decimals))),
        }
    }

    /// Declares a ratio, rounded to a double. A zero denominator raises `#DIV/0!`.
    pub fn ratio(&mut self, name: &str, above: &Number, below: &Number) -> Result<()> {
        self.fail_if_zero(below);
        let wires = self.rounded(above, below, None)?;
        self.declare(name, Kind::Float, wires)
    }

    /// The same for the square root of a ratio, negated if `negative` is set.
    pub fn root(
        &mut self,
        name: &str,
        above: &Number,
        below: &Number,
        negative: Wire,
    ) -> Result<()> {
        self.fail_if_zero(below);
        let wires = self.rounded(above, below, Some(negative))?;
        self.declare(name, Kind::Float, wires)
    }

    /// Declares a ratio or its `root`, which is left out if the denominator is zero.
    pub fn detail(&mut self, name: &str, above: &Number, below: &Number, root: bool) -> Result<()> {
        let undefined = self.c.is_zero(below);
        let mut wires = self.rounded(above, below, root.then_some(Wire::Public(false)))?;
        wires.push(Wire::Public(true));
        let wires = self.c.keep(self.c.not(undefined), &wires);
        self.declare(name, Kind::Float, wires)
    }

    fn declare(&mut self, name: &str, kind: Kind, wires: Vec<Wire>) -> Result<()> {
        self.fields.push((name.into(), kind, wires));
        self.c.ctx().map(drop)
    }

    fn rounded(&mut self, above: &Number, below: &Number, root: Option<Wire>) -> Result<Vec<Wire>> {
        let ratio = Float::ratio(self.c, self.protocol, above, below)?;
        let float = match root {
            Some(negative) => ratio.root(self.c, self.protocol, negative)?,
            None => ratio,
        };
        self.c.ctx()?.note("math/float");
        Ok(float.rounded(self.c, self.significant))
    }
}

/// Where each field lies among a group's opened bits.
type Layout = HashMap<String, (Kind, Range<usize>)>;

fn layout(fields: &[(String, Kind, Vec<Wire>)]) -> Layout {
    let mut end = ERRORS.len();
    let place = |(name, kind, wires): &(String, Kind, Vec<Wire>)| {
        end += wires.len();
        (name.clone(), (*kind, end - wires.len()..end))
    };
    fields.iter().map(place).collect()
}

/// The opened fields of one group, by the names that they were declared under.
pub(crate) struct Fields<'a> {
    layout: &'a Layout,
    bits: Bits,
}

impl Fields<'_> {
    fn field(&self, name: &str) -> (Kind, Bits) {
        let (kind, place) = self.layout.get(name).expect("a declared field");
        (*kind, self.bits.slice(place.clone()))
    }

    fn integer(&self, name: &str) -> BigInt {
        let (_, bits) = self.field(name);
        let sign = -BigInt::from(bits.get(bits.len() - 1));
        (0..bits.len()).rev().fold(sign, |number, bit| number * 2 + u8::from(bits.get(bit)))
    }

    /// A field as a step of a column.
    pub fn step(&self, name: &str) -> u64 {
        self.integer(name).try_into().unwrap_or(0)
    }

    /// A field that [`Finisher::decimal`] declared.
    pub fn decimal(&self, name: &str, decimals: u32) -> f64 {
        match self.field(name) {
            (Kind::Integer, _) => {
                format!("{}e-{decimals}", self.integer(name)).parse().unwrap_or(f64::NAN)
            }
            _ => self.number(name),
        }
    }

    /// A field as a double, or NaN for a detail that is left out.
    pub fn number(&self, name: &str) -> f64 {
        match self.field(name) {
            (Kind::Integer, _) => {
                num_traits::ToPrimitive::to_f64(&self.integer(name)).unwrap_or(f64::NAN)
            }
            (_, bits) if bits.len() == Float::WIRES || bits.get(Float::WIRES) => Float::read(&bits),
            _ => f64::NAN,
        }
    }

    /// These fields as a result's details, but for those that are left out.
    pub fn details(&self, names: &[&str]) -> Vec<(String, f64)> {
        let details = names.iter().map(|&name| (name.into(), self.number(name)));
        details.filter(|(_, value)| !value.is_nan()).collect()
    }
}

impl Frame<'_, '_> {
    /// Finishes each group's `results`. Groups without `enough` rows are suppressed first. `read`
    /// makes the outcome of the fields of a sound result.
    pub fn seal(
        &mut self,
        enough: &Bits,
        results: Results,
        read: impl Fn(&Fields) -> Outcome + Send + 'static,
    ) -> Result<Sealed> {
        let groups = self.scope.group_count();
        // In a ring of one bit, XOR shares are additive shares.
        let enough = Arith::from_u64s(1, enough.iter().map(u64::from));
        let inputs: Vec<Arith> =
            [enough].into_iter().chain(results.numbers().into_iter().map(Exact::shares)).collect();
        let (protocol, significant) = (self.scope.protocol, results.significant);
        let places = OnceLock::new();
        let shares = Circuit::for_each(self.ctx, &inputs, |c, mut numbers| {
            let (sound, flags) = (Wire::Public(true), [Wire::Public(false); ERRORS.len()]);
            let mut finisher =
                Finisher { c, protocol, sound, flags, significant, fields: Vec::new() };
            finisher.fail(finisher.c.not(numbers[0].is_negative()), ExcelError::Suppressed);
            numbers = &numbers[1..];
            for (inputs, finish) in &results.steps {
                finish(&mut finisher, &numbers[..inputs.len()])?;
                numbers = &numbers[inputs.len()..];
            }
            let Finisher { sound, flags, fields, .. } = finisher;
            places.get_or_init(|| layout(&fields));
            Ok(flags
                .into_iter()
                .chain(fields.iter().flat_map(|(_, _, wires)| c.keep(sound, wires)))
                .collect())
        })?;
        let layout = places.into_inner().unwrap_or_default();
        let outcome = move |bits: Bits| match ERRORS.iter().find(|&&error| bits.get(error as usize))
        {
            Some(&error) => Value::Error(error).into(),
            None => read(&Fields { layout: &layout, bits }),
        };
        Ok(Sealed {
            shares,
            read: Box::new(move |opened| opened.split(groups).into_iter().map(outcome).collect()),
        })
    }
}
