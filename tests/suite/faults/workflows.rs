//! Diagrams, formulas and Declare models.

use super::findings;

#[test]
fn a_plain_separation_is_found() {
    assert_eq!(findings("second-sod-rule-hidden", &["log.csv", "--open-world"]), ["4 sod"]);
}
