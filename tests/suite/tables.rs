//! Workbooks, Parquet and matrices. `make.py`, beside the files, says what they hold.

use itertools::Itertools;
use wherefore::{Log, Policy, ReadOptions, Source};

use crate::seeds;
use crate::support::{Ran, command, feed, folder};

pub(crate) fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/tables/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub(crate) fn audit(log: &[u8]) -> Ran {
    let policy = folder(&[
        ("sod.csv", "workflow,task1,task2\npay,enter,approve\n"),
        ("cont.csv", "workflow,task\npay,enter\npay,approve\n"),
    ]);
    let policy = policy.path().to_str().unwrap();
    feed(command(&["audit", policy, "-", "--open-world", "--format", "csv"]), log)
}

/// The answers to a query, or the error, where a source with these lines reads `export`.
pub(crate) fn answers(export: &[u8], query: &str, lines: &str) -> Result<Vec<String>, String> {
    let relation = query.split('(').next().unwrap();
    let toml = format!("[[source]]\nrelation = \"{relation}\"\nfile = \"export\"\n{lines}");
    let files = folder(&[("wherefore.toml", &*toml), ("cont.csv", "workflow,task\nw,a\nw,b\nw,c")]);
    std::fs::write(files.path().join("export"), export).unwrap();
    let policy = Policy::load(&files).map_err(|error| error.to_string())?;
    let answers = policy.at("2026-03-15".parse().unwrap()).query(query).unwrap();
    Ok(answers.rows().map(|mut row| row.join(" ")).sorted().collect())
}

#[test]
fn only_a_stored_number_has_a_point_whatever_the_decimal_mark() {
    let lines = r#"columns = { id = "id", sum = { column = "sum", number = "," } }"#;
    let sums = |export: &str| answers(export.as_bytes(), "invoice(I, S)", lines).unwrap();
    let json = "{\"id\":1,\"sum\":1.500}\n{\"id\":2,\"sum\":\"1.500\"}\n";
    assert_eq!(sums(json), ["1 1.5", "2 1500"]);
    assert_eq!(sums("id;sum\n1;1.500\u{2009}\n"), ["1 1500"]);
}

#[test]
fn one_log_gives_the_same_findings_in_every_format() {
    let fields = ["case", "subject", "task", "time", "kind"];
    let expected = audit(&fixture("log.csv")).rows(&fields);
    assert_eq!(expected.iter().map(|row| &row[0]).sorted().collect_vec(), ["2", "4500000000001"]);
    for (log, first_line) in [
        ("log.jsonl", "1"),
        ("log.xlsx", "2"),
        ("1904.xlsx", "4"),
        ("log.xls", "2"),
        ("log.parquet", "1"),
        ("version2.parquet", "1"),
        ("int96.parquet", "1"),
    ] {
        let ran = audit(&fixture(log));
        assert_eq!(ran.rows(&fields), expected, "{log}");
        assert_eq!(ran.rows(&["line"])[0], [first_line], "{log}");
    }
}

#[test]
fn no_sheet_is_left_out_in_silence() {
    assert!(
        audit(&fixture("1904.xlsx")).err.contains("only the sheet `Log` is read, and not `Notes`")
    );
    let error = |lines| answers(&fixture("sheets.xlsx"), "has_role(S, R)", lines).unwrap_err();
    assert!(error("").contains("several sheets: `Errors`, `Formulas`"));
    assert!(error("sheet = 'Roles'").contains("no sheet `Roles`"));
}

#[test]
fn a_cell_with_no_value_is_no_name() {
    let roles = |lines| answers(&fixture("sheets.xlsx"), "has_role(S, R)", lines);
    assert!(
        roles("sheet = 'errors'").unwrap_err().contains("export:3: `subject` has the error #N/A")
    );
    assert_eq!(roles("sheet = 'Errors'\nskip.subject = '#N/A'").unwrap(), ["ann clerk"]);
    assert!(roles("sheet = 'Formulas'").unwrap_err().contains("value was not saved"));
}

#[test]
fn typed_cells_are_written_plainly() {
    assert_eq!(
        answers(&fixture("sheets.xlsx"), "t(A, B, C, D, E, F)", "sheet = 'Types'").unwrap(),
        ["1000000000000000 0.3 0.0000001 true 09:30:00 2026-03-01"]
    );
    let (types, query) = (fixture("types.parquet"), "t(A, B, C, D, E, F, G, H, I, J, K, L)");
    let values = "18446744073709551615 -7 1000000000000000 0.1 -0.05 true 1969-12-31 09:30:00 \
        1969-12-31T23:59:59.999Z 1970-01-01T00:00:00.000000001 00000000-0000-0000-0000-000000000001 x";
    assert_eq!(answers(&types, query, "ignore = 'list'").unwrap(), [&" ".repeat(11), values]);
    assert!(answers(&types, query, "").unwrap_err().contains("`list` holds lists"));
}

#[test]
fn threads_that_share_a_row_group_read_each_row_once() {
    let cases = answers(&fixture("long.parquet"), "t(C)", "columns.id = 'case'").unwrap();
    assert!(cases == (0..70_000).map(|case| case.to_string()).sorted().collect_vec());
    assert_eq!(read(&fixture("long.parquet")).unwrap().len(), 70_000);
}

#[test]
fn a_matrix_has_a_row_for_each_marked_cell() {
    let lines = "matrix = true\nsheet = 'Matrix'\ncolumns.workflow = { value = 'w' }";
    for export in [b";a;b;c\na;;X;\nb;;;high\nc;;;".to_vec(), fixture("sheets.xlsx")] {
        assert_eq!(answers(&export, "sod(_, A, B)", lines).unwrap(), ["a b", "b c"]);
    }
}

pub(crate) fn read(bytes: &[u8]) -> wherefore::Result<Log> {
    Log::read(Source::new("log", bytes), &ReadOptions::default())
}

#[test]
fn a_damaged_file_is_refused_or_keeps_its_rows() {
    for name in ["log.xlsx", "log.parquet", "int96.parquet", "version2.parquet"] {
        let whole = fixture(name);
        for (seed, mut rng) in seeds(200) {
            assert!(read(&whole[..rng.usize(4..whole.len())]).is_err(), "{name} {seed}");
            let mut bytes = whole.clone();
            bytes[rng.usize(4..whole.len())] = rng.u8(..);
            assert!(read(&bytes).map_or(5, |log| log.len()) == 5, "{name} {seed}");
        }
    }
}

#[test]
fn a_workbook_that_unpacks_too_far_is_refused() {
    let mut bytes = fixture("log.xlsx");
    let entry = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + 24..][..4].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    assert!(read(&bytes).err().unwrap().to_string().contains("expands past the limit"));
}

/// Asserts that reading a log fails, with `cause` in the message.
#[track_caller]
pub(crate) fn assert_refused(bytes: &[u8], cause: &str) {
    let error = read(bytes).err().expect(cause).to_string();
    assert!(error.starts_with("log") && error.contains(cause), "{error}");
}
