//! Decides which rules run when a policy loads, and in what order.
//!
//! A *derived* relation, such as `can`, is computed by Wherefore itself from stored relations, such
//! as `has_role`. Rules can add rows to the stored relations, and no rule may read the derived
//! relation until all those rows are added. So the rules are sorted topologically into stages, and
//! each stage's rows are added to the facts before the next stage starts.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::relations::{self, Derived, IN_ROLE, OPTIONAL_COLUMN_SUFFIX};
use crate::base::error::Result;
use crate::datalog::lang::check::{self, Schemas};
use crate::datalog::lang::syntax::Rule;
use crate::facts::Facts;

/// Rules that are evaluated together, one stratum after another.
pub(crate) struct Stage {
    pub(super) strata: Vec<Vec<Rule>>,
    /// Whether the stage reads a derived relation that cannot be computed without the workflows.
    pub(crate) needs_policy: bool,
}

type RelationNames = BTreeSet<String>;

/// The dependencies between relations, through rules and through derived relations.
pub(super) struct DependencyGraph<'a> {
    rules: &'a [Rule],
    /// The inputs that each relation's rules read.
    reads: BTreeMap<&'a str, RelationNames>,
    schemas: &'a Schemas,
    facts: &'a Facts,
}

fn head(rule: &Rule) -> &str {
    rule.head.relation.trim_end_matches(OPTIONAL_COLUMN_SUFFIX)
}

/// Returns the `start` names and every name reachable from them through `next`.
pub(super) fn closure(
    start: impl Iterator<Item = String>,
    next: impl Fn(&str) -> RelationNames,
) -> RelationNames {
    let (mut seen, mut waiting) = (RelationNames::new(), start.collect_vec());
    while let Some(name) = waiting.pop() {
        if !seen.contains(&name) {
            waiting.extend(next(&name));
            seen.insert(name);
        }
    }
    seen
}

impl<'a> DependencyGraph<'a> {
    pub(super) fn new(rules: &'a [Rule], schemas: &'a Schemas, facts: &'a Facts) -> Self {
        let mut reads = BTreeMap::<&str, RelationNames>::new();
        for rule in rules {
            let inputs = rule.reads().into_iter().map(|read| read.atom.input());
            reads.entry(head(rule)).or_default().extend(inputs);
        }
        Self { rules, reads, schemas, facts }
    }

    /// Returns the inputs that the rules for `relation` read.
    fn read_by(&self, relation: &str) -> RelationNames {
        self.reads.get(relation).cloned().unwrap_or_default()
    }

    /// Returns the stored relations from which `input` is computed. The input is a derived
    /// relation, or an `@` form such as `has_role@`, which reads a relation at a given time.
    fn sources(&self, input: &str) -> RelationNames {
        let sources = relations::computed_from(input, self.schemas).into_iter();
        let visible = sources.filter(|relation| self.facts.relation(relation.name()).is_some());
        visible.map(|relation| relation.name().to_owned()).collect()
    }

    /// Returns these inputs and everything that they depend on.
    fn upstream(&self, inputs: RelationNames) -> RelationNames {
        closure(inputs.into_iter(), |name| &self.read_by(name) | &self.sources(name))
    }

    /// Returns the built-in relations to which some rule adds rows.
    fn policy_heads(&self) -> RelationNames {
        let heads = self.reads.keys().filter(|head| self.facts.relation(head).is_some());
        heads.map(|&head| head.to_owned()).collect()
    }

    /// Returns every relation that can affect the rows that are added to built-in relations by
    /// rules.
    pub(super) fn feeding(&self) -> RelationNames {
        self.upstream(self.policy_heads().iter().flat_map(|head| self.read_by(head)).collect())
    }

    /// Fails if a rule reads an input that is computed from the rule's own head. The input may be a
    /// derived relation such as `can`, or an `@` form such as `has_role@`.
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
                    self.upstream(RelationNames::from([(*source).clone()])).contains(head(rule))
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

    /// Returns the stages in order. [`Self::refuse_feedback`] must have passed.
    pub(super) fn stages(&self) -> Result<Vec<Stage>> {
        let (mut stages, mut done, mut waiting) =
            (Vec::new(), RelationNames::new(), self.policy_heads());
        loop {
            // A head is ready if none of the derived relations that it reads, directly or through
            // other rules, depends on a head that is still waiting.
            let is_ready = |head: &&String| {
                let inputs = self.upstream(self.read_by(head));
                let sources = inputs.iter().flat_map(|input| self.sources(input));
                self.upstream(sources.collect()).is_disjoint(&waiting)
            };
            let ready: RelationNames = waiting.iter().filter(is_ready).cloned().collect();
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
