//! How a job could show one person's data, for the steward who judges it. These are hints, which
//! decide nothing and look at no cell: a job without any can still disclose.

use std::collections::{BTreeMap, BTreeSet};

use super::{Query, functions::Formula, shortened_to};
use crate::{stats::Shows, table::Condition};

/// Functions from which a total over the rows follows, given their count.
const TOTALS: [&str; 9] = [
    "SUM",
    "AVERAGE",
    "GEOMEAN",
    "VAR.S",
    "VAR.P",
    "STDEV.S",
    "STDEV.P",
    "COVARIANCE.S",
    "COVARIANCE.P",
];
/// Formulas that one warning quotes.
const QUOTED: usize = 3;

/// What adds up over rows, so that one result less another describes the rows that they do not share.
/// The most telling comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Measure {
    Total(usize),
    Counts(usize),
    Rows,
}

/// Which rows a result is over. Text is compared, so two spellings of one condition differ.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Selection<'a> {
    filter: &'a str,
    groups: &'a [String],
    definitions: &'a [String],
    /// The formula's arguments, if they choose or weigh rows.
    arguments: &'a str,
}

fn listed(formulas: &[&str]) -> String {
    let quoted = Vec::from_iter(formulas.iter().take(QUOTED).map(|text| shortened_to(text, 60)));
    match formulas.len().saturating_sub(QUOTED) {
        0 => quoted.join(", "),
        more => format!("{} and {more} more", quoted.join(", ")),
    }
}

impl Query {
    fn written(&self) -> impl Iterator<Item = (&str, &Formula)> {
        // Noise hides each row, whatever is asked.
        let texts = self.request.formulas.iter().filter(|_| self.epsilon.is_none());
        texts.map(|text| text.trim()).zip(&self.formulas)
    }

