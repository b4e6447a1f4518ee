//! Pairs off the names of one kind that look alike, and words the warnings.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::spelling::{Domain, difference, look, normal};
use crate::error::{Diagnostic, Place};

/// Past this many pairs of a kind, the rest are only counted.
const SHOWN: usize = 5;

/// What a name stands for. Names are compared only within their kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    Subject,
    Owner,
    Role,
    Object,
    Action,
    Task,
    Purpose,
    Case,
}

impl Kind {
    pub(super) fn plural(self) -> &'static str {
        match self {
            Self::Subject => "subjects",
            Self::Owner => "owners",
            Self::Role => "roles",
            Self::Object => "objects",
            Self::Action => "actions",
            Self::Task => "tasks",
            Self::Purpose => "purposes",
            Self::Case => "cases",
        }
    }

    fn has_domains(self) -> bool {
        matches!(self, Self::Subject | Self::Owner)
    }
}

/// Where one name of one kind was first seen.
#[derive(Default)]
pub(super) struct Seen {
    pub(super) in_policy: Option<Place>,
    /// In the log or the change that is being held against the policy.
    pub(super) in_new: Option<Place>,
}

pub(super) type Sightings<'a> = BTreeMap<(Kind, &'a str), Seen>;

struct Member<'a> {
    text: &'a str,
    look: String,
    seen: &'a Seen,
}

impl Member<'_> {
    fn domain(&self) -> Domain<'_> {
        Domain::split(&self.look).0
    }
}

/// A warning for each pair that is `wanted`.
pub(super) fn warnings(
    sightings: &Sightings,
    wanted: impl Fn(&Seen, &Seen) -> bool,
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (kind, names) in &sightings.iter().chunk_by(|((kind, _), _)| *kind) {
        let mut members: Vec<Member> =
            names.map(|(&(_, text), seen)| Member { text, look: look(text), seen }).collect();
        members.retain(|member| !member.look.is_empty());
        members.sort_by(|a, b| (normal(&a.look), a.domain()).cmp(&(normal(&b.look), b.domain())));
        let mut pairs = members
            .chunk_by(|a, b| normal(&a.look) == normal(&b.look))
            .flat_map(|group| pair_off(kind, group))
            .filter(|[a, b]| wanted(a.seen, b.seen));
        warnings.extend(pairs.by_ref().take(SHOWN).map(|pair| warning(kind, pair)));
        if let (more @ 1.., Some(last)) = (pairs.count(), warnings.last_mut()) {
            last.message += &format!("; {more} more {} look like another", kind.plural());
        }
    }
    warnings
}

/// Gives each of a group, which is in order of domain, a twin that comes before it.
fn pair_off<'a>(kind: Kind, group: &'a [Member]) -> impl Iterator<Item = [&'a Member<'a>; 2]> {
    group.iter().tuple_windows().filter_map(move |(previous, member)| {
        if previous.domain() == member.domain() {
            Some([previous, member])
        } else if kind.has_domains() && group[0].domain().may_be(member.domain()) {
            Some([&group[0], member])
        } else {
            None
        }
    })
}

fn warning(kind: Kind, mut pair: [&Member; 2]) -> Diagnostic {
    // The policy's name comes first, and the warning points at the other.
    pair.sort_by_key(|member| member.seen.in_policy.is_none());
    let [first, second] = pair;
    let (a, b, difference) = (first.text, second.text, difference(first.text, second.text));
    let message = if first.seen.in_policy.is_some() && second.seen.in_policy.is_none() {
        format!("`{b}` differs only by {difference} from the policy's `{a}`")
    } else {
        let kinds = kind.plural();
        format!("`{a}` and `{b}` differ only by {difference}, and count as different {kinds}")
    };
    let place = |seen: &Seen| seen.in_policy.clone().or_else(|| seen.in_new.clone());
    let [there, here] = pair.map(|member| place(member.seen).unwrap_or_default());
    let or_alias = if kind == Kind::Subject { " or make one an `alias`" } else { "" };
    let help = format!(
        "names are compared exactly; if they are one, spell them alike{or_alias} (`{a}` is at {there})"
    );
    Diagnostic::new(here, message).help(help)
}
