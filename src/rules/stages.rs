//! Which rules run when a policy loads, and in what order.
//!
//! A derived relation can be read only once everything that it is derived from is whole. So the
//! rules run in stages, and each stage's rows join the facts before the next starts.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::check::{self, Schemas};
use super::relations::{self, Derived, FULL, IN_ROLE};
use super::syntax::Rule;
use crate::error::Result;
use crate::facts::Facts;

pub(crate) struct Stage {
    pub(super) strata: Vec<Vec<Rule>>,
    /// Whether it reads a relation that takes the policy's workflows to derive.
    pub(crate) needs_policy: bool,
}

type Names = BTreeSet<String>;

/// What depends on what.
pub(super) struct Graph<'a> {
    rules: &'a [Rule],
    /// The inputs that each relation's rules read.
    reads: BTreeMap<&'a str, Names>,
    schemas: &'a Schemas,
    facts: &'a Facts,
}

fn head(rule: &Rule) -> &str {
    rule.head.relation.trim_end_matches(FULL)
}

/// These names, and all that `next` leads to from them.
pub(super) fn closure(start: impl Iterator<Item = String>, next: impl Fn(&str) -> Names) -> Names {
    let (mut seen, mut waiting) = (Names::new(), start.collect_vec());
    while let Some(name) = waiting.pop() {
        if !seen.contains(&name) {
            waiting.extend(next(&name));
            seen.insert(name);
        }
    }
    seen
}

impl<'a> Graph<'a> {
    pub(super) fn new(rules: &'a [Rule], schemas: &'a Schemas, facts: &'a Facts) -> Self {
        let mut reads = BTreeMap::<&str, Names>::new();
        for rule in rules {
            let inputs = rule.reads().into_iter().map(|read| read.atom.input());
            reads.entry(head(rule)).or_default().extend(inputs);
        }
        Self { rules, reads, schemas, facts }
    }

    fn read_by(&self, relation: &str) -> Names {
        self.reads.get(relation).cloned().unwrap_or_default()
    }

    fn sources(&self, input: &str) -> Names {
        let sources = relations::computed_from(input, self.schemas).into_iter();
        let visible = sources.filter(|relation| self.facts.relation(relation.name()).is_some());
        visible.map(|relation| relation.name().to_owned()).collect()
    }

    /// These inputs, and all that they depend on.
    fn upstream(&self, inputs: Names) -> Names {
        closure(inputs.into_iter(), |name| &self.read_by(name) | &self.sources(name))
    }

    fn policy_heads(&self) -> Names {
        let heads = self.reads.keys().filter(|head| self.facts.relation(head).is_some());
        heads.map(|&head| head.to_owned()).collect()
    }

    /// All that the rules that add to the policy depend on.
    pub(super) fn feeding(&self) -> Names {
        self.upstream(self.policy_heads().iter().flat_map(|head| self.read_by(head)).collect())
    }

    pub(super) fn refuse_feedback(&self) -> Result<()> {
        let mut upstream = BTreeMap::new();
        for rule in self.rules {
            for atom in rule.reads().into_iter().map(|read| read.atom) {
                let sources = self.sources(&atom.input());
                let all = upstream.entry(atom.input());
                if !all.or_insert_with(|| self.upstream(sources.clone())).contains(head(rule)) {
                    continue;
                }
                let is_fed = |source: &&String| {
                    self.upstream(Names::from([(*source).clone()])).contains(head(rule))
                };
                let direct = sources.get(head(rule));
                let source = direct.or(sources.iter().find(is_fed)).map_or("", |name| name);
                let read = format!("{}{}", atom.relation, atom.at.as_ref().map_or("", |_| " @"));
                let message = format!(
                    "this rule cannot read `{read}`, which is derived from `{source}`, \
                     because what it derives feeds `{source}`"
                );
                let help = "read the stored relations here, or ask it in a query or a control";
                return Err(rule.error(atom.offset, message).help(help));
            }
        }
        Ok(())
    }

    /// There must be no feedback.
    pub(super) fn stages(&self) -> Result<Vec<Stage>> {
        let (mut stages, mut done, mut waiting) = (Vec::new(), Names::new(), self.policy_heads());
        loop {
            let is_ready = |head: &&String| {
                let inputs = self.upstream(self.read_by(head));
                let sources = inputs.iter().flat_map(|input| self.sources(input));
                self.upstream(sources.collect()).is_disjoint(&waiting)
            };
            let ready: Names = waiting.iter().filter(is_ready).cloned().collect();
            if ready.is_empty() {
                return Ok(stages);
            }
            let needed = closure(ready.iter().cloned(), |name| &self.read_by(name) - &done);
            let rules = self.rules.iter().filter(|rule| needed.contains(head(rule)));
            let needs_policy = |input: &String| {
                let derived = Derived::visible(input.trim_end_matches('@'), self.schemas);
                derived.is_some_and(|derived| derived.name != IN_ROLE)
            };
            stages.push(Stage {
                strata: check::stratify(&rules.cloned().collect_vec())?,
                needs_policy: needed.iter().any(needs_policy),
            });
            waiting = &waiting - &ready;
            done.extend(ready);
        }
    }
}
