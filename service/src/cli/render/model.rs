//! Fitted models and survival curves, as a paper prints them.

use std::collections::BTreeMap;

use safestats_proto::v1;

use super::{escape, results, table::Table};
use crate::figures;

const INTERCEPT: &str = "intercept";
/// The details that every term has, as in `se(age)`.
const OF_A_TERM: [&str; 4] = ["se(", "p(", "lower(", "upper("];

type Details = BTreeMap<String, f64>;

/// A function whose series has a table of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Model {
    Linear,
    Exponential,
    Logistic,
    Cox,
    Survival,
}

/// One coefficient.
struct Term<'a> {
    /// Its name in the details.
    name: String,
    estimate: f64,
    is_intercept: bool,
    details: &'a Details,
}

impl Term<'_> {
    fn detail(&self, kind: &str) -> Option<f64> {
        self.details.get(&format!("{kind}({})", self.name)).copied()
    }
}

impl Model {
    /// The model that a function fits, by the function's current name.
    pub fn of(function: &str) -> Option<Self> {
        match function {
            "LINEST" => Some(Self::Linear),
            "LOGEST" => Some(Self::Exponential),
            "LOGISTIC" => Some(Self::Logistic),
            "COX" => Some(Self::Cox),
            "SURVIVAL" => Some(Self::Survival),
            _ => None,
        }
    }

    /// One formula's results, with a table for each group. `None` if all of them are errors.
    pub fn render(self, groups: &[v1::StatResult], terms: &[&str]) -> Option<String> {
        groups.iter().find_map(results::series)?;
        let blocks: Vec<String> = groups.iter().map(|group| self.block(group, terms)).collect();
        let mut text = blocks.join("\n\n");
        if groups.iter().all(|group| group.details.is_empty()) {
            text.push('\n');
            text.push_str(self.advice());
        }
        Some(text)
    }

    fn block(self, result: &v1::StatResult, terms: &[&str]) -> String {
        let mut heading = result.formula.clone();
        for (term, label) in terms.iter().zip(results::group_labels(result, terms)) {
            heading.push_str(&format!("  {term}: {label}"));
        }
        let body = match results::series(result) {
            Some(series) if self == Self::Survival => curve(series, &result.details),
            Some(series) => self.coefficients(series, &result.details),
            None => results::entries(result).iter().map(|e| escape::line(&e.value)).collect(),
        };
        format!("{}\n{body}", escape::line(&heading))
    }

