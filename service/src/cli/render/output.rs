//! Results go to stdout, notices to stderr.

use std::io::{self, Write};

use anyhow::{Context, Result};
use prost::Message;
use serde_json::Value;

use super::escape;
use crate::wire;

/// Writes bytes as they are. A reader that has left, as `head` does, is not a failure.
pub fn raw(bytes: &[u8]) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Prints text and a newline.
pub fn text(text: &str) -> Result<()> {
    raw(format!("{}\n", escape::lines(text)).as_bytes())
}

/// Prints JSON.
pub fn json(value: &Value) -> Result<()> {
    raw(format!("{}\n", escape::json(&serde_json::to_string_pretty(value)?)).as_bytes())
}

/// Prints a message of the API, whose type is called `name`, as proto3 JSON.
pub fn message(name: &str, message: &impl Message) -> Result<()> {
    json(&wire::to_json(name, message))
}

/// Like [`message`], but with the list `key` even if it is empty, which proto3 JSON leaves out.
pub fn list(name: &str, key: &str, message: &impl Message) -> Result<()> {
    let mut value = wire::to_json(name, message);
    if let Some(fields) = value.as_object_mut() {
        fields.entry(key).or_insert(Value::Array(Vec::new()));
    }
    json(&value)
}

/// Tells the user something that is not a result.
pub fn notice(text: &str) {
    // There is nowhere left to report a failure to write here.
    let _ = io::stderr().write_all(format!("{}\n", escape::lines(text)).as_bytes());
}

/// Passes on the notices of the file reader.
pub fn notes(notes: &[String]) {
    for note in notes {
        notice(&format!("note: {note}"));
    }
}
