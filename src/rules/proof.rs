//! Shows how rules derived a fact, down to stored rows.
//!
//! It works back from the fact, breadth first. A fact counts as proved only once all that one of its
//! rules uses is proved, so a proof never rests on itself.

use std::ops::ControlFlow;

use indexmap::IndexMap;
use itertools::Itertools;

use super::eval::{Context, matches};
use super::syntax::{Aggregate, Comparison, Expression, Literal, Rule, Term};
use super::table::Inputs;
use super::value::Value;
use super::wording::{self, Wording};
use crate::bits::Set;
use crate::error::{Place, Result};
use crate::reason::Reason;

/// How many facts are looked into, and how deep a proof is shown.
const FACTS: usize = 2000;
const DEPTH: usize = 30;
/// How many of the matches of an aggregate are shown.
const MATCHES: usize = 20;

type Ground = (String, Vec<Value>);
/// The reason for a row that needs no rule.
pub(super) type Stored<'a> = dyn Fn(&str, &[Value]) -> Option<Reason> + 'a;

/// One way that a rule's body holds: the facts that it uses, by number, and its other conditions.
struct Way<'a> {
    rule: &'a Rule,
    uses: Vec<usize>,
    /// The rule with one of each set of alternatives, and the values of its variables.
    flat: Rule,
    values: Vec<Value>,
}

enum Support<'a> {
    Stored(Reason),
    /// The ways that it could be derived, and then the one that is known not to be circular.
    Derived(Vec<Way<'a>>, Option<usize>),
}

struct Prover<'a, 'i, 'c> {
    rules: &'a [Rule],
    inputs: &'a Inputs<'i>,
    context: &'a mut Context<'c>,
    stored: &'a Stored<'a>,
    met: IndexMap<Ground, Option<Support<'a>>>,
    /// The facts before this one have been looked into.
    next: usize,
    shown: Set,
}

/// The derivation of a row. `inputs` has the whole of each relation that the rules read, and `leaf`
/// words a row of one that they do not define, or a row that it knows the place of.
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

pub(super) fn prove_from(
    rules: &[Rule],
    inputs: &Inputs,
    context: &mut Context,
    relation: &str,
    row: &[Value],
    stored: &Stored,
) -> Result<Reason> {
    let (met, shown) = Default::default();
    let mut prover = Prover { rules, inputs, context, stored, met, next: 0, shown };
    let goal = prover.meet(relation.to_owned(), row.to_vec());
    prover.search(goal)?;
    prover.show(goal, 0)
}

impl<'a> Prover<'a, '_, '_> {
    fn meet(&mut self, input: String, row: Vec<Value>) -> usize {
        let entry = self.met.entry((input, row));
        let fact = entry.index();
        entry.or_insert_with_key(|(input, row)| (self.stored)(input, row).map(Support::Stored));
        fact
    }

    /// Breadth first, until the goal rests on stored rows alone.
    fn search(&mut self, goal: usize) -> Result<()> {
        let mut looked = 0;
        while looked < FACTS && self.next < self.met.len() && !self.is_proved(goal) {
            let fact = self.next;
            if self.met[fact].is_none() {
                self.met[fact] = Some(self.support(fact)?);
                self.settle();
                looked += 1;
            }
            self.next += 1;
        }
        Ok(())
    }

    fn is_proved(&self, fact: usize) -> bool {
        matches!(self.met[fact], Some(Support::Stored(_) | Support::Derived(_, Some(_))))
    }

    fn settle(&mut self) {
        let provable = |this: &Self, fact: usize| match &this.met[fact] {
            Some(Support::Derived(ways, None)) => Some((
                fact,
                ways.iter().position(|way| way.uses.iter().all(|&f| this.is_proved(f)))?,
            )),
            _ => None,
        };
        while let Some((fact, way)) = (0..=self.next).rev().find_map(|fact| provable(self, fact)) {
            if let Some(Support::Derived(_, chosen)) = &mut self.met[fact] {
                *chosen = Some(way);
            }
        }
    }