    fn measures(&self) -> BTreeMap<Measure, BTreeSet<Selection<'_>>> {
        let mut found = BTreeMap::<_, BTreeSet<_>>::new();
        for (text, formula) in self.written() {
            let stored = formula.columns.iter().flat_map(|&column| self.derived.sources(column));
            let measures: Vec<Measure> = match formula.function {
                "COUNT" => vec![Measure::Rows],
                "FREQUENCY" => stored.map(Measure::Counts).collect(),
                name if TOTALS.contains(&name) => stored.map(Measure::Total).collect(),
                _ => continue,
            };
            // A count of missing cells stands beside every summary.
            let chooses = formula.filters.iter().any(|filter| {
                formula.function != "COUNT" || !matches!(**filter, Condition::Blank(_))
            });
            let weighs = formula.function != "COUNT"
                && formula.columns.iter().any(|&column| self.derived.domain(column).is_some());
            let arguments =
                text.split_once('(').filter(|_| chooses || weighs).map_or("", |call| call.1);
            for measure in measures {
                found.entry(measure).or_default().insert(Selection {
                    filter: self.request.filter.trim(),
                    groups: &self.request.group_by,
                    definitions: &self.definitions,
                    arguments,
                });
            }
        }
        found
    }

    fn in_words(&self, measure: Measure) -> String {
        let name = |column: usize| shortened_to(&self.schema.columns()[column].name, 40);
        match measure {
            Measure::Total(column) => format!("totals of {:?}", name(column)),
            Measure::Counts(column) => format!("counts of the values of {:?}", name(column)),
            Measure::Rows => "counts of rows".into(),
        }
    }

    /// What the job by itself could show of one person, in words.
    pub fn warnings(&self) -> Vec<String> {
        let (mut values, mut middles, mut probes) = (Vec::new(), Vec::new(), Vec::new());
        for (text, formula) in self.written() {
            let is_fine =
                |column| self.derived.sources(column).any(|x| self.has_individual_values(x));
            let places = formula.statistic.shows().filter(|(_, shows)| *shows != Shows::Counts);
            if formula.function != "SORT" && !places.is_some_and(|(term, _)| is_fine(term.column)) {
                continue;
            }
            match formula.function.split('.').next() {
                Some("RANK") => probes.push(text),
                Some("MEDIAN" | "PERCENTILE" | "QUARTILE" | "MODE") => middles.push(text),
                _ => values.push(text),
            }
        }
        let of_formulas = [
            (values, "a result is one person's own value"),
            (middles, "a result is often some person's own value, though not whose"),
            (probes, "a result tells whether anyone has the given value"),
        ];
        let of_formulas = of_formulas.into_iter().filter(|(formulas, _)| !formulas.is_empty());
        let mut warnings = Vec::from_iter(
            of_formulas.map(|(formulas, warning)| format!("{warning}: {}", listed(&formulas))),
        );
        if self.has_expressions && self.epsilon.is_none() {
            warnings.push(
                "an expression can single out one person, whatever min_rows is; read each one"
                    .into(),
            );
        }
        let measures = self.measures();
        if let Some((&measure, _)) = measures.iter().find(|(_, selections)| selections.len() > 1) {
            warnings.push(format!(
                "it asks for {} over different rows; one less another could be about one person",
                self.in_words(measure)
            ));
        }
        warnings
    }

    /// What this job and an `earlier` one on the same schema give that could be subtracted, such as
    /// `totals of "pay"`. `same_rows` is whether they read the same version of the table.
    pub fn subtractable(&self, earlier: &Self, same_rows: bool) -> Option<String> {
        let (own, theirs) = (self.measures(), earlier.measures());
        let differs = |(measure, selections): &(&Measure, &BTreeSet<Selection>)| {
            theirs.get(measure).is_some_and(|others| !same_rows || !selections.is_subset(others))
        };
        own.iter().find(differs).map(|(&measure, _)| self.in_words(measure))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ColumnSpec, Epsilon, Question, Request, Schema};

    fn job(formulas: &[&str], filter: &str, epsilon: Option<Epsilon>) -> Query {
        let number = |name: &str, max: &str| ColumnSpec {
            name: name.into(),
            kind: "number".into(),
            min: "0".into(),
            max: max.into(),
            ..Default::default()
        };
        let schema =
            Schema::new(&[number("age", "120"), number("pay", "99999"), number("grade", "5")]);
        let formulas = formulas.iter().map(|text| text.to_string()).collect();
        let mut question =
            Question::from(Request { formulas, filter: filter.into(), ..Default::default() });
        question.epsilon = epsilon;
        Query::of(&schema.unwrap(), question).unwrap()
    }

    #[test]
    fn only_a_job_that_can_show_one_person_is_warned_of() {
        for (formulas, words) in [
            (
                &["AVERAGE(pay)", "STDEV.S(pay)", "MAX(grade)", "COUNT(pay)", "COUNTBLANK(pay)"][..],
                None,
            ),
            (&["AVERAGE(FILTER(pay, age > 9))", "VAR.S(FILTER(pay, age > 9))"], None),
            (&["MAX(age)"], Some("one person's own value: MAX(age)")),
            (&["SORT(grade)"], Some("one person's own value")),
            (&["MEDIAN(pay)"], Some("often")),
            (&["RANK.EQ(97, age)"], Some("whether anyone")),
            (&["SUM(pay * (age = 97))"], Some("expression")),
            (&["SUM(pay)", "SUM(FILTER(pay, age < 67))"], Some("totals of \"pay\"")),
            (&["COUNTIF(age, \">66\")", "COUNTIF(age, \">67\")"], Some("counts of rows")),
        ] {
            let warnings = job(formulas, "", None).warnings();
            assert_eq!(warnings.len(), usize::from(words.is_some()), "{formulas:?}: {warnings:?}");
            assert!(words.is_none_or(|words| warnings[0].contains(words)), "{warnings:?}");
        }
        assert!(job(&["MEDIAN(pay * 2)"], "", Some(Epsilon::ONE)).warnings().is_empty());
    }

    #[test]
    fn totals_of_one_column_over_other_rows_can_be_subtracted() {
        let earlier = job(&["SUM(pay)"], "", None);
        let found = |formula, filter, same_rows| {
            job(&[formula], filter, None).subtractable(&earlier, same_rows)
        };
        assert_eq!(found("AVERAGE(pay)", "age < 67", true).unwrap(), "totals of \"pay\"");
        assert!(found("SUM(pay)", "", false).is_some());
        assert_eq!(
            [found("AVERAGE(pay)", "", true), found("SUM(age)", "age < 67", true)],
            [None, None]
        );
        let noisy = job(&["SUM(pay)"], "age < 67", Some(Epsilon::ONE));
        assert_eq!(
            [noisy.subtractable(&earlier, true), earlier.subtractable(&noisy, true)],
            [None, None]
        );
    }
}
