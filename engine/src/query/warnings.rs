//! How a job could show one person's data, for the steward who judges it. These are hints, which
//! decide nothing and look at no cell: a job without any can still disclose.

use std::collections::{BTreeMap, BTreeSet};

use super::{Query, functions::Formula, shortened_to};
use crate::{noise::Epsilon, stats::Shows, table::Condition};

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
/// Formulas or measures that one warning quotes.
const QUOTED: usize = 4;
/// A job with more noise than this epsilon gives is not warned of. One with less counts as exact.
const HIDING: Epsilon = Epsilon::from_millionths(3_000_000);

/// What adds up over rows, so that one result less another describes the rows that they do not share.
/// The most telling comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Measure {
    Total(usize),
    Counts(usize),
    /// A model, a test or a correlation of a column, which one row more moves by that row's values.
    Fit(&'static str, usize),
    Rows,
}

/// What a job gives that could be subtracted from another result.
pub struct Measures(BTreeMap<Measure, Selections>);

/// A measure in words, and a digest of each text that chooses its rows. So two spellings of one
/// condition differ.
struct Selections {
    words: String,
    digests: BTreeSet<[u8; 32]>,
}

impl Measures {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What these and those of an `earlier` job on the same schema have over different rows, such as
    /// `totals of "pay"`. `same_rows` is whether the jobs read the same version of the table.
    pub fn subtractable(&self, earlier: &Self, same_rows: bool) -> Option<String> {
        self.listed(|measure, own| {
            let theirs = earlier.0.get(measure);
            theirs.is_some_and(|theirs| !same_rows || !own.digests.is_subset(&theirs.digests))
        })
    }

    fn listed(&self, wanted: impl Fn(&Measure, &Selections) -> bool) -> Option<String> {
        let found = self.0.iter().filter(|(measure, own)| wanted(measure, own));
        listed(&Vec::from_iter(found.map(|(_, own)| own.words.as_str())))
    }
}

fn listed(texts: &[&str]) -> Option<String> {
    let quoted = Vec::from_iter(texts.iter().take(QUOTED).map(|text| shortened_to(text, 80)));
    match texts.len() {
        0 => None,
        1..=QUOTED => Some(quoted.join(", ")),
        all => Some(format!("{} and {} more", quoted.join(", "), all - QUOTED)),
    }
}

impl Query {
    fn hides_rows(&self) -> bool {
        self.epsilon.is_some_and(|epsilon| epsilon <= HIDING)
    }

    fn written(&self) -> impl Iterator<Item = (&str, &Formula)> {
        let texts = self.request.formulas.iter().filter(|_| !self.hides_rows());
        texts.map(|text| text.trim()).zip(&self.formulas)
    }

    /// What it gives that adds up over rows.
    pub fn measures(&self) -> Measures {
        let of_job = (self.request.filter.trim(), &self.request.group_by, &self.definitions);
        let (of_job, mut found) = (blake3::hash(format!("{of_job:?}").as_bytes()), BTreeMap::new());
        for (text, formula) in self.written() {
            let stored = formula.columns.iter().flat_map(|&column| self.derived.sources(column));
            let shows = formula.statistic.shows();
            let measures: BTreeSet<Measure> = match (formula.function, shows) {
                ("COUNT", _) => [Measure::Rows].into(),
                ("FREQUENCY", _) => stored.map(Measure::Counts).collect(),
                ("SORT", _) | (_, Some((_, Shows::Landmark | Shows::Pick))) => continue,
                (name, _) if TOTALS.contains(&name) => stored.map(Measure::Total).collect(),
                (name, _) => stored.map(|column| Measure::Fit(name, column)).collect(),
            };
            // A count of missing cells stands beside every summary.
            let chooses = formula.filters.iter().any(|filter| {
                formula.function != "COUNT" || !matches!(**filter, Condition::Blank(_))
            });
            let weighs = formula.function != "COUNT"
                && formula.columns.iter().any(|&column| self.derived.domain(column).is_some());
            let bins = formula.has_bins || shows.is_some_and(|(term, _)| term.bins.is_some());
            let arguments = text
                .split_once('(')
                .filter(|_| chooses || weighs || bins)
                .map_or("", |call| call.1);
            let digest = blake3::keyed_hash(of_job.as_bytes(), arguments.as_bytes());
            for measure in measures {
                let none =
                    || Selections { words: self.in_words(measure), digests: BTreeSet::new() };
                found.entry(measure).or_insert_with(none).digests.insert(digest.into());
            }
        }
        Measures(found)
    }

