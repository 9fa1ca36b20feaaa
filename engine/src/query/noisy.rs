//! What a job with an epsilon needs before it runs: its noise, and the margins that follow.

use super::{Query, QueryError, Situation};
use crate::{
    error::Result,
    frame::{Scope, require},
    noise::{Epsilon, NoisePlan},
};

impl Query {
    /// What the job costs, if its results are differentially private.
    pub fn epsilon(&self) -> Option<Epsilon> {
        self.epsilon
    }

    pub(super) fn plan_noise(
        &self,
        situation: &Situation,
        scope: &Scope,
    ) -> Result<Option<NoisePlan>> {
        let Some(epsilon) = self.epsilon else { return Ok(None) };
        let reach = situation.reach();
        require(reach.is_some(), || {
            "one person could have any number of rows in this joined dataset, so no noise would hide them; make each join with --max-rows-per-key".into()
        })?;
        let formulas = self.formulas.iter().filter_map(|formula| formula.noisy.as_ref());
        NoisePlan::new(formulas, epsilon, reach.unwrap_or(1).into(), scope).map(Some)
    }

    /// The noise that the job needs on such a table, if it has an epsilon.
    pub fn noise_plan(&self, situation: &Situation) -> Result<Option<NoisePlan>, QueryError> {
        let plan = self.plan_noise(situation, &self.scope(situation, situation.link));
        plan.map_err(|error| QueryError::Unfit(error.to_string()))
    }

    /// For each formula, how far its noise may reach 95 times in 100, if that is known beforehand.
    /// Results that are `shared` carry both parties' noise.
    pub fn margins(
        &self,
        situation: &Situation,
        shared: bool,
    ) -> Result<Vec<Option<f64>>, QueryError> {
        let (plan, scope) = (self.noise_plan(situation)?, self.scope(situation, situation.link));
        let margin =
            |noisy: Option<_>| plan.as_ref()?.margin(noisy?, &scope, 1 + u32::from(shared));
        Ok(self.formulas.iter().map(|formula| margin(formula.noisy.as_ref())).collect())
    }
}
