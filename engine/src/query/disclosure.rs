//! What a job would show, as far as rules can tell. `rules.rs` has what policies say of that.

use std::collections::{BTreeMap, BTreeSet};

use super::{Join, Query, Situation, functions::Formula, shortened_to};
use crate::{
    stats::Shows,
    table::{Condition, Derivations, Domain, Term},
};

pub(super) const JOIN: &str = "JOIN";

/// So many values of one column are no list of it. A column that can take no more is a set of codes,
/// and counts as a category.
const PLACES: usize = 20;
/// The same for the edges between which its rows are counted.
const EDGES: usize = 50;
/// The same for values at chosen places, over all groups.
const PICKS: usize = 200;
/// Up to so many groups may each have their extremes, quartiles and mode, however small the study.
const SUMMARISED_GROUPS: usize = 25;
const LANDMARKS: usize = 6;

/// What one job shows of one number or date column.
#[derive(Default)]
struct Exposure {
    /// Formulas that give a value or a place in each group.
    landmarks: usize,
    picks: usize,
    /// Edges at which `FREQUENCY` cuts it.
    counted_edges: usize,
    /// Where conditions in formulas cut it or an expression of it, and how many formulas have one.
    filter_cuts: BTreeSet<(usize, u64)>,
    filtered_formulas: usize,
    /// Edges at which the group terms cut it, and the numbers of values of those terms.
    group_edges: usize,
    bands: Vec<usize>,
}

impl Exposure {
    /// How the formulas show much of what `SORT` would of `rows` rows in so many `groups`, if they do.
    fn listing(&self, groups: usize, rows: usize) -> Option<String> {
        let places = self.landmarks + self.picks;
        // Within bands of the column itself, each place is a different stretch of the sorted column.
        let stretches = places * self.bands.iter().product::<usize>();
        let is_summary = self.picks == 0
            && groups <= SUMMARISED_GROUPS
            && places * groups <= LANDMARKS * SUMMARISED_GROUPS;
        let most_rows = !is_summary && places * groups > PLACES.max(rows / 2);
        // A formula tells of one of its cuts in each band.
        let filter_edges =
            self.filter_cuts.len().min(self.filtered_formulas * (self.group_edges + 1));
        let edges = self.counted_edges + filter_edges;
        let cause = if stretches > PLACES {
            format!(
                "{stretches} ranked values, counting each once for every band of that column, and over {PLACES} list it; ask for fewer"
            )
        } else if most_rows {
            format!(
                "{} ranked values over all groups, which is over half the rows that count; use fewer formulas or groups",
                places * groups
            )
        } else if self.picks * groups > PICKS {
            format!(
                "{} values at chosen ranks over all groups, and over {PICKS} list it; use fewer formulas or groups",
                self.picks * groups
            )
        } else if edges > 0 && edges + self.group_edges > EDGES {
            format!("counts between over {EDGES} of its values; use a few bins")
        } else {
            return None;
        };
        Some(cause)
    }

    /// The same for groups so fine that which of them are empty lists its values.
    fn listing_by_groups(&self) -> Option<String> {
        (self.group_edges > EDGES).then(|| {
            format!(
                "groups between over {EDGES} of its values; group by a BIN of it, with a few edges"
            )
        })
    }
}

/// How finely a term cuts its column. Every value apart of a stored column counts as more edges than
/// are allowed.
fn edges(term: &Term, is_derived: bool) -> usize {
    let apart = if is_derived { (term.values() - 1).min(EDGES + 1) } else { EDGES + 1 };
    term.bins.as_ref().map_or(apart, |bins| bins.cuts.len())
}

/// Adds, for each column, where a condition cuts it. A comparison with an expression cuts at some
/// place of its own, since that may be a constant.
fn cuts(condition: &Condition, derived: &Derivations, found: &mut BTreeMap<usize, BTreeSet<u64>>) {
    match condition {
        Condition::Within { column, span, steps } => {
            let bounds = steps.iter().flat_map(|range| [range.start, range.end]);
            found
                .entry(*column)
                .or_default()
                .extend(bounds.filter(|bound| (1..=*span).contains(bound)));
        }
        Condition::Not(inner) => cuts(inner, derived, found),
        Condition::And(parts) | Condition::Or(parts) => {
            parts.iter().for_each(|part| cuts(part, derived, found))
        }
        Condition::Less(a, b) | Condition::Equal(a, b) => {
            for [own, other] in [[a.column, b.column], [b.column, a.column]] {
                let cut = derived.domain(other).map(|_| u64::MAX - other as u64);
                cut.into_iter().for_each(|cut| _ = found.entry(own).or_default().insert(cut));
            }
        }
        Condition::Blank(_) => {}
    }
}

/// What a job does, as far as rules can tell. It is small, and follows from the job alone.
#[derive(Clone, Debug)]
pub struct Disclosure {
    pub(super) functions: BTreeSet<&'static str>,
    pub(super) conditional: bool,
    pub(super) has_expressions: bool,
    pub(super) is_noisy: bool,
    /// How its formulas amount to `SORT`, if they do. They then fall under the rules for it too.
    pub(super) sorts_by_formulas: Option<String>,
    /// How its groups do. `allow` covers any groups, so this matters only to `deny`.
    pub(super) sorts_by_groups: Option<String>,
    /// Whether a left key repeats, which it opens, depends on keys that the two organisations share.
    pub(super) compares_keys: bool,
    /// It makes a dataset in which a few rows can be tested for a match.
    pub(super) shows_absence: bool,
}

