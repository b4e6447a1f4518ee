//! Warns when no event has a time or an owner although the policy depends on that field. The usual
//! cause is a column whose header was not recognised.

use super::replay::Replay;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::base::names::Name;
use crate::facts::Relation;

pub(super) fn warnings(replay: &Replay) -> impl Iterator<Item = Diagnostic> {
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let lacks_times =
        policy.guards.is_dated() && log.events.iter().all(|event| event.time().is_none());
    let mut withdrawals = policy.facts.all(Relation::Withdrawn);
    let lacks_owners = (withdrawals.any(|row| row.as_consent().owner != Name::STAR)
        || policy.facts.all(Relation::Choices).next().is_some())
        && log.events.iter().all(|event| event.names.owner == Name::BLANK);
    let lacks_relationships = policy.guards.relationships.affect_any_job()
        && log.events.iter().all(|event| event.names.owner == Name::BLANK);
    let blanks = [
        (lacks_times, "time", "dated facts are taken as they stand at one moment"),
        (lacks_owners, "owner", "no owner's withdrawal or choice applies"),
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
