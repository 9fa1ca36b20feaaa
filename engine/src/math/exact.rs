//! Exact integers of any size. Each carries a public bound, and rings are sized from the bounds, so
//! overflow cannot happen.

use std::{
    ops::{Add, Neg, Sub},
    sync::OnceLock,
};

use num_bigint::BigInt;
use num_traits::Signed;

use crate::{
    crypto::{Bits, Hollow},
    error::Result,
    gates::{
        Arith, Circuit, Ctx, Factor, Number, Wire, b2a, bits_for, extend_all, from_bits, is_zero,
        multiply,
    },
    link::Cost,
};

/// A vector of secret integers, none greater in size than `bound`.
#[derive(Clone)]
pub(crate) struct Exact {
    shares: Arith,
    bound: BigInt,
    leads: bool,
}

/// What a formula makes: whatever holds the numbers that will be read as integers.
pub(crate) trait Outputs {
    fn numbers(&self) -> Vec<&Exact>;
}

impl<const N: usize> Outputs for [Exact; N] {
    fn numbers(&self) -> Vec<&Exact> {
        self.iter().collect()
    }
}

impl Outputs for Vec<Exact> {
    fn numbers(&self) -> Vec<&Exact> {
        self.iter().collect()
    }
}

/// Evaluates `formula` on inputs that are not negative, in a ring that holds all its results.
///
/// The formula runs twice. First it is given empty vectors, which sends nothing and yields the
/// bounds. Values on the way may wrap, since only the results are read as integers.
pub(crate) fn exactly<T: Outputs>(
    ctx: &mut Ctx,
    inputs: &[Exact],
    formula: impl Fn(&mut Ctx, &[Exact]) -> Result<T>,
) -> Result<T> {
    let with = |input: &Exact, shares: Arith| input.like(shares, input.bound.clone());
    let empty: Vec<Exact> = inputs.iter().map(|input| with(input, Arith::zeros(1, 0))).collect();
    let ring = formula(ctx, &empty)?
        .numbers()
        .into_iter()
        .chain(inputs)
        .map(Exact::ring)
        .max()
        .unwrap_or(1);
    let wide =
        extend_all(ctx, &inputs.iter().map(|input| &input.shares).collect::<Vec<_>>(), ring)?;
    formula(
        ctx,
        &inputs.iter().zip(wide).map(|(input, shares)| with(input, shares)).collect::<Vec<_>>(),
    )
}

impl Exact {
    /// Shares of numbers from 0 to `bound`, in a ring with a bit to spare.
    pub fn new(ctx: &Ctx, shares: Arith, bound: impl Into<BigInt>) -> Self {
        let exact = Self { shares, bound: bound.into(), leads: ctx.leads() };
        exact.like(exact.shares(), exact.bound.clone())
    }

    /// Numbers of either sign that fill their ring, for the last circuit.
    pub fn signed(ctx: &Ctx, shares: Arith) -> Self {
        let bound = (BigInt::from(1) << (shares.ring() - 1)) - 1;
        Self::new(ctx, shares, bound)
    }

    /// The numbers that XOR-shared planes spell.
    pub fn from_planes(ctx: &mut Ctx, planes: &[Bits]) -> Result<Self> {
        let shares = from_bits(ctx, planes, planes.len() + 1)?;
        Ok(Self::new(ctx, shares, (BigInt::from(1) << planes.len()) - 1))
    }

    fn like(&self, shares: Arith, bound: BigInt) -> Self {
        Hollow::took(4);
        Self { shares, bound, leads: self.leads }
    }

    /// The narrowest ring that holds the numbers and their sign.
    pub fn ring(&self) -> usize {
        self.bound.bits() as usize + 1
    }

    /// The shares in [`Exact::ring`].
    pub fn shares(&self) -> Arith {
        assert!(self.ring() <= self.shares.ring(), "a value outgrew its ring");
        self.shares.resized(self.ring())
    }

    pub fn len(&self) -> usize {
        self.shares.len()
    }

    /// The same public number in each place.
    pub fn constant(&self, value: impl Into<BigInt>) -> Self {
        self.times(0).plus(value)
    }

    pub fn plus(&self, constant: impl Into<BigInt>) -> Self {
        let constant = constant.into();
        self.like(
            self.shares.clone().plus(constant.clone(), self.leads),
            &self.bound + constant.abs(),
        )
    }

    pub fn times(&self, factor: impl Into<BigInt>) -> Self {
        let factor = factor.into();
        self.like(self.shares.scaled(&factor), &self.bound * factor.abs())
    }

    /// `len * times` numbers, of which the `i`-th is the one at `source(i)`.
    pub fn rearranged(&self, times: usize, source: impl Fn(usize) -> usize) -> Self {
        self.like(self.shares.gather((0..self.len() * times).map(source)), self.bound.clone())
    }

    /// One of the columns of a table with `width` of them.
    pub fn column(&self, width: usize, column: usize) -> Self {
        self.like(self.shares.columns(width, column..column + 1), self.bound.clone())
    }

    /// Each number `times` times over.
    pub fn repeated(&self, times: usize) -> Self {
        self.rearranged(times, |i| i / times)
    }

