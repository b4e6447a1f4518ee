//! Rewrites rules so that they derive only what a query needs, by magic sets (Beeri and
//! Ramakrishnan, "On the power of magic", 1987).
//!
//! Take the query `reach("a", Y)`. The rewrite makes a copy of `reach`, called a *part*. It also
//! makes a magic relation that holds the part's *questions*: the values that are asked for, here
//! `"a"`. The body of each rule of the part starts with an atom that reads the questions, so the
//! rule derives only rows that answer them. The body's other atoms may in turn raise questions for
//! this part or for others.
//!
//! A question gives values for the *known* columns. A column is known if it holds a constant, a
//! parameter, or a variable that other atoms bind starting from a constant or a parameter. Every
//! row of a part is a row of the original relation, and the part has every row that was asked for.
//! So negating or counting a part gives the same result as doing so on the original relation.

mod walk;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::check::stratify;
use super::syntax::{Atom, Comparison, Expression, Function, Literal, Rule, Term, Variable};
use crate::base::bits::Set;
use crate::base::error::Result;

/// Once there are this many parts, further relations are derived in full.
const MOST_PARTS: usize = 256;

/// Where atoms may be rewritten to read parts. Rewriting under a negation or an aggregate can make
/// the rules impossible to stratify, so these scopes are tried in order until one works.
#[derive(Clone, Copy, PartialEq)]
enum RewriteScope {
    Everywhere,
    OutsideNegations,
    Nowhere,
}

/// Returns the strata that answer `goal`, the query's rule. A *stratum* is a group of rules that
/// are evaluated together, and the last stratum has only the goal. All rules must have passed
/// `check::resolve`. `is_seeded` says whether a relation has stored rows as well as derived ones.
pub(crate) fn restrict(
    rules: &[Rule],
    goal: &Rule,
    is_seeded: impl Fn(&str) -> bool,
) -> Result<Vec<Vec<Rule>>> {
    let mut defined = BTreeMap::<&str, Vec<&Rule>>::new();
    for rule in rules {
        defined.entry(&rule.head.relation).or_default().push(rule);
    }
    let attempt = |scope| {
        let mut rewriter = Rewriter {
            defined: &defined,
            is_seeded: &is_seeded,
            scope,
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
    let strata: Result<_> = attempt(RewriteScope::Everywhere);
    strata
        .or_else(|_| attempt(RewriteScope::OutsideNegations))
        .or_else(|_| attempt(RewriteScope::Nowhere))
}

/// A copy of a relation, for one choice of known columns.
#[derive(Clone, PartialEq)]
struct Part<'a> {
    relation: &'a str,
    /// Which columns are known.
    given: Vec<bool>,
    /// If the part is evaluated as a graph traversal (see [`walk`]), this is the single question
    /// that the traversal starts from.
    start: Option<Vec<Term>>,
}

impl Part<'_> {
    /// Returns the atom's terms in the known columns.
    fn known(&self, atom: &Atom) -> Vec<Term> {
        let columns = atom.terms.iter().zip(&self.given);
        columns.filter(|(_, is_given)| **is_given).map(|(term, _)| term.clone()).collect()
    }

    /// Returns the name of the relation that holds the part's rows.
    fn rows(&self, number: usize) -> String {
        format!("{} (part {})", self.relation, number + 1)
    }

    /// Returns the name of the part's magic relation.
    fn questions(&self, number: usize) -> String {
        format!("{} (asked {})", self.relation, number + 1)
    }
}

/// The conditions of a body that have been processed so far, and the variables that they bind.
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

    /// Whether `target = value` makes a variable known. Two kinds of `value` never do. A value that
    /// is computed from other variables could let a recursion raise new questions for ever. A value
    /// that comes from arithmetic could make the query miss rows: a computed `2` equals a stored
    /// `2.0`, but a question for `2` does not find the `2.0`.
    fn assigns(&self, target: &Expression, value: &Expression) -> bool {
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
    scope: RewriteScope,
    /// The relations that must be derived in full. They keep their names.
    whole: BTreeSet<&'a str>,
    parts: Vec<Part<'a>>,
    /// The worklist of rules to rewrite. A rule that belongs to a part is paired with the atom that
    /// reads the part's questions.
    waiting: Vec<(Rule, Option<Atom>)>,
    /// The rewritten rules.
    rules: Vec<Rule>,
}

impl<'a> Rewriter<'a> {
    /// Defines each part that has no rule, by adding a rule that derives nothing. A part has no
    /// rule if it is evaluated by a graph traversal (see [`walk`]) and all the rules of its
    /// relation are recursive steps of that traversal.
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

