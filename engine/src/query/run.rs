//! Running a query: every formula is evaluated under secrecy, and then the results are opened together.

use super::{Estimate, Query, Situation, shortened};
use crate::{
    crypto::{Bits, wiping, wiping_if},
    error::{Error, Result},
    frame::{Frame, Memo, Outcome, OwnRows, Sealed, Shelf, require},
    gates::{Ctx, Session, open},
    link::{Channel, Party, Traffic},
    noise::{Noise, NoisePlan},
    table::{Source, Table},
};

/// What the two parties have agreed about a run. Both must give the same.
#[derive(Clone, Debug)]
pub struct Terms {
    pub asker: Party,
    /// Whether the other party receives the results too.
    pub shared: bool,
    pub min_rows: u32,
    /// Whatever else identifies the run, such as the job and the version of its data. The parties
    /// compare a digest of all this and the plan before the first secret byte.
    pub subject: Vec<u8>,
}

/// One formula's result for one group.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The formula's place in the request.
    pub formula: usize,
    /// The label of each grouping term.
    pub group: Vec<String>,
    pub outcome: Outcome,
}

/// A finished computation.
#[non_exhaustive]
pub struct Report<T> {
    /// The session, for the next computation.
    pub session: Session,
    pub output: T,
    pub traffic: Traffic,
    /// The protocols that ran.
    pub protocols: Vec<&'static str>,
}

impl<T> From<(Session, T, Traffic, Vec<&'static str>)> for Report<T> {
    fn from(
        (session, output, traffic, protocols): (Session, T, Traffic, Vec<&'static str>),
    ) -> Self {
        Self { session, output, traffic, protocols }
    }
}

/// A hash of what the parties must agree on.
pub(super) fn digest<'a>(
    numbers: impl IntoIterator<Item = usize>,
    texts: impl IntoIterator<Item = &'a [u8]>,
) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    numbers.into_iter().for_each(|number| _ = hasher.update(&(number as u64).to_le_bytes()));
    texts.into_iter().for_each(|text| _ = hasher.update(blake3::hash(text).as_bytes()));
    hasher.finalize().into()
}

impl Query {
    /// Runs this party's half, with every row shared. A party that is not to receive the answers
    /// gets none.
    pub fn run(
        &self,
        session: Session,
        channel: &mut dyn Channel,
        table: &mut Table,
        terms: &Terms,
    ) -> Result<Report<Vec<Answer>>> {
        let situation = Situation { min_rows: terms.min_rows, ..Situation::new(session.link()) };
        let asked_here = terms.asker == session.party();
        let estimate = table.read(|table| self.estimate(&situation.of(&table, asked_here)))?;
        self.run_as(&estimate, session, channel, table, terms)
    }

    /// The same by the plan of an `estimate` of this query, for this table, link and `min_rows`.
    ///
    /// If the estimate lets the peer read its own rows, this returns its seeds of them to it.
    pub fn run_as(
        &self,
        estimate: &Estimate,
        session: Session,
        channel: &mut dyn Channel,
        table: &mut Table,
        terms: &Terms,
    ) -> Result<Report<Vec<Answer>>> {
        self.run_with(estimate, None, session, channel, table, terms)
    }

    /// The same with this party's `noise`, [drawn](NoisePlan::draw) for this job and table. A job with
    /// an epsilon needs it at each party whose peer receives the results.
    pub fn run_with(
        &self,
        estimate: &Estimate,
        noise: Option<&Noise>,
        session: Session,
        channel: &mut dyn Channel,
        table: &mut Table,
        terms: &Terms,
    ) -> Result<Report<Vec<Answer>>> {
        let asked_here = terms.asker == session.party();
        table.read(|table| {
            let given = |planned: &Situation| {
                Situation { link: session.link(), min_rows: terms.min_rows, ..planned.clone() }
                    .of(&table, asked_here)
            };
            let plan = estimate.plan.as_ref().filter(|plan| {
                plan.query == self.digest() && plan.situation == given(&plan.situation)
            });
            let plan = plan.ok_or_else(|| Error::Unfit("the estimate is of another job".into()))?;
            let (owners, wanted) = (plan.scope.owners, plan.noise.as_ref().filter(|_| terms.shared || !asked_here));
            require(wanted.map_or(noise.is_none(), |plan| noise.is_some_and(|noise| plan.fits(noise))), || {
                "a party must bring noise for the job exactly if it has an epsilon and the peer receives the results".into()
            })?;
            let settings =
                [terms.asker as usize, terms.shared.into(), terms.min_rows as usize, table.rows()];
            let settings = settings
                .into_iter()
                .chain(estimate.schedule.outline())
                .chain(owners.rows)
                .chain(owners.read.map(usize::from));
            let query = self.digest();
            let texts = estimate
                .protocols
                .iter()
                .map(|name| name.as_bytes())
                .chain([&query[..], &terms.subject[..]]);
            let table = table.with_own_first(asked_here);
            session
                .compute(channel, &digest(settings, texts), |ctx| {
                    self.answer(ctx, estimate, &table, terms, noise)
                })
                .map(Report::from)
        })
    }

