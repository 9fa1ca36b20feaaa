//! Reads a sheet of an `.xlsx` workbook, cell by cell.

use std::{
    collections::BTreeSet,
    fmt::Display,
    io::{self, Cursor, Read},
};

use calamine::{
    DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxCellFormulaMetadataRecord,
    XlsxCellReader,
};
use safestats_engine::fold;
use zip::ZipArchive;

use super::{
    ReadError,
    header::{self, HeaderFinder},
    limits, listed, quoted,
    record::{Kind, Record, Rows},
};

/// How a zip archive begins.
pub const MAGIC: &[u8] = b"PK\x03\x04";

/// The first serial number that is beyond the year 9999 in one of Excel's two date systems.
const SERIAL_END: f64 = 2_957_004.0;

/// Days up to which a cell with a date's or a time's format holds a length of time.
const LONGEST_TIME: f64 = 366.0;

pub struct Workbook {
    book: Xlsx<Cursor<Vec<u8>>>,
}

impl Workbook {
    /// `bytes` is what has been read from `input` already.
    pub fn new(mut bytes: Vec<u8>, input: impl Read) -> Result<Self, ReadError> {
        input.take(limits::WORKBOOK_BYTES as u64).read_to_end(&mut bytes)?;
        if bytes.len() > limits::WORKBOOK_BYTES {
            return Err(too_large("is larger than", limits::WORKBOOK_BYTES));
        }
        check_unpacked_size(&bytes)?;
        Ok(Self { book: Xlsx::new(Cursor::new(bytes)).map_err(unreadable)? })
    }

    /// The name of the sheet to read, and a notice if there were others to choose from.
    pub fn choose_sheet(
        &mut self,
        given: &str,
        finder: &HeaderFinder,
    ) -> Result<(String, Option<String>), ReadError> {
        if !given.is_empty() {
            return Ok((self.sheet_named(given)?, None));
        }
        let sheets = self.book.sheets_metadata().iter();
        let names: Vec<String> = sheets
            .filter(|s| s.typ == SheetType::WorkSheet && s.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone())
            .collect();
        if names.len() > limits::SHEETS {
            let limit = limits::SHEETS;
            let message = format!("the workbook has over {limit} sheets; choose one with --sheet");
            return Err(ReadError::File(message));
        }
        let mut fits = Vec::new();
        for name in &names {
            let mut sheet = self.sheet(name)?;
            let (rows, _) = header::first_rows(&mut sheet, finder.mapping)?;
            // With no schema to match, a table is told from notes by having several columns.
            fits.push(finder.find(&rows).map(|found| match finder.wanted() {
                0 => (0, rows[found.index].filled().count() > 1),
                _ => (found.matches, found.index + 1 < rows.len()),
            }));
        }
        let best = fits.iter().copied().max().flatten();
        let tied: Vec<&str> = (0..names.len())
            .filter(|&index| fits[index] == best)
            .map(|index| names[index].as_str())
            .collect();
        let Some(&name) = tied.first() else {
            return Err(unreadable("it has no visible worksheet"));
        };
        if tied.len() > 1 && best.is_some_and(|(matches, _)| matches >= finder.wanted()) {
            let tied = listed(tied);
            return Err(ReadError::File(format!("the sheets {tied} fit; choose one with --sheet")));
        }
        let notice = format!("read the sheet {}; --sheet chooses another", quoted(name));
        Ok((name.to_owned(), (names.len() > 1).then_some(notice)))
    }

    fn sheet_named(&self, given: &str) -> Result<String, ReadError> {
        let (sheets, wanted) = (self.book.sheets_metadata(), fold(given));
        let by_number = || sheets.get(given.parse::<usize>().ok()?.checked_sub(1)?);
        match sheets.iter().find(|sheet| fold(&sheet.name) == wanted).or_else(by_number) {
            Some(sheet) => Ok(sheet.name.clone()),
            None => Err(ReadError::File(format!(
                "the workbook has no sheet {}; --sheet takes one of {}, or its number",
                quoted(given),
                listed(sheets.iter().map(|sheet| sheet.name.as_str()))
            ))),
        }
    }

    /// The columns that have, near the top of a sheet, a number which a format such as `00000` pads.
    pub fn zero_padded(&mut self, name: &str) -> Result<BTreeSet<usize>, ReadError> {
        let (mut cells, mut padded) =
            (self.book.worksheet_cells_reader(name).map_err(unreadable)?, BTreeSet::new());
        for _ in 0..limits::FORMATTED_CELLS {
            let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? else {
                break;
            };
            let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
            let code = format.map_or("", |format| &format.format_code);
            let digits = code
                .chars()
                .take(limits::QUOTED_CHARS)
                .take_while(|c| !".;Ee%".contains(*c))
                .filter(|&c| c == '0')
                .count();
            if matches!(cell.get_value(), DataRef::Float(number) if digits > 1 && number.abs() < 10f64.powi(digits as i32 - 1))
            {
                padded.insert(cell.get_position().1 as usize);
            }
        }
        Ok(padded)
    }

    pub fn sheet(&mut self, name: &str) -> Result<Sheet<'_>, ReadError> {
        let from_1904 = self.book.has_1904_epoch();
        let cells = self.book.worksheet_cells_reader(name).map_err(unreadable)?;
        Ok(Sheet { cells, from_1904, ahead: None, finished: false, row: 0, cells_spanned: 0 })
    }
}

