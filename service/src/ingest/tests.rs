use std::io::{self, Cursor, Read, Write};

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};
use safestats_engine::{ColumnSpec, Schema, key_hash};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::{Batch, Options, Proposal, ReadError, Summary, limits, propose, read};

const CLEAN: &str = "ward,dose,seen\nRéa,1500.5,2024-01-31\nSüd,,2024-02-03\nRéa,7.25,\n";

fn spec(name: &str, kind: &str, min: &str, max: &str) -> ColumnSpec {
    let [name, kind, min, max] = [name, kind, min, max].map(str::to_owned);
    ColumnSpec { name, kind, min, max, ..ColumnSpec::default() }
}

fn ward(values: &[&str]) -> ColumnSpec {
    let values = values.iter().copied().map(str::to_owned).collect();
    ColumnSpec { values, ..spec("ward", "category", "", "") }
}

fn dose() -> ColumnSpec {
    ColumnSpec { decimals: 3, ..spec("dose", "number", "0", "5000") }
}

fn seen() -> ColumnSpec {
    spec("seen", "date", "2024-01-01", "2024-12-31")
}

fn all_columns() -> [ColumnSpec; 3] {
    [ward(&["Réa", "Süd"]), dose(), seen()]
}

fn clean_steps() -> Batch {
    vec![
        vec![Some(0), Some(1), Some(0)],
        vec![Some(1_500_500), None, Some(7250)],
        vec![Some(30), Some(33), None],
    ]
}

fn load(
    file: impl AsRef<[u8]>,
    specs: &[ColumnSpec],
    options: &Options,
) -> Result<(Batch, Summary), ReadError> {
    let mut all: Batch = vec![Vec::new(); specs.len()];
    let summary = read(file.as_ref(), &Schema::new(specs).unwrap(), options, 2, |batch| {
        assert!(all[0].len().is_multiple_of(2), "only the last batch is short");
        assert!((1..=2).contains(&batch[0].len()));
        for (column, cells) in all.iter_mut().zip(batch) {
            column.extend(cells);
        }
        Ok(())
    })?;
    Ok((all, summary))
}

