//! Translates each Declare template into an LTLf formula. The formula's atoms are the letters that
//! satisfy the constraint's conditions. A *letter* is a task, with the outcome of each condition on
//! the task's data.
//!
//! An *activation* is an event that triggers a constraint. Its *target* is the event that the
//! constraint then demands or forbids.

use super::conditions::{Alphabet, LetterId, Shape, Watched};
use super::declare::DeclareConstraint;
use super::formula::{Constraint, Formula, Formulas};
use super::task::TaskId;
use crate::base::bits::{Id, Set};

/// Returns a formula for each Declare constraint. A constraint that no automaton can check gets the
/// formula `true`, and is added to `watched` instead.
pub(super) fn translate(
    declared: Vec<DeclareConstraint>,
    alphabet: &Alphabet,
    formulas: &mut Formulas,
    watched: &mut Vec<Watched>,
) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for (index, constraint) in declared.into_iter().enumerate() {
        let formula = if constraint.conditions.need_watching() {
            let template = (constraint.template, constraint.shape);
            watched.push(Watched::new(
                index,
                template,
                constraint.count,
                constraint.tasks,
                constraint.conditions,
            ));
            Formula::TRUE
        } else {
            formula(&constraint, alphabet, formulas)
        };
        constraints.push(Constraint { name: constraint.name, line: constraint.line, formula });
    }
    constraints
}

fn formula(constraint: &DeclareConstraint, alphabet: &Alphabet, f: &mut Formulas) -> Formula {
    let DeclareConstraint { template, tasks, conditions, .. } = constraint;
    let activating = alphabet.passing(tasks[0], conditions.first.as_ref());
    let meets_proviso = alphabet.passing(tasks[0], conditions.proviso.as_ref());
    let first = any_of(f, &activating.and(&meets_proviso));
    if constraint.shape == Shape::Unary {
        return unary(f, template, constraint.count, first);
    }
    let second = any_of(f, &alphabet.passing(tasks[1], conditions.second.as_ref()));
    // `first` is the activation, but in a `Precedence` template the activation is the second
    // argument.
    let (a, b) = if template.ends_with("Precedence") { (second, first) } else { (first, second) };
    let operands = if tasks[0] == tasks[1] { Operands::SameTask } else { Operands::DifferentTasks };
    let whole = binary(f, template, a, b, operands);
    // The *proviso* is a constraint's second condition, if that condition mentions only the
    // activation. An activation that fails the proviso can have no target. So a template that
    // demands a target must forbid such an activation, while a `Not` template allows it.
    let unsatisfiable = activating.minus(&meets_proviso);
    if unsatisfiable.is_empty() || template.starts_with("Not") {
        return whole;
    }
    let unsatisfiable = any_of(f, &unsatisfiable);
    let never = f.always(!unsatisfiable);
    f.and([whole, never])
}

/// Returns a formula that holds when the current event is one of `letters`.
fn any_of(f: &mut Formulas, letters: &Set<LetterId>) -> Formula {
    // Formulas treat each letter as a task of its own.
    let atoms: Vec<_> = letters.iter().map(|letter| f.task(TaskId::new(letter.index()))).collect();
    if atoms.is_empty() { Formula::FALSE } else { f.or(atoms) }
}

fn unary(f: &mut Formulas, template: &str, count: u32, a: Formula) -> Formula {
    // `!a U (a & ...)` is equivalent to `F(a & ...)`, but commits to the first `a`, so the
    // automaton has fewer alternatives to track and is quicker to build.
    let mut at_least = |count: u32| {
        (0..count).fold(Formula::TRUE, |rest, done| {
            let later = if done == 0 { rest } else { f.next(rest) };
            let here = f.and([a, later]);
            f.until(!a, here)
        })
    };
    match template {
        "Init" => a,
        "End" => {
            let last = f.last();
            let here = f.and([a, last]);
            f.eventually(here)
        }
        "Existence" => at_least(count),
        "Absence" => !at_least(count),
        _ => {
            let bounds = [at_least(count), !at_least(count + 1)];
            f.and(bounds)
        }
    }
}

/// Whether the two arguments of a binary template name one task.
#[derive(Clone, Copy, PartialEq)]
enum Operands {
    DifferentTasks,
    /// Both arguments name the same task. One event may then match both, but an event is never its
    /// own target.
    SameTask,
}

/// Returns the formula of a binary template with the arguments `a` and `b`.
fn binary(f: &mut Formulas, template: &str, a: Formula, b: Formula, operands: Operands) -> Formula {
    let overlap = operands == Operands::SameTask;
    let (some_a, some_b) = (f.eventually(a), f.eventually(b));
    let (only_a, only_b) = if overlap { (f.and([a, !b]), f.and([b, !a])) } else { (a, b) };
    // `both` holds if an `a` and a `b` happen as different events. `other_a` holds if each `b` can
    // be paired with an `a` other than itself: either some `a` is not also a `b`, or there are two
    // `a` events. `other_b` is the same with `a` and `b` swapped.
    let (both, other_a, other_b) = if overlap {
        let orders = [(a, some_b), (b, some_a)].map(|(first, second)| {
            let later = f.next(second);
            let here = f.and([first, later]);
            f.eventually(here)
        });
        let [other_a, other_b] = [(only_a, a), (only_b, b)].map(|(only, any)| {
            let ways = [f.eventually(only), unary(f, "Existence", 2, any)];
            f.or(ways)
        });
        (f.or(orders), other_a, other_b)
    } else {
        (f.and([some_a, some_b]), some_a, some_b)
    };
    let not_b_before_a = f.weak_until(!b, only_a);
    let whenever = |f: &mut Formulas, trigger, then| {
        let implication = f.implies(trigger, then);
        f.always(implication)
    };
    let a_then = |f: &mut Formulas, next| {
        let then = f.next(next);
        whenever(f, a, then)
    };
    let a_then_not = |f: &mut Formulas, next| {
        let then = f.next(next);
        whenever(f, a, !then)
    };
    let parts = match template {
        "Choice" => vec![f.or([some_a, some_b])],
        "Exclusive Choice" => vec![f.or([some_a, some_b]), !both],
        "Responded Existence" => vec![f.implies(some_a, other_b)],
        "Co-Existence" => vec![f.implies(some_a, other_b), f.implies(some_b, other_a)],
        "Response" if overlap => vec![a_then(f, some_b)],
        "Response" => vec![whenever(f, a, some_b)],
        "Alternate Response" => {
            let b_first = f.until(!a, b);
            vec![a_then(f, b_first)]
        }
        "Chain Response" => vec![a_then(f, b)],
        "Precedence" => vec![not_b_before_a],
        "Alternate Precedence" => {
            let again = f.weak_next(not_b_before_a);
            vec![not_b_before_a, whenever(f, only_b, again)]
        }
        "Chain Precedence" => {
            let b_next = f.next(b);
            vec![!b, whenever(f, b_next, a)]
        }
        "Not Responded Existence" | "Not Co-Existence" => vec![!both],
        "Not Response" | "Not Precedence" | "Not Succession" => vec![a_then_not(f, some_b)],
        not_chain if not_chain.starts_with("Not Chain") => vec![a_then_not(f, b)],
        succession => ["Response", "Precedence"]
            .map(|half| binary(f, &succession.replace("Succession", half), a, b, operands))
            .into(),
    };
    f.and(parts)
}
