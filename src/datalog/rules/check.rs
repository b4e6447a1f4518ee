//! What makes a set of rules meaningful: known relations, safe variables and stratified negation.
//!
//! Rules are stratified if no relation depends on its own negation. Each negated relation is then
//! whole before it is read (Apt, Blair and Walker, "Towards a theory of declarative knowledge", 1988).

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;

use super::syntax::{Atom, Comparison, Literal, Rule, Term};
use crate::bits::Set;
use crate::error::{Error, Result, counted};

/// The number of columns of each relation.
pub(super) type Arities = BTreeMap<String, usize>;

pub(super) fn atom(rule: &Rule, atom: &Atom, arities: &Arities) -> Result<()> {
    let Atom { relation, terms, offset } = atom;
    match arities.get(relation) {
        None => Err(Error::unknown("relation", relation, arities.keys().map(|name| &**name))
            .at(rule.place(*offset))),
        Some(&arity) if arity != terms.len() => {
            let message =
                format!("`{relation}` has {}, not {}", counted(arity, "column"), terms.len());
            Err(rule.error(*offset, message).help("write _ for a column that does not matter"))
        }
        Some(_) => Ok(()),
    }
}

/// Every variable must get its values from a relation that is not negated, or from `=`.
pub(super) fn safety(rule: &Rule) -> Result<()> {
    let variable =
        |term: &Term| if let Term::Variable(number) = term { Some(*number) } else { None };
    let mut bound = Set::default();
    for _ in 0..rule.body.len() {
        for literal in &rule.body {
            match literal {
                Literal::Holds(atom) => bound.extend(atom.terms.iter().filter_map(variable)),
                Literal::Compare(a, Comparison::Equal, b)
                    if [a, b].iter().any(|t| variable(t).is_none_or(|v| bound.contains(v))) =>
                {
                    bound.extend([a, b].into_iter().filter_map(variable));
                }
                _ => {}
            }
        }
    }
    if rule.head.terms.contains(&Term::Anything) {
        return Err(rule
            .error(rule.head.offset, "`_` is unsafe in a rule's head".to_owned())
            .help("give a variable or a constant"));
    }
    match rule.variables.iter().enumerate().find(|(number, _)| !bound.contains(*number)) {
        Some((_, (name, offset))) => Err(rule
            .error(*offset, format!("the variable `{name}` is unsafe: nothing gives it a value"))
            .help("use it in a relation that is not negated, or write _ under a negation")),
        None => Ok(()),
    }
}

/// Groups the rules so that each group depends only on itself and those before it.
pub(super) fn stratify(rules: &[Rule]) -> Result<Vec<Vec<Rule>>> {
    let mut defined = IndexMap::<&str, Vec<&Rule>>::new();
    rules.iter().for_each(|rule| defined.entry(&rule.head.relation).or_default().push(rule));
    let number = |atom: &Atom| defined.get_index_of(&*atom.relation);
    let reads: Vec<Set> = defined
        .values()
        .map(|rules| rules.iter().flat_map(|r| r.reads()).filter_map(number).collect())
        .collect();
    let depends: Vec<Set> = (0..defined.len())
        .map(|start| {
            let (mut seen, mut stack) = (Set::from_iter([start]), vec![start]);
            while let Some(next) = stack.pop() {
                stack.extend(reads[next].minus(&seen).iter());
                seen.add_all(&reads[next]);
            }
            seen
        })
        .collect();
    for (head, rule) in defined
        .values()
        .enumerate()
        .flat_map(|(head, rules)| rules.iter().map(move |rule| (head, rule)))
    {
        for literal in &rule.body {
            if let Literal::Fails(atom) = literal
                && number(atom).is_some_and(|negated| depends[negated].contains(head))
            {
                let message = format!(
                    "negation through recursion: `{}` depends on `{}`, which negates it",
                    atom.relation, rule.head.relation
                );
                return Err(rule
                    .error(atom.offset, message)
                    .help("a relation must be complete before it is negated"));
            }
        }
    }
    // Relations that depend on each other depend on the same set, and a smaller set comes first.
    let order = (0..defined.len())
        .sorted_by_cached_key(|&head| (depends[head].len(), &depends[head]))
        .collect_vec();
    let strata = order.chunk_by(|&a, &b| depends[a] == depends[b]);
    Ok(strata
        .map(|heads| {
            heads.iter().flat_map(|&head| &defined[head]).map(|&rule| rule.clone()).collect()
        })
        .collect())
}
