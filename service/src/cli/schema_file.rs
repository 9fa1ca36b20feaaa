//! A schema as a TOML file.

use safestats_engine::{ColumnSpec, Decimal};
use serde::{Deserialize, de::IgnoredAny};
use toml::{Spanned, Value, de::ValueDeserializer};

use super::render::escape;
use crate::wire;

/// Digits that survive any TOML reader's trip through a double.
const FLOAT_DIGITS: usize = 15;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    column: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    #[serde(rename = "type")]
    kind: String,
    #[serde(default, rename = "match")]
    rule: String,
    // Only the place of a bound is taken, so that its digits never pass through a float.
    min: Option<Spanned<IgnoredAny>>,
    max: Option<Spanned<IgnoredAny>>,
    #[serde(default)]
    decimals: u32,
    #[serde(default)]
    round: bool,
    #[serde(default)]
    required: bool,
    #[serde(default)]
    values: Vec<String>,
}

/// The columns in a file, not yet checked.
pub fn parse(text: &str) -> Result<Vec<ColumnSpec>, toml::de::Error> {
    let bound = |place: Option<Spanned<IgnoredAny>>| {
        place.map(|place| read_bound(&text[place.span()])).unwrap_or_default()
    };
    let spec = |entry: Entry| ColumnSpec {
        name: entry.name,
        kind: wire::kind_of(&entry.rule, entry.kind),
        min: bound(entry.min),
        max: bound(entry.max),
        decimals: entry.decimals,
        round: entry.round,
        required: entry.required,
        values: entry.values,
    };
    Ok(toml::from_str::<File>(text)?.column.into_iter().map(spec).collect())
}

fn read_bound(literal: &str) -> String {
    match ValueDeserializer::parse(literal).and_then(Value::deserialize) {
        Ok(Value::String(text)) => text,
        Ok(Value::Integer(number)) => number.to_string(),
        _ => literal.replace('_', ""),
    }
}

/// The file for these columns, without a final newline.
pub fn render(columns: &[ColumnSpec]) -> String {
    columns.iter().map(render_column).collect::<Vec<_>>().join("\n\n")
}

fn render_column(column: &ColumnSpec) -> String {
    let (rule, kind) = wire::split_kind(&column.kind);
    let settings = [
        ("name", true, escape::quoted(&column.name)),
        ("type", true, escape::quoted(kind)),
        ("match", !rule.is_empty(), escape::quoted(rule)),
        ("min", !column.min.is_empty(), render_bound(&column.min)),
        ("max", !column.max.is_empty(), render_bound(&column.max)),
        ("decimals", column.decimals != 0, column.decimals.to_string()),
        ("round", column.round, "true".into()),
        ("required", column.required, "true".into()),
        ("values", !column.values.is_empty(), escape::quoted_list(&column.values)),
    ];
    let given = settings.into_iter().filter(|(_, given, _)| *given);
    let lines: Vec<String> = given.map(|(key, _, value)| format!("{key} = {value}")).collect();
    format!("[[column]]\n{}", lines.join("\n"))
}

fn render_bound(bound: &str) -> String {
    match bound.parse::<Decimal>().map(|number| number.to_string()) {
        Ok(plain) if plain.bytes().filter(u8::is_ascii_digit).count() <= FLOAT_DIGITS => plain,
        _ => escape::quoted(bound),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_min(literal: &str) -> String {
        format!("[[column]]\nname = \"x\"\ntype = \"number\"\nmin = {literal} # least\n")
    }

    #[test]
    fn bounds_keep_every_digit() {
        for (literal, bound) in [
            ("0.1234567890123456789012", "0.1234567890123456789012"),
            ("-18_446_744_073_709_551_616", "-18446744073709551616"),
            ("0x10", "16"),
            ("1e-05", "1e-05"),
            ("'10000.0'", "10000.0"),
            ("2000-01-31", "2000-01-31"),
        ] {
            assert_eq!(parse(&with_min(literal)).unwrap()[0].min, bound);
        }
    }

    #[test]
    fn a_rendered_schema_reads_back() {
        let column = |kind: &str, min: &str, max: &str| ColumnSpec {
            name: format!("a \"{kind}\"\n\\\u{202e}"),
            kind: kind.into(),
            min: min.into(),
            max: max.into(),
            ..ColumnSpec::default()
        };
        let values = (0..40).map(|index| format!("ward {index}")).collect();
        let columns = [
            ColumnSpec {
                decimals: 1,
                round: true,
                ..column("number", "-0.5", "90071992547409931")
            },
            ColumnSpec { required: true, ..column("date", "2000-01-01", "2039-12-31") },
            ColumnSpec { values, ..column("category", "", "") },
            column("key", "", ""),
            column("integer key", "", ""),
        ];
        let text = render(&columns);
        assert!(text.contains("min = -0.5\nmax = \"90071992547409931\""));
        assert_eq!(parse(&text).unwrap(), columns);
    }

    #[test]
    fn an_unknown_key_is_refused() {
        let error = parse(&format!("{}decimal = 2", with_min("0"))).unwrap_err();
        assert!(error.to_string().contains("unknown field `decimal`"));
    }
}
