//! Workbooks and Parquet files.

use super::findings;

#[test]
fn a_file_in_a_rarer_form_is_read() {
    for (folder, log) in [
        ("ods-formula-gives-blank", "log.ods"),
        ("ods-stray-cell-aborts", "log.ods"),
        ("xlsx-zip-times-differ", "log.xlsx"),
    ] {
        assert_eq!(findings(folder, &[log, "--open-world"]), ["3 sod"], "{folder}");
    }
}

#[test]
fn an_amount_with_a_currency_is_a_number() {
    let found = findings("xlsx-currency-format-is-date", &["log.xlsx"]);
    assert!(matches!(&found[..], [only] if only.ends_with(" rule")), "{found:?}");
}
