//! The relations that every policy has, and their columns.

use crate::error::{Error, Result};
use crate::input::{Field, Kind};
use crate::names::Name;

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
}

/// No relation has more columns than this.
pub(crate) const COLUMNS: usize = 4;

const fn column(name: &'static str, synonyms: &'static [&'static str]) -> Field {
    Field::new(name, Kind::Required, synonyms)
}

const fn optional(name: &'static str) -> Field {
    Field::new(name, Kind::Optional, &[])
}

const SUBJECT: Field = column(
    "subject",
    &["user", "userid", "username", "subjectid", "employee", "orgresource", "resource"],
);
const ACTION: Field = column("action", &["operation"]);
const OBJECT: Field = column("object", &["objectid", "resource"]);
const OWNER: Field = column("owner", &["dataowner", "ownerid", "datasubject"]);
const PURPOSE: Field = column("purpose", &[]);
const WORKFLOW: Field = column("workflow", &["process"]);
const TASK: Field = column("task", &["activity", "conceptname"]);
const TASK1: Field = column("task1", &["activity1"]);
const TASK2: Field = column("task2", &["activity2"]);
const ROLE: Field = column("role", &[]);
const PARENT: Field = column("parent", &[]);
const ACCOUNT: Field = column("account", &[]);
const CONTROL: Field = column("control", &["controlid"]);
/// An exception that misses its subject or case would cover all, so look-alikes get a warning.
const EXCEPTED: Field =
    Field { kind: Kind::Optional, ..SUBJECT }.hints(&["user", "account", "person", "who"]);
const CASE: Field = Field::new("case", Kind::Optional, &["caseid"]).hints(&["case", "document"]);
const GROUP: Field = column("group", &[]);
const RELATIONSHIP: Field = column("relationship", &[]);
/// Limits a permission or a prohibition to the owners to whom the subject is so related.
const TOWARD: Field = optional("relationship");
const OWNERS: Field = Field::new("owners", Kind::Optional, &[]).hints(&["owners"]);
const FROM: Field = Field::new("from", Kind::Time, &[]).hints(&[
    "from",
    "start",
    "since",
    "begin",
    "effective",
    "begda",
]);
const UNTIL: Field = Field::new("until", Kind::Time, &[]).hints(&[
    "until",
    "to",
    "end",
    "till",
    "expires",
    "expiry",
    "expiration",
    "validto",
    "enddate",
    "termination",
    "endda",
]);
pub(super) const PERIOD: [Field; 2] = [FROM, UNTIL];
/// The columns that limit a row. In a file whose relation has no such, they would be ignored.
pub(super) const LIMITS: [Field; 4] = [FROM, UNTIL, OWNERS, TOWARD];

/// In the order of the enum.
const SCHEMAS: [(Relation, &str, &[Field]); 23] = [
    (Relation::Rcp, "rcp", &[SUBJECT, ACTION, OBJECT, TOWARD]),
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
    (Relation::RoleGrant, "role_grant", &[ROLE, ACTION, OBJECT, TOWARD]),
    (Relation::PartOf, "part_of", &[OBJECT, PARENT]),
    (Relation::Subpurpose, "subpurpose", &[PURPOSE, PARENT]),
    (Relation::Forbidden, "forbidden", &[SUBJECT, ACTION, OBJECT, TOWARD]),
    (Relation::Withdrawn, "withdrawn", &[OBJECT, OWNER, PURPOSE]),
    (Relation::Alias, "alias", &[ACCOUNT, SUBJECT]),
    (Relation::Related, "related", &[SUBJECT, RELATIONSHIP, OWNER]),
    (Relation::Group, "group", &[GROUP, TASK]),
    (Relation::AtMost, "at_most", &[WORKFLOW, GROUP, column("subjects", &[]), optional("control")]),
    (
        Relation::Controls,
        "controls",
        &[CONTROL, optional("severity"), optional("title"), optional("enforce")],
    ),
    (Relation::Accepted, "accepted", &[CONTROL, column("reason", &[]), EXCEPTED, CASE]),
];

impl Relation {
    pub(crate) const COUNT: usize = SCHEMAS.len();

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

    /// How many names a fact must give.
    pub(crate) fn required(self) -> usize {
        self.columns().iter().filter(|column| column.kind == Kind::Required).count()
    }

    /// Whether a fact may give this many names.
    pub(crate) fn takes(self, names: usize) -> bool {
        (self.required()..=self.arity()).contains(&names)
    }

    /// How many columns it has in rules and queries.
    pub(crate) fn rule_arity(self) -> usize {
        if matches!(self, Self::Def | Self::Controls | Self::Accepted) {
            self.arity()
        } else {
            self.required()
        }
    }

    /// Whether its fourth column is a relationship.
    pub(crate) fn has_relationship(self) -> bool {
        matches!(self, Self::Rcp | Self::RoleGrant | Self::Forbidden)
    }

    /// Whether a user's own relation may have its name, and then hides it.
    pub(crate) fn can_be_hidden(self) -> bool {
        self >= Self::Alias
    }

    /// Whether its rows may have `from` and `until`.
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
        )
    }

    /// Whether its rows let someone do more.
    pub(crate) fn grants(self) -> bool {
        matches!(self, Self::Rcp | Self::Dcp | Self::HasRole | Self::RoleGrant)
    }

    /// Whether `*` in this column is every name.
    pub(crate) fn has_wildcard(self, column: usize) -> bool {
        match self {
            Self::Rcp | Self::Dcp | Self::Forbidden | Self::Withdrawn => column < 3,
            Self::RoleGrant => column == 1 || column == 2,
            Self::Accepted => column != 1,
            _ => false,
        }
    }

    /// What the names in a column are: subjects, tasks, and so on.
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

    /// The column whose name a row is filed under: the subject or owner that it is about.
    pub(crate) fn key(self) -> Option<usize> {
        match self {
            Self::Rcp | Self::HasRole | Self::Forbidden | Self::Subjects | Self::Owners => Some(0),
            Self::Related => Some(0),
            Self::Dcp | Self::Withdrawn => Some(1),
            _ => None,
        }
    }

    /// The name that a row is filed under.
    #[inline]
    pub(crate) fn key_of(self, names: &[Name]) -> Name {
        self.key().map_or(Name::BLANK, |column| names[column])
    }

    /// Checks a row's names, and fills in `def`'s default.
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
        } else if self == Self::Owners && row[0] == "*" {
            return Err(Error::invalid("`*` means every owner, and cannot be listed as one")
                .help("remove the row"));
        } else if self == Self::AtMost && !row[2].is_empty() && row[2].parse::<u32>().is_err() {
            return Err(Error::invalid(format!("subjects is `{}`", row[2]))
                .help("it must be a whole number"));
        } else if matches!(self, Self::Alias | Self::Related) && row.contains(&"*") {
            return Err(Error::invalid(format!("`*` is not every name in `{}`", self.name()))
                .help("write a row for each"));
        }
        let is_lacking =
            |(column, name): &(&Field, &str)| name.is_empty() && column.kind == Kind::Required;
        match self.columns().iter().zip(row).find(is_lacking) {
            None => Ok(row),
            Some((column, _)) => Err(Error::invalid(format!("the {} is blank", column.name)).help(
                match column.name {
                    "owner" if self != Self::Related => "fill it in, or write * for every owner",
                    _ => "fill it in, or remove the row",
                },
            )),
        }
    }
}
