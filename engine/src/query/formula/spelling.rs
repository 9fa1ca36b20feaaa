//! Guessing which name a misspelt one stands for.

use crate::{limits, table::fold};

/// Pairs of characters that one search may compare. It covers the largest schema, and keeps a
/// search among very many long categories short.
const EFFORT: usize = limits::COLUMNS * limits::NAME_CHARS * limits::NAME_CHARS;
/// A shorter fragment is found in too many names to mean anything.
const FRAGMENT_CHARS: usize = 3;

/// The known name closest to `name`, if any is plausibly a slip or an abbreviation away.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = fold(name);
    let length = name.chars().count();
    let mut effort = 0usize;
    let mut plausible = Vec::new();
    for candidate in known {
        let folded = fold(candidate);
        let other_length = folded.chars().count();
        effort = effort.saturating_add(length.saturating_mul(other_length));
        if effort > EFFORT {
            break;
        }
        let distance = strsim::osa_distance(&name, &folded);
        let longest = length.max(other_length);
        let slip = distance < longest && distance <= longest.div_ceil(3);
        let fragment = length.min(other_length) >= FRAGMENT_CHARS
            && (abbreviates(&name, &folded) || name.contains(&folded));
        if slip || fragment {
            plausible.push((distance, candidate));
        }
    }
    plausible.into_iter().min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}

/// Whether `short` is `long` with some characters left out.
fn abbreviates(short: &str, long: &str) -> bool {
    let mut rest = long.chars();
    short.chars().all(|wanted| rest.any(|c| c == wanted))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plausible_names_are_offered() {
        let guess = |name| nearest(name, ["MEDIAN", "AVERAGE", "body_mass_g", "x"]);
        assert_eq!(guess("medain"), Some("MEDIAN"));
        assert_eq!(guess("AVG"), Some("AVERAGE"));
        assert_eq!(guess("mass"), Some("body_mass_g"));
        assert_eq!(guess("y"), None);
        assert_eq!(guess("postcode"), None);
    }
}
