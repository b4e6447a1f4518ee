//! The formula of each Declare template, over the letters that its conditions pick.

use super::conditions::{Alphabet, LetterId, Shape, Watched};
use super::declare::Rule;
use super::formula::{Constraint, Formula, Formulas};
use super::task::TaskId;
use crate::bits::{Id, Set};

/// A constraint for each rule. One that no automaton can judge is true, and joins `watched`.
pub(super) fn translate(
    rules: Vec<Rule>,
    alphabet: &Alphabet,
    formulas: &mut Formulas,
    watched: &mut Vec<Watched>,
) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for (index, rule) in rules.into_iter().enumerate() {
        let formula = if rule.conditions.need_watching() {
            let template = (rule.template, rule.shape);
            watched.push(Watched::new(index, template, rule.count, rule.tasks, rule.conditions));
            Formula::TRUE
        } else {
            formula(&rule, alphabet, formulas)
        };
        constraints.push(Constraint { name: rule.name, line: rule.line, formula });
    }
    constraints
}

fn formula(rule: &Rule, alphabet: &Alphabet, f: &mut Formulas) -> Formula {
    let Rule { template, tasks, conditions, .. } = rule;
    let picked = alphabet.passing(tasks[0], conditions.first.as_ref());
    let able = alphabet.passing(tasks[0], conditions.proviso.as_ref());
    let first = any_of(f, &picked.and(&able));
    if rule.shape == Shape::Unary {
        return unary(f, template, rule.count, first);
    }
    let second = any_of(f, &alphabet.passing(tasks[1], conditions.second.as_ref()));
    let (a, b) = if template.ends_with("Precedence") { (second, first) } else { (first, second) };
    let whole = binary(f, template, a, b, tasks[0] == tasks[1]);
    let hopeless = picked.minus(&able);
    if hopeless.is_empty() || template.starts_with("Not") {
        return whole;
    }
    let hopeless = any_of(f, &hopeless);
    let never = f.always(!hopeless);
    f.and([whole, never])
}

fn any_of(f: &mut Formulas, letters: &Set<LetterId>) -> Formula {
    // To a formula, each letter is a task of its own.
    let atoms: Vec<_> = letters.iter().map(|letter| f.task(TaskId::new(letter.index()))).collect();
    if atoms.is_empty() { Formula::FALSE } else { f.or(atoms) }
}

fn unary(f: &mut Formulas, template: &str, count: u32, a: Formula) -> Formula {
    // `!a U (a & ...)` where `F(a & ...)` would do, because it leaves one obligation open, not many.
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

/// With `overlap`, one event may be both an `a` and a `b`. It is never its own target.
fn binary(f: &mut Formulas, template: &str, a: Formula, b: Formula, overlap: bool) -> Formula {
    let (some_a, some_b) = (f.eventually(a), f.eventually(b));
    let (only_a, only_b) = if overlap { (f.and([a, !b]), f.and([b, !a])) } else { (a, b) };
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
        let rule = f.implies(trigger, then);
        f.always(rule)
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
            .map(|half| binary(f, &succession.replace("Succession", half), a, b, overlap))
            .into(),
    };
    f.and(parts)
}
