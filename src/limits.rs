//! Bounds on input, all well above real use. `docs/limits.md` lists them for users.

/// Bytes in one CSV record, line of requests or XML tag, and so in one field.
pub(crate) const RECORD_BYTES: usize = 1 << 20;
/// Bytes in one workflow or rules file.
pub(crate) const DOCUMENT_BYTES: u64 = 32 << 20;
/// Bytes in one WSP instance.
pub(crate) const INSTANCE_BYTES: u64 = 1 << 30;
/// Bytes that one gzip file may expand to.
pub(crate) const DECOMPRESSED_BYTES: u64 = 64 << 30;
/// How many times its own size a gzip file may expand to, past the first [`DOCUMENT_BYTES`].
pub(crate) const COMPRESSION_RATIO: u64 = 500;
/// Bytes in a workbook or a Parquet file, and in a workbook's parts once unpacked.
#[cfg(any(feature = "excel", feature = "parquet"))]
pub(crate) const BINARY_BYTES: u64 = 4 << 30;
/// Bytes in the parts of a workbook that are not streamed, such as its table of strings.
#[cfg(feature = "excel")]
pub(crate) const WORKBOOK_HELD_BYTES: u64 = 512 << 20;
/// Lines in one file, and names in one policy or log: ids are 32 bits wide.
pub(crate) const ROWS: usize = 1 << 30;
/// Different keys in the events of an XES or JSON Lines file.
pub(crate) const COLUMNS: usize = 10_000;
/// Rows that `split` makes of one.
pub(crate) const SPLIT_ROWS: usize = 10_000;
/// Rows that the patterns of all sources stand for.
pub(crate) const PATTERN_ROWS: usize = 50_000_000;

/// Levels of nesting in a formula or an XES file.
pub(crate) const NESTING: usize = 500;
/// Operators and tasks in one line of a formula.
pub(crate) const FORMULA_SIZE: usize = 100_000;
/// States in the automaton of one conjunct.
pub(crate) const AUTOMATON_STATES: usize = 50_000;
/// Steps spent on building the automaton of one conjunct.
pub(crate) const AUTOMATON_WORK: usize = 30_000_000;
/// Conjuncts in one workflow.
pub(crate) const CONJUNCTS: usize = 50_000;
/// Tasks in one workflow.
pub(crate) const TASKS: usize = 10_000;
/// Ways in which the conditions on one task can turn out, and events tried at once to find them.
pub(crate) const LETTERS: usize = 1024;
pub(crate) const SAMPLES: usize = 200_000;
/// N in Declare's `ExistenceN`, and a BPMN loop's count.
pub(crate) const REPEATS: u32 = 1000;
/// Levels of sub-processes and calls.
pub(crate) const DIAGRAM_NESTING: usize = 50;
/// Flows into one inclusive gateway.
pub(crate) const INCLUSIVE_FLOWS: usize = 12;
/// Markings visited in showing that a diagram is bounded.
pub(crate) const MARKINGS: usize = 500_000;
/// Moves in one diagram's token game.
pub(crate) const MOVES: usize = 30_000;

/// Duty tasks in a workflow whose plans are listed or counted.
pub(crate) const PLAN_TASKS: usize = 500;
/// Steps in a WSP instance.
pub(crate) const STEPS: usize = 10_000;
/// Steps times users in a WSP instance.
pub(crate) const STEP_USER_PAIRS: usize = 1 << 31;

/// Columns of a user's relation.
pub(crate) const ARITY: usize = 16;
/// Ways through the alternatives of one rule that read dated rows.
pub(crate) const DATED_ALTERNATIVES: usize = 1024;
/// Conditions in one rule or query.
pub(crate) const RULE_BODY: usize = 64;
/// Operators and functions in one rule or query.
pub(crate) const RULE_OPERATIONS: usize = 128;
/// Levels of brackets and braces in one rule or query.
pub(crate) const RULE_NESTING: usize = 16;
/// Size of one derived relation or answer: a row counts 8 for two columns, 16 for four, else 64.
pub(crate) const DERIVED_BYTES: usize = 1 << 30;