    fn advice(self) -> &'static str {
        match self {
            Self::Linear => "For intervals and p-values, ask for LINEST(y, x, TRUE, TRUE).",
            Self::Exponential => "For intervals and p-values, ask for LOGEST(y, x, TRUE, TRUE).",
            Self::Logistic => "For intervals and p-values, ask for LOGISTIC(y, x, TRUE, TRUE).",
            Self::Cox => "For intervals and p-values, ask for COX(time, event, x, TRUE).",
            Self::Survival => "For standard errors, ask for SURVIVAL(time, event, times, TRUE).",
        }
    }

    /// What the exponential of an estimate is called, where that is the figure to report.
    fn ratio(self) -> Option<&'static str> {
        match self {
            Self::Logistic => Some("odds ratio"),
            Self::Cox => Some("hazard ratio"),
            Self::Linear | Self::Exponential | Self::Survival => None,
        }
    }

    /// The estimate of a term that has no effect.
    fn neutral(self) -> f64 {
        if self == Self::Exponential { 1.0 } else { 0.0 }
    }

    fn coefficients(self, series: &v1::Series, details: &Details) -> String {
        let se = if self == Self::Exponential { "se of ln" } else { "se" };
        let header = ["term", "estimate", se, self.ratio().unwrap_or(""), "95% interval", "p"];
        let rows: Vec<_> = self.terms(series, details).iter().map(|term| self.row(term)).collect();
        let mut text = Table::of_filled_columns(&header, &rows).render();

        let of_the_fit: Vec<String> = details
            .iter()
            .filter(|(name, _)| !OF_A_TERM.iter().any(|kind| name.starts_with(*kind)))
            .map(|(name, value)| match name.as_str() {
                "df" => format!("df = {}", figures::number(*value)),
                // Deviances are compared by their difference, so their units matter.
                "deviance" => format!("deviance = {}", figures::rounded(*value, 1.0)),
                _ => format!("{name} = {}", figures::rounded(*value, 0.0)),
            })
            .collect();
        if !of_the_fit.is_empty() {
            text.push('\n');
            text.push_str(&escape::line(&of_the_fit.join(", ")));
        }
        text
    }

    /// The predictors in the order in which they were written, and then any intercept.
    fn terms<'a>(self, series: &v1::Series, details: &'a Details) -> Vec<Term<'a>> {
        let mut columns: Vec<(&str, f64)> =
            series.labels.iter().map(String::as_str).zip(series.values.iter().copied()).collect();
        let last = columns.pop_if(|column| self != Self::Cox && column.0 == INTERCEPT);
        columns.reverse();
        let labels: Vec<&str> = columns.iter().map(|column| column.0).collect();

        // Under `const = FALSE` the series still ends with an intercept, but the details lack it.
        let errors = details.keys().filter(|name| name.starts_with("se(")).count();
        let intercept = last.filter(|last| last.1 != self.neutral() || errors != labels.len());

        let mut terms = Vec::new();
        for (name, column) in distinct(&labels, intercept.is_some()).into_iter().zip(&columns) {
            terms.push(Term { name, estimate: column.1, is_intercept: false, details });
        }
        if let Some((name, estimate)) = intercept {
            terms.push(Term { name: name.into(), estimate, is_intercept: true, details });
        }
        terms
    }

    /// The name, estimate, standard error, ratio, interval and p, and a remark.
    fn row(self, term: &Term<'_>) -> Vec<String> {
        let (se, p) = (term.detail("se"), term.detail("p"));
        let unused = !term.is_intercept && term.estimate == self.neutral() && p.is_none();
        // A perfect fit has no errors at all, so there a true 0 looks like a column left out.
        if unused && se == Some(0.0) && term.details.get("ss_resid") != Some(&0.0) {
            let mut row = vec![term.name.clone()];
            row.resize(6, String::new());
            row.push("left out as collinear or empty".into());
            return row;
        }
        let remark = if unused && se.is_none_or(|se| se == 0.0) {
            "perhaps left out as collinear or empty"
        } else if term.is_intercept && self == Self::Logistic {
            "baseline odds"
        } else {
            ""
        };

        let has_ratio = self.ratio().is_some();
        let reported = |value: f64| if has_ratio { value.exp() } else { value };
        let limits = term.detail("lower").map(reported).zip(term.detail("upper").map(reported));
        // Without an interval, a factor near 1 still shows how far from 1 it is.
        let effect = reported(term.estimate) - reported(self.neutral());
        let spread = limits.map_or(effect.abs(), |(lower, upper)| upper - lower);
        let round = |value: f64| figures::rounded(value, spread);
        let (estimate, ratio) = if has_ratio {
            (figures::rounded(term.estimate, 0.0), round(term.estimate.exp()))
        } else {
            (round(term.estimate), String::new())
        };
        let interval = limits.map(|(lower, upper)| format!("{} to {}", round(lower), round(upper)));
        vec![
            term.name.clone(),
            estimate,
            se.map(|se| figures::rounded(se, 0.0)).unwrap_or_default(),
            ratio,
            interval.unwrap_or_default(),
            p.map(figures::p_value).unwrap_or_default(),
            remark.into(),
        ]
    }
}

/// The predictors' names in the details, where a repeat has ` (2)`, ` (3)` and so on after it. An
/// intercept keeps its own name, and no number makes a name that another predictor has.
fn distinct(labels: &[&str], intercept: bool) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for label in labels {
        let (mut name, mut number) = ((*label).to_owned(), 1);
        while names.contains(&name)
            || (intercept && name == INTERCEPT)
            || (number > 1 && labels.contains(&name.as_str()))
        {
            number += 1;
            name = format!("{label} ({number})");
        }
        names.push(name);
    }
    names
}

