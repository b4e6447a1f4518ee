//! Finds the warnings that come from comparing a log with a policy, without judging any event.

use super::replay::Replay;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::base::names::Name;
use crate::facts::Relation;
use crate::policy::lookalikes;

impl Replay<'_> {
    /// Warns of fields that the log lacks, and of names that look misspelt. If `without_owners` is
    /// given, a log with no owners always gets a warning, which ends "so {without_owners}".
    pub(crate) fn warnings(&self, without_owners: Option<&str>) -> Vec<Diagnostic> {
        let misspelt = lookalikes::in_log(self.snapshot.policy, self.log, &self.names);
        missing_fields(self, without_owners).chain(misspelt).collect()
    }

    /// Removes from `warnings` those that `allow` in `wherefore.toml` acknowledges. Returns every
    /// acknowledged warning: first the policy's, then the log's, and then the removed ones.
    pub(crate) fn acknowledge(&self, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
        let (policy, log) = (self.snapshot.policy, self.log);
        let mut acknowledged = [&policy.acknowledged[..], &log.acknowledged].concat();
        acknowledged.extend(policy.allowed.take_from(warnings));
        acknowledged.extend(log.allowed.take_from(warnings));
        acknowledged
    }
}

/// Warns when the result depends on times but no event has a time, and likewise for owners. The
/// usual cause is a column whose header was not recognised.
fn missing_fields(
    replay: &Replay,
    without_owners: Option<&str>,
) -> impl Iterator<Item = Diagnostic> {
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let lacks_times =
        policy.guards.is_dated() && log.events.iter().all(|event| event.time().is_none());
    let mut withdrawals = policy.facts.all(Relation::Withdrawn);
    let lacks_owners = (without_owners.is_some()
        || withdrawals.any(|row| row.as_consent().owner != Name::STAR)
        || policy.facts.all(Relation::Choices).next().is_some())
        && log.events.iter().all(|event| event.names.owner == Name::BLANK);
    let lacks_relationships = policy.guards.relationships.affect_any_job()
        && log.events.iter().all(|event| event.names.owner == Name::BLANK);
    let blanks = [
        (lacks_times, "time", "dated facts are taken as they stand at one moment"),
        (
            lacks_owners,
            "owner",
            without_owners.unwrap_or("no owner's withdrawal or choice applies"),
        ),
        (lacks_relationships, "owner", "no row with a relationship applies"),
    ];
    blanks.into_iter().filter(|&(is_missing, ..)| is_missing && !log.is_empty()).map(
        |(_, field, effect)| {
            Diagnostic::new(
                Code::MissingField,
                Place::file(&log.file),
                format!("no event has its {field}, so {effect}"),
            )
            .help(format!("if the log has such a column, take the {field} from it"))
            .setting("column", format!("{field}=NAME"))
            .toml(format!("[[log]]\ncolumns.{field} = \"NAME\""))
        },
    )
}
