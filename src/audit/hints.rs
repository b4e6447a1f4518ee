//! Names that look alike. `Bob` and `bob` would pass a four-eyes check unnoticed.

use foldhash::HashMap;
use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;

use super::replay::Replay;
use crate::bits::{Id, Set};
use crate::error::{Diagnostic, Place};
use crate::input::Event;
use crate::names::Name;

/// Hints past this many are only counted.
const SHOWN: usize = 50;

/// A name without its letter case, its invisible characters, and its choice of Unicode spelling.
fn look(name: &str) -> String {
    let is_invisible = |c| matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}');
    if name.is_ascii() {
        return name.to_ascii_lowercase();
    }
    name.chars().filter(|&c| !is_invisible(c)).nfkc().collect::<String>().to_lowercase()
}

/// What sets apart names that have one [`look`].
fn difference(names: &[&str]) -> &'static str {
    if names.iter().map(|name| name.to_lowercase()).all_equal() {
        "letter case"
    } else {
        "characters that are hard to see"
    }
}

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
    let unknown: HashMap<String, Vec<Name>> =
        unknown.map(|(name, text)| (look(text), name)).into_group_map().into_iter().collect();
    let mut twins = HashMap::default();
    for (_, text) in
        policy.facts.names.iter().filter(|&(name, _)| !unknown.is_empty() && is_known(name))
    {
        for &name in unknown.get(&look(text)).into_iter().flatten() {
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
            "`{}` differs only by {} from the policy's `{twin}`",
            &log.names[name],
            difference(&[&log.names[name], twin])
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
                .into_group_map_by(|name| look(name))
                .into_values()
                .filter(|alike| alike.len() > 1)
            {
                let names = alike.iter().sorted().map(|name| format!("`{name}`")).join(" and ");
                hints.push(Diagnostic::new(
                    Place::file(&log.file),
                    format!(
                        "{names} differ only by {}, and count as different {what}",
                        difference(&alike)
                    ),
                ));
            }
        }
    }

    hints.sort();
    if let Some(more) = hints.len().checked_sub(SHOWN).filter(|&more| more > 0) {
        hints.truncate(SHOWN);
        hints
            .push(Diagnostic::new(Place::file(&log.file), format!("{more} more names look alike")));
    }
    hints
        .into_iter()
        .map(|hint| {
            hint.help("names are compared exactly; if they are one, spell them alike".to_owned())
        })
        .collect()
}
