//! Checks that a rule is safe, which means that every variable gets a value before it is needed.
//!
//! A value can come from an atom that is not negated, from `=`, or from an aggregate. The
//! conditions may be written in any order.

use crate::base::bits::Set;
use crate::base::error::Result;
use crate::datalog::lang::syntax::{Comparison, Expression, Literal, Rule, Term};

pub(super) fn check(rule: &Rule) -> Result<()> {
    if rule.head.terms.contains(&Term::Anything) {
        return Err(rule
            .error(rule.head.offset, "`_` is unsafe in a rule's head".to_owned())
            .help("give a variable or a constant"));
    }
    let unset = match Bindings::new(rule).body(&rule.body, &Set::default()) {
        Ok(bound) => Set::from_iter(rule.head.variables()).minus(&bound),
        Err(unset) => unset,
    };
    // Report the root cause. Prefer a variable that the user wrote to one that the parser made, and
    // an input to a result: if `T = A + 1` leaves both variables without a value, blame `A`.
    let mut computed = Set::default();
    add_computed(&rule.body, &mut computed);
    let blame = |&number: &usize| (!rule.variables[number].is_written(), computed.contains(number));
    match unset.iter().min_by_key(blame) {
        Some(number) => Err(rule.unsafe_variable(number)),
        None => Ok(()),
    }
}

/// Adds to `computed` each variable that stands alone on a side of `=`, or is an aggregate's
/// result.
fn add_computed(body: &[Literal], computed: &mut Set) {
    for literal in body {
        match literal {
            Literal::Compare { left, comparison: Comparison::Equal, right, .. } => {
                computed.extend([left, right].into_iter().filter_map(Expression::lone_variable));
            }
            Literal::Aggregate { result, body, .. } => {
                computed.extend(result.variable());
                add_computed(body, computed);
            }
            Literal::Not(body) => add_computed(body, computed),
            Literal::Either(bodies) => bodies.iter().for_each(|body| add_computed(body, computed)),
            _ => {}
        }
    }
}

/// The result of checking a condition. `Ok` holds the variables that have values after the
/// condition. `Err` holds the variables that the condition needs but that have no value.
type Bound = std::result::Result<Set, Set>;

/// Works out which variables the conditions of one rule bind.
pub(crate) struct Bindings {
    /// How often the rule mentions each variable.
    mentions: Vec<usize>,
}

impl Bindings {
    pub(crate) fn new(rule: &Rule) -> Self {
        let mut mentions = vec![0; rule.variables.len()];
        for variable in rule.head.variables().chain(rule.body.iter().flat_map(Literal::variables)) {
            mentions[variable] += 1;
        }
        Self { mentions }
    }

    /// Returns the variables that appear both inside and outside one part of the rule. `inside`
    /// lists the variables of that part, with one entry for each time that a variable is mentioned.
    fn outer(&self, mut inside: Vec<usize>) -> Set {
        inside.sort_unstable();
        let runs = inside.chunk_by(|a, b| a == b);
        runs.filter(|run| run.len() < self.mentions[run[0]]).map(|run| run[0]).collect()
    }

    fn body(&self, body: &[Literal], before: &Set) -> Bound {
        let mut bound = before.clone();
        let mut waiting: Vec<&Literal> = body.iter().collect();
        // A condition that is not ready is retried later. Nested conditions are expensive to retry,
        // so try them last.
        waiting.sort_by_key(|l| !matches!(l, Literal::Holds(_) | Literal::Compare { .. }));
        'next: while !waiting.is_empty() {
            let mut unset = Set::default();
            for index in 0..waiting.len() {
                match self.literal(waiting[index], &bound) {
                    Ok(after) => {
                        bound = after;
                        waiting.remove(index);
                        continue 'next;
                    }
                    Err(needed) => unset.add_all(&needed),
                }
            }
            return Err(unset);
        }
        Ok(bound)
    }

    /// Returns the variables that have values after `literal`, given the variables that are `bound`
    /// before it.
    pub(crate) fn literal(&self, literal: &Literal, bound: &Set) -> Bound {
        let mut after = bound.clone();
        match literal {
            Literal::Holds(atom) => {
                require(atom.at.iter().filter_map(Term::variable).collect(), bound)?;
                after.extend(atom.variables());
            }
            Literal::Compare { left, comparison, right, .. } => {
                for (target, value) in [(left, right), (right, left)] {
                    let is_known = value.variables().into_iter().all(|v| bound.contains(v));
                    if *comparison == Comparison::Equal && is_known {
                        after.extend(target.lone_variable());
                    }
                }
                require(Set::from_iter(literal.variables()), &after)?;
            }
            Literal::Not(body) => {
                require(self.outer(literal.variables()), bound)?;
                self.body(body, bound)?;
            }
            Literal::Either(bodies) => {
                let outer = self.outer(literal.variables());
                for body in bodies {
                    require(outer.clone(), &self.body(body, bound)?)?;
                }
                after.add_all(&outer);
            }
            Literal::Aggregate { result, of, body, .. } => {
                let summed: Vec<usize> = of.iter().flat_map(Expression::variables).collect();
                let inside = body.iter().flat_map(Literal::variables).chain(summed.clone());
                require(self.outer(inside.collect()), bound)?;
                require(Set::from_iter(summed), &self.body(body, bound)?)?;
                after.extend(result.variable());
            }
        }
        Ok(after)
    }
}

fn require(needed: Set, bound: &Set) -> std::result::Result<(), Set> {
    if needed.is_subset(bound) { Ok(()) } else { Err(needed.minus(bound)) }
}
