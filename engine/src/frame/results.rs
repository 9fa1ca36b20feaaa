//! What a statistic declares of its exact integers: when it is an error, and the figures to open,
//! each under the name by which it is read.

use num_bigint::BigInt;

use super::{ExcelError, Finisher};
use crate::{
    error::Result,
    gates::{Number, Wire},
    math::{Exact, Outputs},
};

type Finish = dyn Fn(&mut Finisher, &[Number]) -> Result<()> + Sync;

/// Errors and figures, in order. The first error that is raised is the result.
#[derive(Default)]
pub(crate) struct Results {
    pub(super) steps: Vec<(Vec<Exact>, Box<Finish>)>,
    /// The significant bits of each figure, if they are fewer than a double's.
    pub(super) significant: Option<usize>,
}

impl Outputs for Results {
    fn numbers(&self) -> Vec<&Exact> {
        self.steps.iter().flat_map(|(inputs, _)| inputs).collect()
    }
}

impl Results {
    /// For figures that are approximate, so that the bits which are mostly error stay secret.
    pub fn rounded_to(significant: usize) -> Self {
        Self { significant: Some(significant), ..Self::default() }
    }

    /// Adds a piece of the last circuit.
    pub fn circuit<const N: usize>(
        mut self,
        inputs: [&Exact; N],
        finish: impl Fn(&mut Finisher, [&Number; N]) -> Result<()> + Sync + 'static,
    ) -> Self {
        let finish =
            move |f: &mut Finisher, x: &[Number]| finish(f, std::array::from_fn(|i| &x[i]));
        self.steps.push((inputs.map(Exact::clone).into(), Box::new(finish)));
        self
    }

    pub fn then(mut self, later: Self) -> Self {
        self.steps.extend(later.steps);
        Self { significant: self.significant.or(later.significant), ..self }
    }

    pub fn fail_below(self, number: &Exact, bound: impl Into<BigInt>, error: ExcelError) -> Self {
        let bound = bound.into();
        self.circuit([number], move |f, [number]| {
            f.fail_below(number, bound.clone(), error);
            Ok(())
        })
    }

    /// Raises `error` unless the number is zero.
    pub fn fail_if_any(self, number: &Exact, error: ExcelError) -> Self {
        self.circuit([number], move |f, [number]| {
            let zero = f.c.is_zero(number);
            f.fail(f.c.not(zero), error);
            Ok(())
        })
    }

    pub fn integer(self, name: impl Into<String>, number: &Exact) -> Self {
        let name = name.into();
        self.circuit([number], move |f, [number]| f.integer(&name, number))
    }

    /// An integer that is opened only as far as a double shows it.
    pub fn float(self, name: impl Into<String>, number: &Exact) -> Self {
        let name = name.into();
        self.circuit([number], move |f, [number]| f.float(&name, number))
    }

    /// See [`Finisher::ratio`].
    pub fn ratio(self, name: impl Into<String>, above: &Exact, below: &Exact) -> Self {
        let name = name.into();
        self.circuit([above, below], move |f, [above, below]| f.ratio(&name, above, below))
    }

    /// The root of a ratio, with the sign of `signed` if that is given.
    pub fn root(self, name: &str, [above, below]: [&Exact; 2], signed: Option<&Exact>) -> Self {
        let name = name.to_owned();
        match signed {
            Some(signed) => self
                .circuit([above, below, signed], move |f, [above, below, signed]| {
                    f.root(&name, above, below, signed.is_negative())
                }),
            None => self.circuit([above, below], move |f, [above, below]| {
                f.root(&name, above, below, Wire::Public(false))
            }),
        }
    }

    /// See [`Finisher::detail`].
    pub fn detail(self, name: impl Into<String>, fraction: [&Exact; 2], root: bool) -> Self {
        let name = name.into();
        self.circuit(fraction, move |f, [above, below]| f.detail(&name, above, below, root))
    }
}
