//! A paper's first table, from the results of its formulas.

use std::collections::HashMap;

use safestats_proto::v1::{self, stat_result::Value};

use super::{crosstab, results, table::Table};
use crate::{
    figures,
    summary::{FirstTable, Variable},
};

/// Each formula's results, one for each group.
struct Answers<'a>(HashMap<&'a str, &'a [v1::StatResult]>);

/// The table, from the jobs that ran its formulas.
pub fn render(asked: &FirstTable<'_>, jobs: &[v1::Job]) -> String {
    let runs = jobs.iter().flat_map(results::by_formula);
    let answers = Answers(runs.map(|groups| (groups[0].formula.as_str(), groups)).collect());
    let terms = jobs.first().map_or_else(|| vec![asked.by], results::group_terms);
    let sizes = answers.of(&asked.size);

    let mut table = crosstab::header(sizes, &terms);
    table.labelled("n", (0..sizes.len()).map(|group| answers.exact(&asked.size, group)));
    for variable in &asked.variables {
        add_rows(variable, &mut table, &answers, &asked.size);
    }
    let mut text = table.render();
    let mut counted = asked.variables.iter().filter_map(|variable| variable.frequency.as_ref());
    if counted.any(|frequency| crosstab::lacks_percentages(answers.of(frequency))) {
        text.push('\n');
        text.push_str(crosstab::NO_PERCENTAGES);
    }
    text
}

fn add_rows(variable: &Variable<'_>, table: &mut Table, answers: &Answers<'_>, size: &str) {
    let groups = 0..answers.of(size).len();
    table.row(&[variable.name]);
    if let Some(frequency) = &variable.frequency {
        for row in crosstab::rows(answers.of(frequency)) {
            table.row(&row);
        }
    }
    if let Some(moments) = &variable.moments {
        let cells = groups.clone().map(|group| answers.mean(moments, group));
        table.labelled("  mean (SD)", cells);
    }
    if let Some(quartiles) = &variable.quartiles {
        let cells = groups.clone().map(|group| answers.median(quartiles, group));
        table.labelled("  median [Q1, Q3]", cells);
    }
    // `min_rows` can suppress a count of no rows, so 0 is told from the other two counts. Any
    // other difference between them is a small count, and stays suppressed.
    let missing = groups.map(|group| match answers.number(size, group) {
        Some(size) if answers.number(&variable.present, group) == Some(size) => "0".to_owned(),
        _ => answers.exact(&variable.missing, group),
    });
    table.labelled("  missing", missing);
}

