//! Applies a change to a policy that is in use, in two phases: `prepare` checks the change and may
//! fail, and `commit` cannot fail.
//!
//! A *local* change is applied in place. Each of its rows is in a user-defined relation, or in a
//! built-in relation that is grouped by subject or by owner. A change is not local if it involves
//! an alias, or if it could alter the rows that come from a rule or from a name pattern such as
//! `FK*`. Nor is it local if it has a permission (`rcp`) or a prohibition (`forbidden`) for the
//! subject `*`. For a change that is not local, `prepare` derives a whole replacement policy.

use foldhash::HashSet;
use itertools::Itertools;

use super::change::Change;
use super::controls::Controls;
use super::effect::{self, Effect};
use super::model::Policy;
use super::purpose::derive_guards;
use super::rule_stages::run_rules;
use super::structure::{STRUCTURE, check_hierarchies};
use super::{lints, lookalikes};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result, likewise_others};
use crate::facts::{Fact, Facts, Origin, Relation, Row};
use crate::policy::rules::Program;

/// The most facts in a change that [`Policy::is_quick`] accepts.
const MAX_QUICK_FACTS: usize = 256;
/// The most work that [`Policy::is_quick`] accepts: the number of rows that a change must read,
/// plus the number of names to rehash if the change could make the table of names grow.
const MAX_QUICK_ROWS: usize = 32_768;

/// A change that has been checked, and can no longer fail.
pub(crate) struct Prepared {
    pub(crate) effect: Effect,
    /// The whole new policy, or `None` if the change is local.
    pub(crate) replacement: Option<Box<Policy>>,
    /// The owners whose open cases the change could make impossible to finish. `None` if every case
    /// is at risk.
    pub(crate) owners: Option<Vec<String>>,
    pub(crate) warnings: Vec<Diagnostic>,
    /// The warnings about the rules before the change, so that only new warnings are reported
    /// afterwards. `None` unless the change is local and could alter those warnings.
    rule_lints: Option<Vec<Diagnostic>>,
}

/// A policy that has been derived again, and the warnings from running its rules.
pub(super) struct Rederived {
    pub(super) policy: Policy,
    warnings: Vec<Diagnostic>,
}

impl Policy {
    /// Checks a change and works out its effect, without altering the policy.
    pub(crate) fn prepare(&self, change: &Change) -> Result<Prepared> {
        change.facts().try_for_each(|fact| self.check_changeable(fact))?;
        let mut prepared = self.prepare_effect(Effect::of(change, &self.facts))?;
        // A misspelt revocation must not pass in silence.
        let is_unmatched = |fact: &&Fact| effect::matching(&self.facts, fact).is_empty();
        let unmatched = change.remove.iter().filter(is_unmatched).map(|fact| {
            let message = format!("{fact} is not stored, so it was not removed");
            Diagnostic::unplaced(Code::NothingRemoved, message)
        });
        prepared.warnings.splice(..0, unmatched);
        let left =
            change.remove.iter().filter_map(|fact| self.warn_of_rows_left(fact, &prepared.effect));
        prepared.warnings.extend(left);
        prepared.warnings.extend(lookalikes::in_change(self, &change.add));
        Ok(prepared)
    }

    /// Warns if `removal` leaves rows that differ from it only by requiring a relationship. For
    /// example, removing `rcp(ann, read, chart)` leaves `rcp(ann, read, chart, doctor)`.
    fn warn_of_rows_left(&self, removal: &Fact, effect: &Effect) -> Option<Diagnostic> {
        let mut left = effect::with_relationships(&self.facts, removal);
        left.retain(|fact| !effect.removed.contains(fact));
        let first = left.first()?;
        let mut message = format!("removing {removal} leaves {first} standing");
        message += &likewise_others(left.len(), "row");
        let help = "to remove a row with a relationship, give that as a fourth name".to_owned();
        Some(Diagnostic::unplaced(Code::RemovalIncomplete, message).help(help))
    }

