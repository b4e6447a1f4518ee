//! The code of every warning. `docs/warnings.md` says what each means, and how to fix it.
//!
//! Users write these codes in the `allow` setting of `wherefore.toml` to silence warnings, so a
//! released code is never renamed or removed.

macro_rules! codes {
    ($($variant:ident = $text:literal,)+) => {
        /// A kind of warning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Code {
            $($variant,)+
        }

        impl Code {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)+];

            pub(crate) fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }
        }
    };
}

codes! {
    // Files and their rows
    TitleRow = "title-row",
    RepeatedHeader = "repeated-header",
    HeaderOnly = "header-only",
    StrayQuote = "stray-quote",
    LegacyEncoding = "legacy-encoding",
    UnreadSheet = "unread-sheet",
    CellWithoutHeader = "cell-without-header",
    UnsavedFormula = "unsaved-formula",
    MergedCells = "merged-cells",
    AbsentKey = "absent-key",
    SharedTraceName = "shared-trace-name",
    EmptyTrace = "empty-trace",
    NotANumber = "not-a-number",
    UnfinishedRows = "unfinished-rows",
    UnknownLifecycle = "unknown-lifecycle",
    DenyingRow = "denying-row",
    NewestFirst = "newest-first",

    // Columns and entries
    AmbiguousColumn = "ambiguous-column",
    MisspeltColumn = "misspelt-column",
    UnreadTime = "unread-time",
    UnreadLifecycle = "unread-lifecycle",
    UnreadStatus = "unread-status",
    UnreadPeriod = "unread-period",
    UnreadRange = "unread-range",
    UnreadOwner = "unread-owner",
    UnreadZone = "unread-zone",
    NumberedColumn = "numbered-column",
    UnsureColumn = "unsure-column",
    MisspeltField = "misspelt-field",
    UnusedEntry = "unused-entry",
    UnusedPurpose = "unused-purpose",
    UnmatchedPattern = "unmatched-pattern",

    // Cells
    NullName = "null-name",
    StarInName = "star-in-name",
    LostList = "lost-list",
    ThousandsDot = "thousands-dot",
    SentinelDate = "sentinel-date",
    MixedDates = "mixed-dates",
    IdleInclusive = "idle-inclusive",

    // Names
    LookalikeNames = "lookalike-names",
    RoundedId = "rounded-id",
    ListAsName = "list-as-name",
    UnknownName = "unknown-name",

    // The policy
    UnreadFile = "unread-file",
    NoUses = "no-uses",
    NoPermissions = "no-permissions",
    NoConsents = "no-consents",
    TaskUsesNothing = "task-uses-nothing",
    OwnerTaskUses = "owner-task-uses",
    TaskInNoWorkflow = "task-in-no-workflow",
    EmptyPeriod = "empty-period",
    UnknownRelationship = "unknown-relationship",
    RoleCycle = "role-cycle",
    RoleAsSubject = "role-as-subject",
    IdleProhibition = "idle-prohibition",
    OverriddenConsent = "overridden-consent",
    LostChoice = "lost-choice",
    UndatedChoice = "undated-choice",
    ConsentForEveryone = "consent-for-everyone",
    MisspeltPurpose = "misspelt-purpose",
    IdleDuty = "idle-duty",
    UnknownControl = "unknown-control",
    DuplicateControl = "duplicate-control",
    IdleException = "idle-exception",

    // Workflows
    EmptyWorkflow = "empty-workflow",
    GluedOperator = "glued-operator",
    UndeclaredActivity = "undeclared-activity",
    BpmnElement = "bpmn-element",
    UnforeseenConstraint = "unforeseen-constraint",
    RepeatedTask = "repeated-task",

    // Rules
    UnreadRelation = "unread-relation",
    HiddenRelation = "hidden-relation",
    UndatedRead = "undated-read",
    UnknownConstant = "unknown-constant",
    AccidentalComment = "accidental-comment",
    MixedComparison = "mixed-comparison",
    TextComparison = "text-comparison",

    // Audits and access reviews
    MissingField = "missing-field",
    MissingAttribute = "missing-attribute",
    MissingTask = "missing-task",
    UntestedDuty = "untested-duty",
    RoleWithoutGrants = "role-without-grants",
    NothingTested = "nothing-tested",

    // The monitor and its journal
    PartlyEnforced = "partly-enforced",
    NothingRemoved = "nothing-removed",
    RemovalIncomplete = "removal-incomplete",
    LiveChanges = "live-changes",
    RetiredChange = "retired-change",
    DroppedChange = "dropped-change",
    RemovedControl = "removed-control",
    UnfitCase = "unfit-case",
    TornRecord = "torn-record",
    CompactionFailed = "compaction-failed",
    MissingKeptFile = "missing-kept-file",
    JournalDenials = "journal-denials",
    JournalChanges = "journal-changes",

    // The service
    ConnectionFailed = "connection-failed",
    UndeliveredReplies = "undelivered-replies",
}

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn the_manual_lists_every_code_in_order() {
        let rows = include_str!("../../docs/warnings.md").lines();
        let listed: Vec<_> =
            rows.filter_map(|row| row.strip_prefix("| `")?.split('`').next()).collect();
        let codes: Vec<_> = Code::ALL.iter().map(|code| code.as_str()).collect();
        assert_eq!(listed, codes);
    }
}
