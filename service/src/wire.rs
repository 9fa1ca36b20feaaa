//! Between the API's messages, their JSON, and the engine's types.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor};
use safestats_engine::{
    Answer, ColumnSpec, JoinOptions, Protocol, Question, Request, Schema, SchemaError, Value,
};
use safestats_proto::v1::{self, join_datasets_request::Method, stat_result};

use crate::ingest::{MappingOptions, Options, counted};

/// A status travels in headers, of which stock gRPC clients take 8 KiB. It holds its message twice,
/// once percent-encoded and once in its details, so this many bytes of any text are safe.
pub const STATUS_BYTES: usize = 1000;

/// The descriptors of the client API, from which its JSON and its OpenAPI document both come.
pub static DESCRIPTORS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(v1::FILE_DESCRIPTOR_SET).expect("the build wrote valid descriptors")
});

/// A message of `safestats.v1`, by its short name.
fn descriptor(name: &str) -> MessageDescriptor {
    DESCRIPTORS.get_message_by_name(&format!("safestats.v1.{name}")).expect("a message of the API")
}

/// The proto3 JSON of a message whose type has this short name.
pub fn to_json<M: Message>(name: &str, message: &M) -> serde_json::Value {
    let mut dynamic = DynamicMessage::new(descriptor(name));
    dynamic.transcode_from(message).expect("the message has the named type");
    serde_json::to_value(dynamic).unwrap_or_default()
}

pub fn timestamp(ms: i64) -> Option<prost_types::Timestamp> {
    (ms != 0).then(|| prost_types::Timestamp {
        seconds: ms.div_euclid(1000),
        nanos: ms.rem_euclid(1000) as i32 * 1_000_000,
    })
}

/// The engine's kind for a column's `match` and `type`.
pub fn kind_of(rule: &str, kind: String) -> String {
    if rule.is_empty() || (rule == "text" && kind == "key") {
        kind
    } else {
        format!("{rule} {kind}")
    }
}

/// The inverse of [`kind_of`].
pub fn split_kind(kind: &str) -> (&str, &str) {
    kind.rsplit_once(' ').unwrap_or(("", kind))
}

pub fn schema_to_proto(specs: &[ColumnSpec]) -> v1::Schema {
    let column = |spec: ColumnSpec| {
        let ColumnSpec { name, kind, min, max, decimals, round, required, values } = spec;
        let (rule, kind) = split_kind(&kind);
        v1::Column {
            name,
            r#type: kind.into(),
            r#match: rule.into(),
            min,
            max,
            decimals,
            round,
            required,
            values,
        }
    };
    v1::Schema { columns: specs.iter().cloned().map(column).collect() }
}

/// The one form in which a schema is stored, shown and compared.
pub fn canonical_schema(schema: &Schema) -> v1::Schema {
    schema_to_proto(&schema.specs())
}

