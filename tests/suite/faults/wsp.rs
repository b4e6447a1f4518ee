//! The solver's commands.

use super::fault;

#[test]
fn wsp_prints_json() {
    let ran = fault("wsp-ignores-format", &["wsp", "i.txt", "--format", "json"]);
    let json: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!((ran.status, json["answer"].as_str()), (1, Some("unsat")));
    assert!(json["plan"].is_null() && json["nodes"].is_u64() && json["seconds"].is_f64());
}

#[test]
fn unsat_has_a_reason() {
    let ran = fault("unsat-has-no-reason", &["wsp", "i.txt", "--core"]);
    let expected = "unsat\n#Steps: 4\n#Users: 2\n#Constraints: 3\n\
        Separation-of-duty s1 s2\nSeparation-of-duty s2 s3\nSeparation-of-duty s1 s3\n";
    assert_eq!((ran.status, ran.out.as_str()), (1, expected));
}

#[test]
fn the_help_of_bench_gives_its_own_timeout() {
    let ran = fault("bench-help-wrong-timeout", &["bench", "--help"]);
    assert!(ran.out.contains("--timeout is 1 second by default"), "{}", ran.out);
}