impl Disclosure {
    /// Whether it opens a bit that can be about one person.
    pub fn compares_keys(&self) -> bool {
        self.compares_keys
    }

    /// Whether later jobs could tell that the other organisation lacks one key, whatever `min_rows` is.
    pub fn shows_absence(&self) -> bool {
        self.shows_absence
    }
}

impl Query {
    /// For each stored column, where a formula's conditions cut it or an expression of it.
    fn cuts(&self, formula: &Formula) -> BTreeMap<usize, BTreeSet<(usize, u64)>> {
        let read = formula
            .filters
            .iter()
            .flat_map(|filter| filter.columns())
            .chain(formula.columns.clone());
        let (mut found, mut by_source) = (BTreeMap::new(), BTreeMap::<_, BTreeSet<_>>::new());
        formula
            .filters
            .iter()
            .chain(self.derived.conditions(read))
            .for_each(|filter| cuts(filter, &self.derived, &mut found));
        for (column, cuts) in found {
            for source in self.derived.sources(column) {
                by_source
                    .entry(source)
                    .or_default()
                    .extend(cuts.iter().take(EDGES + 1).map(|&cut| (column, cut)));
            }
        }
        by_source
    }

    /// Whether a stored column is finer than a set of codes.
    pub(super) fn has_individual_values(&self, column: usize) -> bool {
        match &self.schema.columns()[column].domain {
            Domain::Number { span, .. } | Domain::Date { span, .. } => *span >= PLACES as u64,
            Domain::Category(_) | Domain::Key => false,
        }
    }

    /// The first column for which `rule` finds a listing, and that, in words.
    fn listed(&self, rule: impl Fn(&Exposure) -> Option<String>) -> Option<String> {
        let mut columns = BTreeMap::<usize, Exposure>::new();
        // What is shown of an expression counts against every column in it.
        let edges = |term: &Term| edges(term, self.derived.domain(term.column).is_some());
        for term in &self.groups {
            for column in self.derived.sources(term.column) {
                let exposure = columns.entry(column).or_default();
                exposure.group_edges += edges(term);
                exposure.bands.push(term.values());
            }
        }
        for formula in &self.formulas {
            if let Some((term, shows)) = formula.statistic.shows() {
                for column in self.derived.sources(term.column) {
                    let exposure = columns.entry(column).or_default();
                    match shows {
                        Shows::Landmark => exposure.landmarks += 1,
                        Shows::Pick => exposure.picks += 1,
                        Shows::Counts => exposure.counted_edges += edges(term),
                    }
                }
            }
            for (column, cuts) in self.cuts(formula) {
                let exposure = columns.entry(column).or_default();
                exposure.filter_cuts.extend(cuts);
                exposure.filtered_formulas += 1;
            }
        }
        columns.retain(|&column, _| self.has_individual_values(column));
        let (column, cause) =
            columns.iter().find_map(|(&column, exposure)| Some((column, rule(exposure)?)))?;
        Some(format!(
            "of {:?} it shows {cause}",
            shortened_to(&self.schema.columns()[column].name, 40)
        ))
    }

    fn lists_values(&self, rows: usize) -> Option<String> {
        self.listed(|exposure| exposure.listing(self.groups(), rows))
    }

    /// Whether its formulas show much of what `SORT` would of a number or date column, however many
    /// rows there are and before any noise: counts of all its values, or many of its places.
    pub fn amounts_to_sort(&self) -> bool {
        self.lists_values(usize::MAX).is_some()
    }

    /// Whether its groups are so fine that which of them are empty lists a column's values.
    pub fn groups_list_values(&self) -> bool {
        self.listed(Exposure::listing_by_groups).is_some()
    }

    /// Whether it has a condition or groups, or a formula has a condition anywhere.
    pub fn is_conditional(&self) -> bool {
        self.filter.is_some()
            || !self.groups.is_empty()
            || self.formulas.iter().any(|formula| {
                !formula.filters.is_empty()
                    || self.derived.conditions(formula.columns.clone()).next().is_some()
            })
    }

    /// Whether it computes anything from a row's cells, which could single out one person.
    pub fn has_expressions(&self) -> bool {
        self.has_expressions
    }

    /// What it would show of a table with these rows.
    pub fn disclosure(&self, situation: &Situation) -> Disclosure {
        // The asker could pad the table, so only the other organisation's rows count if it has any.
        let rows = match situation.other_rows.max(situation.other_source_rows) {
            0 => situation.rows(),
            others => others.min(situation.rows()),
        };
        let rows = if rows == 0 { usize::MAX } else { rows as usize };
        // Noise hides each value, however finely a job cuts a column.
        let is_exact = self.epsilon.is_none();
        Disclosure {
            functions: self.functions().collect(),
            conditional: self.is_conditional(),
            has_expressions: self.has_expressions,
            is_noisy: !is_exact,
            sorts_by_formulas: self.lists_values(rows).filter(|_| is_exact),
            sorts_by_groups: self.listed(Exposure::listing_by_groups).filter(|_| is_exact),
            compares_keys: false,
            shows_absence: false,
        }
    }
}

impl Join {
    /// What it would show of these left and right tables.
    pub fn disclosure(&self, sides: [&Situation; 2]) -> Disclosure {
        Disclosure {
            functions: [JOIN].into(),
            conditional: false,
            has_expressions: false,
            is_noisy: false,
            sorts_by_formulas: None,
            sorts_by_groups: None,
            compares_keys: self.compares_keys(sides[0]),
            shows_absence: self.shows_absence(sides),
        }
    }
}
