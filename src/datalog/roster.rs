//! Who the subjects and owners of a policy are.
//!
//! A subject keeps their number when they leave Subjects, so sets of subjects stay valid across
//! changes.

use std::sync::OnceLock;

use crate::bits::{Id, Set, id};
use crate::facts::{Facts, Relation};
use crate::names::Name;

id! {
    /// Someone who is or has been in Subjects.
    SubjectId
}

const SUBJECT_RELATIONS: [Relation; 3] = [Relation::Rcp, Relation::HasRole, Relation::Subjects];
const OWNER_RELATIONS: [Relation; 2] = [Relation::Dcp, Relation::Owners];

#[derive(Clone)]
pub(crate) struct Roster {
    /// For each [`SubjectId`]: in order of name, then those added since.
    names: Vec<Name>,
    /// For each name, the inverse of `names`.
    numbers: Vec<Option<SubjectId>>,
    subjects: Set<SubjectId>,
    /// Those that the files name.
    named_owners: Set<Name>,
    /// In order of name, once someone has asked.
    sorted_owners: OnceLock<Vec<Name>>,
}

impl Roster {
    pub(super) fn new(facts: &Facts) -> Self {
        let mut subjects: Set<Name> =
            SUBJECT_RELATIONS.iter().flat_map(|&relation| facts.keys(relation)).collect();
        subjects.set(Name::STAR, is_subject(facts, Name::STAR));
        let names = facts.names.sorted(subjects.iter());
        let mut numbers = vec![None; facts.names.len()];
        for (index, name) in names.iter().enumerate() {
            numbers[name.index()] = Some(SubjectId::new(index));
        }
        let owners = OWNER_RELATIONS.iter().flat_map(|&relation| facts.keys(relation));
        Self {
            subjects: Set::full(names.len()),
            names,
            numbers,
            named_owners: owners.filter(|&owner| owner != Name::STAR).collect(),
            sorted_owners: OnceLock::new(),
        }
    }

    /// Enters `name` in Subjects or strikes it out, as the facts now say. Either way it has a number.
    pub(super) fn update_subject(&mut self, facts: &Facts, name: Name) -> SubjectId {
        self.numbers.resize(facts.names.len(), None);
        let subject = *self.numbers[name.index()].get_or_insert_with(|| {
            self.names.push(name);
            SubjectId::new(self.names.len() - 1)
        });
        debug_assert_eq!(self.name(subject), name, "numbers and names are inverses");
        self.subjects.set(subject, is_subject(facts, name));
        subject
    }

    /// Enters `name` in Owners or strikes it out, as the facts now say.
    pub(super) fn update_owner(&mut self, facts: &Facts, name: Name) {
        let is_owner = name != Name::STAR && has_rows(facts, &OWNER_RELATIONS, name);
        if is_owner == self.named_owners.contains(name) {
            return;
        }
        let had_none = self.named_owners.is_empty();
        self.named_owners.set(name, is_owner);
        if had_none || self.named_owners.is_empty() {
            // The blank owner comes or goes.
            self.sorted_owners = OnceLock::new();
        } else if let Some(owners) = self.sorted_owners.get_mut() {
            let text = &facts.names[name];
            let at = owners.partition_point(|&owner| &facts.names[owner] < text);
            if is_owner {
                owners.insert(at, name);
            } else {
                debug_assert_eq!(owners[at], name, "the sorted owners are the named ones");
                owners.remove(at);
            }
        }
    }

    /// Those who are in Subjects.
    #[inline]
    pub(crate) fn subjects(&self) -> &Set<SubjectId> {
        &self.subjects
    }

    /// All who are or have been in Subjects, by number.
    #[inline]
    pub(crate) fn names(&self) -> &[Name] {
        &self.names
    }

    #[inline]
    pub(crate) fn name(&self, subject: SubjectId) -> Name {
        self.names[subject.index()]
    }

    /// The number of someone who is or has been in Subjects.
    #[inline]
    pub(crate) fn number(&self, name: Name) -> Option<SubjectId> {
        *self.numbers.get(name.index())?
    }

    /// The subject, if the name is in Subjects.
    #[inline]
    pub(crate) fn subject(&self, name: Name) -> Option<SubjectId> {
        self.number(name).filter(|&subject| self.subjects.contains(subject))
    }

    /// Owners, in order of name. A policy that names none has the blank one.
    pub(crate) fn owners(&self, facts: &Facts) -> &[Name] {
        self.sorted_owners.get_or_init(|| match self.named_owners.is_empty() {
            true => vec![Name::BLANK],
            false => facts.names.sorted(self.named_owners.iter()),
        })
    }

    /// The owners that the files name, in no set order.
    pub(crate) fn named_owners(&self) -> impl Iterator<Item = Name> {
        self.named_owners.iter()
    }

    pub(crate) fn is_owner(&self, name: Name) -> bool {
        self.named_owners.contains(name) || (name == Name::BLANK && self.named_owners.is_empty())
    }
}

/// In `rcp`, `*` is every subject and adds none. In the other relations it is a name like any other.
fn is_subject(facts: &Facts, name: Name) -> bool {
    let counts = |relation: Relation| name != Name::STAR || !relation.has_wildcard(0);
    let mut relations = SUBJECT_RELATIONS.into_iter().filter(|&relation| counts(relation));
    relations.any(|relation| !facts.about(relation, name).is_empty())
}

fn has_rows(facts: &Facts, relations: &[Relation], name: Name) -> bool {
    relations.iter().any(|&relation| !facts.about(relation, name).is_empty())
}
