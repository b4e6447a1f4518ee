//! Builds a proof tree that shows how a fact was derived by rules, down to stored rows.
//!
//! The search is backward chaining, breadth first. For each fact, the search finds the matches of
//! the rule bodies that derive the fact, and queues the facts that those matches use. A fact counts
//! as proved only when one of its matches uses only proved facts, so a proof is never circular.

use std::ops::ControlFlow;

use indexmap::IndexMap;
use itertools::Itertools;

use super::wording::{self, Wording};
use crate::base::bits::Set;
use crate::base::error::{Place, Result};
use crate::base::reason::Reason;
use crate::datalog::lang::eval::{Context, matches};
use crate::datalog::lang::syntax::{Aggregate, Comparison, Expression, Literal, Rule, Term};
use crate::datalog::lang::table::Inputs;
use crate::datalog::lang::value::Value;

/// The most facts that one search *expands*, which means finding their derivations. The search also
/// stops collecting a fact's derivations once it has at least this many.
const MAX_FACTS: usize = 2000;
/// The deepest level of a proof that is shown.
const MAX_DEPTH: usize = 30;
/// The most matches of an aggregate that are shown.
const MAX_MATCHES: usize = 20;

/// A fact: the name of a relation, and a row of it.
type GroundAtom = (String, Vec<Value>);
/// Cites a stored row, or returns `None` if the row must be proved from rules.
pub(super) type Stored<'a> = dyn Fn(&str, &[Value]) -> Option<Reason> + 'a;

/// One match of a rule's body that derives a fact.
struct Derivation<'a> {
    rule: &'a Rule,
    /// The facts that the match uses, as indexes into [`Prover::facts`].
    uses: Vec<usize>,
    /// The rule, with each disjunction `( a ; b )` replaced by the alternative that matched.
    flat: Rule,
    /// The value of each variable of `flat`.
    values: Vec<Value>,
}

/// Why a fact holds.
enum Support<'a> {
    Stored(Reason),
    /// The fact's derivations. Once the fact is proved, the second field is the index of a
    /// derivation that is not circular.
    Derived(Vec<Derivation<'a>>, Option<usize>),
}

struct Prover<'a, 'i, 'c> {
    rules: &'a [Rule],
    inputs: &'a Inputs<'i>,
    context: &'a mut Context<'c>,
    stored: &'a Stored<'a>,
    /// Every fact found so far. The map keeps insertion order, so it also serves as the queue. The
    /// support of a derived fact is `None` until the fact is expanded.
    facts: IndexMap<GroundAtom, Option<Support<'a>>>,
    /// The index of the next fact to expand.
    next: usize,
    /// The facts whose proof has been shown. A later use of such a fact says "as above" in place of
    /// the proof.
    shown: Set,
}

/// Returns the proof of a row, shortened if it is too large. `inputs` must hold every relation that
/// the rules read, fully evaluated.
///
/// `leaf` describes a row without proving it. A row becomes a leaf of the proof if no rule defines
/// the row's relation, or if the description from `leaf` cites a place in a file.
pub(crate) fn prove(
    rules: &[Rule],
    inputs: &Inputs,
    context: &mut Context,
    relation: &str,
    row: &[Value],
    leaf: impl Fn(&str, &[Value]) -> Reason,
) -> Result<Reason> {
    let stored = |relation: &str, row: &[Value]| {
        let is_defined = rules.iter().any(|rule| rule.head.relation == relation);
        Some(leaf(relation, row)).filter(|reason| !is_defined || reason.place.is_some())
    };
    prove_from(rules, inputs, context, relation, row, &stored)
}

/// Returns the proof of a row, stopping at each row that `stored` cites.
pub(super) fn prove_from(
    rules: &[Rule],
    inputs: &Inputs,
    context: &mut Context,
    relation: &str,
    row: &[Value],
    stored: &Stored,
) -> Result<Reason> {
    let (facts, shown) = Default::default();
    let mut prover = Prover { rules, inputs, context, stored, facts, next: 0, shown };
    let goal = prover.intern(relation.to_owned(), row.to_vec());
    prover.search(goal)?;
    prover.show(goal, 0)
}

impl<'a> Prover<'a, '_, '_> {
    /// Returns the index of a fact, and queues the fact if it is new.
    fn intern(&mut self, input: String, row: Vec<Value>) -> usize {
        let entry = self.facts.entry((input, row));
        let fact = entry.index();
        entry.or_insert_with_key(|(input, row)| (self.stored)(input, row).map(Support::Stored));
        fact
    }

