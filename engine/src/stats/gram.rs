//! The size, sums and sums of products of some variables, from which most statistics follow.

use num_bigint::BigInt;

use crate::{
    error::Result,
    frame::{ExcelError, Frame, Monomial, Results, Sample, Variable},
    gates::Ctx,
    math::Exact,
    table::Condition,
};

/// Some variables over one sample.
pub(super) struct Sums {
    pub sample: Sample,
    pub variables: Vec<Variable>,
}

impl Sums {
    /// Each variable, then each pair `(i, j)` with `j <= i`.
    fn monomials(&self) -> Vec<Monomial> {
        let variables = &self.variables;
        let pairs = variables
            .iter()
            .enumerate()
            .flat_map(|(i, &a)| variables[..=i].iter().map(move |&b| vec![a.min(b), a.max(b)]));
        variables.iter().map(|&variable| vec![variable]).chain(pairs).collect()
    }

    /// The inputs for [`Sums::gram`].
    pub fn compute(&self, frame: &mut Frame) -> Result<Vec<Exact>> {
        Ok([vec![frame.size(&self.sample)?], frame.sums(&self.sample, &[], &self.monomials())?]
            .concat())
    }

    pub fn gram<'a>(&self, inputs: &'a [Exact]) -> Gram<'a> {
        Gram::new(inputs, self.variables.iter().map(|variable| variable.offset()).collect())
    }

    pub fn denominator(&self, variable: usize) -> BigInt {
        self.variables[variable].denominator()
    }
}

/// Sums of variables, each in units of its own denominator.
pub(super) struct Gram<'a> {
    pub n: &'a Exact,
    sums: &'a [Exact],
    products: &'a [Exact],
    offsets: Vec<BigInt>,
}

impl<'a> Gram<'a> {
    /// `inputs` are the size, the sums and the sums of products, of the variables minus `offsets`.
    pub fn new(inputs: &'a [Exact], offsets: Vec<BigInt>) -> Self {
        let (sums, products) = inputs[1..].split_at(offsets.len());
        Self { n: &inputs[0], sums, products, offsets }
    }

    /// The sum of a variable's integers, without its offset.
    pub fn shifted_sum(&self, i: usize) -> &Exact {
        &self.sums[i]
    }

    pub fn sum(&self, i: usize) -> Exact {
        &self.sums[i] + &self.n.times(self.offsets[i].clone())
    }

    pub fn shifted_product(&self, i: usize, j: usize) -> &Exact {
        &self.products[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]
    }

    pub fn product(&self, i: usize, j: usize) -> Exact {
        &(self.shifted_product(i, j) + &self.sums[i].times(self.offsets[j].clone()))
            + &self.sum(j).times(self.offsets[i].clone())
    }

    /// `n * Sxy - Sx * Sy` for each pair: n times the sum of products of deviations. It is an exact
    /// integer, so nothing cancels and a constant variable gives exactly zero.
    pub fn centred<const N: usize>(
        &self,
        ctx: &mut Ctx,
        pairs: [(usize, usize); N],
    ) -> Result<[Exact; N]> {
        let factors: Vec<_> = pairs
            .iter()
            .flat_map(|&(i, j)| {
                [(self.n, self.shifted_product(i, j)), (&self.sums[i], &self.sums[j])]
            })
            .collect();
        let products = Exact::products(ctx, &factors)?;
        Ok(std::array::from_fn(|pair| &products[2 * pair] - &products[2 * pair + 1]))
    }
}

/// The rows of `sample` in which a variable has no logarithm, unless its bounds rule them out.
pub(super) fn without_logarithm(sample: &Sample, variable: Variable, span: u64) -> Option<Sample> {
    let steps = Vec::from_iter(std::iter::once(0..variable.nonpositive_steps()));
    (!steps[0].is_empty()).then(|| {
        sample.clone().filtered(Condition::Within { column: variable.column, span, steps }.into())
    })
}

/// `#NUM!` if such a sample has any rows.
pub(super) fn fail_on_rows(frame: &mut Frame, sample: Option<&Sample>) -> Result<Results> {
    let Some(sample) = sample else { return Ok(Results::default()) };
    Ok(Results::default().fail_if_any(&frame.size(sample)?, ExcelError::Num))
}
