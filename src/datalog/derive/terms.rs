//! Indexes which names a policy uses as actions, objects and purposes, so that a lint can check one
//! row without scanning the others. Each index is built on first use.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use crate::base::bits::Set;
use crate::base::names::Name;
use crate::facts::{Facts, Relation, Row};

/// The kind of thing that a name refers to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sort {
    Action,
    Object,
    Purpose,
    Other,
}

impl Sort {
    const ALL: [Self; 4] = [Self::Action, Self::Object, Self::Purpose, Self::Other];

    pub(crate) fn of(relation: Relation, column: usize) -> Self {
        match (relation, column) {
            (Relation::PartOf, _) => Self::Object,
            (Relation::Subpurpose, _) => Self::Purpose,
            _ => match relation.columns()[column].name {
                "action" => Self::Action,
                "object" => Self::Object,
                "purpose" => Self::Purpose,
                _ => Self::Other,
            },
        }
    }
}

/// The names of each sort.
#[derive(Clone, Default)]
struct NamesBySort([Set<Name>; Sort::ALL.len()]);

impl NamesBySort {
    fn gather(facts: &Facts, relations: impl Iterator<Item = Relation>) -> Self {
        let mut names = Self::default();
        relations.for_each(|relation| names.add(facts, relation, facts.all(relation)));
        names
    }

    fn add<'a>(&mut self, facts: &Facts, relation: Relation, rows: impl Iterator<Item = &'a Row>) {
        let sorts: Vec<Sort> = (0..relation.arity()).map(|at| Sort::of(relation, at)).collect();
        for row in rows.filter(|row| relation != Relation::Choices || !facts.is_no(row)) {
            for (&sort, name) in sorts.iter().zip(row.names) {
                self.0[sort as usize].insert(name);
            }
        }
    }

    fn of(&self, sort: Sort) -> &Set<Name> {
        &self.0[sort as usize]
    }
}

/// The relations of permissions, consents and role memberships. Each row is about one subject or
/// owner, so there may be millions of rows.
const PERSONAL: [Relation; 4] =
    [Relation::Rcp, Relation::Dcp, Relation::Choices, Relation::HasRole];

/// The names that a policy uses, by [`Sort`]. The lints look here for the names in prohibitions,
/// opt-outs and `acts_for`. Those rows are left out, or a misspelt name would find itself and pass.
/// The rows of `related`, `subjects` and `owners` are left out too.
#[derive(Clone, Default)]
pub(crate) struct Terms {
    /// The names in relations that are not about one person. When such a relation changes, the
    /// whole `Terms` is replaced.
    general: OnceLock<NamesBySort>,
    /// The names in the [`PERSONAL`] relations. A name stays here even after a change removes its
    /// last row.
    personal: OnceLock<NamesBySort>,
    parents: OnceLock<HashMap<(Relation, Name), Vec<Name>>>,
}

impl Terms {
    fn general(&self, facts: &Facts) -> &NamesBySort {
        let relations = Relation::all().filter(|&it| it.key().is_none() && it != Relation::ActsFor);
        self.general.get_or_init(|| NamesBySort::gather(facts, relations))
    }

    fn personal(&self, facts: &Facts) -> &NamesBySort {
        self.personal.get_or_init(|| NamesBySort::gather(facts, PERSONAL.into_iter()))
    }

    /// Adds the names in `rows` to `personal`, if that index is built and covers the relation.
    pub(super) fn update(&mut self, facts: &Facts, relation: Relation, rows: &[Row]) {
        if let Some(personal) = self.personal.get_mut().filter(|_| PERSONAL.contains(&relation)) {
            personal.add(facts, relation, rows.iter());
        }
    }

    /// Returns the names of one sort in the relations that are not about one person.
    pub(crate) fn declared(&self, facts: &Facts, sort: Sort) -> &Set<Name> {
        self.general(facts).of(sort)
    }

    /// Whether the policy uses `name` as this sort.
    pub(crate) fn is(&self, facts: &Facts, sort: Sort, name: Name) -> bool {
        self.declared(facts, sort).contains(name) || self.personal(facts).of(sort).contains(name)
    }

    pub(crate) fn is_any(&self, facts: &Facts, name: Name) -> bool {
        Sort::ALL.into_iter().any(|sort| self.is(facts, sort, name))
    }

    /// Whether `name` equals `whole`, or is a descendant of `whole` in `hierarchy`. Every name is
    /// within `*`.
    pub(crate) fn is_within(
        &self,
        facts: &Facts,
        hierarchy: Relation,
        name: Name,
        whole: Name,
    ) -> bool {
        let parents = self.parents.get_or_init(|| {
            let mut parents = HashMap::<_, Vec<Name>>::default();
            for relation in Relation::all().filter(|relation| relation.is_hierarchy()) {
                for row in facts.all(relation) {
                    parents
                        .entry((relation, row.as_link().child))
                        .or_default()
                        .push(row.as_link().parent);
                }
            }
            parents
        });
        let (mut waiting, mut seen) = (vec![name], HashSet::default());
        while let Some(name) = waiting.pop() {
            if name == whole || whole == Name::STAR {
                return true;
            }
            let above = parents.get(&(hierarchy, name)).into_iter().flatten();
            waiting.extend(above.filter(|&&parent| seen.insert(parent)));
        }
        false
    }
}
