//! Names that differ only by letter case. `Bob` and `bob` would pass a four-eyes check unnoticed.

use foldhash::HashMap;
use itertools::Itertools;

use super::replay::Replay;
use crate::bits::{Id, Set};
use crate::error::{Diagnostic, Place};
use crate::input::Event;
use crate::names::Name;

/// Hints past this many are only counted.
const SHOWN: usize = 50;

pub(super) fn hints(replay: &Replay) -> Vec<Diagnostic> {
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let subjects =
        || policy.guards.subjects.iter().map(|id| policy.guards.subject_names[id.index()]);
    let tasks =
        || policy.purposes.iter().flat_map(|purpose| purpose.flow.task_names.iter().copied());
    let mut hints = Vec::new();

    let known: Set<Name> = subjects()
        .chain(tasks())
        .chain(policy.purposes.iter().map(|purpose| purpose.name))
        .collect();
    let is_known = |name: Name| known.contains(name) || policy.guards.is_owner(name);
    let unknown =
        log.names.iter().skip(2).filter(|(name, _)| !is_known(replay.names[name.index()]));
    let unknown: HashMap<String, Vec<Name>> = unknown
        .map(|(name, text)| (text.to_lowercase(), name))
        .into_group_map()
        .into_iter()
        .collect();
    let mut twins = HashMap::default();
    for (_, text) in
        policy.facts.names.iter().filter(|&(name, _)| !unknown.is_empty() && is_known(name))
    {
        for &name in unknown.get(&text.to_lowercase()).into_iter().flatten() {
            twins
                .entry(name)
                .and_modify(|twin: &mut (u32, &str)| twin.1 = twin.1.min(text))
                .or_insert((u32::MAX, text));
        }
    }
    for &Event { subject, task, owner, purpose, line, .. } in
        log.events.iter().take(if twins.is_empty() { 0 } else { usize::MAX })
    {
        for name in [subject, task, owner, purpose] {
            twins.entry(name).and_modify(|twin| twin.0 = twin.0.min(line));
        }
    }
    for (name, (line, twin)) in twins {
        let message = format!(
            "`{}` differs only by letter case from the policy's `{twin}`",
            &log.names[name]
        );
        hints.push(Diagnostic::new(Place::line(&log.file, line), message));
    }

    if policy.open_world {
        let groups: [(&str, Vec<&str>); 3] = [
            ("subjects", subjects().map(|name| policy.text(name)).collect()),
            ("tasks", tasks().unique().map(|name| policy.text(name)).collect()),
            ("cases", log.cases.iter().map(|(_, text)| text).collect()),
        ];
        for (what, names) in groups {
            for alike in names
                .into_iter()
                .into_group_map_by(|name| name.to_lowercase())
                .into_values()
                .filter(|alike| alike.len() > 1)
            {
                let names = alike.iter().sorted().map(|name| format!("`{name}`")).join(" and ");
                hints.push(Diagnostic::new(
                    Place::file(&log.file),
                    format!("{names} differ only by letter case, and count as different {what}"),
                ));
            }
        }
    }

    hints.sort();
    if let Some(more) = hints.len().checked_sub(SHOWN).filter(|&more| more > 0) {
        hints.truncate(SHOWN);
        hints.push(Diagnostic::new(
            Place::file(&log.file),
            format!("{more} more names differ only by letter case"),
        ));
    }
    hints
        .into_iter()
        .map(|hint| {
            hint.help("names are case-sensitive; if they are one, spell them alike".to_owned())
        })
        .collect()
}
