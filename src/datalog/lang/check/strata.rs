//! Orders rules in *strata*, which are groups that are evaluated one after another, so that a
//! relation is complete before it is negated or aggregated.
//!
//! That is possible unless a relation depends on its own negation or aggregate (Apt, Blair and
//! Walker, "Towards a theory of declarative knowledge", 1988).

use indexmap::IndexMap;
use itertools::Itertools;

use crate::base::bits::Set;
use crate::base::error::{Error, Result};
use crate::datalog::lang::syntax::{Atom, Literal, Rule};

/// Groups the rules so that each group depends only on itself and on earlier groups. Fails if
/// recursion passes through a negation or an aggregate.
pub(crate) fn stratify(rules: &[Rule]) -> Result<Vec<Vec<Rule>>> {
    let mut defined = IndexMap::<&str, Vec<&Rule>>::new();
    for rule in rules {
        defined.entry(&rule.head.relation).or_default().push(rule);
    }
    // An atom that reads `a` at a given time has the input `a@`. If no rule defines `a@`, the atom
    // depends on the rules of `a`.
    let relation_index = |atom: &Atom| {
        defined.get_index_of(&*atom.input()).or_else(|| defined.get_index_of(&*atom.relation))
    };
    let relations_read = |rules: &Vec<&Rule>| -> Set {
        rules
            .iter()
            .flat_map(|rule| rule.reads())
            .filter_map(|read| relation_index(read.atom))
            .collect()
    };
    let reads: Vec<Set> = defined.values().map(relations_read).collect();
    let depends: Vec<Set> = (0..defined.len()).map(|start| reached(start, &reads)).collect();
    for (head, rules) in defined.values().enumerate() {
        for rule in rules {
            for read in rule.reads().iter().filter(|read| !read.is_monotone) {
                if relation_index(read.atom).is_some_and(|other| depends[other].contains(head)) {
                    return Err(circular(rule, read.atom));
                }
            }
        }
    }
    // Each set in `depends` includes its own relation, so mutually recursive relations have equal
    // sets. If A depends on B but B does not depend on A, then B's set is smaller, and B sorts
    // first.
    let order = (0..defined.len())
        .sorted_by_cached_key(|&head| (depends[head].len(), &depends[head]))
        .collect_vec();
    let rules_of = |heads: &[usize]| {
        heads.iter().flat_map(|&head| &defined[head]).map(|&rule| rule.clone()).collect()
    };
    Ok(order.chunk_by(|&a, &b| depends[a] == depends[b]).map(rules_of).collect())
}

/// Returns `start` and every relation that it reads, directly or not.
fn reached(start: usize, reads: &[Set]) -> Set {
    let (mut seen, mut stack) = (Set::from_iter([start]), vec![start]);
    while let Some(next) = stack.pop() {
        stack.extend(reads[next].minus(&seen).iter());
        seen.add_all(&reads[next]);
    }
    seen
}

fn circular(rule: &Rule, atom: &Atom) -> Error {
    let (what, verb, when) = match enclosing(&rule.body, atom) {
        Some(Literal::Aggregate { .. }) => {
            ("recursion through an aggregate", "aggregates it", "it is aggregated")
        }
        Some(Literal::Not(body)) if body.len() > 1 => {
            ("recursion through `every`", "reads it there", "`every` reads it")
        }
        _ => ("negation through recursion", "negates it", "it is negated"),
    };
    let (read, head) = (&atom.relation, &rule.head.relation);
    rule.error(atom.offset, format!("{what}: `{read}` depends on `{head}`, which {verb}"))
        .help(format!("a relation must be complete before {when}"))
}

/// Returns the outermost negation or aggregate that contains `atom`, or the atom's own literal if
/// nothing encloses it. Atoms are compared by pointer, since a body may contain two equal atoms.
fn enclosing<'a>(body: &'a [Literal], atom: &Atom) -> Option<&'a Literal> {
    body.iter().find_map(|literal| match literal {
        Literal::Holds(other) => std::ptr::eq(other, atom).then_some(literal),
        Literal::Either(bodies) => bodies.iter().find_map(|body| enclosing(body, atom)),
        Literal::Not(body) | Literal::Aggregate { body, .. } => {
            enclosing(body, atom).map(|_| literal)
        }
        Literal::Compare { .. } => None,
    })
}
