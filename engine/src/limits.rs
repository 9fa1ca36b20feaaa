//! The sizes that the engine serves. `docs/limits.md` states each of them.

/// Rows in a dataset. Stored sums are sized for it, so it is part of the storage format.
pub const ROWS: u64 = 100_000_000;
/// Bytes that a job may be estimated to send.
pub const TRAFFIC_BYTES: u64 = 1_000_000_000_000;
/// Steps in the dry run that plans a job. They take a second or two.
pub const PLANNING_STEPS: u64 = 50_000_000;
/// Rows in a job that sorts, and in the two sides together of a join that does.
pub const SORTED_ROWS: u64 = 2_000_000;
/// Rows on each side of a join whose owners read their keys.
pub const JOINED_ROWS: u64 = 10_000_000;
/// Key columns of a join.
pub const JOIN_KEYS: usize = 8;
/// Uploaded datasets behind a join of joins.
pub const JOINED_TABLES: usize = 8;
/// Columns in a schema.
pub const COLUMNS: usize = 1_000;
/// Characters in the name of a column or category.
pub const NAME_CHARS: usize = 255;
/// Steps from a column's least value to its greatest.
pub const SPAN: u64 = 1 << 63;
/// Digits after the decimal point.
pub const DECIMALS: u32 = 30;
/// Digits in a bound, decimals included.
pub const DIGITS: u32 = 36;
/// Values in a category, and in a column that is counted value by value.
pub const DOMAIN: usize = 65_536;
/// Formulas in a job.
pub const FORMULAS: usize = 1_000;
/// Characters in a formula, a condition or a group term.
pub const FORMULA_CHARS: usize = 8_192;
/// Levels of nesting in a formula or a condition.
pub const NESTING: usize = 64;
/// Edges in a list of bins, and values after `IN`.
pub const LIST_ITEMS: usize = 1_000;
/// Groups in a job.
pub const GROUPS: usize = 10_000;
/// Results in a job: formulas times groups.
pub const RESULTS: usize = 100_000;
/// Values in all the series of a job.
pub const SERIES_VALUES: u64 = 4_000_000;
/// Columns of a regression that is solved exactly.
pub const PREDICTORS: usize = 8;
/// Columns of any model, and groups that `LOGRANK` compares beside the first.
pub const MODEL_COLUMNS: usize = 24;
/// Groups in a job that fits a model on several columns, or any by Newton's method.
pub const MODEL_GROUPS: usize = 256;
/// Rows under `LOGISTIC`, and under `COX`.
pub const LOGISTIC_ROWS: u64 = 1_000_000;
pub const COX_ROWS: u64 = 100_000;
/// Cells of a survival table: times or rows, whichever are fewer, for each group.
pub const SURVIVAL_CELLS: usize = 1 << 21;
/// Names that a job defines.
pub const DEFINITIONS: usize = 100;
/// Distinct expressions in a job, with each 0/1 column of a category predictor.
pub const EXPRESSIONS: usize = 1_000;
/// Operations in all of them. Each sign, function and rounding takes a few.
pub const OPERATIONS: usize = 10_000;
/// Work in reading a job's expressions and wildcards, each time that one is used. It takes a second
/// or so.
pub const READING_STEPS: usize = 2_000_000;
/// Bits of an exact numerator or denominator within an expression.
pub const EXPRESSION_BITS: u64 = 512;
/// Bytes in all the formulas, group terms and definitions of a job.
pub const JOB_TEXT: usize = 512 << 10;
/// Bytes of formulas and group labels in all the results of a job.
pub const RESULT_TEXT: usize = 64 << 20;
/// Values in each of two category columns that are compared though their lists differ.
pub const RECODED_VALUES: usize = 256;
/// Counts and sums that get noise in one job.
pub const NOISY_VALUES: usize = 1_000_000;
/// Leaves of the tree behind a noisy percentile: in one group, and in all together.
pub const NOISY_LEAVES: [usize; 2] = [1 << 12, 1 << 18];
