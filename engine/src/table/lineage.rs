//! Where a joined table's rows come from, which `min_rows` needs.
//!
//! A hidden column follows the table's own. Rows with one key lie together, and its first plane marks
//! where each such run starts. Then, for each uploaded table behind the join, two planes say that the
//! row has a part of it which party zero uploaded, and which party one did. A row with none is padding.
//!
//! A table without a [`Lineage`] has the first release's column instead: the number of each row's
//! left row, then whether party one uploaded its left row, and its right row.

use crate::limits;

/// Planes of the first release's column.
pub(crate) const FIRST_LINEAGE_BITS: usize = 23;

/// In the stored form, it follows the tables and comes before the reach, if there is one.
const REACH: u8 = 0xff;

/// What is public about the rows of a joined table, as one of the two organisations sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lineage {
    pub(crate) tables: Vec<Ancestor>,
    /// The most rows that have one key, if that is bounded.
    pub(crate) rows_per_key: Option<u32>,
    /// The most rows that change when one row of an uploaded table is replaced, if that is bounded.
    pub(crate) reach: Option<u32>,
}

/// An uploaded table behind a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ancestor {
    /// Whether it has rows of this organisation's, and of the other's.
    pub owners: [bool; 2],
    /// Whether a row of the join may lack a part of it.
    pub optional: bool,
}

impl Lineage {
    /// Planes of the hidden column.
    pub(crate) fn width(&self) -> usize {
        1 + 2 * self.tables.len()
    }

    /// As the other organisation sees it.
    pub fn mirrored(mut self) -> Self {
        self.tables.iter_mut().for_each(|table| table.owners.reverse());
        self
    }

    /// Its stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        let tables = self.tables.iter().map(|table| {
            u8::from(table.owners[0])
                | u8::from(table.owners[1]) << 1
                | u8::from(table.optional) << 2
        });
        let reach =
            self.reach.into_iter().flat_map(|reach| [REACH].into_iter().chain(reach.to_le_bytes()));
        self.rows_per_key
            .unwrap_or(0)
            .to_le_bytes()
            .into_iter()
            .chain(tables)
            .chain(reach)
            .collect()
    }

    /// `None` if they are no such form.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (rows, rest) = bytes.split_first_chunk()?;
        let (tables, reach) = match rest {
            [tables @ .., REACH, a, b, c, d] => {
                (tables, Some(u32::from_le_bytes([*a, *b, *c, *d])))
            }
            tables => (tables, None),
        };
        if !(2..=limits::JOINED_TABLES).contains(&tables.len()) || reach == Some(0) {
            return None;
        }
        let rows_per_key = Some(u32::from_le_bytes(*rows)).filter(|&rows| rows > 0);
        let table = |&bits: &u8| {
            (bits < 8).then_some(Ancestor {
                owners: [bits & 1 != 0, bits & 2 != 0],
                optional: bits & 4 != 0,
            })
        };
        Some(Self { tables: tables.iter().map(table).collect::<Option<_>>()?, rows_per_key, reach })
    }
}
