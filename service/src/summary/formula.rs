//! The text of formulas: writes names and values, and recognises what a user wrote.

use safestats_engine::{Domain, Schema, fold, function_name};

/// A reference to a column. Brackets make any name safe, `AND` and `2024` included.
pub fn column(name: &str) -> String {
    format!("[{}]", name.replace('\'', "''").replace('[', "'[").replace(']', "']"))
}

/// The constant for a step of a domain.
pub fn constant(domain: &Domain, step: u64) -> String {
    let label = domain.label(step);
    match domain {
        Domain::Number { .. } => label,
        _ => format!("\"{}\"", label.replace('"', "\"\"")),
    }
}

/// The formulas for the mean and the sample's deviation of `x`.
pub fn moments(x: &str) -> [String; 2] {
    [format!("AVERAGE({x})"), format!("STDEV.S({x})")]
}

/// The formulas for the lower quartile, the median and the upper quartile of `x`.
pub fn quartiles(x: &str) -> [String; 3] {
    [format!("QUARTILE.INC({x}, 1)"), format!("MEDIAN({x})"), format!("QUARTILE.INC({x}, 3)")]
}

/// The current name of a formula's function.
pub fn function(formula: &str) -> Option<&'static str> {
    let call = bare(formula).trim_start_matches(|c: char| c == '(' || c.is_whitespace());
    let name = call.split_once('(')?.0.trim().to_uppercase();
    function_name(name.trim_start_matches("_XLFN.").trim_start_matches("_XLWS.")).ok()
}

/// Whether a text could be more than a name.
pub fn has_syntax(text: &str) -> bool {
    text.contains(|c: char| "[(=<>+-*/^".contains(c))
}

/// A term to group by as a function's argument, where a name may need brackets.
pub fn group_operand(term: &str, schema: &Schema) -> String {
    if has_syntax(term) && schema.find(term).is_none() {
        bare(term).into()
    } else {
        column(term.trim())
    }
}

/// Whether a term to group by is the column with this name, or a `BIN` of it.
pub fn groups_by(term: &str, name: &str) -> bool {
    let (operand, first) = match bare(term).split_once('(') {
        Some((function, arguments)) if fold(function) == "bin" => {
            (arguments, arguments.split(',').next().unwrap_or_default())
        }
        _ => (bare(term), bare(term)),
    };
    let (bracketed, name) = (fold(&column(name)), fold(name));
    let (operand, first) = (fold(operand), fold(first));
    let after_brackets = operand.strip_prefix(bracketed.as_str()).map(str::trim_start);
    fold(term) == name
        || first == name
        || after_brackets.is_some_and(|rest| rest.is_empty() || rest.starts_with(','))
}

/// Without outer spaces or a leading `=`.
fn bare(text: &str) -> &str {
    text.trim().trim_start_matches('=').trim_start()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delimiters_are_escaped() {
        assert_eq!(column("mother's [kg]"), "[mother''s '[kg']]");
        assert_eq!(constant(&Domain::Category(vec!["6\" pot".into()].into()), 0), "\"6\"\" pot\"");
    }

    #[test]
    fn a_function_is_recognised_however_it_is_spelt() {
        assert_eq!(function(" = _xlfn.stdev (x)"), Some("STDEV.S"));
        assert_eq!(function("SURVIVAL.MEDIAN(t, e)"), Some("SURVIVAL.MEDIAN"));
        assert_eq!(function("age"), None);
    }

    #[test]
    fn the_column_behind_a_group_is_recognised() {
        for term in ["Mass, g", "[mass, g]", "=bin( [Mass, g] , {1, 2})"] {
            assert!(groups_by(term, "mass, g"), "{term}");
        }
        assert!(groups_by("BIN(age, {60})", "age"));
        assert!(!groups_by("BIN(age2, {60})", "age") && !groups_by("[age] > 60", "age"));
    }
}
