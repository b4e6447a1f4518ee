//! The recursive closures of roles and taxonomies, which `rules/hierarchy.rs` defines.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use crate::error::{Error, Result};
use crate::facts::{Facts, Relation, Row};
use crate::names::Name;

include!("../../rules/hierarchy.rs");

/// The relatives of some names in `part_of`, `subpurpose` or `role_inherits`.
pub(crate) struct Hierarchy {
    above: HashMap<Name, Vec<Name>>,
    below: HashMap<Name, Vec<Name>>,
}

impl Hierarchy {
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

    /// The name and its ancestors: those on which a grant covers it.
    pub(crate) fn above(&self, name: Name) -> impl Iterator<Item = Name> + Clone {
        self.above.get(&name).into_iter().flatten().copied()
    }

    /// The name and its descendants.
    pub(crate) fn below(&self, name: Name) -> impl Iterator<Item = Name> + Clone {
        self.below.get(&name).into_iter().flatten().copied()
    }

    /// Those on which a fact reaches the name: with `prohibition`, its descendants too.
    pub(crate) fn reaching(
        &self,
        name: Name,
        prohibition: bool,
    ) -> impl Iterator<Item = Name> + Clone {
        self.above(name).chain(self.below(name).filter(move |&other| prohibition && other != name))
    }
}

/// Refuses a hierarchy with a cycle, and shows the cycle.
pub(crate) fn check_acyclic(facts: &Facts, relation: Relation) -> Result<()> {
    let mut parents: HashMap<Name, Vec<&Row>> = HashMap::default();
    facts.all(relation).for_each(|row| parents.entry(row.as_link().child).or_default().push(row));
    let mut on_path = HashSet::default();
    for start in facts.all(relation) {
        let mut path = vec![start.as_link().child];
        on_path.insert(start.as_link().child);
        // Each row is followed once, and is then gone.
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
                return Err(Error::invalid(format!("`{}` has a cycle: {cycle}", relation.name()))
                    .at(facts.place(relation, row))
                    .help("remove one of these rows"));
            }
        }
    }
    Ok(())
}
