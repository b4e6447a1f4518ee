//! Defines the built-in relations that every policy has: their names, their columns and their
//! checks.

use super::keywords::{self, Basis, YES};
use crate::base::error::{Error, Result};
use crate::base::names::Name;
use crate::input::{Field, FieldKind, headers};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Relation {
    Rcp,
    Dcp,
    Uses,
    Sod,
    Bod,
    Cont,
    Def,
    OwnerTask,
    Subjects,
    Owners,
    HasRole,
    RoleInherits,
    RoleGrant,
    PartOf,
    Subpurpose,
    Forbidden,
    Withdrawn,
    Alias,
    Related,
    Group,
    AtMost,
    Controls,
    Accepted,
    Choices,
    ActsFor,
    Purposes,
}

/// No built-in relation has more columns than this.
pub(crate) const COLUMNS: usize = 4;

const fn column(name: &'static str, synonyms: &'static str) -> Field {
    Field::new(name, FieldKind::Required, synonyms)
}

const fn optional(name: &'static str) -> Field {
    Field::new(name, FieldKind::Optional, "")
}

const SUBJECT: Field = column("subject", headers::SUBJECT.in_relations);
const ACTION: Field = column("action", headers::ACTION.in_relations);
const OBJECT: Field = column("object", headers::OBJECT.in_relations);
const OWNER: Field = column("owner", headers::OWNER.in_relations);
const PURPOSE: Field = column("purpose", headers::PURPOSE.in_relations);
const WORKFLOW: Field = column("workflow", headers::WORKFLOW.in_relations);
const TASK: Field = column("task", headers::TASK.in_relations);
const TASK1: Field = column("task1", headers::FIRST_TASK.in_relations);
const TASK2: Field = column("task2", headers::SECOND_TASK.in_relations);
const ROLE: Field = column("role", headers::ROLE.in_relations);
const PARENT: Field = column("parent", headers::PARENT.in_relations);
const ACCOUNT: Field = column("account", "");
const CONTROL: Field = column("control", headers::CONTROL.in_relations);
/// The `subject` column of `accepted`, the relation of accepted findings. A row with no subject
/// applies to every subject, and a row with no case applies to every case, so a misspelt header
/// would accept too much. `EXCEPTED` and `CASE` therefore have *hints*: an unread header that
/// resembles a hint causes a warning.
const EXCEPTED: Field =
    Field { kind: FieldKind::Optional, ..SUBJECT }.hints(headers::SUBJECT.hints);
const CASE: Field =
    Field::new("case", FieldKind::Optional, headers::CASE.in_relations).hints(headers::CASE.hints);
const CHOICE: Field = column("choice", "");
const BASIS: Field = Field::new("basis", FieldKind::Optional, headers::BASIS.in_relations)
    .hints(headers::BASIS.hints);
const GROUP: Field = column("group", "");
const RELATIONSHIP: Field = column("relationship", "");
/// Limits a permission or a prohibition to the owners with whom the subject has this relationship.
const OPTIONAL_RELATIONSHIP: Field = optional("relationship");
const OWNERS: Field = Field::new("owners", FieldKind::Optional, "").hints(headers::OWNERS.hints);
const FROM: Field = Field::new("from", FieldKind::Time, "").hints(headers::FROM.hints);
const UNTIL: Field = Field::new("until", FieldKind::Time, "").hints(headers::UNTIL.hints);
pub(super) const PERIOD: [Field; 2] = [FROM, UNTIL];
/// The columns that limit where a row applies. A file gets a warning if it seems to have one of
/// these columns, but the column is not read for the file's relation.
pub(super) const LIMITS: [Field; 4] = [FROM, UNTIL, OWNERS, OPTIONAL_RELATIONSHIP];

