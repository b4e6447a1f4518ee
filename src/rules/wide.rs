//! Of a file with very many columns, only those that rules name are read.

use std::collections::BTreeSet;

use super::edit::change_atoms;
use super::syntax::{Rule, Term};

/// Some columns of a wide file, and then one that stands for the whole row.
pub(crate) struct View {
    /// Such as `invoice[id, amount]`, which no user's relation can be called.
    pub(crate) name: String,
    pub(crate) headers: Vec<String>,
}

/// Makes resolved rules read a view in place of the relation with all these headers.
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

pub(super) fn is_view(relation: &str) -> bool {
    relation.ends_with(']')
}
