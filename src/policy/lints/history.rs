//! Warns when an owner's opt-in or opt-out has no effect. This can happen when a history of such
//! choices is read into `dcp` (consents) or `withdrawn` with `until = { next = true }`.
//!
//! With `next`, a row is valid until the next row that has exactly the same names. So an opt-out
//! has no effect if it names a wider purpose, or spells the owner differently. Reading the file
//! into the `choices` relation mends the wider purpose, but not the spelling.

use foldhash::HashMap;
use itertools::Itertools;
use rayon::prelude::*;

use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, did_you_mean, likewise_others};
use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::derive::{Disagreement, Sort};
use crate::facts::lookalikes::spelling::{Domain, look, normal};
use crate::facts::{ImpliedChoice, Relation, Row};
use crate::policy::{Policy, lookalikes};

const READ_AS_CHOICES: &str = "read every row of the export as `choices`, with no `keep` and no \
    `next`, and take the `choice` from its column";

pub(super) fn lint(policy: &Policy) -> Vec<Diagnostic> {
    if policy.facts.implied_choices.is_empty() {
        return Vec::new();
    }
    [other_spelling, other_answer, for_every_owner].iter().filter_map(|lint| lint(policy)).collect()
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
    message += &likewise_others(found.len(), "owner");
    let place = facts.place(culprit.relation, &culprit.row);
    Some(Diagnostic::new(Code::LostChoice, place, message).help(READ_AS_CHOICES.to_owned()))
}

/// Warns if a row that the entry's filters leave out, such as an opt-out, seems to miss an earlier
/// row only because a name is spelled differently.
fn other_spelling(policy: &Policy) -> Option<Diagnostic> {
    let facts = &policy.facts;
    let (passed_over, kept): (Vec<&ImpliedChoice>, Vec<_>) =
        facts.implied_choices.iter().partition(|it| it.is_passed_over);
    let mut first_kept = HashMap::<Name, Time>::default();
    let mut known = [(Sort::Object, Set::default()), (Sort::Purpose, Set::default())];
    for row in kept.iter().map(|choice| &choice.row) {
        let first = first_kept.entry(row.as_choice().owner).or_insert(Time::MAX);
        *first = row.period.from.min(*first);
        known[0].1.insert(row.as_choice().object);
        known[1].1.insert(row.as_choice().purpose);
    }
    known
        .iter_mut()
        .for_each(|(sort, names)| names.add_all(policy.guards.terms.declared(facts, *sort)));
    known[1].1.extend(policy.purposes.iter().map(|purpose| purpose.name));

    let twins = lookalikes::twins(facts);
    let key = |name| normal(&look(policy.text(name))).to_owned();
    let kept_twins = twins.iter().filter(|name| first_kept.contains_key(name));
    let owners_by_key = kept_twins.into_group_map_by(|&name| key(name));
    let may_be_one = |a, b| {
        let [a, b] = [a, b].map(|name| look(policy.text(name)));
        Domain::split(&a).0.may_be(Domain::split(&b).0)
    };
    let mut nearest_known = HashMap::<(usize, Name), Option<Name>>::default();
    // Returns the name as it is written, and the name that it may stand for.
    let mut misspelling = |row: &Row| {
        let choice = row.as_choice();
        let has_earlier_row =
            |owner| first_kept.get(&owner).is_some_and(|&at| at <= row.period.from);
        if twins.contains(choice.owner) {
            let mut others = owners_by_key.get(&key(choice.owner)).into_iter().flatten().copied();
            let is_meant = |&it: &Name| {
                it != choice.owner && has_earlier_row(it) && may_be_one(it, choice.owner)
            };
            if let Some(other) = others.find(is_meant) {
                return Some((choice.owner, other));
            }
        }
        [choice.object, choice.purpose].into_iter().enumerate().find_map(|(column, name)| {
            let known = &known[column].1;
            if known.contains(name) || name == Name::STAR || !has_earlier_row(choice.owner) {
                return None;
            }
            let is_near = |&other: &Name| {
                key(other) == key(name)
                    || did_you_mean(policy.text(name), [policy.text(other)]).is_some()
            };
            let near =
                nearest_known.entry((column, name)).or_insert_with(|| known.iter().find(is_near));
            Some((name, (*near)?))
        })
    };
    let found =
        passed_over.into_iter().filter_map(|it| Some((it, misspelling(&it.row)?))).collect_vec();
    let &(choice, (written, other)) = found.first()?;
    let (written, other) = (policy.text(written), policy.text(other));
    let mut message = format!("this row has `{written}`, so it does not end the row of `{other}`");
    message += &likewise_others(found.len(), "row");
    let help = format!(
        "if they are one, make the spellings agree, as `lower = true` on the field does for letter \
         case; and {READ_AS_CHOICES}"
    );
    let place = facts.place(choice.relation, &choice.row);
    Some(Diagnostic::new(Code::LostChoice, place, message).help(help))
}

/// Warns of an opt-out of every owner (`*`) that leaves the owners' own rows standing.
fn for_every_owner(policy: &Policy) -> Option<Diagnostic> {
    let history = &policy.facts.implied_choices;
    let is_of_all = |choice: &&ImpliedChoice| choice.row.as_choice().owner == Name::STAR;
    let is_opt_out = |it: &&ImpliedChoice| it.is_passed_over && it.relation == Relation::Dcp;
    let opt_out = history.iter().filter(is_opt_out).find(is_of_all)?;
    history.iter().find(|it| !it.is_passed_over && !is_of_all(it))?;
    let message = "this row's owner is `*`, so it ends no row of a named owner";
    let help = "a refusal for every owner belongs in `withdrawn`".to_owned();
    let place = policy.facts.place(opt_out.relation, &opt_out.row);
    Some(Diagnostic::new(Code::LostChoice, place, message).help(help))
}
