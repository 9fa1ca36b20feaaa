//! Writes names and values as a formula needs them.

use safestats_engine::Domain;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delimiters_are_escaped() {
        assert_eq!(column("mother's [kg]"), "[mother''s '[kg']]");
        assert_eq!(constant(&Domain::Category(vec!["6\" pot".into()].into()), 0), "\"6\"\" pot\"");
    }
}
