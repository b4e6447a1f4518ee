//! Rewrites rules to derive only what a goal asks for, by magic sets (Beeri and Ramakrishnan, "On
//! the power of magic", 1987).
//!
//! A relation that is read with some columns known gets a copy, each rule of which first reads a
//! relation of the values asked for. The copy has only true rows, and all that were asked for, so it
//! can be negated and counted too. A column is known if atoms join it to a constant or a parameter.

mod walk;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::check::stratify;
use super::syntax::{Atom, Comparison, Expression, Function, Literal, Rule, Term, Variable};
use crate::bits::Set;
use crate::error::Result;

/// Past this many copies, relations are derived whole.
const COPIES: usize = 256;

/// How much is derived in part. What is asked may depend on what is negated, which has no strata,
/// so each of these is tried in turn.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Everywhere,
    OutsideNegations,
    Nowhere,
}

/// The strata that answer `goal`, which is alone in the last. All the rules are resolved.
/// `is_seeded` tells whether a relation has stored rows beside those that `rules` derive.
pub(crate) fn restrict(
    rules: &[Rule],
    goal: &Rule,
    is_seeded: impl Fn(&str) -> bool,
) -> Result<Vec<Vec<Rule>>> {
    let mut defined = BTreeMap::<&str, Vec<&Rule>>::new();
    for rule in rules {
        defined.entry(&rule.head.relation).or_default().push(rule);
    }
    let attempt = |reach| {
        let mut rewriter = Rewriter {
            defined: &defined,
            is_seeded: &is_seeded,
            reach,
            whole: BTreeSet::new(),
            parts: Vec::new(),
            waiting: Vec::new(),
            rules: Vec::new(),
        };
        let goal = rewriter.run(goal);
        let mut strata = stratify(&rewriter.rules)?;
        strata.push(vec![goal]);
        Ok(strata)
    };
    let strata: Result<_> = attempt(Reach::Everywhere);
    strata.or_else(|_| attempt(Reach::OutsideNegations)).or_else(|_| attempt(Reach::Nowhere))
}

/// The rows of a relation that are asked for in one way.
#[derive(Clone, PartialEq)]
struct Part<'a> {
    relation: &'a str,
    /// Which columns are known.
    given: Vec<bool>,
    /// The one question that this part answers, if it is found by a [`walk`].
    start: Option<Vec<Term>>,
}

impl Part<'_> {
    /// The terms in the columns that are known.
    fn known(&self, atom: &Atom) -> Vec<Term> {
        let columns = atom.terms.iter().zip(&self.given);
        columns.filter(|(_, is_given)| **is_given).map(|(term, _)| term.clone()).collect()
    }

    fn rows(&self, number: usize) -> String {
        format!("{} (part {})", self.relation, number + 1)
    }

    fn questions(&self, number: usize) -> String {
        format!("{} (asked {})", self.relation, number + 1)
    }
}

/// Conditions that every match must meet, and the variables to which they give values.
#[derive(Clone, Default)]
struct Known {
    conditions: Vec<Literal>,
    bound: Set,
}

impl Known {
    fn has(&self, term: &Term) -> bool {
        match term {
            Term::Variable(number) => self.bound.contains(*number),
            Term::Constant(_) | Term::Parameter(_) => true,
            Term::Anything => false,
        }
    }

    fn add(&mut self, literal: &Literal) {
        self.bound.extend(literal.variables());
        self.conditions.push(literal.clone());
    }

    /// Whether `target = value` gives a variable a value. One computed from other variables does
    /// not count, since recursion could then ask for ever more. Nor does a number, which equals
    /// others that are written differently.
    fn sets(&self, target: &Expression, value: &Expression) -> bool {
        let is_known = match value {
            Expression::Term(term) => self.has(term),
            Expression::Call {
                function: Function::Lower | Function::Concat | Function::Date,
                ..
            } => value.variables().is_empty(),
            Expression::Call { .. } => false,
        };
        is_known && target.lone_variable().is_some_and(|number| !self.bound.contains(number))
    }
}