    /// Prepares an effect whose facts have all passed [`Policy::check_changeable`].
    pub(crate) fn prepare_effect(&self, effect: Effect) -> Result<Prepared> {
        let is_local = |fact: &Fact| {
            if self.rules.derives_facts_from(&fact.relation) {
                return false;
            }
            // A relation that is not built in is user-defined. The test above showed that no rule
            // derives facts from this relation, so only queries and controls read it. Those run on
            // demand, so the change is local.
            let Some(relation) = self.facts.relation(&fact.relation) else { return true };
            let is_about_every_subject = matches!(relation, Relation::Rcp | Relation::Forbidden)
                && fact.names.first().is_some_and(|subject| subject == "*");
            relation.key().is_some()
                && !is_about_every_subject
                && !self.facts.has_late_match(relation, fact)
        };
        let has_alias =
            |text: &String| self.name(text).is_some_and(|name| self.facts.aliases.involves(name));
        if effect.facts().all(|fact| is_local(fact) && !fact.names.iter().any(has_alias)) {
            let owner =
                |fact: &Fact| match (self.facts.relation(&fact.relation)?, &fact.names[..]) {
                    (
                        Relation::Dcp | Relation::Withdrawn | Relation::Choices,
                        [_object, owner, ..],
                    ) if owner != "*" => Some(owner.clone()),
                    (Relation::Related, [_subject, _relationship, owner]) => Some(owner.clone()),
                    _ => None,
                };
            let is_built_in = |fact: &&Fact| self.facts.relation(&fact.relation).is_some();
            // Adding a permission, a role or a subject cannot make a case impossible to finish.
            let may_strand = |fact: &&Fact| {
                let relation = self.facts.relation(&fact.relation);
                !matches!(relation, Some(Relation::Rcp | Relation::HasRole | Relation::Subjects))
            };
            let harmful = effect.removed.iter().chain(effect.added.iter().filter(may_strand));
            // If any harmful fact is not about a single owner, `collect` gives `None`.
            let owners = harmful.filter(is_built_in).map(owner).collect();
            let bears_on_lints = effect.facts().any(|fact| self.rules.lints_depend_on(fact));
            let rule_lints = bears_on_lints.then(|| self.rules.lint(&self.facts));
            return Ok(Prepared {
                effect,
                replacement: None,
                owners,
                warnings: Vec::new(),
                rule_lints,
            });
        }
        let Rederived { policy, mut warnings } =
            self.budget.in_background(|| self.rederive(&effect))?;
        if !effect.facts().any(|fact| self.rules.derives_facts_from(&fact.relation)) {
            // The rules' inputs are unchanged, so their warnings have been given before.
            warnings.clear();
        }
        warnings.extend(policy.lint_effect(&effect, self.newly_derived(&policy)));
        warnings.extend(lints::new_since(self, &policy));
        Ok(Prepared {
            effect,
            replacement: Some(Box::new(policy)),
            owners: None,
            warnings,
            rule_lints: None,
        })
    }

    /// Refuses a fact if it is malformed, if its relation is unknown, or if its relation is in
    /// [`STRUCTURE`], which lists the relations that define workflows and duties.
    pub(crate) fn check_changeable(&self, fact: &Fact) -> Result<()> {
        match (self.facts.relation(&fact.relation), self.facts.own.get(&fact.relation)) {
            (Some(relation), _) if STRUCTURE.contains(&relation) => Err(Error::invalid(format!(
                "`{}` shapes workflows, and cannot change while cases are open",
                fact.relation
            ))),
            (Some(relation), _) => fact.row(relation).map(drop),
            (None, Some(own)) if own.arity == fact.names.len() => Ok(()),
            (None, Some(own)) => {
                Err(Error::invalid(format!("{fact} should have {} names", own.arity)))
            }
            (None, None) => {
                let own = self.facts.own.keys().map(|name| &**name);
                Err(Error::unknown(
                    "relation",
                    &fact.relation,
                    Relation::all().map(|r| r.name()).chain(own),
                ))
            }
        }
    }

