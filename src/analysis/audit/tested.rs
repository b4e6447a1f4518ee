//! Counts the cases that each control applied to.
//!
//! Which controls apply depends only on a case's *signature*: its purpose, and which tasks ran or
//! were repeated. Cases are tallied by signature, so that the controls need not be looked up for
//! every case.

use foldhash::HashMap;

use crate::base::bits::{Id, Set};
use crate::base::fault::Fault;
use crate::datalog::derive::PurposeId;
use crate::policy::{ControlId, Duty, DutyKind, Policy, Purpose};
use crate::product::judge::Act;
use crate::workflow::CaseEnd;
use crate::workflow::TaskSet;

/// `Tested::signatures` is flushed when it reaches this size, so that the map stays in the CPU
/// cache.
const MAX_PENDING: usize = 1024;

/// The parts of a case that decide which controls apply to it.
#[derive(PartialEq, Eq, Hash)]
struct Signature {
    purpose: PurposeId,
    ran: TaskSet,
    /// The tasks that ran more than once, counting only tasks that are in some duty.
    repeated: TaskSet,
}

impl Signature {
    /// Whether a case with this signature could have broken `duty`.
    fn tests(&self, duty: &Duty) -> bool {
        if !duty.is_met_by(&self.ran) {
            return false;
        }
        // One task can be on both sides, but breaking a separation or a binding takes two events:
        // two different tasks, or one task that ran twice.
        let ran = duty.sides[0].or(&duty.sides[1]).and(&self.ran);
        matches!(duty.rule, DutyKind::AtMost(_)) || ran.len() > 1 || ran.meets(&self.repeated)
    }
}

/// Finds the controls that can apply to a case. Each purpose has its own index.
pub(super) struct ControlIndex {
    /// The controls that apply to every case.
    always: Set<ControlId>,
    /// For each task, the indexes of the duties that have the task in `sides[0]`. A duty relates
    /// two sets of tasks, its *sides*, and applies only if a task of each side ran. So indexing one
    /// side is enough.
    duties: Vec<Vec<usize>>,
}

impl ControlIndex {
    pub(super) fn new(policy: &Policy, purpose: &Purpose, end: CaseEnd) -> Self {
        let (controls, flow) = (&policy.controls, &purpose.flow);
        let constraints = 0..flow.workflow.constraints().len();
        let kinds =
            Fault::all().filter(|&kind| end == CaseEnd::Closed || kind != Fault::Incomplete);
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

/// One thread's count of the cases that each control applied to.
#[derive(Default)]
pub(super) struct Tested {
    /// For each signature, the number of cases that are not yet counted in `cases`.
    signatures: HashMap<Signature, usize>,
    /// For each control, the number of cases counted so far.
    pub(super) cases: Vec<usize>,
}

impl Tested {
    /// Records one case.
    #[inline]
    pub(super) fn add(&mut self, policy: &Policy, indexes: &[ControlIndex], acts: &[Act]) {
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
        *self.signatures.entry(Signature { purpose: purpose.id, ran, repeated }).or_default() += 1;
        if self.signatures.len() == MAX_PENDING {
            self.flush(policy, indexes);
        }
    }

    /// Adds the pending signatures to `cases`.
    pub(super) fn flush(&mut self, policy: &Policy, indexes: &[ControlIndex]) {
        let controls = &policy.controls;
        for (signature, cases) in std::mem::take(&mut self.signatures) {
            let (purpose, index) = (signature.purpose, &indexes[signature.purpose.index()]);
            let flow = &policy.purposes[purpose.index()].flow;
            let (duties, mut tested) = (&flow.duties, index.always.clone());
            // A task that only the owner may do needs no claim, so the control on claims applies
            // only if some other task ran.
            if !signature.ran.is_subset(&flow.owner_tasks) {
                tested.extend(controls.claim(purpose));
            }
            for task in signature.ran.iter() {
                let own = [controls.permission(purpose, task), controls.consent(purpose, task)];
                let met =
                    index.duties[task.index()].iter().filter(|&&at| signature.tests(&duties[at]));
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