    /// Fills `self.rules`, and returns the rewritten goal.
    fn run(&mut self, goal: &Rule) -> Rule {
        loop {
            let whole = self.whole.iter().flat_map(|name| &self.defined[name]);
            self.waiting = whole.map(|&rule| (rule.clone(), None)).collect();
            let rewritten = self.rule(goal.clone(), None);
            while let Some((rule, question)) = self.waiting.pop() {
                let rule = self.rule(rule, question);
                self.rules.push(rule);
            }
            // A relation may get a part, and later turn out to be needed in full. If so, start
            // again without that part.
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
        self.body(&rule, &mut body, known, self.scope != RewriteScope::Nowhere);
        rule.body = question.into_iter().chain(body).collect();
        rule
    }

    /// Rewrites each atom to read the part that it needs. If `may_ask` is false, the atoms read
    /// whole relations instead.
    fn body(&mut self, rule: &Rule, body: &mut [Literal], mut known: Known, may_ask: bool) {
        // Take the conditions in order of rank, so that each one passes its variables on to the
        // next. The second loop handles the conditions that never get a rank.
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
                Literal::Not(body) | Literal::Aggregate { body, .. } => {
                    self.body(rule, body, known.clone(), self.scope == RewriteScope::Everywhere);
                }
                Literal::Compare { .. } => {}
            }
        }
    }

    /// Ranks a condition as the next to process, lowest first: assignments, then stored relations,
    /// then derived relations. Among atoms of equal rank, the one with the fewest unknown columns
    /// comes first. Returns `None` for any other kind of condition, and for a condition that has no
    /// known value to start from.
    fn rank(&self, literal: &Literal, known: &Known) -> Option<(u8, usize)> {
        match literal {
            Literal::Compare { left, comparison: Comparison::Equal, right, .. } => {
                (known.assigns(left, right) || known.assigns(right, left)).then_some((0, 0))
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

    /// Makes `atom` read a part of its relation, and adds a rule that derives the part's questions
    /// from the `known` conditions. If no part can serve, marks the relation as needed in full. An
    /// atom over a relation with no rules is left alone.
    fn ask(&mut self, rule: &Rule, atom: &mut Atom, known: &Known) {
        let Some((&relation, rules)) = self.defined.get_key_value(&*atom.input()) else { return };
        let is_given = |(column, term): (usize, &Term)| {
            known.has(term) && !rules.iter().any(|rule| may_compute(rule, column))
        };
        let given = atom.terms.iter().enumerate().map(is_given).collect_vec();
        let can_be_part =
            given.contains(&true) && atom.at.is_none() && self.parts.len() < MOST_PARTS;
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
        // Add no rule if the body already reads this very question, since the rule would derive
        // nothing new.
        if !known.conditions.iter().any(repeats) {
            let body = if is_one_question { Vec::new() } else { known.conditions.clone() };
            self.rules.push(Rule { head, body, ..rule.clone() });
        }
    }

    /// Queues the rules of a new part, and returns the part's number.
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

    /// Makes the rule derive rows of part `number`, and returns the atom that reads that part's
    /// questions.
    fn answer(&self, rule: &mut Rule, number: usize) -> Atom {
        let (part, head) = (&self.parts[number], &mut rule.head);
        let question = Atom::new(part.questions(number), part.known(head), head.offset);
        head.relation = part.rows(number);
        walk::substitute_start_values(head, part);
        question
    }
}

/// Whether this column of the head may be computed rather than read from a relation. Such a column
/// is never treated as known: a question for `7.50` would match a computed `7.5`, and so derive a
/// row that the original rule does not.
fn may_compute(rule: &Rule, column: usize) -> bool {
    fn computes(literal: &Literal) -> bool {
        match literal {
            Literal::Compare { left, comparison: Comparison::Equal, right, .. } => {
                [left, right].iter().any(|side| matches!(side, Expression::Call { .. }))
            }
            Literal::Aggregate { .. } => true,
            Literal::Either(bodies) => bodies.iter().flatten().any(computes),
            _ => false,
        }
    }
    let term = &rule.head.terms[column];
    let reads =
        |literal: &Literal| matches!(literal, Literal::Holds(atom) if atom.terms.contains(term));
    term.variable().is_some() && !rule.body.iter().any(reads) && rule.body.iter().any(computes)
}

/// Returns the rule `a(X, Y) :- a(X, Y)` for the relation that `like` defines. Once the caller
/// renames its head, this rule copies the stored rows into a part.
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
