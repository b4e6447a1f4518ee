//! Warnings about rules that run, but may not read what their author meant.

use foldhash::HashSet;

use super::syntax::{Rule, Term};
use crate::error::{Diagnostic, did_you_mean};
use crate::facts::Facts;

/// Constants that are in no row of a user's file, but close to a name that is.
pub(super) fn misspelt_constants(rules: &[Rule], facts: &Facts) -> Vec<Diagnostic> {
    let derived: HashSet<&str> = rules.iter().map(|rule| &*rule.head.relation).collect();
    let mut warnings = Vec::new();
    for (rule, atom) in rules.iter().flat_map(|rule| rule.reads().map(move |atom| (rule, atom))) {
        let stored = facts.own.get(&atom.relation).filter(|_| !derived.contains(&*atom.relation));
        for (column, term) in atom.terms.iter().enumerate() {
            let (&Term::Constant(constant), Some(tuples)) = (term, stored) else { continue };
            let (text, column) = (&facts.names[constant], || tuples.rows().map(|row| row[column]));
            if text.parse::<f64>().is_ok() || column().any(|name| name == constant) {
                continue;
            }
            let names: HashSet<&str> = column().map(|name| &facts.names[name]).collect();
            warnings.extend(did_you_mean(text, names).map(|help| {
                let message = format!("no row of `{}` has `{text}` there", atom.relation);
                Diagnostic::new(rule.place(atom.offset), message).help(help)
            }));
        }
    }
    warnings
}
