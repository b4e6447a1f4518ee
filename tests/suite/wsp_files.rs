//! The two formats of WSP instances, and the families that `generate` makes.

use wherefore::Source;
use wherefore::wsp::{Constraint, Instance};

const MATRIX: &str = "\
#Steps: 3
#Users: 2
#Constraints: 6
Authorizations:
user 1: 1 0 1
user 2: 0 1 1
Constraints:
sod scope 1 2
BoD  scope 2 3
at most 2 scope 1 2 3
wang-li scope 2 3 user groups (1) (2 1)
sual scope 1 2 limit 1 users 2
assignment-dependent scope 1 3 users 1 and 2
";

fn read(text: &str) -> wherefore::Result<Instance> {
    Instance::read(Source::new("instance", text.as_bytes()))
}

#[test]
fn a_matrix_is_read_and_written_in_the_common_format() {
    let instance = read(MATRIX).unwrap();
    let expected = [
        Constraint::Authorisations { user: 0, steps: vec![0, 2] },
        Constraint::Authorisations { user: 1, steps: vec![1, 2] },
        Constraint::Separation(0, 1),
        Constraint::Binding(1, 2),
        Constraint::AtMost(2, vec![0, 1, 2]),
        Constraint::OneTeam { steps: vec![1, 2], teams: vec![vec![0], vec![1, 0]] },
        Constraint::SuperUsers { steps: vec![0, 1], limit: 1, users: vec![1] },
        Constraint::Dependent { first: 0, second: 2, if_users: vec![0], then_users: vec![1] },
    ];
    assert_eq!(instance.constraints(), expected);
    assert_eq!(read(&instance.to_string()).unwrap(), instance);
}

#[test]
fn a_damaged_matrix_is_refused_at_its_line() {
    for (good, bad, line) in [
        ("user 2: 0 1 1\n", "", 4),
        ("user 2: 0 1 1", "user 1: 0 1 1", 6),
        ("user 2: 0 1 1", "user 3: 0 1 1", 6),
        ("user 2: 0 1 1", "user 2: 0 1", 6),
        ("user 2: 0 1 1", "user 2: 0 1 2", 6),
        ("sod scope 1 2", "sod scope 0 2", 8),
        ("sod scope 1 2", "sod 3 scope 1 2", 8),
        ("sod scope 1 2", "sod scope 1 2 3", 8),
        ("sod scope 1 2\n", "", 3),
        ("(2 1)", "(2 1", 11),
        ("limit 1", "limit", 12),
        (" and 2", "", 13),
    ] {
        let error = read(&MATRIX.replace(good, bad)).unwrap_err();
        assert!(error.to_string().starts_with(&format!("instance:{line}:")), "{bad}: {error}");
    }
}

#[test]
fn each_family_has_its_constraints_and_flags_override_it() {
    let count = |args: &str, wanted: fn(&Constraint) -> bool| {
        let args: Vec<&str> =
            ["generate", "--steps", "24"].into_iter().chain(args.split(' ')).collect();
        let instance = read(&crate::support::run(&args).out).unwrap();
        instance.constraints().iter().filter(|constraint| wanted(constraint)).count()
    };
    let is_up_to_half = |constraint: &Constraint| matches!(constraint, Constraint::Authorisations { steps, .. } if (1..=12).contains(&steps.len()));
    assert_eq!(count("--family jair", is_up_to_half), 240);
    assert_eq!(count("--family jair --users 7", is_up_to_half), 7);
    assert_eq!(count("--family jair", |c| matches!(c, Constraint::AtLeast(3, _))), 24);
    assert_eq!(count("--family teams", |c| matches!(c, Constraint::OneTeam { .. })), 8);
    assert_eq!(
        count("--family wide", |c| matches!(c, Constraint::AtLeast(11, s) if s.len() == 12)),
        6
    );
    assert_eq!(count("--family scarce", |c| matches!(c, Constraint::Authorisations { .. })), 10);
}