fn steps(file: impl AsRef<[u8]>, specs: &[ColumnSpec]) -> Batch {
    load(file, specs, &Options::default()).unwrap().0
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, specs: &[ColumnSpec], words: &str) {
    let message = load(file, specs, &Options::default()).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn proposed(files: &[&[u8]], keys: &[String]) -> Result<Proposal, ReadError> {
    let input = |file: &&[u8]| {
        let reader: Box<dyn Read> = Box::new(Cursor::new(file.to_vec()));
        ("file".to_owned(), reader)
    };
    propose(files.iter().map(input).collect(), keys, &Options::default())
}

/// A workbook of sheets `s1`, `s2`, ... with these rows. Style 1 is a date.
fn workbook(sheets: &[&str], date1904: bool) -> Vec<u8> {
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        archive.start_file(name, options).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let (mut entries, mut links) = (Vec::new(), Vec::new());
    for (index, rows) in sheets.iter().enumerate() {
        let (id, path) = (index + 1, format!("worksheets/{index}.xml"));
        entries.push(format!(r#"<sheet name="s{id}" sheetId="{id}" r:id="r{id}"/>"#));
        links.push(link(id, "worksheet", &path));
        let body = format!(r#"<dimension ref="A1:XFD1048576"/><sheetData>{rows}</sheetData>"#);
        add(&format!("xl/{path}"), format!("<worksheet>{body}</worksheet>"));
    }
    let root = link(1, "officeDocument", "xl/workbook.xml");
    add("_rels/.rels", format!("<Relationships>{root}</Relationships>"));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{}</Relationships>", links.concat()));
    let system = format!(r#"<workbookPr date1904="{}"/>"#, u8::from(date1904));
    let entries = format!("<sheets>{}</sheets>", entries.concat());
    add("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kinds}">{system}{entries}</workbook>"#));
    let formats = r#"<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>"#;
    add("xl/styles.xml", format!("<styleSheet>{formats}</styleSheet>"));
    archive.finish().unwrap().into_inner()
}

/// Rows of XML. `@` marks a date's serial number, `#` an error and `=` an uncalculated formula.
fn sheet(table: &str) -> String {
    let cell = |text: &str| match text.chars().next() {
        None => "<c/>".to_owned(),
        Some('@') => format!(r#"<c s="1"><v>{}</v></c>"#, &text[1..]),
        Some('#') => format!(r#"<c t="e"><v>{text}</v></c>"#),
        Some('=') => format!("<c><f>{}</f></c>", &text[1..]),
        Some('0'..='9') => format!("<c><v>{text}</v></c>"),
        Some(_) => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |line: &str| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>());
    table.lines().map(row).collect()
}

fn clean_sheet(first_day: u32) -> String {
    let days = (first_day + 30, first_day + 33);
    sheet(&format!(
        "ward,dose,seen\nRéa,1500.5000000000002,@{}\nSüd,#N/A,@{}\nRéa,7.25",
        days.0, days.1
    ))
}

fn saved_forms() -> Vec<Vec<u8>> {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', " , ").replace("ward", "\"WARD\""),
        CLEAN.replace(",\n", ",n/a\n").replace('é', "e\u{301}"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace("1500.5", "\"$1,500.50\"").replace("7.25", "725e-2"),
        CLEAN.replace("2024-01-31", "1/31/2024").replace("2024-02-03", "2/3/2024"),
        CLEAN.replace("Süd", "\n,,\nward,dose,seen\nSüd"),
        format!("Doses,,\n\n# by ward\n{}", CLEAN.trim_end()),
        format!("sep=;\n{european}"),
        european.replace("1500", "1.500"),
    ];
    let tabs = CLEAN.replace(',', "\t");
    let mut forms = Vec::from(texts.map(String::into_bytes));
    forms.push(format!("\u{feff}{tabs}").encode_utf16().flat_map(u16::to_be_bytes).collect());
    forms.push(tabs.encode_utf16().flat_map(u16::to_le_bytes).collect());
    forms.push(WINDOWS_1252.encode(CLEAN).0.into_owned());
    forms.push(workbook(&[&sheet("Notes\nNone"), &clean_sheet(45_292)], false));
    forms.push(workbook(&[&clean_sheet(43_830)], true));
    forms
}

#[test]
fn every_saved_form_gives_the_same_steps_and_schema() {
    let expected = [
        ward(&["Réa", "Süd"]),
        ColumnSpec { decimals: 2, ..spec("dose", "number", "0", "2000") },
        spec("seen", "date", "2020-01-01", "2029-12-31"),
    ];
    for (index, form) in saved_forms().iter().enumerate() {
        assert_eq!(steps(form, &all_columns()), clean_steps(), "form {index}");
        let mut columns = proposed(&[form.as_slice()], &[]).unwrap().columns;
        columns[0].name.make_ascii_lowercase();
        assert_eq!(columns, expected, "form {index}");
    }
}

#[test]
fn bad_cells_are_named_by_the_row_that_a_spreadsheet_shows() {
    let file = "Title\n\nnote,dose\n\"two\nlines\",1\n\nx,6000\ny,0.0001\nz,1-2\n";
    assert_refused(file, &[dose()], "row 6, column \"dose\": 6000 is above the maximum 5000");
    assert_refused(file, &[dose()], "row 7, column \"dose\": \"0.0001\" has more decimals");
    assert_refused(file, &[dose()], "row 8, column \"dose\": \"1-2\" is not a number");

    let lenient = Options { bad_cells_missing: true, ..Options::default() };
    let (batch, summary) = load(file, &[dose()], &lenient).unwrap();
    assert_eq!(batch[0], [Some(1000), None, None, None]);
    assert_eq!((summary.rows, summary.bad_cells), (4, 3));
    assert!(!summary.notices.concat().contains("6000"));
    assert!(load(file, &[ColumnSpec { required: true, ..dose() }], &lenient).is_err());
}

#[test]
fn a_broken_table_is_refused() {
    let long = format!("dose\n{}\n", "1".repeat(2 * limits::ROW_BYTES));
    for (file, words) in [
        ("", "empty"),
        ("%PDF-1.7", "PDF"),
        ("a,b\n1,2\n", "no column \"dose\""),
        ("dose,DOSE\n1,2\n", "more than one column"),
        ("a,dose\n1,2\n1,2,5\n1,2\n", "row 3 has 3 fields"),
        ("dose,a\n1,2\n1,5,\n1,2\n", "row 3 has 3 fields"),
        ("a,dose\n1,2\n3\n1,2\n", "row 3 has 1 field"),
        ("dose,a\n1,\"x\n2,y\n", "row 2 has a quote"),
        ("dose,a\n1,\"x\n2,\"y\"\n", "row 2 has a quote"),
        ("a,dose\nx,1\ny,2\nTotal,3\n", "row 4 looks like a row of totals"),
        ("dose\n$1\n€2\n", "is not in $"),
        (long.as_str(), "row 2 is longer than"),
    ] {
        assert_refused(file, &[dose()], words);
    }
    assert_eq!(load("dose\n", &[dose()], &Options::default()).unwrap().1.rows, 0);
}

#[test]
fn only_evidence_or_an_option_settles_an_ambiguous_cell() {
    assert_eq!(steps("a,dose\nx,1.234\n", &[dose()])[0], [Some(1234)]);
    assert_eq!(steps("a;dose\nx;1.234\ny;0,5\n", &[dose()])[0], [Some(1_234_000), Some(500)]);
    let other = ColumnSpec { name: "a".into(), ..dose() };
    assert_eq!(steps("a;dose\n0,5;1,234\n", &[dose(), other])[0], [Some(1234)]);
    assert_refused("a;dose\nx;1.234\n", &[dose()], "--decimal-mark");
    assert_refused("dose\n\"1,234\"\n", &[dose()], "--decimal-mark");
    assert_refused("a;dose\nx;0,5\ny;0.5\n", &[dose()], "row 3, column \"dose\"");

    assert_eq!(steps("seen\n01/02/2024\n13/01/2024\n", &[seen()])[0], [Some(31), Some(12)]);
    assert_refused("seen\n01/02/2024\n", &[seen()], "--date-order");
    let american = Options { date_order: "mdy".into(), ..Options::default() };
    assert_eq!(load("seen\n01/02/2024\n", &[seen()], &american).unwrap().0[0], [Some(1)]);
    let long_lived = spec("seen", "date", "1900-01-01", "2030-12-31");
    assert_refused("seen\n3-Feb-24\n", &[long_lived], "1924 or 2024");
}

#[test]
fn rounding_is_away_from_zero_and_percentages_are_fractions() {
    let column = ColumnSpec { decimals: 1, round: true, ..spec("x", "number", "-1", "1") };
    assert_eq!(steps("x\n0.25\n-0.25\n50%\n", &[column])[0], [Some(13), Some(7), Some(15)]);
}

#[test]
fn the_encoding_is_decided_where_it_shows() {
    let padding = format!("{}\r\n", "x".repeat(999)).repeat(1500);
    let late = format!("a,ward\r\n{}y,Да\r\n", padding.replace('\r', ",\r"));
    let batch = steps(WINDOWS_1251.encode(&late).0, &[ward(&["Нет", "Да"])]);
    assert_eq!((batch[0].len(), batch[0][1500]), (1501, Some(1)));
    assert_refused(b"ward\nR\xc3\xa9a\nR\xe9a\n", &[ward(&["Réa"])], "row 3 is not valid UTF-8");
}

#[test]
fn a_key_is_never_guessed_at() {
    let (key, file) = ([spec("id", "key", "", "")], b"id\nZo\xeb\nNA\n");
    assert_refused(file, &key, "--encoding");
    let western = Options { encoding: "cp1252".into(), ..Options::default() };
    assert_eq!(load(file, &key, &western).unwrap().0[0], [Some(key_hash("zoë")), None]);
    assert_refused("id\n1.23457E+11\n", &key, "rounded");
}

#[test]
fn a_workbook_leaves_no_doubt() {
    let two = workbook(&[&sheet("dose\n1"), &sheet("dose\n2")], false);
    assert_refused(&two, &[dose()], "--sheet");
    for name in ["S2", "2"] {
        let options = Options { sheet: name.into(), ..Options::default() };
        assert_eq!(load(&two, &[dose()], &options).unwrap().0[0], [Some(2000)]);
    }
    assert_refused(workbook(&[&sheet("dose\n#DIV/0!\n=1+1")], false), &[dose()], "2 bad cells");
    assert_refused(&two[..two.len() / 2], &[dose()], ".xlsx");
}

#[test]
fn a_failing_sink_ends_the_read() {
    let (schema, options) = (Schema::new(&all_columns()).unwrap(), Options::default());
    let outcome = read(CLEAN.as_bytes(), &schema, &options, 1, |_| Err(io::Error::other("full")));
    assert!(matches!(outcome, Err(ReadError::Io(_))));
}

#[test]
fn a_proposal_fits_every_file_and_leaves_out_what_identifies() {
    let row = |n: u32| format!("{n},{n},Person {n},{},0.30000000000000004,1\n", 20 + n);
    let rows: String = (0..30).map(row).collect();
    let first = format!("code,visitId,name,age,share,only here\n{rows}");
    let second = "share;age;name;visitId;code\n0,5;71;Ann;99;a\n0,5;about 9;Bo;98;b\n";
    let proposal = proposed(&[first.as_bytes(), second.as_bytes()], &["CODE".into()]).unwrap();
    let share = ColumnSpec { decimals: 1, round: true, ..spec("share", "number", "0", "1") };
    let expected = [spec("code", "key", "", ""), spec("age", "number", "0", "100"), share];
    assert_eq!(proposal.columns, expected);
    let notices = proposal.notices.concat();
    for words in ["\"visitId\"", "\"name\"", "\"only here\"", "\"about 9\" in row 3", "noise"] {
        assert!(notices.contains(words), "{notices}");
    }
    assert!(proposed(&[b"1,2\n3,4\n"], &[]).is_err());
}

#[test]
fn mutated_files_cause_no_panic() {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut below = |bound: usize| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state % bound as u64) as usize
    };
    let mut mutated = |mut bytes: Vec<u8>| {
        let alphabet = b"\",;\t\r\n .-/:%(eE0199<>\0\xc3\xa9\xff";
        for _ in 0..=below(4) {
            let (at, byte) = (below(bytes.len()), alphabet[below(alphabet.len())]);
            match below(3) {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => {
                    bytes.remove(at);
                }
            }
        }
        bytes
    };
    let (forms, columns) = (saved_forms(), all_columns());
    for _ in 0..40 {
        // A checksum stops most changes to an archive, so a sheet is also changed before packing.
        let rows = mutated(clean_sheet(45_292).into_bytes());
        let mut files = vec![workbook(&[&*String::from_utf8_lossy(&rows)], false)];
        files.extend(forms.iter().cloned().map(&mut mutated));
        for file in files {
            if let Ok((batch, summary)) = load(&file, &columns, &Options::default()) {
                assert_eq!(batch[0].len() as u64, summary.rows);
            }
            if let Ok(proposal) = proposed(&[file.as_slice()], &[]) {
                Schema::new(&proposal.columns).unwrap();
            }
        }
    }
}
