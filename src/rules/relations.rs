//! The relations that rules can name, and what the derived ones are derived from.

use super::check::{Schema, Schemas};
use crate::facts::Relation::{
    Alias, Cont, Dcp, Def, Forbidden, HasRole, OwnerTask, Owners, PartOf, Rcp, Related, RoleGrant,
    RoleInherits, Subjects, Subpurpose, Uses, Withdrawn,
};
use crate::facts::{Facts, Relation};

/// The one derived relation whose name a user's relation may not take.
pub(super) const AUTHORIZED: &str = "authorized";
pub(super) const IN_ROLE: &str = "in_role";
/// Ends the name of a head that gives a policy relation's optional column too.
pub(super) const FULL: char = '+';

const ROLES: &[Relation] = &[HasRole, RoleInherits, Alias];
const TASKS: &[Relation] = &[Uses, Cont, Def, OwnerTask, PartOf, Alias];
const PERMISSIONS: &[Relation] = &[Rcp, RoleGrant, Forbidden, Subjects];
const CONSENTS: &[Relation] = &[Dcp, Withdrawn, Subpurpose, Owners];

/// A relation that is computed from the policy's, and never stored.
pub(super) struct Derived {
    pub(super) name: &'static str,
    pub(super) columns: &'static [&'static str],
    from: &'static [&'static [Relation]],
}

const DERIVED: [Derived; 6] = [
    Derived {
        name: AUTHORIZED,
        columns: &["subject", "task", "owner", "purpose"],
        from: &[TASKS, ROLES, PERMISSIONS, CONSENTS, &[Related]],
    },
    Derived { name: "can", columns: &["subject", "task"], from: &[TASKS, ROLES, PERMISSIONS] },
    Derived {
        name: "permitted",
        columns: &["subject", "action", "object"],
        from: &[TASKS, ROLES, PERMISSIONS],
    },
    Derived { name: "consents", columns: &["owner", "task", "purpose"], from: &[TASKS, CONSENTS] },
    Derived {
        name: "released",
        columns: &["object", "owner", "purpose"],
        from: &[TASKS, CONSENTS],
    },
    Derived { name: IN_ROLE, columns: &["subject", "role"], from: &[ROLES] },
];

impl Derived {
    /// The one with this name, unless a user's relation hides it.
    pub(super) fn visible(name: &str, schemas: &Schemas) -> Option<&'static Self> {
        let derived = DERIVED.iter().find(|derived| derived.name == name)?;
        schemas.contains_key(&format!("{name}@")).then_some(derived)
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = Relation> + use<> {
        self.from.iter().copied().flatten().copied()
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| *column == name)
    }
}

/// The policy's relation that a head adds to.
pub(super) fn target(head: &str, facts: &Facts) -> Option<Relation> {
    facts.relation(head.trim_end_matches(FULL))
}

pub(super) fn policy_schema(relation: Relation, arity: usize) -> Schema {
    let headers = relation.columns()[..arity].iter().map(|field| field.name.to_owned());
    Schema { arity, headers: headers.collect() }
}

/// The policy's relations, stored and derived, with their `@` forms.
pub(super) fn built_in(facts: &Facts) -> Schemas {
    let stored = Relation::all().filter(|relation| facts.relation(relation.name()).is_some());
    let stored = stored.map(|r| (r.name(), policy_schema(r, r.rule_arity())));
    let derived = DERIVED.iter().map(|Derived { name, columns, .. }| {
        let headers = columns.iter().map(|&column| column.to_owned()).collect();
        (*name, Schema { arity: columns.len(), headers })
    });
    let mut schemas = Schemas::new();
    for (name, schema) in stored.chain(derived) {
        schemas.insert(format!("{name}@"), schema.clone());
        schemas.insert(name.to_owned(), schema);
    }
    schemas
}

/// Adds a user's relation, which hides a built-in one of its name.
pub(crate) fn declare(schemas: &mut Schemas, name: &str, schema: Schema) {
    schemas.remove(&format!("{name}@"));
    schemas.insert(name.to_owned(), schema);
}

/// The stored relations that an input is computed from, if it is derived or read with `@`.
pub(super) fn computed_from(input: &str, schemas: &Schemas) -> Vec<Relation> {
    let name = input.trim_end_matches('@');
    match (Derived::visible(name, schemas), Relation::named(name)) {
        (Some(derived), _) => derived.sources().collect(),
        (None, Some(relation)) if name != input => vec![relation, Alias],
        _ => Vec::new(),
    }
}
