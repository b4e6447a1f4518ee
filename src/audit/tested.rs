//! Counts the cases that each control applied to.
//!
//! That depends only on a case's purpose and on which tasks ran, so equal cases are counted together.

use foldhash::HashMap;

use crate::bits::{Id, Set};
use crate::datalog::PurposeId;
use crate::judge::{Act, Fault};
use crate::policy::{ControlId, Duty, Policy, Purpose, Rule};
use crate::workflow::TaskSet;

/// How many shapes are kept before they are counted, so that they stay in the cache.
const KEPT: usize = 1024;

/// What a case did, as far as testing goes.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    purpose: PurposeId,
    ran: TaskSet,
    /// The tasks in a duty that ran more than once.
    repeated: TaskSet,
}

impl Shape {
    fn tests(&self, duty: &Duty) -> bool {
        if !duty.is_met_by(&self.ran) {
            return false;
        }
        // One run cannot stand for both sides.
        let ran = duty.sides[0].or(&duty.sides[1]).and(&self.ran);
        matches!(duty.rule, Rule::AtMost(_)) || ran.len() > 1 || ran.meets(&self.repeated)
    }
}

/// Where to look for the controls that a case of one purpose tests.
pub(super) struct Scope {
    /// Those that every case does.
    always: Set<ControlId>,
    /// For each task, the duties that have it on their first side.
    duties: Vec<Vec<usize>>,
}

impl Scope {
    pub(super) fn new(policy: &Policy, purpose: &Purpose, closed: bool) -> Self {
        let (controls, flow) = (&policy.controls, &purpose.flow);
        let constraints = 0..flow.workflow.constraints().len();
        let kinds = Fault::all().filter(|&kind| closed || kind != Fault::Incomplete);
        let mut always: Set<ControlId> = kinds.filter_map(|kind| controls.kind(kind)).collect();
        for constraint in constraints {
            always.insert(controls.constraint(purpose.id, constraint));
        }
        let mut duties = vec![Vec::new(); flow.task_names.len()];
        for (index, duty) in flow.duties.iter().enumerate() {
            duty.sides[0].iter().for_each(|task| duties[task.index()].push(index));
        }
        Self { always, duties }
    }
}

#[derive(Default)]
pub(super) struct Tested {
    shapes: HashMap<Shape, usize>,
    /// For each control, the cases that have been counted so far.
    pub(super) cases: Vec<usize>,
}

impl Tested {
    /// Takes note of one case.
    #[inline]
    pub(super) fn add(&mut self, policy: &Policy, scopes: &[Scope], acts: &[Act]) {
        let Some(first) = acts.first() else { return };
        let Some(purpose) = policy.purpose(first.purpose) else {
            let kinds = [Fault::UnknownPurpose, Fault::PurposeChanged];
            for control in kinds.into_iter().filter_map(|kind| policy.controls.kind(kind)) {
                self.count(control, 1);
            }
            return;
        };
        let (mut ran, mut repeated) = (TaskSet::default(), TaskSet::default());
        for (of, task) in acts.iter().filter_map(|act| act.known) {
            if of == purpose.id && !ran.insert(task) && purpose.flow.duty_tasks.contains(task) {
                repeated.insert(task);
            }
        }
        *self.shapes.entry(Shape { purpose: purpose.id, ran, repeated }).or_default() += 1;
        if self.shapes.len() == KEPT {
            self.flush(policy, scopes);
        }
    }

    /// Brings `cases` up to date.
    pub(super) fn flush(&mut self, policy: &Policy, scopes: &[Scope]) {
        let controls = &policy.controls;
        for (shape, cases) in std::mem::take(&mut self.shapes) {
            let (purpose, scope) = (shape.purpose, &scopes[shape.purpose.index()]);
            let duties = &policy.purposes[purpose.index()].flow.duties;
            let mut tested = scope.always.clone();
            for task in shape.ran.iter() {
                let own = [controls.permission(purpose, task), controls.consent(purpose, task)];
                let met = scope.duties[task.index()].iter().filter(|&&at| shape.tests(&duties[at]));
                let of_duties = met.flat_map(|&duty| controls.of_duty(purpose, duty)).copied();
                for control in own.into_iter().flatten().chain(of_duties) {
                    tested.insert(control);
                }
            }
            tested.iter().for_each(|control| self.count(control, cases));
        }
    }

    fn count(&mut self, control: ControlId, cases: usize) {
        if self.cases.len() <= control.index() {
            self.cases.resize(control.index() + 1, 0);
        }
        self.cases[control.index()] += cases;
    }
}