impl Answers<'_> {
    fn of(&self, formula: &str) -> &[v1::StatResult] {
        self.0.get(formula).copied().unwrap_or_default()
    }

    fn value(&self, formula: &str, group: usize) -> Option<&Value> {
        self.of(formula).get(group)?.value.as_ref()
    }

    fn number(&self, formula: &str, group: usize) -> Option<f64> {
        match self.value(formula, group)? {
            Value::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// A count, a date or an error.
    fn exact(&self, formula: &str, group: usize) -> String {
        match self.value(formula, group) {
            Some(Value::Number(number)) => figures::number(*number),
            Some(Value::Text(text) | Value::Error(text)) => text.clone(),
            _ => String::new(),
        }
    }

    fn rounded(&self, formula: &str, group: usize, spread: f64) -> String {
        match self.number(formula, group) {
            Some(number) => figures::rounded(number, spread),
            None => self.exact(formula, group),
        }
    }

    fn mean(&self, [mean, deviation]: &[String; 2], group: usize) -> String {
        if let Some(Value::Error(error)) = self.value(mean, group) {
            return error.clone();
        }
        let spread = self.number(deviation, group).unwrap_or(0.0);
        let [mean, deviation] = [mean, deviation].map(|x| self.rounded(x, group, spread));
        format!("{mean} ({deviation})")
    }

    fn median(&self, [lower, median, upper]: &[String; 3], group: usize) -> String {
        if let Some(Value::Error(error)) = self.value(median, group) {
            return error.clone();
        }
        let ends = self.number(lower, group).zip(self.number(upper, group));
        let spread = ends.map_or(0.0, |(lower, upper)| upper - lower);
        let [lower, median, upper] = [lower, median, upper].map(|x| self.rounded(x, group, spread));
        format!("{median} [{lower}, {upper}]")
    }
}

#[cfg(test)]
mod tests {
    use safestats_engine::{ColumnSpec, Schema};

    use super::*;
    use crate::cli::render::results::examples::{cells, error, grouped, series};

    fn schema() -> Schema {
        let spec = |name: &str, kind: &str, min: &str, max: &str, values: &[&str]| ColumnSpec {
            name: name.into(),
            kind: kind.into(),
            min: min.into(),
            max: max.into(),
            values: values.iter().map(|value| value.to_string()).collect(),
            ..Default::default()
        };
        let specs = [
            spec("id", "key", "", "", &[]),
            spec("arm", "category", "", "", &["a", "b"]),
            spec("age", "number", "0", "120", &[]),
            spec("grade", "category", "", "", &["I", "II"]),
            spec("seen", "date", "2020-01-01", "2020-12-31", &[]),
        ];
        Schema::new(&specs).unwrap()
    }

    fn answer(formula: &str) -> [Value; 2] {
        let suppressed = || error("#SUPPRESSED");
        let date = |text: &str| [Value::Text(text.into()), suppressed()];
        match formula {
            "COUNT([arm])" | "COUNT([grade])" => [40.0, 20.0].map(Value::Number),
            "COUNT([age])" => [34.0, 19.0].map(Value::Number),
            "COUNTBLANK([age])" => [Value::Number(6.0), suppressed()],
            "AVERAGE([age])" => [61.5432, 58.0].map(Value::Number),
            "STDEV.S([age])" => [12.345, 9.8765].map(Value::Number),
            "QUARTILE.INC([age], 1)" => [52.0, 50.5].map(Value::Number),
            "MEDIAN([age])" => [61.0, 57.0].map(Value::Number),
            "QUARTILE.INC([age], 3)" => [70.5, 66.0].map(Value::Number),
            "FREQUENCY([grade])" => {
                [[30.0, 10.0], [18.0, f64::NAN]].map(|counts| series(&["I", "II"], &counts))
            }
            "COUNT([seen])" => [Value::Number(40.0), suppressed()],
            "COUNTBLANK([seen])" => [suppressed(), Value::Number(18.0)],
            "QUARTILE.INC([seen], 1)" => date("2020-03-01"),
            "MEDIAN([seen])" => date("2020-06-01"),
            "QUARTILE.INC([seen], 3)" => date("2020-09-01"),
            "COUNTBLANK([grade])" => [suppressed(), suppressed()],
            _ => panic!("{formula} is not needed"),
        }
    }

    #[test]
    fn each_kind_of_column_has_its_rows() {
        let schema = schema();
        let table = FirstTable::new(&schema, "arm");
        let formulas = table.formulas();
        let job = |formulas: &[String]| v1::Job {
            results: formulas.iter().flat_map(|text| grouped(text, answer(text))).collect(),
            ..Default::default()
        };
        let jobs: Vec<v1::Job> = formulas.chunks(5).map(job).collect();
        let expected = [
            "arm|a|b",
            "n|40|20",
            "age",
            "mean (SD)|61.5 (12.3)|58.0 (9.88)",
            "median [Q1, Q3]|61.0 [52.0, 70.5]|57.0 [50.5, 66.0]",
            "missing|6|#SUPPRESSED",
            "grade",
            "I|30 (75.0%)|18",
            "II|10 (25.0%)|#SUPPRESSED",
            "missing|0|0",
            "seen",
            "median [Q1, Q3]|2020-06-01 [2020-03-01, 2020-09-01]|#SUPPRESSED",
            "missing|0|18",
            crosstab::NO_PERCENTAGES,
        ];
        assert_eq!(render(&table, &jobs).lines().map(cells).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_column_is_not_summarised_in_its_own_bands() {
        let formulas = FirstTable::new(&schema(), "=BIN(age, {60})").formulas();
        assert_eq!(formulas[0], "COUNT(BIN(age, {60}))");
        assert!(!formulas.iter().any(|formula| formula.contains("[age]")));
    }

    #[test]
    fn a_defined_name_can_make_the_groups() {
        assert_eq!(FirstTable::new(&schema(), " elderly").formulas()[0], "COUNT([elderly])");
    }
}