struct Rewriter<'a> {
    defined: &'a BTreeMap<&'a str, Vec<&'a Rule>>,
    is_seeded: &'a dyn Fn(&str) -> bool,
    reach: Reach,
    /// The relations of which every row is needed. They keep their names.
    whole: BTreeSet<&'a str>,
    parts: Vec<Part<'a>>,
    /// Rules still to rewrite, each with the atom that says what is asked of it.
    waiting: Vec<(Rule, Option<Atom>)>,
    rules: Vec<Rule>,
}

impl<'a> Rewriter<'a> {
    /// A walk whose rules only ever go on has no rule for its rows. It gets one that derives none.
    fn define_empty_parts(&mut self, like: &Rule) {
        for (number, part) in self.parts.iter().enumerate() {
            let name = part.rows(number);
            if self.rules.iter().all(|rule| rule.head.relation != name) {
                let blanks = vec![Term::Constant("".into()); part.given.len()];
                let head = Atom::new(name, blanks, like.head.offset);
                let body = vec![Literal::Holds(head.clone())];
                self.rules.push(Rule { head, body, variables: Vec::new(), ..like.clone() });
            }
        }
    }

    /// Fills `rules`, and returns the goal that reads them.
    fn run(&mut self, goal: &Rule) -> Rule {
        loop {
            let whole = self.whole.iter().flat_map(|name| &self.defined[name]);
            self.waiting = whole.map(|&rule| (rule.clone(), None)).collect();
            let rewritten = self.rule(goal.clone(), None);
            while let Some((rule, question)) = self.waiting.pop() {
                let rule = self.rule(rule, question);
                self.rules.push(rule);
            }
            // A part of what turned out to be needed whole is wasted work.
            if !self.parts.iter().any(|part| self.whole.contains(part.relation)) {
                self.define_empty_parts(goal);
                return rewritten;
            }
            self.parts.clear();
            self.rules.clear();
        }
    }

    fn rule(&mut self, mut rule: Rule, question: Option<Atom>) -> Rule {
        let question = question.map(Literal::Holds);
        let mut known = Known::default();
        question.iter().for_each(|question| known.add(question));
        let mut body = std::mem::take(&mut rule.body);
        self.body(&rule, &mut body, known, self.reach != Reach::Nowhere);
        rule.body = question.into_iter().chain(body).collect();
        rule
    }

    /// Makes each atom read the part that it needs, if `may_ask`.
    fn body(&mut self, rule: &Rule, body: &mut [Literal], mut known: Known, may_ask: bool) {
        let mut left = (0..body.len()).collect_vec();
        loop {
            let ranked = left.iter().enumerate();
            let next = ranked.filter_map(|(at, &i)| Some((self.rank(&body[i], &known)?, at))).min();
            let Some((_, at)) = next.filter(|_| may_ask) else { break };
            let literal = &mut body[left.remove(at)];
            if let Literal::Holds(atom) = literal {
                self.ask(rule, atom, &known);
            }
            known.add(literal);
        }
        for index in left {
            match &mut body[index] {
                Literal::Holds(atom) => self.need_whole(&atom.input()),
                Literal::Either(bodies) => {
                    for body in bodies {
                        self.body(rule, body, known.clone(), may_ask);
                    }
                }
                Literal::Not(body) | Literal::Total { body, .. } => {
                    self.body(rule, body, known.clone(), self.reach == Reach::Everywhere);
                }
                Literal::Compare { .. } => {}
            }
        }
    }

    /// How soon a condition should pass values on, if it can: stored rows come before derived ones.
    fn rank(&self, literal: &Literal, known: &Known) -> Option<(u8, usize)> {
        match literal {
            Literal::Compare { left, comparison: Comparison::Equal, right, .. } => {
                (known.sets(left, right) || known.sets(right, left)).then_some((0, 0))
            }
            Literal::Holds(atom) => {
                let unknown = atom.terms.iter().filter(|term| !known.has(term)).count();
                let is_ready = unknown < atom.terms.len() && atom.at.iter().all(|t| known.has(t));
                let is_derived = self.defined.contains_key(&*atom.input());
                is_ready.then_some((1 + u8::from(is_derived), unknown))
            }
            _ => None,
        }
    }

    fn need_whole(&mut self, relation: &str) {
        if let Some((name, rules)) = self.defined.get_key_value(relation)
            && self.whole.insert(name)
        {
            self.waiting.extend(rules.iter().map(|&rule| (rule.clone(), None)));
        }
    }

