//! Compares the access reviews of two policies. A review lists *conflicts*: subjects who have the
//! permissions for both tasks of a separation of duty.

use itertools::{EitherOrBoth, Itertools};

use super::difference::Shift;
use crate::analysis::conflicts::{Conflict, Conflicts};
use crate::policy::Snapshot;

/// A subject and two tasks, with the name of every control that forbids one person to do both.
/// Conflicts are compared in this form, so that renaming a control or swapping a row's tasks is not
/// a difference.
struct Combination<'a> {
    subject: &'a str,
    tasks: [&'a str; 2],
    controls: Vec<&'a str>,
    is_accepted: bool,
}

fn tasks_in_order<'a>(row: &Conflict<'a>) -> [&'a str; 2] {
    // A conflict that comes from a user's rule names no tasks, so the control's name is used
    // instead.
    if row.task1.is_empty() {
        return ["", row.control];
    }
    [row.task1.min(row.task2), row.task1.max(row.task2)]
}

/// Returns the review's combinations, sorted by subject and then by tasks.
fn combinations<'a>(conflicts: &Conflicts<'a>) -> impl Iterator<Item = Combination<'a>> {
    conflicts.rows_by_subject().flat_map(|rows| {
        let rows = rows.sorted_by_key(tasks_in_order).collect_vec();
        let runs = rows.chunk_by(|a, b| tasks_in_order(a) == tasks_in_order(b));
        runs.map(|run| Combination {
            subject: run[0].subject,
            tasks: tasks_in_order(&run[0]),
            controls: run.iter().map(|row| row.control).collect(),
            is_accepted: run.iter().all(|row| !row.accepted.is_empty()),
        })
        .collect_vec()
    })
}

/// Calls `note` for each conflict that differs, with its description, the direction of the change
/// and its subject. If either review fails, reports a single [`Shift::Undecided`].
pub(super) fn differences<'a>(
    sides: [Snapshot<'a>; 2],
    mut note: impl FnMut(&str, Shift, &'a str),
) {
    let [Ok(old), Ok(new)] = sides.map(Snapshot::conflicts) else {
        return note("", Shift::Undecided, "");
    };
    let order = |a: &Combination, b: &Combination| (a.subject, a.tasks).cmp(&(b.subject, b.tasks));
    for merged in combinations(&old).merge_join_by(combinations(&new), order) {
        let (shift, found) = match merged {
            EitherOrBoth::Left(old) => (Shift::Lost, old),
            EitherOrBoth::Right(new) => (Shift::Gained, new),
            EitherOrBoth::Both(old, new) if old.is_accepted != new.is_accepted => {
                (Shift::Changed, new)
            }
            EitherOrBoth::Both(..) => continue,
        };
        let [first, second] = found.tasks;
        let words = match first {
            "" => format!("a conflict under {second}"),
            _ => format!("{first} with {second} ({})", found.controls.join(", ")),
        };
        note(&words, shift, found.subject);
    }
}