    /// Returns the rows that rules derive in `after` but not in this policy.
    fn newly_derived(&self, after: &Self) -> Vec<(Relation, Row)> {
        let is_derived = |row: &&Row| row.origin == Origin::RULE;
        let mut rows = Vec::new();
        for relation in Relation::all().filter(|relation| self.rules.mentions(relation.name())) {
            let old: HashSet<_> =
                self.facts.all(relation).filter(is_derived).map(|row| row.names).collect();
            let derived = after.facts.all(relation).filter(is_derived);
            rows.extend(
                derived.filter(|row| !old.contains(&row.names)).map(|row| (relation, *row)),
            );
        }
        rows
    }

    /// Returns the warnings about an effect that has been applied. `rows` are the rows that rules
    /// have newly derived because of the effect.
    fn lint_effect(&self, effect: &Effect, mut rows: Vec<(Relation, Row)>) -> Vec<Diagnostic> {
        rows.extend(effect.added.iter().filter_map(|fact| effect::as_row(&self.facts, fact)));
        // Skip rows about an account (an alias): the policy holds them under the person's name.
        rows.retain(|(relation, row)| !self.facts.aliases.is_account(relation.key_of(&row.names)));
        let mut warnings = lints::added(self, &rows);
        for fact in effect.removed.iter().filter(|fact| self.rules.mentions(&fact.relation)) {
            let Some((relation, removed)) = effect::as_row(&self.facts, fact) else { continue };
            let rows = self.facts.about(relation, relation.key_of(&removed.names));
            if rows.iter().any(|row| row.origin == Origin::RULE && row.names == removed.names) {
                warnings.push(Diagnostic::unplaced(
                    Code::RemovalIncomplete,
                    format!("{fact} was removed, but a rule still derives it"),
                ));
            }
        }
        warnings
    }

    /// Makes the change, and returns its warnings.
    pub(crate) fn commit(&mut self, mut prepared: Prepared) -> Vec<Diagnostic> {
        if let Some(policy) = prepared.replacement.take() {
            *self = *policy;
            return prepared.warnings;
        }
        self.apply_local(&prepared.effect);
        let more = self.lint_local(&prepared);
        [prepared.warnings, more].concat()
    }

    /// Like [`Policy::commit`], but returns a changed copy of the policy.
    pub(crate) fn committed_copy(&self, mut prepared: Prepared) -> (Self, Vec<Diagnostic>) {
        if let Some(policy) = prepared.replacement.take() {
            return (*policy, prepared.warnings);
        }
        let mut policy = self.clone();
        let warnings = policy.commit(prepared);
        (policy, warnings)
    }

    /// Whether [`Policy::apply_local`] is sure to take well under a millisecond.
    pub(crate) fn is_quick(&self, effect: &Effect) -> bool {
        let rows_read = |fact: &Fact| match effect::as_row(&self.facts, fact) {
            Some((relation, row)) => self.facts.about(relation, relation.key_of(&row.names)).len(),
            None => 0,
        };
        let own_rows = |fact: &Fact| self.facts.own.get(&fact.relation).map_or(0, |own| own.len);
        let rows = effect.facts().map(rows_read).chain(effect.removed.iter().map(own_rows));
        let most_new_names = effect.added.iter().map(|fact| fact.names.len()).sum();
        let names_moved = self.facts.names.rehash_cost(most_new_names);
        effect.facts().count() <= MAX_QUICK_FACTS
            && rows.sum::<usize>() + names_moved <= MAX_QUICK_ROWS
    }

