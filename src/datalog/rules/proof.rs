//! Shows how rules derived a fact, down to stored rows.
//!
//! It works back from the fact, breadth first. A fact counts as proved only once all that one of its
//! rules uses is proved, so a proof never rests on itself.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;

use super::eval;
use super::join::Context;
use super::program::{Program, stored};
use super::syntax::{Atom, Comparison, Literal, Rule, Term};
use crate::budget::Meter;
use crate::error::{Place, Result};
use crate::facts::{COLUMNS, Fact, Facts, Origin, Relation, Row, Tuples};
use crate::limits;
use crate::names::Name;
use crate::reason::Reason;
use crate::time::Period;

/// How many facts are looked into, and how deep a proof is shown.
const FACTS: usize = 2000;
const DEPTH: usize = 30;

type Ground = (String, Vec<Name>);

/// One way that a rule's body holds: the facts that it uses, by number, and its other conditions.
struct Way<'a> {
    rule: &'a Rule,
    uses: Vec<usize>,
    conditions: Vec<String>,
}

enum Support<'a> {
    Stored(Option<Place>),
    /// The ways that it could be derived, and then the one that is known not to be circular.
    Derived(Vec<Way<'a>>, Option<usize>),
}

struct Prover<'a> {
    program: &'a Program,
    facts: &'a Facts,
    tables: BTreeMap<String, Tuples>,
    met: IndexMap<Ground, Option<Support<'a>>>,
    meter: &'a Meter,
}

impl Program {
    /// The derivation of a row that rules added to one of the policy's own relations, by the
    /// deadline of `meter`.
    pub(crate) fn prove(
        &self,
        facts: &Facts,
        relation: Relation,
        names: [Name; COLUMNS],
        meter: &Meter,
    ) -> Result<Reason> {
        let tables = Relation::all()
            .filter(|&r| self.reads(r) && facts.relation(r.name()).is_some())
            .map(|r| (r.name().to_owned(), stored(facts, r, None)))
            .collect();
        let goal = (relation.name().to_owned(), names[..relation.rule_arity()].to_vec());
        let mut prover =
            Prover { program: self, facts, tables, met: IndexMap::from([(goal, None)]), meter };
        // Breadth first, until the goal rests on stored rows alone.
        for next in 0..FACTS {
            if next == prover.met.len() || prover.is_proved(0) {
                break;
            }
            prover.met[next] = Some(prover.support(next)?);
            prover.settle();
        }
        Ok(prover.show(0, 0, &mut Vec::new()))
    }
}

