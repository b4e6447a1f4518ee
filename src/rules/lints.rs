//! Warnings about rules that run, but may not read what their author meant.

use foldhash::HashSet;

use super::syntax::{Read, Rule, Term, is_number};
use crate::error::{Diagnostic, did_you_mean};
use crate::facts::Facts;

/// Constants that are in no row of a user's file, but close to a name that is.
pub(crate) fn misspelt_constants(rules: &[Rule], facts: &Facts) -> Vec<Diagnostic> {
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
                    warnings.push(Diagnostic::new(rule.place(atom.offset), message).help(help));
                }
            }
        }
    }
    warnings
}

/// Comments that look like arithmetic. `hidden` is what such a comment takes with it.
pub(crate) fn doubtful_comments(rule: &Rule, hidden: &str) -> impl Iterator<Item = Diagnostic> {
    rule.doubtful_comments.iter().map(move |&offset| {
        Diagnostic::new(rule.place(offset), format!("the rest of the {hidden} is a comment")).help(
            "`%`, `#` and `//` start a comment; write `mod` for a remainder and `/` to divide"
                .to_owned(),
        )
    })
}
