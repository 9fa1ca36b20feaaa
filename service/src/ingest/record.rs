//! A row of cells, whichever kind of file it came from.

use super::ReadError;

const MISSING_MARKERS: [&str; 7] = ["NA", "N/A", "#N/A", "NaN", "null", "?", "."];

/// A source of rows.
pub trait Rows {
    /// Puts the next row that is not blank into `record`. Returns `false` at the end.
    fn next_row(&mut self, record: &mut Record) -> Result<bool, ReadError>;

    /// The name of the legacy code page in use, if it is only a guess.
    fn guessed_encoding(&self) -> Option<&'static str> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    /// Without outer spaces.
    pub text: &'a str,
    /// Whether the text is the shortest form of a workbook's number, and so has a decimal point
    /// whatever the author's language.
    pub double: bool,
}

impl Cell<'_> {
    pub fn is_missing(self) -> bool {
        self.text.is_empty()
            || MISSING_MARKERS.iter().any(|marker| self.text.eq_ignore_ascii_case(marker))
    }

    /// Whether this is a failed formula's value, such as `#DIV/0!` or `#NAME?`.
    pub fn is_error(self) -> bool {
        self.text.starts_with('#')
            && self.text.ends_with(['!', '?'])
            && !self.text.contains(char::is_lowercase)
    }
}

/// The cells share one buffer, so a record that is reused allocates nothing.
#[derive(Clone, Default)]
pub struct Record {
    /// As a spreadsheet numbers it.
    pub row: u64,
    text: String,
    places: Vec<Place>,
}

#[derive(Clone, Copy)]
struct Place {
    start: usize,
    end: usize,
    double: bool,
}

impl Record {
    pub fn clear(&mut self) {
        self.text.clear();
        self.places.clear();
    }

    pub fn push(&mut self, text: &str, double: bool) {
        let start = self.text.len();
        self.text.push_str(text.trim_matches(is_padding));
        self.places.push(Place { start, end: self.text.len(), double });
    }

    /// The cell at a position, which is empty beyond the end of the row.
    pub fn cell(&self, position: usize) -> Cell<'_> {
        match self.places.get(position) {
            Some(place) => Cell { text: &self.text[place.start..place.end], double: place.double },
            None => Cell { text: "", double: false },
        }
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.places.iter().map(|place| &self.text[place.start..place.end])
    }

    /// The texts of the cells that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.texts().filter(|text| !text.is_empty())
    }

    /// The number of cells, empty ones included.
    pub fn width(&self) -> usize {
        self.places.len()
    }

    /// The number of cells up to the last one that is not empty.
    pub fn used_width(&self) -> usize {
        self.places.iter().rposition(|place| place.start < place.end).map_or(0, |last| last + 1)
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    /// The memory that a clone takes.
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.text.len() + self.places.len() * size_of::<Place>()
    }
}

/// Spaces, and what is as invisible: the NULs of fixed-width exports, the end-of-file mark of DOS,
/// zero-width spaces, and the byte-order marks inside concatenated files.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{200b}' | '\u{feff}')
}
