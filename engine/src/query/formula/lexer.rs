//! Splitting text into tokens.

use jiff::civil::Date;
use unicode_normalization::char::is_combining_mark;

use super::{error::Fault, syntax::Relation};
use crate::{limits, table::Decimal};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A bare name. Keywords are words too, so that a column may be named like one.
    Word(String),
    Bracketed(String),
    /// An unsigned number, as written.
    Number(String),
    Text(String),
    Date(Date),
    Relation(Relation),
    /// Any other character, which the parser accepts or explains.
    Symbol(char),
    End,
}

/// Longer spellings come before their prefixes.
pub(super) const RELATIONS: [(&str, Relation); 8] = [
    ("<>", Relation::Unequal),
    ("!=", Relation::Unequal),
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("==", Relation::Equal),
    ("=", Relation::Equal),
    ("<", Relation::Less),
    (">", Relation::Greater),
];

/// Refuses text that is too long, without reading all of it.
pub(super) fn check_length(text: &str) -> Result<(), Fault> {
    let limit = limits::FORMULA_CHARS;
    match text.chars().nth(limit) {
        Some(_) => Err(Fault::new(limit, format!("the limit of {limit} characters is passed"))),
        None => Ok(()),
    }
}

/// Each token after the number of characters before it. The last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token)>, Fault> {
    check_length(text)?;
    let (mut rest, mut at, mut tokens) = (text, 0, Vec::new());
    while let Some(first) = rest.chars().next() {
        let mut bytes = first.len_utf8();
        if !first.is_whitespace() {
            let (token, length) = leading_token(rest, first, at)?;
            tokens.push((at, token));
            bytes = length;
        }
        let (read, after) = rest.split_at(bytes);
        at += read.chars().count();
        rest = after;
    }
    tokens.push((at, Token::End));
    Ok(tokens)
}

/// The token that `text` starts with, and its length in bytes.
fn leading_token(text: &str, first: char, at: usize) -> Result<(Token, usize), Fault> {
    if first == '"' {
        return quoted_text(text).ok_or_else(|| {
            Fault::new(at, "no closing quote for the text")
                .hint("a quote inside text is written \"\"")
        });
    }
    if first == '[' {
        return bracketed_name(text).ok_or_else(|| {
            Fault::new(at, "no closing ] for the name")
                .hint("an apostrophe inside [...] is written ''")
        });
    }
    let dashed = prefix(text, |c| c.is_ascii_digit() || c == '-');
    if let Some((year, month, day)) = date_fields(dashed) {
        let date = calendar_date(year, month, day).ok_or_else(|| Fault::new(at, "no such date"))?;
        return Ok((Token::Date(date), dashed.len()));
    }
    if in_name(first) {
        return Ok(word_or_number(text));
    }
    Ok(match RELATIONS.iter().find(|(spelling, _)| text.starts_with(*spelling)) {
        Some((spelling, relation)) => (Token::Relation(*relation), spelling.len()),
        None => (Token::Symbol(first), first.len_utf8()),
    })
}

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.') || is_combining_mark(c)
}

fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c: char| !belongs(c)).unwrap_or(text.len())]
}

/// A name may start with a digit, so a run of its characters is a number only if all of it is.
fn word_or_number(text: &str) -> (Token, usize) {
    let word = prefix(text, in_name);
    let signed_exponent = text[word.len()..]
        .strip_prefix(['+', '-'])
        .map(|after| &text[..word.len() + 1 + prefix(after, in_name).len()]);
    match signed_exponent.into_iter().chain([word]).find(|run| run.parse::<Decimal>().is_ok()) {
        Some(number) => (Token::Number(number.into()), number.len()),
        None => (Token::Word(word.into()), word.len()),
    }
}

fn quoted_text(text: &str) -> Option<(Token, usize)> {
    let mut rest = text.char_indices().skip(1).peekable();
    let mut content = String::new();
    loop {
        let (offset, c) = rest.next()?;
        if c == '"' && rest.next_if(|&(_, next)| next == '"').is_none() {
            return Some((Token::Text(content), offset + 1));
        }
        content.push(c);
    }
}

fn bracketed_name(text: &str) -> Option<(Token, usize)> {
    let mut rest = text.char_indices().skip(1);
    let mut name = String::new();
    loop {
        match rest.next()? {
            (offset, ']') => return Some((Token::Bracketed(name), offset + 1)),
            (_, '\'') => name.push(rest.next()?.1),
            (_, c) => name.push(c),
        }
    }
}

/// The year, month and day of text shaped like `2024-01-31`. The year must have four digits, so
/// that no other order of the fields can be misread.
pub(super) fn date_fields(text: &str) -> Option<(i128, i128, i128)> {
    let field = |digits: &str, shortest: usize, longest: usize| {
        let shaped = (shortest..=longest).contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i128>().ok().filter(|_| shaped)
    };
    let (year, rest) = text.split_once('-')?;
    let (month, day) = rest.split_once('-')?;
    Some((field(year, 4, 4)?, field(month, 1, 2)?, field(day, 1, 2)?))
}

/// The date with these fields, if the calendar has it.
pub(super) fn calendar_date(year: i128, month: i128, day: i128) -> Option<Date> {
    let year = i16::try_from(year).ok().filter(|year| *year >= 1)?;
    Date::new(year, i8::try_from(month).ok()?, i8::try_from(day).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_characters_and_escapes_are_undone() {
        let expected = [
            (0, Token::Word("größe".into())),
            (5, Token::Relation(Relation::AtMost)),
            (7, Token::Number("1e-3".into())),
            (12, Token::Bracketed("a]'".into())),
            (20, Token::Text("b\"".into())),
            (26, Token::Word("2nd".into())),
            (30, Token::Date(Date::constant(2024, 2, 29))),
            (40, Token::End),
        ];
        assert_eq!(tokens(r#"größe<=1e-3 [a']''] "b""" 2nd 2024-02-29"#).unwrap(), expected);
    }
}
