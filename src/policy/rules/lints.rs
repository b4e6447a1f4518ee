//! Warns about rules that are valid, but may not do what their author meant.

use foldhash::HashSet;

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, did_you_mean};
use crate::datalog::lang::syntax::{Read, Rule, Term, is_number};
use crate::facts::Facts;

/// Warns of a constant that matches no row of a user-defined relation, but is spelt almost like a
/// name in the same column.
pub(super) fn misspelt_constants(rules: &[Rule], facts: &Facts) -> Vec<Diagnostic> {
    let derived: HashSet<&str> = rules.iter().map(|rule| &*rule.head.relation).collect();
    let mut warnings = Vec::new();
    for rule in rules {
        for Read { atom, .. } in rule.reads() {
            let stored = facts.own.get(&atom.relation);
            let Some(tuples) = stored.filter(|_| !derived.contains(&*atom.relation)) else {
                continue;
            };
            for (column, term) in atom.terms.iter().enumerate() {
                let Term::Constant(text) = term else { continue };
                let names = || tuples.rows().map(|row| &facts.names[row[column]]);
                if is_number(text) || names().any(|name| name == &**text) {
                    continue;
                }
                if let Some(help) = did_you_mean(text, names().collect::<HashSet<_>>()) {
                    let message = format!("no row of `{}` has `{text}` there", atom.relation);
                    warnings.push(
                        Diagnostic::new(Code::UnknownConstant, rule.place(atom.offset), message)
                            .help(help),
                    );
                }
            }
        }
    }
    warnings
}

/// Warns of comments that were probably meant as arithmetic: in `X % 2`, the `%` starts a comment.
/// `hidden` is "line" or "query", and completes the message "the rest of the ... is a comment".
pub(crate) fn doubtful_comments(rule: &Rule, hidden: &str) -> impl Iterator<Item = Diagnostic> {
    rule.doubtful_comments.iter().map(move |&offset| {
        Diagnostic::new(
            Code::AccidentalComment,
            rule.place(offset),
            format!("the rest of the {hidden} is a comment"),
        )
        .help(
            "`%`, `#` and `//` start a comment; write `mod` for a remainder and `/` to divide"
                .to_owned(),
        )
    })
}
