//! Workbooks and Parquet files.

use super::{fault, findings};

#[test]
fn a_file_in_a_rarer_form_is_read() {
    for (folder, log) in [
        ("ods-formula-gives-blank", "log.ods"),
        ("ods-stray-cell-aborts", "log.ods"),
        ("xlsx-zip-times-differ", "log.xlsx"),
    ] {
        assert_eq!(findings(folder, &[log, "--open-world"]), ["3 sod"], "{folder}");
    }
    assert_eq!(findings("parquet-brotli", &["log.parquet", "--open-world"]), ["2 sod"]);
}

#[test]
fn an_amount_with_a_currency_is_a_number() {
    let found = findings("xlsx-currency-format-is-date", &["log.xlsx"]);
    assert!(matches!(&found[..], [only] if only.ends_with(" rule")), "{found:?}");
}

#[test]
fn a_half_float_is_a_number() {
    let ran = fault("float16-as-hex", &["query", "policy", "r(X)", "--format", "csv"]);
    let mut values = ran.rows(&["X"]).concat();
    values.sort();
    assert_eq!(values, ["10.75", "13"]);
}

#[test]
fn a_page_must_match_its_checksum() {
    let ran = fault("page-checksum-unchecked", &["audit", "policy", "log.parquet", "--open-world"]);
    assert_eq!(ran.status, 2);
    assert!(ran.err.contains("a page does not match its checksum"), "{}", ran.err);
}

#[test]
fn an_infinite_date_that_nothing_reads_is_no_error() {
    assert!(findings("parquet-infinity", &["log.csv"]).is_empty());
}
