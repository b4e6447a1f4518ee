//! Bounds on input, all well above real use. `docs/limits.md` lists them for users.

/// Bytes in one CSV record, one line of requests or one XML tag. This also limits the size of one
/// field.
pub(crate) const RECORD_BYTES: usize = 1 << 20;
/// Bytes in one workflow or rules file.
pub(crate) const DOCUMENT_BYTES: u64 = 32 << 20;
/// Bytes in one JSON document, which is held in memory. JSON Lines has no such limit.
pub(crate) const JSON_BYTES: u64 = 2 << 30;
/// Bytes in one instance of the workflow satisfiability problem (WSP).
pub(crate) const INSTANCE_BYTES: u64 = 1 << 30;
/// Bytes that one gzip file may expand to.
pub(crate) const DECOMPRESSED_BYTES: u64 = 64 << 30;
/// The ratio by which a gzip file may expand, once its output is past [`DOCUMENT_BYTES`].
pub(crate) const COMPRESSION_RATIO: u64 = 500;
/// Bytes in a workbook or a Parquet file, and in a workbook's parts once unpacked.
#[cfg(any(feature = "archives", feature = "excel", feature = "parquet"))]
pub(crate) const BINARY_BYTES: u64 = 4 << 30;
/// Bytes of decoded data that any workbook or Parquet file is allowed, even a tiny file. A larger
/// file may be allowed more, by [`DECODED_RATIO`].
#[cfg(any(feature = "excel", feature = "parquet"))]
pub(crate) const DECODED_BYTES: u64 = 256 << 20;
/// The ratio by which a workbook or Parquet file may grow when it is decoded, once its output is
/// past [`DECODED_BYTES`].
#[cfg(any(feature = "excel", feature = "parquet"))]
pub(crate) const DECODED_RATIO: u64 = 256;
/// Levels in the schema of a Parquet file.
#[cfg(feature = "parquet")]
pub(crate) const SCHEMA_NESTING: usize = 100;
/// Sheets in one workbook.
#[cfg(feature = "excel")]
pub(crate) const SHEETS: usize = 10_000;
/// Lines in one file, and names in one policy or log. The limit exists because ids are 32 bits
/// wide.
pub(crate) const ROWS: usize = 1 << 30;
/// Different keys in the events of an XES or JSON Lines file.
pub(crate) const COLUMNS: usize = 10_000;
/// Rows that the `split` setting makes from one row.
pub(crate) const SPLIT_ROWS: usize = 10_000;
/// Rows that the patterns in all `[[source]]` entries expand to.
pub(crate) const PATTERN_ROWS: usize = 50_000_000;

/// Levels of nesting in a formula or an XES file.
pub(crate) const NESTING: usize = 500;
/// Operators and tasks in one line of a formula.
pub(crate) const FORMULA_SIZE: usize = 100_000;
/// States in the automaton of one conjunct. A formula `A & B` has the conjuncts `A` and `B`.
pub(crate) const AUTOMATON_STATES: usize = 50_000;
/// Steps spent on building the automaton of one conjunct.
pub(crate) const AUTOMATON_WORK: usize = 30_000_000;
/// Conjuncts in one workflow.
pub(crate) const CONJUNCTS: usize = 50_000;
/// Tasks in one workflow.
pub(crate) const TASKS: usize = 10_000;
/// Combinations of outcomes of the conditions on one task.
pub(crate) const LETTERS: usize = 1024;
/// Sample events in one step of the search for a task's combinations of outcomes (see [`LETTERS`]).
pub(crate) const SAMPLES: usize = 200_000;
/// N in Declare's `ExistenceN`, and a BPMN loop's count.
pub(crate) const REPEATS: u32 = 1000;
/// Levels of sub-processes and calls.
pub(crate) const DIAGRAM_NESTING: usize = 50;
/// Flows into one inclusive gateway.
pub(crate) const INCLUSIVE_FLOWS: usize = 12;
/// Markings (states) that are visited to prove that a diagram's Petri net is bounded.
pub(crate) const MARKINGS: usize = 500_000;
/// Moves (transitions) in the Petri net of one diagram.
pub(crate) const MOVES: usize = 30_000;

/// Tasks that appear in a workflow's duties, when its plans are listed or counted.
pub(crate) const PLAN_TASKS: usize = 500;
/// Steps in a WSP instance.
pub(crate) const STEPS: usize = 10_000;
/// The number of steps multiplied by the number of users, in a WSP instance.
pub(crate) const STEP_USER_PAIRS: usize = 1 << 31;

/// Columns of a user-defined relation.
pub(crate) const ARITY: usize = 16;
/// Rules that one rule is split into, when its alternatives `( a ; b )` read rows that have
/// validity periods.
pub(crate) const DATED_ALTERNATIVES: usize = 1024;
/// Conditions in one rule or query.
pub(crate) const RULE_BODY: usize = 64;
/// Operators and functions in one rule or query.
pub(crate) const RULE_OPERATIONS: usize = 128;
/// Levels of brackets and braces in one rule or query.
pub(crate) const RULE_NESTING: usize = 16;
/// Bytes in one derived relation or answer. A row counts as 8 bytes if it has up to two columns, 16
/// bytes if it has up to four, and otherwise 64 bytes.
pub(crate) const DERIVED_BYTES: usize = 1 << 30;
