//! Tells the encoding of text that has no byte-order mark.

use std::collections::HashSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use safestats_engine::{Domain, Schema, fold};

/// Lines that decide between code pages.
const SAMPLE_LINES: usize = 500;

/// The code pages that are tried against a schema's words.
const CODE_PAGES: &str = "windows-1252 windows-1250 windows-1251 windows-1253 windows-1254 \
    windows-1255 windows-1256 windows-1257 windows-874 iso-8859-2 iso-8859-15 macintosh koi8-r \
    ibm866 shift_jis euc-jp gbk big5 euc-kr";

/// The signs and letters that Windows-1252 and Windows-1250 spell alike.
const PLAIN_LATIN: &[u8] = b"\x80\xa0\xb0\xc1\xc4\xc7\xc9\xcd\xd3\xd6\xda\xdc\xdf\
    \xe1\xe2\xe4\xe7\xe9\xeb\xed\xee\xf3\xf4\xf6\xfa\xfc";

/// UTF-8, which is all but certain, or else a guess.
pub fn detect(sample: &[u8], schema: Option<&Schema>) -> &'static Encoding {
    if is_mostly_utf8(sample) {
        return UTF_8;
    }
    let lines = sample.split_inclusive(|byte| b"\r\n".contains(byte));
    let telling: Vec<u8> =
        lines.filter(|line| !line.is_ascii()).take(SAMPLE_LINES).flatten().copied().collect();
    let guess = by_letters(&telling);
    schema.map_or(guess, |schema| by_words(&telling, schema, guess))
}

/// UTF-8 with a stray byte is still UTF-8: it is better refused at that byte than garbled.
fn is_mostly_utf8(sample: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in sample.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    valid >= invalid
}

fn by_letters(sample: &[u8]) -> &'static Encoding {
    // A few accents are too little for statistics, and nearly always mean the commonest code page.
    let is_accent = |run: &[u8]| run.len() <= 2 && run.iter().all(|b| PLAIN_LATIN.contains(b));
    if sample.split(u8::is_ascii).all(is_accent) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// The code page under which the sample has the most of the schema's names and categories.
fn by_words(sample: &[u8], schema: &Schema, guess: &'static Encoding) -> &'static Encoding {
    let mut known = HashSet::new();
    for column in schema.columns() {
        known.extend(words(&column.name));
        if let Domain::Category(names) = &column.domain {
            known.extend(names.iter().flat_map(|name| words(name)));
        }
    }
    let score = |encoding: &'static Encoding| {
        let (text, _) = encoding.decode_without_bom_handling(sample);
        words(&text).filter(|word| known.contains(word)).count()
    };
    let mut best = (guess, score(guess));
    for label in CODE_PAGES.split_whitespace() {
        if let Some(encoding) = Encoding::for_label(label.as_bytes()) {
            let found = score(encoding);
            if found > best.1 {
                best = (encoding, found);
            }
        }
    }
    best.0
}

/// The words that are not ASCII, folded.
fn words(text: &str) -> impl Iterator<Item = String> {
    let is_break = |c: char| c.is_ascii() && !c.is_ascii_alphanumeric();
    text.split(is_break).filter(|word| !word.is_ascii()).map(fold)
}
