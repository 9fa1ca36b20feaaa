//! Refusals, and where in the text they arise.

/// Characters of the user's text that a message repeats.
const EXCERPT_CHARS: usize = 100;

/// Why a formula, a condition or a group term is refused, and at which character.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FormulaError {
    message: String,
    part: String,
    position: usize,
}

impl FormulaError {
    /// Which text of the job is at fault, such as `filter` or `formulas[0]`.
    pub fn part(&self) -> &str {
        &self.part
    }

    /// The character of that text, from 1.
    pub fn position(&self) -> usize {
        self.position
    }

    pub(crate) fn in_part(self, part: String) -> Self {
        Self { part, ..self }
    }
}

/// A refusal that is not yet joined to its text.
#[derive(Debug)]
pub(super) struct Fault {
    /// Characters before the culprit.
    at: usize,
    cause: String,
    hint: Option<String>,
}

impl Fault {
    pub fn new(at: usize, cause: impl Into<String>) -> Self {
        Self { at, cause: cause.into(), hint: None }
    }

    /// Says what to do next.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Offers the name that was probably meant, if there is one.
    pub fn suggest(self, name: Option<&str>) -> Self {
        match name {
            Some(name) => self.hint(format!("did you mean {name:?}?")),
            None => self,
        }
    }

    /// The message for a fault in `text`.
    pub fn within(self, text: &str) -> FormulaError {
        let shown =
            if text.trim().is_empty() { "an empty text".into() } else { excerpt(text, self.at) };
        let hint = self.hint.map(|hint| format!("; {hint}")).unwrap_or_default();
        let message = format!("{} at position {} of {shown}{hint}", self.cause, self.at + 1);
        FormulaError {
            message: escape_controls(&message),
            part: String::new(),
            position: self.at + 1,
        }
    }
}

/// The user's text in quotes, shortened.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", excerpt(text, 0))
}

/// The part of `text` around character `at`.
fn excerpt(text: &str, at: usize) -> String {
    let last_start = text.chars().take(at + EXCERPT_CHARS).count().saturating_sub(EXCERPT_CHARS);
    let start = at.saturating_sub(EXCERPT_CHARS / 2).min(last_start);
    let mut rest = text.chars().skip(start);
    let shown: String = rest.by_ref().take(EXCERPT_CHARS).collect();
    let dots = |cut: bool| if cut { "..." } else { "" };
    format!("{}{shown}{}", dots(start > 0), dots(rest.next().is_some()))
}

/// Messages reach terminals and logs, where these characters could forge or reorder lines.
fn escape_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}
