//! The files that commands read, and the options that say how.

use std::{
    fs::{self, File},
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use bytes::Bytes;
use clap::Args;

use crate::ingest::Options;

#[derive(Args)]
pub struct ReadingArgs {
    /// The text encoding, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The field separator: one character, or `tab` [default: detected]
    #[arg(long, value_name = "CHARACTER")]
    delimiter: Option<String>,
    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK", value_parser = ["point", "comma"])]
    decimal_mark: Option<String>,
    /// The order in dates such as 03/04/2026 [default: detected]
    #[arg(long, value_name = "ORDER", value_parser = ["dmy", "mdy", "ymd"])]
    date_order: Option<String>,
    /// The name or number of a workbook's sheet
    #[arg(long)]
    sheet: Option<String>,
}

impl ReadingArgs {
    /// The file reader's options.
    pub fn options(self, bad_cells_missing: bool) -> Options {
        Options {
            encoding: self.encoding.unwrap_or_default(),
            delimiter: self.delimiter.unwrap_or_default(),
            decimal_mark: self.decimal_mark.unwrap_or_default(),
            date_order: self.date_order.unwrap_or_default(),
            sheet: self.sheet.unwrap_or_default(),
            bad_cells_missing,
        }
    }
}

/// Something to read.
pub struct Source {
    /// What messages call it.
    pub name: String,
    place: Place,
}

enum Place {
    Stdin,
    File(PathBuf),
    Memory(Bytes),
}

impl Source {
    /// A file, or standard input for `-`.
    pub fn new(path: &Path) -> Self {
        if path == Path::new("-") {
            Self { name: "standard input".into(), place: Place::Stdin }
        } else {
            Self { name: path.display().to_string(), place: Place::File(path.into()) }
        }
    }

    /// Bytes that never touch a disk.
    pub fn in_memory(name: &str, content: Vec<u8>) -> Self {
        Self { name: name.into(), place: Place::Memory(content.into()) }
    }

    /// The size in bytes, unless this is a pipe.
    pub fn size(&self) -> Option<u64> {
        match &self.place {
            Place::Stdin => None,
            Place::File(path) => {
                fs::metadata(path).ok().filter(|file| file.is_file()).map(|file| file.len())
            }
            Place::Memory(content) => Some(content.len() as u64),
        }
    }

    /// Starts reading.
    pub fn open(&self) -> Result<Box<dyn Read + Send>> {
        match &self.place {
            Place::Stdin => Ok(Box::new(io::stdin())),
            Place::File(path) => Ok(Box::new(File::open(path).with_context(|| self.unreadable())?)),
            Place::Memory(content) => Ok(Box::new(Cursor::new(content.clone()))),
        }
    }

    /// The same content, in a form that can be opened more than once. A pipe is held in memory,
    /// so that no copy of the records is left on disk.
    pub fn repeatable(self) -> Result<Self> {
        if self.size().is_some() {
            return Ok(self);
        }
        let mut content = Vec::new();
        self.open()?.read_to_end(&mut content).with_context(|| self.unreadable())?;
        Ok(Self::in_memory(&self.name, content))
    }

    /// All of it as UTF-8, without the byte-order mark that some editors add.
    pub fn text(&self) -> Result<String> {
        let text = io::read_to_string(self.open()?).with_context(|| self.unreadable())?;
        Ok(text.trim_start_matches('\u{feff}').into())
    }

    /// How to begin the message for a failed read.
    pub fn unreadable(&self) -> String {
        format!("cannot read {}", self.name)
    }
}
