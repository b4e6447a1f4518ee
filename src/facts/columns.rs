//! Gives names to the columns of a [`Row`], as in `row.as_consent().owner`. A row does not know its
//! relation, so the caller must pick the `as_` method that fits the relation.

use super::row::Row;
use crate::base::names::Name;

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
    /// A row of `rcp`, `forbidden` or `role_grant`. The holder is a subject, or for `role_grant` a
    /// role. A blank relationship means that the row applies to every owner.
    as_permission -> PermissionRow { holder, action, object, relationship }
}

shape! {
    /// A row of `dcp`, `withdrawn` or `choices`.
    as_consent -> ConsentRow { object, owner, purpose }
}

shape! {
    /// A row of `choices`. Its `choice` is `yes` or `no`.
    as_choice -> ChoiceRow { object, owner, purpose, choice }
}

shape! {
    /// A row of `acts_for`.
    as_claim -> ClaimRow { role, purpose }
}

shape! {
    /// A row of `purposes`. Its `basis` is blank, or the text of a [`Basis`](super::Basis).
    as_description -> DescriptionRow { purpose, title, basis }
}

shape! {
    /// A row of `uses`.
    as_use -> UseRow { task, action, object }
}

shape! {
    /// A row of `part_of`, `subpurpose`, `role_inherits` or `has_role`. For `has_role`, the subject
    /// is the child and the role is the parent.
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
    /// A row of `at_most`. `subjects` is the limit, as text that parses as a `u32`.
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
