//! Computes ancestors and descendants in the hierarchies of roles, objects and purposes, using the
//! Datalog rules in `rules/hierarchy.rs`. It also finds a hierarchy's cycles.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use crate::base::names::Name;
use crate::facts::{Facts, Relation, Row};

include!("../../../rules/hierarchy.rs");

/// Whether a row allows or forbids, which decides how far it reaches in a hierarchy.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowKind {
    /// A permission or a consent. It covers its name and that name's descendants.
    Grant,
    /// A row of `forbidden` or `withdrawn`. It covers its name, that name's descendants, and also
    /// that name's ancestors.
    Prohibition,
}

/// The ancestors and descendants of some names in `part_of`, `subpurpose` or `role_inherits`.
pub(crate) struct Hierarchy {
    above: HashMap<Name, Vec<Name>>,
    below: HashMap<Name, Vec<Name>>,
}

impl Hierarchy {
    /// Computes the relatives of the `asked` names. For any other name, `above` and `below` return
    /// nothing, not even the name itself.
    pub(crate) fn new(
        facts: &Facts,
        relation: Relation,
        asked: impl IntoIterator<Item = Name>,
    ) -> Self {
        let mut program = Crepe::new();
        program.extend(
            facts.all(relation).map(|row| Parent(row.as_link().child, row.as_link().parent)),
        );
        program.extend(asked.into_iter().map(Asked));
        let (above, below) = program.run_with_hasher::<foldhash::fast::RandomState>();
        let mut hierarchy = Self { above: HashMap::default(), below: HashMap::default() };
        for Above(relative, name) in above {
            hierarchy.above.entry(name).or_default().push(relative);
        }
        for Below(relative, name) in below {
            hierarchy.below.entry(name).or_default().push(relative);
        }
        hierarchy
    }

    /// Returns the name and its ancestors. A grant on any of them covers the name.
    pub(crate) fn above(&self, name: Name) -> impl Iterator<Item = Name> + Clone {
        self.above.get(&name).into_iter().flatten().copied()
    }

    /// Returns the name and its descendants.
    pub(crate) fn below(&self, name: Name) -> impl Iterator<Item = Name> + Clone {
        self.below.get(&name).into_iter().flatten().copied()
    }

    /// Returns the names whose rows of this `kind` cover `name`. These are `name` and its
    /// ancestors, and for a prohibition also its descendants.
    pub(super) fn reaching(&self, name: Name, kind: RowKind) -> impl Iterator<Item = Name> + Clone {
        let is_prohibition = kind == RowKind::Prohibition;
        self.above(name)
            .chain(self.below(name).filter(move |&other| is_prohibition && other != name))
    }
}

/// Looks for a cycle in a hierarchy. Returns one of the cycle's rows, and the cycle as text like
/// `a -> b -> a`.
pub(crate) fn find_cycle(facts: &Facts, relation: Relation) -> Option<(&Row, String)> {
    let mut parents: HashMap<Name, Vec<&Row>> = HashMap::default();
    facts.all(relation).for_each(|row| parents.entry(row.as_link().child).or_default().push(row));
    let mut on_path = HashSet::default();
    for start in facts.all(relation) {
        let mut path = vec![start.as_link().child];
        on_path.insert(start.as_link().child);
        // A depth-first search. Each edge is removed once followed, so the total time is linear.
        while let Some(&name) = path.last() {
            let Some(row) = parents.get_mut(&name).and_then(Vec::pop) else {
                on_path.remove(&name);
                path.pop();
                continue;
            };
            let parent = row.as_link().parent;
            path.push(parent);
            if !on_path.insert(parent) {
                let cycle = path
                    .iter()
                    .skip_while(|&&name| name != parent)
                    .map(|&name| &facts.names[name])
                    .join(" -> ");
                return Some((row, cycle));
            }
        }
    }
    None
}