    /// Expands queued facts until the goal is proved, the queue is empty, or [`MAX_FACTS`] facts
    /// have been expanded.
    fn search(&mut self, goal: usize) -> Result<()> {
        let mut looked = 0;
        while looked < MAX_FACTS && self.next < self.facts.len() && !self.is_proved(goal) {
            let fact = self.next;
            if self.facts[fact].is_none() {
                self.facts[fact] = Some(self.support(fact)?);
                self.propagate();
                looked += 1;
            }
            self.next += 1;
        }
        Ok(())
    }

    fn is_proved(&self, fact: usize) -> bool {
        matches!(self.facts[fact], Some(Support::Stored(_) | Support::Derived(_, Some(_))))
    }

    /// Marks as proved each fact that has a derivation from proved facts, until nothing changes.
    fn propagate(&mut self) {
        let provable = |this: &Self, fact: usize| match &this.facts[fact] {
            Some(Support::Derived(derivations, None)) => Some((
                fact,
                derivations
                    .iter()
                    .position(|derivation| derivation.uses.iter().all(|&f| this.is_proved(f)))?,
            )),
            _ => None,
        };
        while let Some((fact, derivation)) =
            (0..=self.next).rev().find_map(|fact| provable(self, fact))
        {
            if let Some(Support::Derived(_, chosen)) = &mut self.facts[fact] {
                *chosen = Some(derivation);
            }
        }
    }

