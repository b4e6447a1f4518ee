//! Checks whether a Declare condition depends on a request's attribute that it cannot evaluate.
//!
//! A test is *doubtful* if it applies `<`, `<=`, `>` or `>=` to text, or if its attribute is
//! missing but the request has an attribute with a similar name (a *near miss*). An ordinary
//! evaluation takes such a test to be false. Here conditions are evaluated in three-valued (Kleene)
//! logic, so a doubt counts only if it could change the outcome: in
//! `A.kind is large and A.amount > 10`, `amount` matters only if the kind is `large`.

use super::condition::{Condition, Operand, Side, Test};
use super::fields::Conditions;
use super::value::Value;
use crate::workflow::task::TaskId;

/// The conditions of all of a workflow's constraints, each with the task whose events it tests.
#[derive(Default)]
pub(crate) struct EventTests(Vec<RoleTests>);

/// The conditions on one role of a constraint: its activation (the event that triggers it) or its
/// target (the event that it then demands or forbids).
struct RoleTests {
    task: TaskId,
    /// The conditions, in the order of evaluation. Once a condition is known to be false, the rest
    /// are skipped. A condition on two events has a [`Side`], which says which of the two events
    /// has this role.
    conditions: Vec<(Condition, Option<Side>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Truth {
    Known(bool),
    /// The outcome depends on another event.
    Open,
    /// The outcome depends on a doubtful attribute. Holds the attribute's *key*: its index among
    /// the attributes that the workflow tests.
    Doubtful(usize),
}

struct Event<'a> {
    values: &'a [Option<Value>],
    /// Which name the condition uses for this event: `A` (the activation) or `T` (the target).
    /// `None` if the condition tests only this event.
    side: Option<Side>,
    has_near_miss: &'a dyn Fn(usize) -> bool,
}

impl EventTests {
    /// Adds one constraint, with its activating task and its target task.
    pub(crate) fn add(&mut self, [activation, target]: [TaskId; 2], conditions: &Conditions) {
        let Conditions { first, second, proviso, pair, .. } = conditions;
        let roles = [
            (activation, Side::Activation, [first, proviso]),
            (target, Side::Target, [second, &None]),
        ];
        for (task, side, filters) in roles {
            let own = filters.into_iter().flatten().map(|filter| (filter.condition.clone(), None));
            let conditions: Vec<_> = own.chain(pair.clone().map(|it| (it, Some(side)))).collect();
            if !conditions.is_empty() {
                self.0.push(RoleTests { task, conditions });
            }
        }
    }

    /// Returns the key of a doubtful attribute that could change a condition's outcome for this
    /// event of `task`, if there is such an attribute.
    pub(crate) fn doubtful_key(
        &self,
        task: TaskId,
        values: &[Option<Value>],
        has_near_miss: &dyn Fn(usize) -> bool,
    ) -> Option<usize> {
        for role in self.0.iter().filter(|role| role.task == task) {
            for &(ref condition, side) in &role.conditions {
                match (Event { values, side, has_near_miss }).truth(condition) {
                    Truth::Doubtful(key) => return Some(key),
                    Truth::Known(false) => break,
                    Truth::Known(true) | Truth::Open => {}
                }
            }
        }
        None
    }

    /// Returns a `(key, task)` pair for each attribute that a condition reads from a task's events.
    pub(crate) fn keys_by_task(&self) -> Vec<(usize, TaskId)> {
        let mut read = Vec::new();
        for role in &self.0 {
            for (condition, own_side) in &role.conditions {
                let attributes = condition.tests().into_iter().flat_map(Test::attributes);
                let own = attributes.filter(|&(side, _)| own_side.is_none_or(|own| own == side));
                read.extend(own.map(|(_, key)| (key, role.task)));
            }
        }
        read
    }

    /// Whether some condition has `text` as a constant.
    pub(crate) fn has_constant(&self, text: &str) -> bool {
        let Some(constant) = Value::read(text).map(Operand::Constant) else { return false };
        let conditions = self.0.iter().flat_map(|role| &role.conditions);
        let mut tests = conditions.flat_map(|(condition, _)| condition.tests());
        tests.any(|test| test.operands.contains(&constant))
    }
}

impl Event<'_> {
    fn truth(&self, condition: &Condition) -> Truth {
        match condition {
            Condition::Test(test) => self.truth_of_test(test),
            Condition::Not(inner) => match self.truth(inner) {
                Truth::Known(holds) => Truth::Known(!holds),
                other => other,
            },
            Condition::All(parts) => self.combine(parts, false),
            Condition::Any(parts) => self.combine(parts, true),
        }
    }

    /// Combines the parts of an `and` or an `or`. `decisive` is the value that settles the result
    /// if any one part has it: false for `and`, and true for `or`.
    fn combine(&self, parts: &[Condition], decisive: bool) -> Truth {
        let mut whole = Truth::Known(!decisive);
        for part in parts {
            match (self.truth(part), whole) {
                (Truth::Known(holds), _) if holds == decisive => return Truth::Known(decisive),
                (Truth::Known(_), _) | (_, Truth::Doubtful(_)) => {}
                (unsettled, _) => whole = unsettled,
            }
        }
        whole
    }

    fn truth_of_test(&self, test: &Test) -> Truth {
        let mut reads_other_event = false;
        for (side, key) in test.attributes() {
            if self.side.is_some_and(|own| own != side) {
                reads_other_event = true;
                continue;
            }
            match self.values.get(key).and_then(Option::as_ref) {
                None if (self.has_near_miss)(key) => return Truth::Doubtful(key),
                None => return Truth::Known(false),
                Some(value) if test.comparison.needs_numbers() && !value.is_number() => {
                    return Truth::Doubtful(key);
                }
                Some(_) => {}
            }
        }
        if reads_other_event {
            Truth::Open
        } else {
            Truth::Known(test.holds(self.values, self.values))
        }
    }
}
