//! Reads the files of a policy's relations into its facts. The files of built-in relations are
//! parsed in parallel, and stored in order.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use rayon::prelude::*;

use super::batch::Batch;
use super::read_builtin::{self, Parsed};
use super::read_own::read_own_part;
use super::relation::Relation;
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::error::{Diagnostic, Result};
use crate::input::{Export, OwnerSuspect, Part, ReadOptions, Reading};

/// One file to read into one relation.
pub(super) struct Load {
    pub(super) relation: String,
    pub(super) path: PathBuf,
    /// The index of the file's `[[source]]` entry, if it has one.
    pub(super) source: Option<usize>,
}

pub(super) struct Loader<'a> {
    pub(super) root: &'a Path,
    pub(super) reading: &'a Reading,
    pub(super) options: &'a ReadOptions,
}

impl Loader<'_> {
    /// Whether a file has the columns of `relation`, by its header or by its `[[source]]` entry.
    pub(super) fn has_columns(&self, load: &Load, relation: Relation) -> bool {
        if let Some(entry) = load.source.map(|index| &self.reading.sources[index]) {
            let required = &relation.columns()[..relation.required()];
            if required.iter().all(|field| entry.field_sources.contains_key(field.name)) {
                return true;
            }
        }
        let mut has_columns = false;
        let mut check = |part: Part<'_>| {
            let declared = self.reading.of_source(load.source, &part);
            has_columns |= read_builtin::has_columns(relation, part, declared, self.options);
            Ok(())
        };
        // Ignore errors here. If the file is loaded later, the error is reported then.
        let _ =
            Export::in_policy(self.root, &load.path).and_then(|it| it.for_each_part(&mut check));
        has_columns
    }

    fn parse(&self, load: &Load, relation: Relation) -> Result<Vec<Parsed>> {
        let mut tables = Vec::new();
        Export::in_policy(self.root, &load.path)?.for_each_part(&mut |part| {
            let declared = self.reading.of_source(load.source, &part);
            tables.extend(read_builtin::parse(relation, part, declared, self.options)?);
            Ok(())
        })?;
        Ok(tables)
    }

    /// Reads every file of `loads` into `facts`. Returns the kinds of warning that the `[[source]]`
    /// entries list under `allow`.
    pub(super) fn read_all(
        &self,
        loads: &[Load],
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Allowed> {
        let hidden = facts.hidden.clone();
        let built_in =
            |load: &Load| Relation::named(&load.relation).filter(|it| !hidden.contains(it));
        let parse_early = |load: &Load| {
            // `unique` keeps the first of several duplicate rows. So the files of an entry with
            // `unique` are parsed later, in order, and not in parallel.
            let is_ordered =
                load.source.is_some_and(|it| !self.reading.sources[it].unique.is_empty());
            Some(self.parse(load, built_in(load).filter(|_| !is_ordered)?))
        };
        let early: Vec<_> = loads.par_iter().map(parse_early).collect();
        let (mut allowed, mut suspects) = (Allowed::default(), Vec::new());
        let by_entry = loads.iter().zip(early).chunk_by(|(load, _)| (&load.relation, load.source));
        for ((_, source), files) in &by_entry {
            let mut batch = Batch::default();
            let mut relation = None;
            for (load, early) in files {
                relation = built_in(load);
                let Some(relation) = relation else {
                    self.read_own(load, facts, warnings, &mut allowed)?;
                    continue;
                };
                for mut parsed in early.unwrap_or_else(|| self.parse(load, relation))? {
                    warnings.append(&mut parsed.warnings);
                    suspects.append(&mut parsed.suspects);
                    allowed.extend(&parsed.allowed);
                    parsed.add_to(&mut batch, facts)?;
                }
            }
            if let Some(relation) = relation {
                let entry = source.map(|index| self.reading.sources[index].clone());
                batch.store(relation, &entry.unwrap_or_default(), facts);
            }
        }
        self.reading.sources.iter().try_for_each(|entry| entry.check_kept())?;
        warnings
            .extend(suspects.into_iter().filter(|it| holds_owners(facts, it)).map(|it| it.warning));
        Ok(allowed)
    }

    fn read_own(
        &self,
        load: &Load,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
        allowed: &mut Allowed,
    ) -> Result<()> {
        Export::in_policy(self.root, &load.path)?.for_each_part(&mut |part| {
            let (name, declared) = (&load.relation, self.reading.of_source(load.source, &part));
            for own in read_own_part(name, part, declared, &mut facts.names, warnings)? {
                allowed.extend(&own.allowed);
                facts.keep_own(name, own)?;
            }
            Ok(())
        })
    }
}

/// Whether more than half of the values in an unread column are names that the policy knows as
/// owners. An owner who is also a subject does not count, since a column like `granted_by` names
/// staff, who may be owners too.
fn holds_owners(facts: &Facts, suspect: &OwnerSuspect) -> bool {
    use Relation::{Choices, Dcp, HasRole, Owners, Rcp, Subjects, Withdrawn};
    let is_owner = |text: &&String| {
        let Some(name) = facts.names.get(text).filter(|_| *text != "*") else { return false };
        let is_in = |relation| !facts.about(relation, name).is_empty();
        [Owners, Dcp, Withdrawn, Choices].into_iter().any(is_in)
            && ![Subjects, HasRole, Rcp].into_iter().any(is_in)
    };
    2 * suspect.values.iter().filter(is_owner).count() > suspect.values.len()
}
