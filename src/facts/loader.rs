//! Reads the files of a policy's relations into its facts. The files of built-in relations are
//! parsed in parallel, and stored in order.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::read_builtin::{self, Parsed};
use super::read_own::read_own_part;
use super::relation::Relation;
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::error::{Diagnostic, Result};
use crate::input::{Export, OwnerSuspect, ReadOptions, Reading};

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
    fn parse(&self, load: &Load, relation: Relation) -> Result<Vec<Parsed>> {
        let mut tables = Vec::new();
        Export::in_policy(self.root, &load.path)?.for_each_part(&mut |part| {
            let declared = self.reading.of_source(load.source, &part);
            tables.extend(read_builtin::parse(relation, part, declared, self.options)?);
            Ok(())
        })?;
        Ok(tables)
    }

    /// Reads every file of `loads` into `facts`. Returns the warnings that the `[[source]]` entries
    /// acknowledge with `allow`.
    pub(super) fn read_all(
        &self,
        loads: &[Load],
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Allowed> {
        let parse_early = |load: &Load| {
            // `unique` keeps the first of several duplicate rows. So the files of an entry with
            // `unique` are parsed later, in order, and not in parallel.
            let is_ordered =
                load.source.is_some_and(|it| !self.reading.sources[it].unique.is_empty());
            Some(self.parse(load, Relation::named(&load.relation).filter(|_| !is_ordered)?))
        };
        let early: Vec<_> = loads.par_iter().map(parse_early).collect();
        let (mut allowed, mut suspects) = (Allowed::default(), Vec::new());
        for (load, early) in loads.iter().zip(early) {
            let Some(relation) = Relation::named(&load.relation) else {
                self.read_own(load, facts, warnings, &mut allowed)?;
                continue;
            };
            for mut parsed in early.unwrap_or_else(|| self.parse(load, relation))? {
                warnings.append(&mut parsed.warnings);
                suspects.append(&mut parsed.suspects);
                allowed.extend(&parsed.allowed);
                parsed.store(facts)?;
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

/// Whether most values of an unread column are owners of the policy. An owner who is also a subject
/// does not count, since a column like `granted_by` names staff, who may be owners too.
fn holds_owners(facts: &Facts, suspect: &OwnerSuspect) -> bool {
    use Relation::{Dcp, HasRole, Owners, Rcp, Subjects, Withdrawn};
    let is_owner = |text: &&String| {
        let Some(name) = facts.names.get(text).filter(|_| *text != "*") else { return false };
        let is_in = |relation| !facts.about(relation, name).is_empty();
        [Owners, Dcp, Withdrawn].into_iter().any(is_in)
            && ![Subjects, HasRole, Rcp].into_iter().any(is_in)
    };
    2 * suspect.values.iter().filter(is_owner).count() > suspect.values.len()
}