fn curve(series: &v1::Series, details: &Details) -> String {
    let mut rows = Vec::new();
    for (time, estimate) in series.labels.iter().zip(&series.values) {
        let se = details.get(&format!("se({time})")).copied().filter(|se| !se.is_nan());
        let estimate = if estimate.is_nan() {
            results::SUPPRESSED.to_owned()
        } else {
            figures::rounded(*estimate, se.unwrap_or(1.0 - estimate))
        };
        let se = se.map(|se| figures::rounded(se, 0.0)).unwrap_or_default();
        rows.push(vec![time.clone(), estimate, se]);
    }
    Table::of_filled_columns(&["time", "survival", "se"], &rows).render()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::render::results::examples::{error, grouped, series};

    /// The lines under the heading, with `|` between the cells that are not empty.
    fn lines(model: Model, terms: &[(&str, f64)], details: &[(&str, f64)]) -> Vec<String> {
        let (labels, values): (Vec<&str>, Vec<f64>) = terms.iter().copied().unzip();
        let result = v1::StatResult {
            formula: "F(y, x)".into(),
            value: Some(series(&labels, &values)),
            details: details.iter().map(|(name, value)| (name.to_string(), *value)).collect(),
            ..Default::default()
        };
        let text = model.render(&[result], &[]).unwrap();
        text.lines().skip(1).map(results::examples::cells).collect()
    }

    #[test]
    fn a_logistic_model_has_odds_ratios_in_the_order_written() {
        let terms = [("copy", 0.0), ("arm=b", 0.7), ("intercept", -2.0)];
        let details = [
            ("se(arm=b)", 0.2),
            ("lower(arm=b)", 0.308),
            ("upper(arm=b)", 1.092),
            ("p(arm=b)", 0.00047),
            ("se(copy)", 0.0),
            ("se(intercept)", 1.0),
            ("lower(intercept)", -3.96),
            ("upper(intercept)", -0.04),
            ("p(intercept)", 0.0455),
            ("deviance", 876.4958),
            ("df", 679.0),
        ];
        let lines = lines(Model::Logistic, &terms, &details);
        assert_eq!(lines[0], "term|estimate|se|odds ratio|95% interval|p");
        assert_eq!(lines[1], "arm=b|0.700|0.200|2.01|1.36 to 2.98|<0.001");
        assert_eq!(lines[2], "copy|left out as collinear or empty");
        assert!(lines[3].starts_with("intercept|-2.00|1.00|0.135|0.0191 to 0.961|"));
        assert_eq!(lines[4], "deviance = 876.5, df = 679");
    }

    #[test]
    fn without_stats_there_are_estimates_and_advice() {
        let expected = [
            "term|estimate|hazard ratio",
            "age|0.00410|1.0041",
            "intercept|-0.500|0.607",
            Model::Cox.advice(),
        ];
        assert_eq!(lines(Model::Cox, &[("intercept", -0.5), ("age", 0.0041)], &[]), expected);
    }

    #[test]
    fn the_limits_of_a_factor_are_already_factors() {
        let details = [("se(x)", 0.1), ("lower(x)", 1.64), ("upper(x)", 2.43), ("p(x)", 0.25)];
        let expected = ["term|estimate|se of ln|95% interval|p", "x|2.00|0.100|1.64 to 2.43|0.250"];
        let terms = [("x", 2.0), ("intercept", 1.0)];
        assert_eq!(lines(Model::Exponential, &terms, &details), expected);
    }

    #[test]
    fn a_zero_in_a_perfect_fit_may_be_true() {
        let details = [("se(x)", 0.0), ("se(intercept)", 0.0), ("ss_resid", 0.0)];
        let lines = lines(Model::Linear, &[("x", 0.0), ("intercept", 0.0)], &details);
        assert_eq!(lines[1..3], ["x|0|0|perhaps left out as collinear or empty", "intercept|0|0"]);
    }

    #[test]
    fn repeated_names_are_numbered_as_in_the_details() {
        let labels = ["x", "x", "x (2)", "intercept"];
        assert_eq!(distinct(&labels, true), ["x", "x (3)", "x (2)", "intercept (2)"]);
        assert_eq!(distinct(&labels, false)[3], "intercept");
    }

    #[test]
    fn a_curve_shows_where_too_few_are_at_risk() {
        let times = [("365", 0.89662), ("730", f64::NAN)];
        let expected = ["time|survival|se", "365|0.897|0.0148", "730|#SUPPRESSED"];
        assert_eq!(lines(Model::Survival, &times, &[("se(365)", 0.01476)]), expected);
    }

    #[test]
    fn each_group_has_a_heading_and_text_stays_text() {
        let groups = grouped("COX(t,\ne, x)", [series(&["x\n"], &[1.0]), error("#NUM!")]);
        let text = Model::Cox.render(&groups, &["arm"]).unwrap();
        assert!(text.starts_with("COX(t,\\ne, x)  arm: a\nterm"), "{text}");
        assert!(text.contains("\nx\\n ") && text.contains("arm: b\n#NUM!\n"), "{text}");
        assert_eq!(Model::Cox.render(&groups[1..], &["arm"]), None);
    }
}