    fn support(&mut self, fact: usize) -> Result<Support<'a>> {
        let mut ways = Vec::new();
        let Some((relation, row)) = self.met.get_index(fact).map(|(goal, _)| goal.clone()) else {
            return Ok(Support::Derived(ways, None));
        };
        let head = row.into_iter().map(Some).collect_vec();
        for rule in self.rules.iter().filter(|rule| rule.head.relation == relation) {
            let mut waiting = vec![rule.clone()];
            while let Some(mut flat) = waiting.pop().filter(|_| ways.len() < FACTS) {
                name_the_rest(&mut flat);
                let found = self.matches(&flat, &head)?;
                if let Some(alternatives) = flat.split(|_| !found.is_empty()) {
                    waiting.extend(alternatives.into_iter().rev());
                    continue;
                }
                for values in found.into_iter().take(FACTS) {
                    let uses = self.uses(&flat, &values);
                    ways.push(Way { rule, uses, flat: flat.clone(), values });
                }
            }
        }
        Ok(Support::Derived(ways, None))
    }

    /// In the order of their texts, so that a proof is the same each time.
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

    /// The rows that a match takes from the atoms of a rule's body.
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
            uses.push(self.meet(atom.input(), row));
        }
        uses
    }

    fn show(&mut self, fact: usize, depth: usize) -> Result<Reason> {
        let Some(((name, row), support)) = self.met.get_index(fact) else {
            return Ok(Reason::new(""));
        };
        let text = wording::fact(name, row, self.context.values);
        let (way, is_whole) = match support {
            Some(Support::Stored(reason)) => return Ok(reason.clone()),
            _ if self.shown.contains(fact) => return Ok(Reason::new(format!("{text}, as above"))),
            Some(Support::Derived(ways, chosen)) if !ways.is_empty() => {
                (&ways[chosen.unwrap_or(0)], chosen.is_some() && depth < DEPTH)
            }
            _ => return Ok(Reason::new(text)),
        };
        self.shown.insert(fact);
        let Rule { file, head, end, .. } = way.rule;
        let place = way.rule.place(head.offset).line.map(|line| Place::line(&file.name, line));
        let written = file.text[head.offset..*end].split_whitespace().join(" ");
        let text = format!("{text}, by the rule {written}");
        if !is_whole {
            return Ok(Reason::new(format!("{text} (the rest is too long to show)")).at(place));
        }
        let (uses, ground) = (way.uses.clone(), self.ground(way));
        let mut reason = Reason::new(text).at(place);
        for fact in uses {
            reason.because.push(self.show(fact, depth + 1)?);
        }
        for literal in ground.body.iter().filter(|literal| !matches!(literal, Literal::Holds(_))) {
            let line = Reason::new(Wording(&ground).condition(literal));
            reason.because.push(line.because(self.totalled(&ground, literal, depth + 2)?));
        }
        Ok(reason)
    }

    /// The rule of a way, with a constant for each variable that is not shut in braces.
    fn ground(&self, way: &Way) -> Rule {
        let mut bound = Set::default();
        for literal in &way.flat.body {
            match literal {
                Literal::Total { result, .. } => bound.extend(result.variable()),
                Literal::Not(_) => {}
                _ => bound.extend(literal.variables()),
            }
        }
        let mut ground = way.flat.clone();
        ground.change_terms(&mut |term| {
            if let Some(number) = term.variable().filter(|&number| bound.contains(number)) {
                *term = Term::Constant(self.context.values.text(way.values[number]).into());
            }
        });
        ground
    }

    /// The rows behind a condition, if it is an aggregate.
    fn totalled(&mut self, ground: &Rule, literal: &Literal, depth: usize) -> Result<Vec<Reason>> {
        let Literal::Total { result, aggregate, of, body, offset } = literal else {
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
            name_the_rest(&mut flat);
            let all = self.matches(&flat, &[])?;
            match flat.split(|_| !all.is_empty()) {
                Some(alternatives) => waiting.extend(alternatives.into_iter().rev()),
                None => found.push((flat, all)),
            }
        }
        let each =
            found.iter().flat_map(|(flat, all)| all.iter().map(move |values| (flat, values)));
        let mut uses = Vec::new();
        for (flat, values) in each.clone().take(MATCHES) {
            uses.extend(self.uses(flat, values));
        }
        let mut reasons = Vec::new();
        for fact in uses.into_iter().unique() {
            self.search(fact)?;
            reasons.push(self.show(fact, depth)?);
        }
        let more = each.count().saturating_sub(MATCHES);
        reasons.extend((more > 0).then(|| Reason::new(format!("and {more} more"))));
        Ok(reasons)
    }
}

/// Gives each `_` of the atoms of the body a variable, so that a match tells its whole rows.
fn name_the_rest(rule: &mut Rule) {
    let mut body = std::mem::take(&mut rule.body);
    for literal in &mut body {
        let Literal::Holds(atom) = literal else { continue };
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Anything) {
            *term = rule.fresh_variable();
        }
    }
    rule.body = body;
}