    /// Finds the derivations of a fact, and queues the facts that they use.
    fn support(&mut self, fact: usize) -> Result<Support<'a>> {
        let mut derivations = Vec::new();
        let Some((relation, row)) = self.facts.get_index(fact).map(|(goal, _)| goal.clone()) else {
            return Ok(Support::Derived(derivations, None));
        };
        let head = row.into_iter().map(Some).collect_vec();
        for rule in self.rules.iter().filter(|rule| rule.head.relation == relation) {
            let mut waiting = vec![rule.clone()];
            while let Some(mut flat) = waiting.pop().filter(|_| derivations.len() < MAX_FACTS) {
                name_wildcards(&mut flat);
                let found = self.matches(&flat, &head)?;
                // If the rule matches but still has a `( a ; b )`, try each alternative as a rule
                // of its own, to learn which alternative matched.
                if let Some(alternatives) = flat.split(|_| !found.is_empty()) {
                    waiting.extend(alternatives.into_iter().rev());
                    continue;
                }
                for values in found.into_iter().take(MAX_FACTS) {
                    let uses = self.uses(&flat, &values);
                    derivations.push(Derivation { rule, uses, flat: flat.clone(), values });
                }
            }
        }
        Ok(Support::Derived(derivations, None))
    }

    /// Returns the values of the variables in each match of a rule. The matches are sorted by text,
    /// so that a proof is the same on every run.
    fn matches(&mut self, rule: &Rule, head: &[Option<Value>]) -> Result<Vec<Vec<Value>>> {
        let mut found = Vec::new();
        matches(rule, head, self.inputs, self.context, &mut |values| {
            found.push(values.to_vec());
            ControlFlow::Continue(())
        })?;
        let values = self.context.values;
        found.sort_by_cached_key(|row| row.iter().map(|&value| values.text(value)).collect_vec());
        found.dedup();
        Ok(found)
    }

    /// Queues and returns the facts that one match uses: one for each positive atom of the body.
    fn uses(&mut self, rule: &Rule, values: &[Value]) -> Vec<usize> {
        let mut uses = Vec::new();
        for literal in &rule.body {
            let Literal::Holds(atom) = literal else { continue };
            let value = |term: &Term| match term {
                Term::Variable(number) => values[*number],
                Term::Constant(text) => self.context.values.of_text(text),
                Term::Parameter(number) => self.context.parameters[*number],
                Term::Anything => Value::BLANK,
            };
            let row = atom.terms.iter().chain(&atom.at).map(value).collect();
            uses.push(self.intern(atom.input(), row));
        }
        uses
    }

    fn show(&mut self, fact: usize, depth: usize) -> Result<Reason> {
        let Some(((name, row), support)) = self.facts.get_index(fact) else {
            return Ok(Reason::new(""));
        };
        let text = wording::fact(name, row, self.context.values);
        let (derivation, is_whole) = match support {
            Some(Support::Stored(reason)) => return Ok(reason.clone()),
            _ if self.shown.contains(fact) => return Ok(Reason::new(format!("{text}, as above"))),
            Some(Support::Derived(derivations, chosen)) if !derivations.is_empty() => {
                (&derivations[chosen.unwrap_or(0)], chosen.is_some() && depth < MAX_DEPTH)
            }
            _ => return Ok(Reason::new(text)),
        };
        self.shown.insert(fact);
        let Rule { file, head, end, .. } = derivation.rule;
        let place =
            derivation.rule.place(head.offset).line.map(|line| Place::line(&file.name, line));
        let written = file.text[head.offset..*end].split_whitespace().join(" ");
        let text = format!("{text}, by the rule {written}");
        if !is_whole {
            return Ok(Reason::new(format!("{text} (the rest is too long to show)")).at(place));
        }
        let (uses, ground) = (derivation.uses.clone(), self.ground(derivation));
        let mut reason = Reason::new(text).at(place);
        for fact in uses {
            reason.because.push(self.show(fact, depth + 1)?);
        }
        for literal in ground.body.iter().filter(|literal| !matches!(literal, Literal::Holds(_))) {
            let line = Reason::new(Wording(&ground).condition(literal));
            reason.because.push(line.because(self.aggregated_rows(&ground, literal, depth + 2)?));
        }
        Ok(reason)
    }

    /// Returns a derivation's rule with its variables replaced by their values. Variables that are
    /// local to a negation or an aggregate are not replaced.
    fn ground(&self, derivation: &Derivation) -> Rule {
        let mut bound = Set::default();
        for literal in &derivation.flat.body {
            match literal {
                Literal::Aggregate { result, .. } => bound.extend(result.variable()),
                Literal::Not(_) => {}
                _ => bound.extend(literal.variables()),
            }
        }
        let mut ground = derivation.flat.clone();
        ground.change_terms(&mut |term| {
            if let Some(number) = term.variable().filter(|&number| bound.contains(number)) {
                *term = Term::Constant(self.context.values.text(derivation.values[number]).into());
            }
        });
        ground
    }

    /// Returns the proofs of the rows in an aggregate's first [`MAX_MATCHES`] matches. For `min`
    /// and `max`, only the matches that give the result count. Returns nothing if `literal` is not
    /// an aggregate.
    fn aggregated_rows(
        &mut self,
        ground: &Rule,
        literal: &Literal,
        depth: usize,
    ) -> Result<Vec<Reason>> {
        let Literal::Aggregate { result, aggregate, of, body, offset } = literal else {
            return Ok(Vec::new());
        };
        let head = ground.atom("", Vec::new());
        let mut inner = Rule { head, body: body.clone(), ..ground.clone() };
        if let (Aggregate::Min | Aggregate::Max, Some(of)) = (aggregate, of) {
            let (left, right) = (of.clone(), Expression::Term(result.clone()));
            let comparison = Comparison::Equal;
            inner.body.push(Literal::Compare { left, comparison, right, offset: *offset });
        }
        let mut found = Vec::new();
        let mut waiting = vec![inner];
        while let Some(mut flat) = waiting.pop() {
            name_wildcards(&mut flat);
            let all = self.matches(&flat, &[])?;
            match flat.split(|_| !all.is_empty()) {
                Some(alternatives) => waiting.extend(alternatives.into_iter().rev()),
                None => found.push((flat, all)),
            }
        }
        let each =
            found.iter().flat_map(|(flat, all)| all.iter().map(move |values| (flat, values)));
        let mut uses = Vec::new();
        for (flat, values) in each.clone().take(MAX_MATCHES) {
            uses.extend(self.uses(flat, values));
        }
        let mut reasons = Vec::new();
        for fact in uses.into_iter().unique() {
            self.search(fact)?;
            reasons.push(self.show(fact, depth)?);
        }
        let more = each.count().saturating_sub(MAX_MATCHES);
        reasons.extend((more > 0).then(|| Reason::new(format!("and {more} more"))));
        Ok(reasons)
    }
}

/// Replaces each `_` in the body's positive atoms with a new variable, so that a match gives whole
/// rows.
fn name_wildcards(rule: &mut Rule) {
    let mut body = std::mem::take(&mut rule.body);
    for literal in &mut body {
        let Literal::Holds(atom) = literal else { continue };
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Anything) {
            *term = rule.fresh_variable();
        }
    }
    rule.body = body;
}