    /// Points `atom` at a part of its relation, and asks that part for what `known` allows.
    fn ask(&mut self, rule: &Rule, atom: &mut Atom, known: &Known) {
        let Some((&relation, rules)) = self.defined.get_key_value(&*atom.input()) else { return };
        let is_given = |(column, term): (usize, &Term)| {
            known.has(term) && !rules.iter().any(|rule| may_compute(rule, column))
        };
        let given = atom.terms.iter().enumerate().map(is_given).collect_vec();
        let can_be_part = given.contains(&true) && atom.at.is_none() && self.parts.len() < COPIES;
        if !can_be_part || self.whole.contains(relation) {
            return self.need_whole(relation);
        }
        let mut part = Part { relation, given, start: None };
        let asked = part.known(atom);
        let is_one_question = asked.iter().all(|term| term.variable().is_none());
        if is_one_question && rules.iter().any(|rule| walk::step(rule, &part).is_some()) {
            part.start = Some(asked.clone());
        }
        let found = self.parts.iter().position(|other| *other == part);
        let number = found.unwrap_or_else(|| self.add(&part));
        atom.relation = part.rows(number);

        let head = Atom::new(part.questions(number), asked, atom.offset);
        let repeats = |condition: &Literal| match condition {
            Literal::Holds(other) => other.relation == head.relation && other.terms == head.terms,
            _ => false,
        };
        if !known.conditions.iter().any(repeats) {
            let body = if is_one_question { Vec::new() } else { known.conditions.clone() };
            self.rules.push(Rule { head, body, ..rule.clone() });
        }
    }

    /// Queues the rules of a new part, and returns its number.
    fn add(&mut self, part: &Part<'a>) -> usize {
        let number = self.parts.len();
        self.parts.push(part.clone());
        let rules = &self.defined[part.relation];
        if (self.is_seeded)(part.relation) {
            let mut stored = copy_stored(rules[0]);
            let question = self.answer(&mut stored, number);
            stored.body.insert(0, Literal::Holds(question));
            self.rules.push(stored);
        }
        for mut rule in rules.iter().map(|&rule| rule.clone()) {
            match part.start.as_ref().and_then(|_| walk::step(&rule, part)) {
                Some(step) => self.waiting.push(step.rule(rule, part, number)),
                None => {
                    let question = self.answer(&mut rule, number);
                    self.waiting.push((rule, Some(question)));
                }
            }
        }
        number
    }

    /// Makes a rule add to a part, and returns the atom that says what is asked of it.
    fn answer(&self, rule: &mut Rule, number: usize) -> Atom {
        let (part, head) = (&self.parts[number], &mut rule.head);
        let question = Atom::new(part.questions(number), part.known(head), head.offset);
        head.relation = part.rows(number);
        walk::credit_start(head, part);
        question
    }
}

/// Whether a column of the head may be worked out and not read. Such a one is never asked for:
/// arithmetic would accept 7.50 where it gives 7.5, and so make a row that is not true.
fn may_compute(rule: &Rule, column: usize) -> bool {
    fn computes(literal: &Literal) -> bool {
        match literal {
            Literal::Compare { left, comparison: Comparison::Equal, right, .. } => {
                [left, right].iter().any(|side| matches!(side, Expression::Call { .. }))
            }
            Literal::Total { .. } => true,
            Literal::Either(bodies) => bodies.iter().flatten().any(computes),
            _ => false,
        }
    }
    let term = &rule.head.terms[column];
    let reads =
        |literal: &Literal| matches!(literal, Literal::Holds(atom) if atom.terms.contains(term));
    term.variable().is_some() && !rule.body.iter().any(reads) && rule.body.iter().any(computes)
}

/// `a(X, Y) :- a(X, Y)`, for the relation that `like` adds to.
fn copy_stored(like: &Rule) -> Rule {
    let Atom { relation, terms, offset, .. } = &like.head;
    let columns = 0..terms.len();
    let head = Atom::new(relation.clone(), columns.clone().map(Term::Variable).collect(), *offset);
    Rule {
        body: vec![Literal::Holds(head.clone())],
        head,
        variables: columns.map(|n| Variable { name: format!("X{n}"), offset: *offset }).collect(),
        ..like.clone()
    }
}