    /// For each number, the sum of those before it in its run of `len`.
    pub fn sums_before(&self, len: usize) -> Self {
        self.like(self.shares.clone().running_sums(len) - &self.shares, &self.bound * len)
    }

    /// The same numbers, which are known to be no greater in size than `bound`.
    pub fn within(&self, bound: impl Into<BigInt>) -> Self {
        self.like(self.shares.clone(), bound.into())
    }

    /// The sum of each run of `len` numbers.
    pub fn run_sums(&self, len: usize) -> Self {
        self.like(self.shares.clone().row_sums(len), &self.bound * len)
    }

    pub fn mul(&self, ctx: &mut Ctx, other: &Self) -> Result<Self> {
        Ok(Self::products(ctx, &[(self, other)])?.remove(0))
    }

    /// [`Exact::products`] for a fixed number of pairs.
    pub fn each_product<const N: usize>(
        ctx: &mut Ctx,
        pairs: [(&Self, &Self); N],
    ) -> Result<[Self; N]> {
        let products = Self::products(ctx, &pairs)?;
        Ok(std::array::from_fn(|i| products[i].clone()))
    }

    /// The product of each pair, all in one round.
    pub fn products(ctx: &mut Ctx, pairs: &[(&Self, &Self)]) -> Result<Vec<Self>> {
        let Some((first, _)) = pairs.first() else { return Ok(Vec::new()) };
        let ring = first.shares.ring();
        let (mut narrow, mut wide, mut bound) =
            (Arith::zeros(ring, 0), Arith::zeros(ring, 0), &BigInt::ZERO);
        for &(a, b) in pairs {
            let (a, b) = if a.bound <= b.bound { (a, b) } else { (b, a) };
            narrow.append(&a.shares);
            wide.append(&b.shares);
            bound = bound.max(&a.bound);
        }
        // Adding the bound makes the narrow factor positive. If it then fills the ring, its top
        // plane counts the same whether added or XORed, so it is still right.
        let factor = Factor::narrow(
            &narrow.plus(bound.clone(), first.leads),
            (bound.bits() as usize + 1).min(ring - 1),
        );
        let products = multiply(ctx, &factor, &wide)? - &wide.scaled(bound);
        let mut end = 0;
        let product = |(a, b): &(&Self, &Self)| {
            end += a.len();
            a.like(products.slice(end - a.len()..end), &a.bound * &b.bound)
        };
        Ok(pairs.iter().map(product).collect())
    }

    /// Unsigned results of a garbled `circuit` on each number, for what a ring cannot do: division.
    pub fn through_circuit<const N: usize>(
        &self,
        ctx: &mut Ctx,
        circuit: impl Fn(&mut Circuit, &Number) -> [Vec<Wire>; N] + Sync,
    ) -> Result<[Self; N]> {
        let widths = OnceLock::new();
        let outputs = Circuit::for_each(ctx, &[self.shares()], |c, number| {
            let outputs = circuit(c, &number[0]);
            widths.get_or_init(|| outputs.each_ref().map(Vec::len));
            Ok(outputs.concat())
        })?;
        let widths = widths.into_inner().unwrap_or([0; N]);
        let (mut planes, mut results) = (outputs.columns(widths.iter().sum()), Vec::new());
        for width in widths {
            results.push(Self::from_planes(ctx, &Vec::from_iter(planes.drain(..width)))?);
        }
        Ok(std::array::from_fn(|i| results[i].clone()))
    }

    /// `2^precision / x`, rounded down. For a zero it is some number within the same bound.
    pub fn inverse(&self, ctx: &mut Ctx, precision: usize) -> Result<Self> {
        let (one, zeros) = ([Wire::Public(true)], vec![Wire::Public(false); precision]);
        let [inverse] =
            self.through_circuit(ctx, |c, x| [c.divide(&one, &zeros, x.magnitude()).0])?;
        Ok(inverse)
    }

    /// 1 where the number is not zero, else 0.
    pub fn nonzero(&self, ctx: &mut Ctx) -> Result<Self> {
        if self.len() == 0 {
            return Ok(self.like(self.shares.clone(), 1.into()));
        }
        // A garbled circuit sends a hundred times the bytes of a tree of ANDs, in fewer rounds.
        let garbling = Cost::bits(700 * self.ring() * self.len()) + Cost::rounds(3);
        let nonzero = if ctx.link().seconds(garbling)
            < ctx.link().seconds(Cost::rounds(bits_for(self.ring())))
        {
            Circuit::for_each(ctx, &[self.shares()], |c, x| {
                Ok(vec![c.any(&x[0].wires(self.ring()))])
            })?
        } else {
            let zero = is_zero(ctx, &self.shares())?;
            ctx.not(&zero)
        };
        Ok(self.like(b2a(ctx, &nonzero, self.shares.ring())?, 1.into()))
    }
}

impl Add for &Exact {
    type Output = Exact;

    fn add(self, other: Self) -> Exact {
        self.like(self.shares.clone() + &other.shares, &self.bound + &other.bound)
    }
}

impl Sub for &Exact {
    type Output = Exact;

    fn sub(self, other: Self) -> Exact {
        self.like(self.shares.clone() - &other.shares, &self.bound + &other.bound)
    }
}

impl Neg for &Exact {
    type Output = Exact;

    fn neg(self) -> Exact {
        self.times(-1)
    }
}
