//! Warns when an owner's opt-in or opt-out has no effect. This can happen when a history of such
//! choices is read into `dcp` (consents) or `withdrawn` with `until = { next = true }`.
//!
//! With `next`, a row is valid until the next row that has exactly the same names. So an opt-out
//! has no effect if it names a wider purpose, or spells the owner differently. Reading the file
//! into the `choices` relation mends the wider purpose, but not the spelling.

use foldhash::HashMap;
use itertools::Itertools;
use rayon::prelude::*;

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, counted};
use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::derive::Disagreement;
use crate::facts::lookalikes::spelling::{Domain, difference, look, normal};
use crate::facts::{ImpliedChoice, Relation};
use crate::policy::{Policy, lookalikes};

const READ_AS_CHOICES: &str = "read every row of the export as `choices`, with no `keep` and no \
    `next`, and take the `choice` from its column";

pub(super) fn lint(policy: &Policy) -> Vec<Diagnostic> {
    if policy.facts.implied_choices.is_empty() {
        return Vec::new();
    }
    other_spelling(policy).into_iter().chain(other_answer(policy)).collect()
}

/// Warns if reading the history as `choices` would change which objects some owner releases
/// (consents to the use of) for some purpose.
fn other_answer(policy: &Policy) -> Option<Diagnostic> {
    let facts = &policy.facts;
    let mut all = Vec::with_capacity(facts.implied_choices.len());
    for &choice in &facts.implied_choices {
        if facts.aliases.is_account(choice.row.as_choice().owner) {
            let rows = facts.aliases.readings(Relation::Choices, choice.row).into_iter();
            all.extend(rows.map(|(row, _)| ImpliedChoice { row, ..choice }));
        } else {
            all.push(choice);
        }
    }
    let owner = |choice: &ImpliedChoice| choice.row.as_choice().owner;
    all.par_sort_unstable_by_key(|choice| (owner(choice), choice.row));
    let compare = |own: &[ImpliedChoice]| {
        let passed_over = || own.iter().filter(|choice| choice.is_passed_over);
        let first = *passed_over().next().filter(|it| owner(it) != Name::STAR)?;
        let rows = own.iter().map(|choice| choice.row).collect_vec();
        let found = policy.guards.disagreement(facts, owner(&first), &rows)?;
        // The row to blame most likely starts at the time when the two ways of reading the history
        // begin to disagree.
        let culprit = passed_over().find(|choice| choice.row.period.from == found.time);
        Some((culprit.copied().unwrap_or(first), found))
    };
    let found: Vec<_> = all.par_chunk_by(|a, b| owner(a) == owner(b)).filter_map(compare).collect();
    let (culprit, first) = found.iter().min_by_key(|(culprit, _)| culprit.row)?;
    let Disagreement { object, purpose, time, is_released } = *first;
    let [who, object, purpose] = [owner(culprit), object, purpose].map(|name| policy.text(name));
    let (actual, latest) = if is_released { ("still", "no") } else { ("no longer", "yes") };
    let since = if time == Time::MIN { String::new() } else { format!(" from {time}") };
    let mut message = format!(
        "`{who}` {actual} releases `{object}` for `{purpose}`{since}, though their latest choice \
         is a {latest}"
    );
    if found.len() > 1 {
        message += &format!(" (likewise {})", counted(found.len() - 1, "other owner"));
    }
    let place = facts.place(culprit.relation, &culprit.row);
    Some(Diagnostic::new(Code::LostChoice, place, message).help(READ_AS_CHOICES.to_owned()))
}

/// Warns if a row that the entry's filters leave out, such as an opt-out, fails to end a kept row
/// only because the two rows spell a name differently.
fn other_spelling(policy: &Policy) -> Option<Diagnostic> {
    let facts = &policy.facts;
    let twins = lookalikes::twins(facts);
    let names = |choice: &ImpliedChoice| {
        let row = choice.row.as_choice();
        [row.object, row.owner, row.purpose]
    };
    let key = |choice: &ImpliedChoice| {
        names(choice).map(|name| normal(&look(policy.text(name))).to_owned())
    };
    let doubtful = facts.implied_choices.iter();
    let doubtful = doubtful.filter(|it| names(it).into_iter().any(|name| twins.contains(name)));
    let (passed_over, kept): (Vec<_>, Vec<_>) = doubtful.partition(|it| it.is_passed_over);
    let mut kept_by_key = HashMap::<_, Vec<_>>::default();
    kept.into_iter().for_each(|it| kept_by_key.entry(key(it)).or_default().push(names(it)));
    let may_be_one = |(a, b): &(Name, Name)| {
        let [a, b] = [a, b].map(|&name| look(policy.text(name)));
        Domain::split(&a).0.may_be(Domain::split(&b).0)
    };
    let misspelling = |choice: &ImpliedChoice| {
        kept_by_key.get(&key(choice))?.iter().find_map(|&other| {
            let pairs = names(choice).into_iter().zip(other).filter(|(a, b)| a != b).collect_vec();
            pairs.first().copied().filter(|_| pairs.iter().all(may_be_one))
        })
    };
    let found = passed_over.into_iter().filter_map(|it| Some((it, misspelling(it)?))).collect_vec();
    let &(choice, (written, other)) = found.first()?;
    let (written, other) = (policy.text(written), policy.text(other));
    let mut message = format!(
        "this row has `{written}`, so it does not end the row of `{other}`; they differ only in {}",
        difference(written, other)
    );
    if found.len() > 1 {
        message += &format!(" (likewise {})", counted(found.len() - 1, "other row"));
    }
    let help = format!(
        "if they are one, make the spellings agree, as `lower = true` on the field does for letter \
         case; and {READ_AS_CHOICES}"
    );
    let place = facts.place(choice.relation, &choice.row);
    Some(Diagnostic::new(Code::LostChoice, place, message).help(help))
}
