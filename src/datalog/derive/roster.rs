//! Lists a policy's subjects and owners, and numbers the subjects.
//!
//! A subject keeps their number even after a change removes them, so bit sets of subjects stay
//! valid.

use std::sync::OnceLock;

use crate::base::bits::{Id, Set, id};
use crate::base::names::Name;
use crate::facts::{Facts, Relation};

id! {
    /// The number of a current or former subject.
    SubjectId
}

const SUBJECT_RELATIONS: [Relation; 3] = [Relation::Rcp, Relation::HasRole, Relation::Subjects];
const OWNER_RELATIONS: [Relation; 3] = [Relation::Dcp, Relation::Choices, Relation::Owners];

#[derive(Clone)]
pub(crate) struct Roster {
    /// The name of each [`SubjectId`]. The initial subjects are sorted by name, and subjects that
    /// are added later go at the end.
    names: Vec<Name>,
    /// The inverse of `names`, indexed by [`Name`].
    numbers: Vec<Option<SubjectId>>,
    /// The current subjects.
    subjects: Set<SubjectId>,
    /// The owners that have a row in `dcp` (consents), `choices` or `owners`.
    named_owners: Set<Name>,
    /// The owners sorted by name, built on first use.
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

    /// Adds `name` to the current subjects or removes it from them, to match the facts. Returns the
    /// subject's number, which a removed subject keeps.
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

    /// Adds `name` to the owners or removes it, to match the facts.
    pub(super) fn update_owner(&mut self, facts: &Facts, name: Name) {
        let is_owner = name != Name::STAR && has_rows(facts, &OWNER_RELATIONS, name);
        if is_owner == self.named_owners.contains(name) {
            return;
        }
        let had_none = self.named_owners.is_empty();
        self.named_owners.set(name, is_owner);
        if had_none || self.named_owners.is_empty() {
            // A policy with no named owner lists the blank name as its only owner. The policy has
            // just gained its first named owner or lost its last, so rebuild the list.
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

    /// Returns the current subjects.
    #[inline]
    pub(crate) fn subjects(&self) -> &Set<SubjectId> {
        &self.subjects
    }

    /// Returns the names of current and former subjects, indexed by [`SubjectId`].
    #[inline]
    pub(crate) fn names(&self) -> &[Name] {
        &self.names
    }

    #[inline]
    pub(crate) fn name(&self, subject: SubjectId) -> Name {
        self.names[subject.index()]
    }

    /// Returns the number of a current or former subject.
    #[inline]
    pub(crate) fn number(&self, name: Name) -> Option<SubjectId> {
        *self.numbers.get(name.index())?
    }

    /// Returns the number of a current subject.
    #[inline]
    pub(crate) fn subject(&self, name: Name) -> Option<SubjectId> {
        self.number(name).filter(|&subject| self.subjects.contains(subject))
    }

    /// Returns the owners, sorted by name. If the policy names none, returns one blank name.
    pub(crate) fn owners(&self, facts: &Facts) -> &[Name] {
        self.sorted_owners.get_or_init(|| match self.named_owners.is_empty() {
            true => vec![Name::BLANK],
            false => facts.names.sorted(self.named_owners.iter()),
        })
    }

    /// Returns the owners that the facts name, in no particular order.
    pub(crate) fn named_owners(&self) -> impl Iterator<Item = Name> {
        self.named_owners.iter()
    }

    pub(crate) fn is_owner(&self, name: Name) -> bool {
        self.named_owners.contains(name) || (name == Name::BLANK && self.named_owners.is_empty())
    }
}

/// Whether some row makes `name` a subject. In `rcp` (permissions), `*` is a wildcard and not a
/// subject. In the other relations it is an ordinary name.
fn is_subject(facts: &Facts, name: Name) -> bool {
    let counts = |relation: Relation| name != Name::STAR || !relation.has_wildcard(0);
    let mut relations = SUBJECT_RELATIONS.into_iter().filter(|&relation| counts(relation));
    relations.any(|relation| !facts.about(relation, name).is_empty())
}

fn has_rows(facts: &Facts, relations: &[Relation], name: Name) -> bool {
    relations.iter().any(|&relation| !facts.about(relation, name).is_empty())
}
