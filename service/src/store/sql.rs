//! Statements with bound arguments. No text is ever spliced into SQL.

use sqlx::{Any, Executor, Row, any::AnyArguments};

use super::{Result, StoreError};

pub(super) type Query = sqlx::query::Query<'static, Any, AnyArguments>;

/// A statement with its arguments `$1`, `$2`, ...
macro_rules! sql {
    ($text:expr $(, $argument:expr)* $(,)?) => {
        sqlx::query::<sqlx::Any>($text)$(.bind($crate::store::sql::Argument::bound($argument)))*
    };
}

/// A value in one of the three types that both databases have.
pub(super) trait Argument {
    type Bound;
    fn bound(self) -> Self::Bound;
}

macro_rules! arguments {
    ($($from:ty => $to:ty: |$value:ident| $bound:expr;)*) => {$(
        impl Argument for $from {
            type Bound = $to;
            fn bound(self) -> $to {
                let $value = self;
                $bound
            }
        }
    )*};
}

arguments! {
    i64 => i64: |value| value;
    u64 => i64: |value| value.min(i64::MAX as u64) as i64;
    u32 => i64: |value| value.into();
    bool => i64: |value| value.into();
    safestats_proto::v1::JobState => i64: |value| value as i64;
    // Postgres cannot hold NUL in text.
    &str => String: |value| value.replace('\0', "\u{fffd}");
    &String => String: |value| value.as_str().bound();
    Option<&str> => Option<String>: |value| value.map(Argument::bound);
    &[u8] => Vec<u8>: |value| value.to_vec();
    Vec<u8> => Vec<u8>: |value| value;
}

/// The one number that a query returns.
pub(super) async fn number(
    query: Query,
    database: impl Executor<'_, Database = Any>,
) -> Result<i64> {
    Ok(query.fetch_one(database).await?.try_get(0)?)
}

/// The first column of each row.
pub(super) async fn texts(
    query: Query,
    database: impl Executor<'_, Database = Any>,
) -> Result<Vec<String>> {
    query.fetch_all(database).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Whether a statement changed any row.
pub(super) async fn changed(
    query: Query,
    database: impl Executor<'_, Database = Any>,
) -> Result<bool> {
    Ok(query.execute(database).await?.rows_affected() > 0)
}

pub(super) fn decode<M: prost::Message + Default>(bytes: Vec<u8>, what: &str) -> Result<M> {
    M::decode(&bytes[..]).map_err(|_| StoreError::Corrupt(format!("the stored {what} is corrupt")))
}