impl<'a> Prover<'a> {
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
        while let Some((fact, way)) =
            (0..self.met.len()).rev().find_map(|fact| provable(self, fact))
        {
            if let Some(Support::Derived(_, chosen)) = &mut self.met[fact] {
                *chosen = Some(way);
            }
        }
    }

    /// Whether a fact is a stored row, and if so where, unless it was given in memory.
    fn stored_at(&self, (name, names): &Ground) -> Option<Option<Place>> {
        let origin = match self.facts.relation(name) {
            Some(relation) => {
                let is_lasting =
                    |row: &&Row| row.origin != Origin::RULE && row.period == Period::ALWAYS;
                let mut rows =
                    self.facts.about(relation, relation.key_of(names)).iter().filter(is_lasting);
                rows.find(|row| row.names.starts_with(names))?.origin
            }
            None => {
                let tuples = self.facts.own.get(name)?;
                let rows = tuples.rows().zip(&tuples.origins).filter(|(row, _)| row == names);
                rows.map(|(_, &origin)| origin).min()?
            }
        };
        Some(self.facts.positions.place(origin.0))
    }

    fn support(&mut self, fact: usize) -> Result<Support<'a>> {
        let Some(goal) = self.met.get_index(fact).map(|(goal, _)| goal.clone()) else {
            return Ok(Support::Stored(None));
        };
        if let Some(place) = self.stored_at(&goal) {
            return Ok(Support::Stored(place));
        }
        let mut ways = Vec::new();
        for rule in self.program.strata.iter().flatten().filter(|rule| rule.head.relation == goal.0)
        {
            let Some(asked) = question(rule, &goal.1) else {
                ways.push(Way { rule, uses: Vec::new(), conditions: Vec::new() });
                continue;
            };
            let mut context = Context {
                names: &self.facts.names,
                computed: None,
                meter: self.meter.worker(),
                warnings: Vec::new(),
            };
            let table = |name: &str| {
                self.tables
                    .get(name)
                    .or(self.program.derived.get(name))
                    .or(self.facts.own.get(name))
            };
            let answers = eval::stratum(std::slice::from_ref(&asked), &table, &mut context)?
                .into_values()
                .next()
                .unwrap_or_default();
            for values in answers
                .rows()
                .sorted_by_key(|row| row.iter().map(|&name| &self.facts.names[name]).collect_vec())
                .take(FACTS)
            {
                ways.push(self.way(rule, &asked.body[..rule.body.len()], values));
            }
        }
        Ok(Support::Derived(ways, None))
    }

    fn way(&mut self, rule: &'a Rule, body: &[Literal], values: &[Name]) -> Way<'a> {
        let value = |term: &Term| match *term {
            Term::Variable(number) => Some(values[number]),
            Term::Constant(name) => Some(name),
            Term::Anything => None,
        };
        let text = |term: &Term| value(term).map_or("_", |name| &self.facts.names[name]);
        let mut way = Way { rule, uses: Vec::new(), conditions: Vec::new() };
        for literal in body {
            match literal {
                Literal::Holds(atom) => {
                    let entry = self.met.entry((
                        atom.relation.clone(),
                        atom.terms.iter().filter_map(value).collect(),
                    ));
                    way.uses.push(entry.index());
                    entry.or_default();
                }
                Literal::Fails(atom) => way.conditions.push(format!(
                    "there is no {}",
                    Fact::new(&atom.relation, atom.terms.iter().map(text))
                )),
                Literal::Compare(a, comparison, b) => {
                    way.conditions.push(format!(
                        "{} {} {}",
                        text(a),
                        ["=", "!=", "<", "<="][*comparison as usize],
                        text(b)
                    ));
                }
            }
        }
        way
    }

    fn show(&self, fact: usize, depth: usize, shown: &mut Vec<usize>) -> Reason {
        let leaf = |text: String, place| Reason::new(text).at(place);
        let Some(((name, names), support)) = self.met.get_index(fact) else {
            return leaf(String::new(), None);
        };
        let text = Fact::new(name, names.iter().map(|&name| &self.facts.names[name])).to_string();
        let (way, whole) = match support {
            Some(Support::Stored(place)) => return leaf(text, place.clone()),
            _ if shown.contains(&fact) => return leaf(format!("{text}, as above"), None),
            Some(Support::Derived(ways, chosen)) if !ways.is_empty() => {
                (&ways[chosen.unwrap_or(0)], chosen.is_some() && depth < DEPTH)
            }
            _ => return leaf(text, None),
        };
        shown.push(fact);
        let Rule { file, head, end, .. } = way.rule;
        let place = way.rule.place(head.offset).line.map(|line| Place::line(&file.name, line));
        let text = format!(
            "{text}, by the rule {}",
            file.text[head.offset..*end].split_whitespace().join(" ")
        );
        if !whole {
            return leaf(format!("{text} (the rest is too long to show)"), place);
        }
        let facts = way.uses.iter().map(|&fact| self.show(fact, depth + 1, shown));
        leaf(text, place).because(facts).because(way.conditions.iter().map(Reason::new))
    }
}

/// A rule whose answers are the values of all of `rule`'s variables for which it derives `head`,
/// or `None` if they are too many for one row.
fn question(rule: &Rule, head: &[Name]) -> Option<Rule> {
    let mut asked = rule.clone();
    for literal in &mut asked.body {
        let Literal::Holds(atom) = literal else { continue };
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Anything) {
            *term = Term::Variable(asked.variables.len());
            asked.variables.push((String::new(), 0));
        }
    }
    let given = rule.head.terms.iter().zip(head);
    asked.body.extend(
        given.map(|(&term, &name)| Literal::Compare(term, Comparison::Equal, Term::Constant(name))),
    );
    asked.head = Atom {
        relation: String::new(),
        terms: (0..asked.variables.len()).map(Term::Variable).collect(),
        ..asked.head
    };
    (asked.variables.len() <= limits::ARITY).then_some(asked)
}
