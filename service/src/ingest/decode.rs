//! Turns a stream of bytes into text, a piece at a time.

use std::io::{self, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use safestats_engine::Schema;

use super::{ReadError, code_page, limits};

const PIECE_BYTES: usize = 64 << 10;

/// How files begin that users may take for a table, and what to tell them.
const OTHER_FORMATS: [(&[u8], &str); 15] = [
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password; save it as plain .xlsx"),
    (b"\x1f\x8b", "compressed twice; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"),
    (b"\xfd7zXZ", "compressed with xz; unpack it first"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it first"),
    (b"%PDF-", "a PDF document; export its table as CSV"),
    (b"PAR1\x15", "a Parquet file; export it as CSV, or upload it as a pandas frame"),
    (b"<stata_dta>", "a Stata file; export it as CSV, or upload it as a pandas frame"),
    (b"$FL2@(#)", "an SPSS file; export it as CSV, or upload it as a pandas frame"),
    (b"SQLite format 3\0", "an SQLite database; export a table as CSV"),
    (b"<?xml", "an XML document; save it as CSV or .xlsx"),
    (b"<!DOCTYPE", "a web page; save its table as CSV or .xlsx"),
    (b"<html", "a web page; save its table as CSV or .xlsx"),
    (b"\xff\xfe\0\0", "in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32; save it as UTF-8"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Reading,
    Finished,
    /// The bytes after the text given so far are not in the encoding.
    Malformed,
}

pub struct Decoder<'a, R> {
    input: R,
    exhausted: bool,
    bytes: Vec<u8>,
    decoder: encoding_rs::Decoder,
    /// False while nothing but ASCII, which all candidates share, has been seen.
    decided: bool,
    guessed: bool,
    schema: Option<&'a Schema>,
    state: State,
}

impl<'a, R: Read> Decoder<'a, R> {
    /// `head` is what has been read from `input` already. A byte-order mark overrules `given`.
    pub fn new(
        mut head: Vec<u8>,
        input: R,
        given: Option<&'static Encoding>,
        schema: Option<&'a Schema>,
    ) -> Result<Self, ReadError> {
        if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(ReadError::File(format!("the file is {what}")));
        }
        if head.get(257..262) == Some(b"ustar") {
            return Err(ReadError::File("the file is a tar archive; unpack it first".into()));
        }
        let known = match Encoding::for_bom(&head) {
            Some((marked, length)) => {
                head.drain(..length);
                Some(marked)
            }
            None => given.or_else(|| unmarked_utf16(&head)),
        };
        if known.is_none() && is_binary(&head) {
            let message = "the file is neither text nor an .xlsx workbook; save it as one of \
                           them, or name its --encoding";
            return Err(ReadError::File(message.into()));
        }
        Ok(Self {
            input,
            exhausted: false,
            bytes: head,
            decoder: known.unwrap_or(UTF_8).new_decoder_without_bom_handling(),
            decided: known.is_some(),
            guessed: false,
            schema,
            state: State::Reading,
        })
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn encoding(&self) -> &'static str {
        self.decoder.encoding().name()
    }

    pub fn is_guess(&self) -> bool {
        self.guessed
    }

    /// Appends the next piece to `text`. The state must be [`State::Reading`].
    pub fn fill(&mut self, text: &mut String) -> io::Result<()> {
        self.read_more(PIECE_BYTES)?;
        if !self.decided && !self.bytes.is_ascii() {
            self.read_more(limits::ENCODING_BYTES)?;
            let encoding = code_page::detect(&self.bytes, self.schema);
            self.decoder = encoding.new_decoder_without_bom_handling();
            self.decided = true;
            self.guessed = encoding != UTF_8;
        }
        let room = self.decoder.max_utf8_buffer_length_without_replacement(self.bytes.len());
        text.reserve(room.unwrap_or_default());
        let (result, _) =
            self.decoder.decode_to_string_without_replacement(&self.bytes, text, self.exhausted);
        self.bytes.clear();
        self.state = match result {
            DecoderResult::InputEmpty if self.exhausted => State::Finished,
            DecoderResult::InputEmpty => State::Reading,
            _ => State::Malformed,
        };
        Ok(())
    }

    fn read_more(&mut self, count: usize) -> io::Result<()> {
        if !self.exhausted {
            let read = self.input.by_ref().take(count as u64).read_to_end(&mut self.bytes)?;
            self.exhausted = read < count;
        }
        Ok(())
    }
}

/// In UTF-16, every ASCII character has a zero byte, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&b| b == 0).count();
    [(UTF_16BE, 0), (UTF_16LE, 1)]
        .into_iter()
        .find(|&(_, side)| 4 * zeros(side) > head.len() && zeros(side) > 8 * zeros(1 - side))
        .map(|(encoding, _)| encoding)
}

/// Zero bytes do not count, since fixed-width exports pad their text with them.
fn is_binary(head: &[u8]) -> bool {
    let controls = head.iter().filter(|&&byte| matches!(byte, 2..=8 | 14..=25)).count();
    50 * controls > head.len()
}