    fn in_words(&self, measure: Measure) -> String {
        let name = |column: usize| shortened_to(&self.schema.columns()[column].name, 40);
        match measure {
            Measure::Total(column) => format!("totals of {:?}", name(column)),
            Measure::Counts(column) => format!("counts of the values of {:?}", name(column)),
            Measure::Fit(function, column) => format!("{function} of {:?}", name(column)),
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
            (middles, "a result is often one person's own value"),
            (probes, "a result tells whether anyone has the given value"),
        ];
        let quoting = |(formulas, warning): (Vec<&str>, _)| {
            Some(format!("{warning}: {}", listed(&formulas)?))
        };
        let mut warnings = Vec::from_iter(of_formulas.into_iter().filter_map(quoting));
        let of_job = [
            (
                self.epsilon.is_some(),
                format!(
                    "an epsilon above {HIDING} hides little, and min_rows does not apply to a job with noise"
                ),
            ),
            (
                self.amounts_to_sort() || self.groups_list_values(),
                "it is fine enough to list a column's values".into(),
            ),
            (
                self.has_expressions,
                "an expression can single out one person, whatever min_rows is; read each one"
                    .into(),
            ),
        ];
        warnings.extend(
            of_job
                .into_iter()
                .filter(|(holds, _)| *holds && !self.hides_rows())
                .map(|(_, warning)| warning),
        );
        warnings.extend(self.measures().listed(|_, own| own.digests.len() > 1).map(|measures| {
            format!("one of its results less another could be about one person: {measures}")
        }));
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ColumnSpec, Question, Request, Schema};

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
            (&["FREQUENCY(age)"], Some("list a column")),
            (&["FREQUENCY(age, {96})", "FREQUENCY(age, {97})"], Some("values of \"age\"")),
            (&["ANOVA(pay, BIN(age, {96}))", "ANOVA(pay, BIN(age, {97}))"], Some("ANOVA of")),
            (&["SLOPE(pay, age)", "SLOPE(FILTER(pay, age < 97), age)"], Some("SLOPE of")),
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
        let all_but_exact = job(&["SUM(pay * (age = 97))"], "", Epsilon::new(1e9).ok()).warnings();
        assert!(
            all_but_exact[0].contains("hides little") && all_but_exact[1].contains("expression")
        );
        let listing = job(&["FREQUENCY(age)"], "", Epsilon::new(1e9).ok()).warnings();
        assert!(listing[1].contains("list a column"), "{listing:?}");
    }

    #[test]
    fn totals_of_one_column_over_other_rows_can_be_subtracted() {
        let earlier = job(&["SUM(pay)"], "", None);
        let found = |formula, filter, same_rows| {
            job(&[formula], filter, None).measures().subtractable(&earlier.measures(), same_rows)
        };
        assert_eq!(found("AVERAGE(pay)", "age < 67", true).unwrap(), "totals of \"pay\"");
        assert!(found("SUM(pay)", "", false).is_some());
        assert_eq!(
            [found("AVERAGE(pay)", "", true), found("SUM(age)", "age < 67", true)],
            [None, None]
        );
        let noisy = job(&["SUM(pay)"], "age < 67", Some(Epsilon::ONE));
        assert_eq!(
            [
                noisy.measures().subtractable(&earlier.measures(), true),
                earlier.measures().subtractable(&noisy.measures(), true)
            ],
            [None, None]
        );
    }
}
