//! A row's names by what they mean. A row does not know its relation, so the reader says which
//! shape it has.

use super::store::Row;
use crate::names::Name;

macro_rules! shape {
    ($(#[$doc:meta])* $method:ident -> $shape:ident { $($column:ident),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub(crate) struct $shape {
            $(pub(crate) $column: Name,)+
        }

        impl Row {
            #[inline]
            pub(crate) fn $method(&self) -> $shape {
                let [$($column,)+ ..] = self.names;
                $shape { $($column,)+ }
            }
        }
    };
}

shape! {
    /// A row of `rcp` or `forbidden`, whose holder is a subject, or of `role_grant`, a role. A blank
    /// relationship is toward every owner.
    as_permission -> PermissionRow { holder, action, object, relationship }
}

shape! {
    /// A row of `dcp` or `withdrawn`.
    as_consent -> ConsentRow { object, owner, purpose }
}

shape! {
    /// A row of `uses`.
    as_use -> UseRow { task, action, object }
}

shape! {
    /// A row of `part_of`, `subpurpose` or `role_inherits`; or of `has_role`, which puts a subject
    /// below a role.
    as_link -> LinkRow { child, parent }
}

shape! {
    /// A row of `cont` or `owner_task`.
    as_task -> TaskRow { workflow, task }
}

shape! {
    /// A row of `sod` or `bod`.
    as_duty -> DutyRow { workflow, task1, task2 }
}

shape! {
    /// A row of `def`.
    as_definition -> DefinitionRow { purpose, workflow, owners }
}

shape! {
    /// A row of `alias`.
    as_alias -> AliasRow { account, subject }
}

shape! {
    /// A row of `related`.
    as_related -> RelatedRow { subject, relationship, owner }
}

shape! {
    /// A row of `group`.
    as_member -> MemberRow { group, task }
}

shape! {
    /// A row of `at_most`. Its `subjects` is the text of a `u32`.
    as_limit -> LimitRow { workflow, group, subjects }
}

shape! {
    /// A row of `controls`. `enforce` is `yes` or blank.
    as_control -> ControlRow { control, severity, title, enforce }
}

shape! {
    /// A row of `accepted`.
    as_accepted -> AcceptedRow { control, reason, subject, case }
}