pub fn schema_from_proto(schema: &v1::Schema) -> Result<Schema, SchemaError> {
    let spec = |column: v1::Column| {
        let v1::Column { name, r#type, r#match, min, max, decimals, round, required, values } =
            column;
        ColumnSpec {
            name,
            kind: kind_of(&r#match, r#type),
            min,
            max,
            decimals,
            round,
            required,
            values,
        }
    };
    Schema::new(&schema.columns.iter().cloned().map(spec).collect::<Vec<_>>())
}

/// An upload's first message, without its data.
pub fn options_to_proto(dataset: &str, options: Options) -> v1::UploadRowsRequest {
    let Options {
        encoding,
        delimiter,
        decimal_mark,
        date_order,
        sheet,
        bad_cells_missing,
        mapping,
    } = options;
    let MappingOptions { rename, recode, missing, not_missing, skip_rows, omit } = mapping;
    let bad_cells = if bad_cells_missing { v1::BadCells::Missing } else { v1::BadCells::Refuse };
    v1::UploadRowsRequest {
        name: dataset.into(),
        bad_cells: bad_cells.into(),
        encoding,
        delimiter,
        decimal_mark,
        date_order,
        sheet,
        rename,
        recode,
        missing,
        not_missing,
        skip_rows,
        omit,
        ..Default::default()
    }
}

pub fn options_from_proto(header: &v1::UploadRowsRequest) -> Options {
    let v1::UploadRowsRequest {
        encoding,
        delimiter,
        decimal_mark,
        date_order,
        sheet,
        rename,
        recode,
        missing,
        not_missing,
        skip_rows,
        omit,
        ..
    } = header.clone();
    let mapping = MappingOptions { rename, recode, missing, not_missing, skip_rows, omit };
    let bad_cells_missing = header.bad_cells() == v1::BadCells::Missing;
    Options { encoding, delimiter, decimal_mark, date_order, sheet, bad_cells_missing, mapping }
}

pub fn question_from_proto(request: &v1::SubmitStatRequest) -> Question {
    let protocol =
        if request.protocol() == v1::Protocol::Paper { Protocol::Paper } else { Protocol::Auto };
    let mut question = Question::from(Request {
        formulas: request.formulas.clone(),
        filter: request.filter.clone(),
        group_by: request.group_by.clone(),
        protocol,
    });
    question.definitions.clone_from(&request.definitions);
    question
}

/// A join's key columns, of which one by position has none.
fn join_keys(request: &v1::JoinDatasetsRequest) -> Vec<String> {
    let first = if let Some(Method::On(key)) = &request.method { Some(key) } else { None };
    first.into_iter().chain(&request.also_on).cloned().collect()
}

pub fn join_from_proto(request: &v1::JoinDatasetsRequest) -> JoinOptions {
    let mut options = JoinOptions::default();
    options.on = join_keys(request);
    options.keep = [v1::Keep::Left, v1::Keep::Right]
        .map(|side| [side, v1::Keep::Both].contains(&request.keep()));
    (options.keep_key, options.max_rows_per_key) = (request.keep_key, request.max_rows_per_key);
    options
}

/// How a join matches rows and which it keeps, in words.
pub fn join_in_words(request: &v1::JoinDatasetsRequest) -> Vec<String> {
    let keys = join_keys(request);
    let unmatched = match request.keep() {
        v1::Keep::Unspecified => None,
        v1::Keep::Left => Some("the left's"),
        v1::Keep::Right => Some("the right's"),
        v1::Keep::Both => Some("both sides'"),
    };
    let parts = [
        Some(if keys.is_empty() {
            "by position".into()
        } else {
            format!("on {}", keys.join(" and "))
        }),
        unmatched.map(|whose| format!("keeping {whose} rows without a match")),
        request.keep_key.then(|| "keeping the key".into()),
        request
            .max_rows_per_key
            .map(|rows| format!("with at most {} a key", counted(rows.into(), "right row"))),
    ];
    parts.into_iter().flatten().collect()
}

pub fn result_to_proto(request: &v1::SubmitStatRequest, answer: Answer) -> v1::StatResult {
    let value = match answer.outcome.value {
        Value::Number(number) => stat_result::Value::Number(number),
        Value::Text(text) => stat_result::Value::Text(text),
        Value::Series { labels, values } => {
            stat_result::Value::Series(v1::Series { labels, values })
        }
        Value::Error(error) => stat_result::Value::Error(error.to_string()),
    };
    v1::StatResult {
        formula: request.formulas[answer.formula].clone(),
        group: request.group_by.iter().cloned().zip(answer.group).collect(),
        value: Some(value),
        details: answer.outcome.details.into_iter().collect(),
        continued: false,
    }
}

/// Text from a client or the peer, cut to so many characters.
pub fn clipped(text: &str, chars: usize) -> String {
    text.chars().take(chars).chain(text.chars().nth(chars).map(|_| '…')).collect()
}

/// A role in words.
pub fn role_name(role: v1::Role) -> String {
    role.as_str_name().trim_start_matches("ROLE_").to_lowercase()
}

/// The milliseconds of a time that a client gave. None is the start of 1970.
pub fn milliseconds(time: Option<prost_types::Timestamp>) -> i64 {
    time.map_or(0, |time| {
        time.seconds.saturating_mul(1000).saturating_add((time.nanos / 1_000_000).into())
    })
}

/// A job's state in words.
pub fn state_name(state: v1::JobState) -> String {
    state.as_str_name().trim_start_matches("JOB_STATE_").replace('_', " ").to_lowercase()
}
