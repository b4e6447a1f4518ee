//! Lists the built-in relations that rules can read, and what each derived relation is computed
//! from.
//!
//! Each built-in relation also has an *`@` form*. The atom `has_role(S, R) @ T` asks who has which
//! role at the time `T`. It reads a relation named `has_role@`, which has the time as an extra last
//! column.

use crate::datalog::lang::check::{Schema, Schemas};
use crate::facts::Relation::{
    ActsFor, Alias, Choices, Cont, Dcp, Def, Forbidden, HasRole, OwnerTask, Owners, PartOf,
    Purposes, Rcp, Related, RoleGrant, RoleInherits, Subjects, Subpurpose, Uses, Withdrawn,
};
use crate::facts::{Facts, Relation};

/// A user's relation may take the name of any derived relation except this one.
pub(super) const AUTHORIZED: &str = "authorized";
pub(super) const IN_ROLE: &str = "in_role";
/// If a rule's head fills its relation's optional column, the head's name gets this suffix. For
/// example, `rcp+` is `rcp` with a fourth column for the relationship.
pub(super) const OPTIONAL_COLUMN_SUFFIX: char = '+';

const ROLES: &[Relation] = &[HasRole, RoleInherits, Alias];
const TASKS: &[Relation] = &[Uses, Cont, Def, OwnerTask, PartOf, Alias];
const PERMISSIONS: &[Relation] = &[Rcp, RoleGrant, Forbidden, Subjects];
const CONSENTS: &[Relation] = &[Dcp, Withdrawn, Choices, Purposes, Subpurpose, Owners];

#[derive(Clone, Copy)]
pub(super) enum DerivedRelation {
    Authorized,
    Can,
    Consents,
    Permitted,
    Released,
    InRole,
}

/// A relation that is computed from the policy's stored relations, and is never stored itself.
pub(super) struct Derived {
    pub(super) relation: DerivedRelation,
    pub(super) name: &'static str,
    pub(super) columns: &'static [&'static str],
    from: &'static [&'static [Relation]],
}

const DERIVED: [Derived; 6] = [
    Derived {
        relation: DerivedRelation::Authorized,
        name: AUTHORIZED,
        columns: &["subject", "task", "owner", "purpose"],
        from: &[TASKS, ROLES, PERMISSIONS, CONSENTS, &[Related, ActsFor]],
    },
    Derived {
        relation: DerivedRelation::Can,
        name: "can",
        columns: &["subject", "task"],
        from: &[TASKS, ROLES, PERMISSIONS],
    },
    Derived {
        relation: DerivedRelation::Permitted,
        name: "permitted",
        columns: &["subject", "action", "object"],
        from: &[TASKS, ROLES, PERMISSIONS],
    },
    Derived {
        relation: DerivedRelation::Consents,
        name: "consents",
        columns: &["owner", "task", "purpose"],
        from: &[TASKS, CONSENTS],
    },
    Derived {
        relation: DerivedRelation::Released,
        name: "released",
        columns: &["object", "owner", "purpose"],
        from: &[TASKS, CONSENTS],
    },
    Derived {
        relation: DerivedRelation::InRole,
        name: IN_ROLE,
        columns: &["subject", "role"],
        from: &[ROLES],
    },
];

impl Derived {
    pub(super) fn named(name: &str) -> Option<&'static Self> {
        DERIVED.iter().find(|derived| derived.name == name)
    }

    /// Returns the derived relation with this name, unless a user's relation hides it.
    pub(super) fn visible(name: &str, schemas: &Schemas) -> Option<&'static Self> {
        let derived = Self::named(name)?;
        // When a user's relation hides a built-in one, `declare` removes the `@` form.
        schemas.contains_key(&format!("{name}@")).then_some(derived)
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = Relation> + use<> {
        self.from.iter().copied().flatten().copied()
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| *column == name)
    }
}

/// Returns the built-in relation that a head adds to, or `None` for a user's relation.
pub(super) fn target(head: &str, facts: &Facts) -> Option<Relation> {
    facts.relation(head.trim_end_matches(OPTIONAL_COLUMN_SUFFIX))
}

pub(super) fn policy_schema(relation: Relation, arity: usize) -> Schema {
    let headers = relation.columns()[..arity].iter().map(|field| field.name.to_owned());
    Schema { arity, headers: headers.collect() }
}

/// Returns the schemas of the built-in relations, stored and derived, with their `@` forms.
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

/// Adds a user's relation. It hides any built-in relation of the same name, and has no `@` form.
pub(crate) fn declare(schemas: &mut Schemas, name: &str, schema: Schema) {
    schemas.remove(&format!("{name}@"));
    schemas.insert(name.to_owned(), schema);
}

/// Returns the stored relations that a derived relation or an `@` form is computed from. For any
/// other input the list is empty.
pub(super) fn computed_from(input: &str, schemas: &Schemas) -> Vec<Relation> {
    let name = input.trim_end_matches('@');
    match (Derived::visible(name, schemas), Relation::named(name)) {
        (Some(derived), _) => derived.sources().collect(),
        (None, Some(relation)) if name != input => vec![relation, Alias],
        _ => Vec::new(),
    }
}
