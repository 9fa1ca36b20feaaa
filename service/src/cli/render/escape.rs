//! Makes other people's text safe to show: it cannot move the cursor or reorder what is read.

fn acts_on_terminal(c: char) -> bool {
    let direction = matches!(
        c,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    );
    c.is_control() || direction || matches!(c, '\u{2028}' | '\u{2029}')
}

fn respell(text: &str, keep_newlines: bool, spell: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if !acts_on_terminal(c) || (keep_newlines && c == '\n') {
            safe.push(c);
        } else {
            safe.push_str(&spell(c));
        }
    }
    safe
}

/// Text that must stay on one line.
pub fn line(text: &str) -> String {
    respell(text, false, |c| c.escape_default().to_string())
}

/// Text that keeps its newlines.
pub fn lines(text: &str) -> String {
    respell(text, true, |c| c.escape_default().to_string())
}

/// Serialised JSON with the same meaning. What is respelt can occur only inside its strings.
pub fn json(text: &str) -> String {
    respell(text, true, |c| format!("\\u{:04x}", u32::from(c)))
}

/// A TOML string, whose escapes include all of JSON's that are written here.
pub fn quoted(text: &str) -> String {
    json(&serde_json::Value::from(text).to_string())
}

/// A TOML array of strings.
pub fn quoted_list(items: &[String]) -> String {
    let items: Vec<String> = items.iter().map(|item| quoted(item)).collect();
    if items.iter().map(|item| item.len() + 2).sum::<usize>() <= 80 {
        format!("[{}]", items.join(", "))
    } else {
        format!("[\n  {},\n]", items.join(",\n  "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "é\u{1b}[2J\u{9b}\u{202e}\r\n";

    #[test]
    fn control_and_direction_characters_are_spelt_out() {
        assert_eq!(line(HOSTILE), r"é\u{1b}[2J\u{9b}\u{202e}\r\n");
        assert_eq!(lines("a\n\tb"), "a\n\\tb");
    }

    #[test]
    fn quoted_text_keeps_its_meaning() {
        let safe = quoted(HOSTILE);
        assert!(!safe.chars().any(acts_on_terminal));
        assert_eq!(serde_json::from_str::<String>(&safe).unwrap(), HOSTILE);
    }
}