/// Unpacks every part and throws it away, since the sizes that an archive declares may be false.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), ReadError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.len() > limits::WORKBOOK_PARTS {
        return Err(unreadable(format!("it has more than {} parts", limits::WORKBOOK_PARTS)));
    }
    let mut left = limits::UNPACKED_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let name = part.name().map_err(unreadable)?.to_ascii_lowercase();
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(unreadable)?;
        left = left
            .checked_sub(size)
            .ok_or_else(|| too_large("unpacks to more than", limits::UNPACKED_BYTES))?;
        if name.ends_with("sharedstrings.xml") && size > limits::SHARED_STRING_BYTES as u64 {
            return Err(too_large("has text of more than", limits::SHARED_STRING_BYTES));
        }
        if name.ends_with("styles.xml") && size > limits::STYLE_BYTES as u64 {
            return Err(too_large("has styles of more than", limits::STYLE_BYTES));
        }
    }
    Ok(())
}

fn too_large(what: &str, limit: usize) -> ReadError {
    let limit = limit / limits::MIB;
    ReadError::File(format!("the workbook {what} {limit} MiB; save its sheet as CSV"))
}

fn unreadable(cause: impl Display) -> ReadError {
    ReadError::File(format!(
        "the file is a zip archive, but cannot be read as an .xlsx workbook ({}); unpack it, or \
         save it as .xlsx or CSV",
        quoted(&cause.to_string())
    ))
}

pub struct Sheet<'a> {
    cells: XlsxCellReader<'a, Cursor<Vec<u8>>>,
    /// The cell that showed the end of the previous row.
    ahead: Option<XlsxCellFormulaMetadataRecord<'a>>,
    finished: bool,
    from_1904: bool,
    row: u64,
    cells_spanned: usize,
}

impl<'a> Sheet<'a> {
    /// The next cell that has more than a style.
    fn next_cell(&mut self) -> Result<Option<XlsxCellFormulaMetadataRecord<'a>>, ReadError> {
        while self.ahead.is_none() && !self.finished {
            let cell = self.cells.next_cell_with_formula_metadata().map_err(unreadable)?;
            self.finished = cell.is_none();
            self.ahead = cell.filter(|cell| cell.value != DataRef::Empty || cell.formula.is_some());
        }
        Ok(self.ahead.take())
    }
}

impl Rows for Sheet<'_> {
    fn next_row(&mut self, record: &mut Record) -> Result<bool, ReadError> {
        record.clear();
        while let Some(cell) = self.next_cell()? {
            let (row, position) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
            if row > self.row {
                if !record.is_blank() {
                    self.ahead = Some(cell);
                    break;
                }
                record.clear();
                self.row = row;
            }
            if row < self.row || !(record.width()..limits::FIELDS).contains(&position) {
                return Err(unreadable(format!("a cell of row {row} is out of place")));
            }
            self.cells_spanned += position + 1 - record.width();
            if self.cells_spanned > limits::SHEET_CELLS {
                return Err(unreadable(format!(
                    "a sheet spans over {} cells",
                    limits::SHEET_CELLS
                )));
            }
            while record.width() < position {
                record.push("", Kind::Text);
            }
            record.row = row;
            push_value(record, &cell.value);
            if record.text_bytes() > limits::ROW_BYTES {
                return Err(too_large(&format!("has in row {row} more than"), limits::ROW_BYTES));
            }
        }
        Ok(!record.is_blank())
    }

    fn counts_from_1904(&self) -> bool {
        self.from_1904
    }
}

fn push_value(record: &mut Record, value: &DataRef<'_>) {
    match value {
        DataRef::Int(number) => record.push(&number.to_string(), Kind::Double),
        DataRef::Float(number) => record.push(&number.to_string(), Kind::Double),
        DataRef::SharedString(text) => record.push(text, Kind::Text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            record.push(text, Kind::Text);
        }
        DataRef::Bool(truth) => record.push(if *truth { "TRUE" } else { "FALSE" }, Kind::Text),
        DataRef::DateTime(moment) => {
            // A date where a number belongs is usually a number that a spreadsheet has mangled.
            let is_time = moment.is_duration() || moment.as_f64() < LONGEST_TIME;
            record.push(
                &moment_text(moment),
                if is_time { Kind::Days(moment.as_f64()) } else { Kind::Text },
            );
        }
        DataRef::Error(error) => record.push(&error.to_string(), Kind::Text),
        // A formula that a program wrote and no spreadsheet has calculated is not a missing value.
        DataRef::Empty => record.push("#UNCALCULATED!", Kind::Text),
    }
}

/// A date in ISO form. A duration or a time of day is shown as such, and so fits no date column.
fn moment_text(moment: &ExcelDateTime) -> String {
    let serial = moment.as_f64();
    if moment.is_datetime() && (1.0..SERIAL_END).contains(&serial) {
        return match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        };
    }
    let (sign, seconds) = (if serial < 0.0 { "-" } else { "" }, serial.abs() * 86_400.0);
    let seconds = seconds.round() as u64;
    format!("{sign}{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
