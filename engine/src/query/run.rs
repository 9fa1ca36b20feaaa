//! Running a query: every formula is evaluated under secrecy, and then the results are opened together.

use super::Query;
use crate::{
    crypto::Bits,
    error::Result,
    frame::{Frame, Outcome},
    gates::{Ctx, Session, open},
    link::{Channel, Party, Traffic},
    table::Table,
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
    /// Runs this party's half. A party that is not to receive the answers gets none.
    pub fn run(
        &self,
        session: Session,
        channel: &mut dyn Channel,
        table: &mut Table,
        terms: &Terms,
    ) -> Result<Report<Vec<Answer>>> {
        let plan = self
            .plan(table.uploaded_rows() as u64, session.link())
            .map_err(|error| crate::Error::Unfit(error.to_string()))?;
        let texts = self
            .request
            .formulas
            .iter()
            .chain([&self.request.filter])
            .chain(&self.request.group_by)
            .map(String::as_bytes);
        let texts = texts
            .chain(plan.protocols.iter().map(|name| name.as_bytes()))
            .chain([&terms.subject[..]]);
        let settings = [
            table.rows(),
            terms.asker as usize,
            terms.shared.into(),
            terms.min_rows as usize,
            self.request.protocol as usize,
        ];
        let subject = digest(settings.into_iter().chain(self.widths.iter().copied()), texts);
        session.compute(channel, &subject, |ctx| self.answer(ctx, table, terms)).map(Report::from)
    }

    pub(crate) fn answer(
        &self,
        ctx: &mut Ctx,
        table: &mut Table,
        terms: &Terms,
    ) -> Result<Vec<Answer>> {
        let scope = self.scope(table.uploaded_rows(), ctx.link(), terms.min_rows as usize);
        let mut frame = Frame::new(ctx, &scope, table, terms.asker)?;
        let sealed = self
            .formulas
            .iter()
            .map(|formula| formula.statistic.evaluate(&mut frame))
            .collect::<Result<Vec<_>>>()?;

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
