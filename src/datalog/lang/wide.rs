//! Lets rules read a file with very many columns, by loading only the columns that they use.

use std::collections::BTreeSet;

use super::edit::change_atoms;
use super::syntax::{Rule, Term};

/// A relation that has only those columns of a wide file that the rules use. An extra column at the
/// end identifies the row, so that rows which agree on the used columns stay distinct.
pub(crate) struct View {
    /// A name such as `invoice[id, amount]`, which cannot clash with a user's relation.
    pub(crate) name: String,
    pub(crate) headers: Vec<String>,
}

/// Rewrites `rules` to read a view in place of `relation`, and returns that view. The rules must
/// already have been checked. `headers` has the names of all the relation's columns.
pub(crate) fn narrow(rules: &mut [Rule], relation: &str, headers: &[String]) -> View {
    let mut columns = BTreeSet::new();
    for read in rules.iter().flat_map(Rule::reads).filter(|read| read.atom.relation == relation) {
        let terms = &read.atom.terms;
        columns.extend((0..terms.len()).filter(|&column| terms[column] != Term::Anything));
    }
    let headers: Vec<String> = columns.iter().map(|&column| headers[column].clone()).collect();
    let name = format!("{relation}[{}]", headers.join(", "));
    for rule in rules {
        change_atoms(&mut rule.body, &mut |atom| {
            if atom.relation == relation {
                let kept = columns.iter().map(|&column| atom.terms[column].clone());
                atom.terms = kept.chain([Term::Anything]).collect();
                atom.relation.clone_from(&name);
            }
        });
    }
    View { name, headers }
}

pub(crate) fn is_view(relation: &str) -> bool {
    relation.ends_with(']')
}