    pub(super) fn digest(&self) -> [u8; 32] {
        let (request, epsilon) = (&self.request, self.epsilon.unwrap_or_default().millionths());
        let texts = request
            .formulas
            .iter()
            .chain([&request.filter])
            .chain(&request.group_by)
            .chain(&self.definitions);
        let columns = self
            .schema
            .columns()
            .iter()
            .flat_map(|column| [column.domain.span() as usize, column.required.into()]);
        digest(
            [
                request.formulas.len(),
                request.group_by.len(),
                request.protocol as usize,
                epsilon as usize,
            ]
            .into_iter()
            .chain(columns),
            texts.map(String::as_bytes),
        )
    }

    /// Shares of one formula's results. A job with an epsilon has a plan for its `noise`, this party's
    /// draw if it adds any, and the number of parties that do.
    pub(super) fn evaluate(
        &self,
        formula: usize,
        frame: &mut Frame,
        noise: Option<(&NoisePlan, Option<&Noise>, u32)>,
    ) -> Result<Sealed> {
        let sealed = match (&self.formulas[formula].noisy, noise) {
            (Some(noisy), Some((plan, noise, parties))) => plan.seal(frame, noisy, noise, parties),
            (None, None) => self.formulas[formula].statistic.evaluate(frame),
            _ => unreachable!("a job has a plan for noise exactly if it has an epsilon"),
        };
        sealed.map_err(|error| match error {
            Error::Unfit(cause) => {
                Error::Unfit(format!("{}: {cause}", shortened(&self.request.formulas[formula])))
            }
            error => error,
        })
    }

    /// The answers, if this party receives them. The asker's rows come first in the `table`.
    pub(crate) fn answer(
        &self,
        ctx: &mut Ctx,
        estimate: &Estimate,
        table: &Source,
        terms: &Terms,
        noise: Option<&Noise>,
    ) -> Result<Vec<Answer>> {
        let plan = estimate.plan.as_deref().expect("the estimate of a query has a plan");
        let (scope, shelf, mut reads) =
            (&plan.scope, Shelf::new(&plan.script), plan.scope.owners.read);
        reads.rotate_left(usize::from(terms.asker != ctx.party()));
        let own = OwnRows::exchange(ctx, scope, table, &plan.script, reads)?;
        // An owner's figures are no more random than its rows, and noise is as secret.
        let plain = own.is_some() || noise.is_some();
        let noise = plan.noise.as_ref().map(|plan| (plan, noise, 1 + u32::from(terms.shared)));
        let sealed = ctx.in_lanes(&estimate.schedule, |ctx, formula| {
            let memo = Memo::playing(&plan.script, formula, &shelf);
            wiping_if(plain, || {
                self.evaluate(
                    formula,
                    &mut Frame::new(ctx, scope, table, terms.asker, memo, own.as_ref()),
                    noise,
                )
            })
        });
        wiping(|| drop((own, shelf)));
        let sealed = sealed?;

        let recipients = &[terms.asker, terms.asker.peer()][..1 + usize::from(terms.shared)];
        let Some(opened) =
            open(ctx, &Bits::concat(sealed.iter().map(|sealed| &sealed.shares)), recipients)?
        else {
            return Ok(Vec::new());
        };
        let (mut answers, mut end) = (Vec::new(), 0);
        for (formula, sealed) in sealed.into_iter().enumerate() {
            end += sealed.shares.len();
            let outcomes = (sealed.read)(&opened.slice(end - sealed.shares.len()..end));
            answers.extend(outcomes.into_iter().enumerate().map(|(group, outcome)| Answer {
                formula,
                group: self.labels(group),
                outcome,
            }));
        }
        Ok(answers)
    }

    fn labels(&self, mut group: usize) -> Vec<String> {
        let mut labels = Vec::new();
        for term in self.groups.iter().rev() {
            labels.insert(0, term.domain().label((group % term.values()) as u64));
            group /= term.values();
        }
        labels
    }
}
