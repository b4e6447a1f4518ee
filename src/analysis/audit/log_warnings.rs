//! The warnings that come from setting a log beside a policy, before any event is judged.

use super::replay::Replay;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::base::names::Name;
use crate::facts::Relation;
use crate::policy::lookalikes;

impl Replay<'_> {
    /// Warns of fields that the log lacks, and of names that look misspelt. A caller that always
    /// needs owners says in `without_owners` what follows if the log has none.
    pub(crate) fn warnings(&self, without_owners: Option<&str>) -> Vec<Diagnostic> {
        let misspelt = lookalikes::in_log(self.snapshot.policy, self.log, &self.names);
        missing_fields(self, without_owners).chain(misspelt).collect()
    }

    /// Takes out of `warnings` those that `allow` covers. Returns the removed warnings, after the
    /// acknowledged warnings of the policy and the log.
    pub(crate) fn acknowledge(&self, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
        let (policy, log) = (self.snapshot.policy, self.log);
        let mut acknowledged = [&policy.acknowledged[..], &log.acknowledged].concat();
        acknowledged.extend(policy.allowed.take_from(warnings));
        acknowledged.extend(log.allowed.take_from(warnings));
        acknowledged
    }
}

/// Warns when no event has a time or an owner although the answer depends on that field. The usual
/// cause is a column whose header was not recognised.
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