/// Each relation's name and columns, in the order of the enum.
const SCHEMAS: [(Relation, &str, &[Field]); Relation::COUNT] = [
    (Relation::Rcp, "rcp", &[SUBJECT, ACTION, OBJECT, OPTIONAL_RELATIONSHIP]),
    (Relation::Dcp, "dcp", &[OBJECT, OWNER, PURPOSE]),
    (Relation::Uses, "uses", &[TASK, ACTION, OBJECT]),
    (Relation::Sod, "sod", &[WORKFLOW, TASK1, TASK2, optional("control")]),
    (Relation::Bod, "bod", &[WORKFLOW, TASK1, TASK2, optional("control")]),
    (Relation::Cont, "cont", &[WORKFLOW, TASK]),
    (Relation::Def, "def", &[PURPOSE, WORKFLOW, OWNERS]),
    (Relation::OwnerTask, "owner_task", &[WORKFLOW, TASK]),
    (Relation::Subjects, "subjects", &[SUBJECT]),
    (Relation::Owners, "owners", &[OWNER]),
    (Relation::HasRole, "has_role", &[SUBJECT, ROLE]),
    (Relation::RoleInherits, "role_inherits", &[ROLE, PARENT]),
    (Relation::RoleGrant, "role_grant", &[ROLE, ACTION, OBJECT, OPTIONAL_RELATIONSHIP]),
    (Relation::PartOf, "part_of", &[OBJECT, PARENT]),
    (Relation::Subpurpose, "subpurpose", &[PURPOSE, PARENT]),
    (Relation::Forbidden, "forbidden", &[SUBJECT, ACTION, OBJECT, OPTIONAL_RELATIONSHIP]),
    (Relation::Withdrawn, "withdrawn", &[OBJECT, OWNER, PURPOSE]),
    (Relation::Alias, "alias", &[ACCOUNT, SUBJECT]),
    (Relation::Related, "related", &[SUBJECT, RELATIONSHIP, OWNER]),
    (Relation::Group, "group", &[GROUP, TASK]),
    (Relation::AtMost, "at_most", &[WORKFLOW, GROUP, column("subjects", ""), optional("control")]),
    (
        Relation::Controls,
        "controls",
        &[CONTROL, optional("severity"), optional("title"), optional("enforce")],
    ),
    (Relation::Accepted, "accepted", &[CONTROL, column("reason", ""), EXCEPTED, CASE]),
    (Relation::Choices, "choices", &[OBJECT, OWNER, PURPOSE, CHOICE]),
    (Relation::ActsFor, "acts_for", &[ROLE, PURPOSE]),
    (Relation::Purposes, "purposes", &[PURPOSE, optional("title"), BASIS]),
];

impl Relation {
    /// The number of relations. It is a literal because using `SCHEMAS.len()` makes an optimised
    /// build fail with a cycle of constants.
    pub(crate) const COUNT: usize = 26;

