//! Pairs up names of the same kind that look alike, and warns about the pairs.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::facts::lookalikes::spelling::{Domain, difference, look, normal};

/// The most warnings for one kind of name. Further pairs are only counted.
const SHOWN: usize = 5;

/// What a name stands for. Names are compared only within their kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum NameKind {
    Subject,
    Owner,
    Role,
    Object,
    Action,
    Task,
    Purpose,
    Case,
}

impl NameKind {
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

    /// Whether names of this kind may carry a domain, as in `bob@example.com`.
    fn has_domains(self) -> bool {
        matches!(self, Self::Subject | Self::Owner)
    }
}

/// Where one name of one kind was first seen.
#[derive(Default)]
pub(super) struct FirstSeen {
    pub(super) in_policy: Option<Place>,
    /// Where the name first occurs in the new input: the log or the change that is being compared
    /// with the policy.
    pub(super) in_new: Option<Place>,
}

pub(super) type Occurrences<'a> = BTreeMap<(NameKind, &'a str), FirstSeen>;

/// A name that may look like another.
struct Member<'a> {
    text: &'a str,
    /// The text without differences of letter case or invisible characters. See [`look`].
    look: String,
    seen: &'a FirstSeen,
}

impl Member<'_> {
    fn domain(&self) -> Domain<'_> {
        Domain::split(&self.look).0
    }
}

/// Returns a warning for each pair of lookalikes that `wanted` accepts, up to [`SHOWN`] per kind.
pub(super) fn warnings(
    occurrences: &Occurrences,
    wanted: impl Fn(&FirstSeen, &FirstSeen) -> bool,
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (kind, names) in &occurrences.iter().chunk_by(|((kind, _), _)| *kind) {
        let mut members: Vec<Member> =
            names.map(|(&(_, text), seen)| Member { text, look: look(text), seen }).collect();
        members.retain(|member| !member.look.is_empty());
        // `normal` also drops a domain and leading zeros, so names that look alike become
        // neighbours.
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

/// Pairs each name with the name before it if the two have the same domain. Otherwise pairs it with
/// the group's first name, if the two may be one person, as `ann` and `ann@corp.com` may be.
/// `group` must be sorted by domain.
fn pair_off<'a>(kind: NameKind, group: &'a [Member]) -> impl Iterator<Item = [&'a Member<'a>; 2]> {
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

fn warning(kind: NameKind, mut pair: [&Member; 2]) -> Diagnostic {
    // If only one of the names is in the policy, put that name first. The warning gives the file
    // and line of the second name.
    pair.sort_by_key(|member| member.seen.in_policy.is_none());
    let [first, second] = pair;
    let (a, b, difference) = (first.text, second.text, difference(first.text, second.text));
    let message = if first.seen.in_policy.is_some() && second.seen.in_policy.is_none() {
        format!("`{b}` differs only by {difference} from the policy's `{a}`")
    } else {
        let kinds = kind.plural();
        format!("`{a}` and `{b}` differ only by {difference}, and count as different {kinds}")
    };
    let place = |seen: &FirstSeen| seen.in_policy.clone().or_else(|| seen.in_new.clone());
    let [there, here] = pair.map(|member| place(member.seen).unwrap_or_default());
    let or_alias = if kind == NameKind::Subject { " or make one an `alias`" } else { "" };
    let help = format!(
        "names are compared exactly; if they are one, spell them alike{or_alias} (`{a}` is at {there})"
    );
    Diagnostic::new(Code::LookalikeNames, here, message).help(help)
}