    /// Applies a local change in place.
    pub(crate) fn apply_local(&mut self, effect: &Effect) {
        effect.facts().for_each(|fact| self.rules.touch(&fact.relation));
        self.digest.apply(effect, &self.facts);
        self.removals = self.removals_after(effect);
        let applied = effect.apply(&mut self.facts);
        debug_assert!(applied.is_ok(), "each fact has been checked");
        if let Some(index) = self.facts.alike.get_mut() {
            index.catch_up(&self.facts.names);
        }
        let rows = effect.facts().filter_map(|fact| effect::as_row(&self.facts, fact));
        let (related, rows): (Vec<_>, Vec<_>) =
            rows.partition(|(relation, _)| *relation == Relation::Related);
        let pairs =
            related.iter().map(|(_, row)| (row.as_related().subject, row.as_related().owner));
        for (subject, owner) in pairs.unique() {
            self.guards.update_relationships(&self.facts, subject, owner);
        }
        // If the change only adds one row, add it to the guards. Otherwise derive the guards again
        // for each subject or owner that the change touches.
        if let ([(relation, row)], []) = (&rows[..], &effect.removed[..]) {
            self.guards.add(&self.facts, *relation, row);
            return;
        }
        let keys = rows.into_iter().map(|(relation, row)| (relation, relation.key_of(&row.names)));
        for (relation, name) in keys.unique() {
            self.guards.update(&self.facts, relation, name);
        }
    }

    /// Returns the warnings that can be found only after [`Policy::apply_local`] has applied a
    /// change.
    pub(crate) fn lint_local(&self, prepared: &Prepared) -> Vec<Diagnostic> {
        let mut warnings = self.lint_effect(&prepared.effect, Vec::new());
        if let Some(before) = &prepared.rule_lints {
            let after = self.rules.lint(&self.facts);
            warnings.extend(after.into_iter().filter(|warning| !before.contains(warning)));
        }
        warnings
    }

    /// Returns a copy with the change applied and everything derived again. The workflows are
    /// shared.
    pub(crate) fn with_change(&self, change: &Change) -> Result<Self> {
        Ok(self.rederive(&Effect::of(change, &self.facts))?.policy)
    }

    fn rederive(&self, effect: &Effect) -> Result<Rederived> {
        let (mut facts, mut rules) = (self.facts.clone(), self.rules.clone());
        facts.forget_derived();
        effect.apply(&mut facts)?;
        effect.facts().for_each(|fact| rules.touch(&fact.relation));
        let mut rederived = self.derived_from(facts, rules)?;
        rederived.policy.digest.apply(effect, &self.facts);
        rederived.policy.removals = self.removals_after(effect);
        Ok(rederived)
    }

    /// Derives a policy from `facts`, reusing this policy's workflows. `facts` must have no derived
    /// rows, and its aliases must be unresolved. Fails if the rules would change a relation in
    /// [`STRUCTURE`].
    pub(super) fn derived_from(&self, mut facts: Facts, rules: Program) -> Result<Rederived> {
        let warnings = run_rules(&rules, &mut facts, self.budget.for_loading(), |_| {
            Ok(self.purposes.clone())
        })?;
        check_hierarchies(&facts)?;
        facts.check_bases()?;
        facts.merge_accounts()?;
        let shape = |facts: &Facts, relation| {
            facts.all(relation).map(|row| row.names).sorted().collect_vec()
        };
        if let Some(relation) = STRUCTURE
            .into_iter()
            .find(|&relation| shape(&facts, relation) != shape(&self.facts, relation))
        {
            let message = format!(
                "through the rules this would change `{}`, which cannot change while cases are open",
                relation.name()
            );
            return Err(Error::invalid(message));
        }
        let policy = Self {
            allowed: self.allowed.clone(),
            acknowledged: self.acknowledged.clone(),
            guards: derive_guards(&facts, &self.purposes),
            controls: Controls::new(&facts, &self.purposes, self.controls.rules.clone()).into(),
            facts,
            rules,
            purposes: self.purposes.clone(),
            purpose_ids: self.purpose_ids.clone(),
            warnings: self.warnings.clone(),
            files: self.files.clone(),
            digest: self.digest.clone(),
            parts: self.parts.clone(),
            ..*self
        };
        Ok(Rederived { policy, warnings })
    }
}