    /// The relations that were added in version 2 of the policy folder's format. An older policy
    /// may use these names for relations of its own.
    pub(crate) const SINCE_VERSION_2: [Self; 3] = [Self::Choices, Self::ActsFor, Self::Purposes];

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        SCHEMAS.iter().map(|schema| schema.0)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::all().find(|relation| relation.name() == name)
    }

    pub(crate) fn name(self) -> &'static str {
        SCHEMAS[self as usize].1
    }

    pub(crate) fn columns(self) -> &'static [Field] {
        SCHEMAS[self as usize].2
    }

    pub(crate) fn arity(self) -> usize {
        self.columns().len()
    }

    /// Returns the number of columns that a fact must fill.
    pub(crate) fn required(self) -> usize {
        self.columns().iter().filter(|column| column.kind == FieldKind::Required).count()
    }

    /// Whether a fact may have this many columns.
    pub(crate) fn takes(self, names: usize) -> bool {
        (self.required()..=self.arity()).contains(&names)
    }

    /// Returns the number of columns that the relation has in rules and queries.
    pub(crate) fn rule_arity(self) -> usize {
        if matches!(self, Self::Def | Self::Controls | Self::Accepted | Self::Purposes) {
            self.arity()
        } else {
            self.required()
        }
    }

    /// Whether the relation's fourth column is a relationship.
    pub(crate) fn has_relationship(self) -> bool {
        matches!(self, Self::Rcp | Self::RoleGrant | Self::Forbidden)
    }

    /// Whether a user-defined relation with the same name may hide this relation. That is true of
    /// `Alias` and every variant after it, so the order of the enum matters.
    pub(crate) fn can_be_hidden(self) -> bool {
        self >= Self::Alias
    }

    /// Whether the relation's rows may have `from` and `until`.
    pub(crate) fn is_datable(self) -> bool {
        matches!(
            self,
            Self::Rcp
                | Self::Dcp
                | Self::HasRole
                | Self::RoleGrant
                | Self::Forbidden
                | Self::Withdrawn
                | Self::Accepted
                | Self::Alias
                | Self::Related
                | Self::Choices
                | Self::ActsFor
        )
    }

    /// Whether the relation's rows give a permission, a consent or a role.
    pub(crate) fn grants(self) -> bool {
        matches!(self, Self::Rcp | Self::Dcp | Self::HasRole | Self::RoleGrant | Self::ActsFor)
    }

    /// Like [`Self::grants`], but for one row, as [`Self::complete`] returns it. A row of `choices`
    /// that says `yes` also grants.
    #[inline]
    pub(crate) fn row_grants(self, names: &[impl AsRef<str>]) -> bool {
        self.grants()
            || (self == Self::Choices && names.last().is_some_and(|it| it.as_ref() == YES))
    }

    /// Whether the relation's key column is an owner.
    pub(crate) fn is_about_owner(self) -> bool {
        matches!(self, Self::Dcp | Self::Withdrawn | Self::Choices | Self::Owners)
    }

    /// Whether `*` in this column stands for every name.
    pub(crate) fn has_wildcard(self, column: usize) -> bool {
        match self {
            Self::Rcp | Self::Dcp | Self::Forbidden | Self::Withdrawn => column < 3,
            Self::RoleGrant => column == 1 || column == 2,
            Self::Accepted => column != 1,
            Self::Choices => column == 0 || column == 2,
            _ => false,
        }
    }

    /// Returns the kind of name that a column holds, such as `subject` or `task`.
    pub(crate) fn kind(self, column: usize) -> &'static str {
        match self.columns()[column].name {
            "parent" => self.columns()[0].name,
            "account" => "subject",
            name => name.trim_end_matches(['1', '2']),
        }
    }

    pub(crate) fn is_hierarchy(self) -> bool {
        matches!(self, Self::RoleInherits | Self::PartOf | Self::Subpurpose)
    }

    /// Returns the key column, by which rows are grouped: the subject or owner that a row is about.
    pub(crate) fn key(self) -> Option<usize> {
        match self {
            Self::Rcp | Self::HasRole | Self::Forbidden | Self::Subjects | Self::Owners => Some(0),
            Self::Related => Some(0),
            Self::Dcp | Self::Withdrawn | Self::Choices => Some(1),
            _ => None,
        }
    }

    /// Returns a row's key, or the blank name if the relation has no key column.
    #[inline]
    pub(crate) fn key_of(self, names: &[Name]) -> Name {
        self.key().map_or(Name::BLANK, |column| names[column])
    }

    /// Checks a row's names and pads them to [`COLUMNS`]. It also puts `owners`, `enforce`,
    /// `choice` and `basis` in their standard forms.
    #[inline]
    pub(crate) fn complete<'a>(self, names: &[&'a str]) -> Result<[&'a str; COLUMNS]> {
        let mut row: [&str; COLUMNS] =
            std::array::from_fn(|index| names.get(index).copied().unwrap_or_default());
        if self == Self::Def {
            row[2] = match &*row[2].to_ascii_lowercase() {
                "" | "one" => "one",
                "many" => "many",
                _ => {
                    return Err(Error::invalid(format!("owners is `{}`", row[2]))
                        .help("it must be `one` or `many`"));
                }
            };
        } else if self == Self::Controls {
            row[3] = match &*row[3].to_ascii_lowercase() {
                "" | "no" | "n" | "false" | "0" => "",
                "yes" | "y" | "true" | "1" => "yes",
                _ => {
                    return Err(Error::invalid(format!("enforce is `{}`", row[3]))
                        .help("it must be `yes` or `no`"));
                }
            };
        } else if self == Self::Choices {
            row[3] = keywords::choice(row[3])?;
            if row[1] == "*" {
                return Err(Error::invalid("a choice is one person's, so its owner cannot be `*`")
                    .help("a row for every owner belongs in `dcp` or `withdrawn`"));
            }
        } else if self == Self::Purposes && !row[2].is_empty() && !self.refuses_star(&row) {
            row[2] = Basis::parse(row[2])?.as_str();
        } else if self == Self::Owners && row[0] == "*" {
            return Err(Error::invalid("`*` means every owner, and cannot be listed as one")
                .help("remove the row"));
        } else if self == Self::AtMost && !row[2].is_empty() && row[2].parse::<u32>().is_err() {
            return Err(Error::invalid(format!("subjects is `{}`", row[2]))
                .help("it must be a whole number"));
        } else if self.refuses_star(&row) {
            return Err(Error::invalid(format!("`*` is not every name in `{}`", self.name()))
                .help("write a row for each"));
        }
        let is_lacking =
            |(column, name): &(&Field, &str)| name.is_empty() && column.kind == FieldKind::Required;
        match self.columns().iter().zip(row).find(is_lacking) {
            None => Ok(row),
            Some((column, _)) => Err(Error::invalid(format!("the {} is blank", column.name)).help(
                match column.name {
                    "owner" if !matches!(self, Self::Related | Self::Choices) => {
                        "fill it in, or write * for every owner"
                    }
                    _ => "fill it in, or remove the row",
                },
            )),
        }
    }

    /// Whether a row must be refused because its `*` would look like a wildcard, but would not act
    /// as one. Only the four relations below are checked.
    #[inline]
    fn refuses_star(self, row: &[&str; COLUMNS]) -> bool {
        match self {
            Self::Alias | Self::Related | Self::ActsFor => row.contains(&"*"),
            Self::Purposes => row[0] == "*",
            _ => false,
        }
    }
}
