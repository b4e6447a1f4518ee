//! Defines a purpose, and derives its *guards*: the permissions and consents that say who may do
//! each of its tasks.

use std::sync::Arc;

use foldhash::HashMap;

use super::flow::Flow;
use crate::base::bits::{Id, Set};
use crate::base::names::Name;
use crate::datalog::derive::{Guards, PurposeId, Vocabulary, claim_rows};
use crate::facts::{Facts, Relation, Row};
use crate::workflow::TaskId;

/// A reason for using data, and the workflow that achieves it. Purposes may share a workflow.
#[derive(Clone)]
pub(crate) struct Purpose {
    pub(crate) id: PurposeId,
    pub(crate) name: Name,
    /// Whether each request of a case may be for a different owner.
    pub(crate) has_many_owners: bool,
    pub(crate) flow: Arc<Flow>,
}

/// Derives the guards of these purposes' tasks.
pub(super) fn derive_guards(facts: &Facts, purposes: &[Purpose]) -> Guards {
    let mut uses: HashMap<Name, Vec<&Row>> = HashMap::default();
    facts.all(Relation::Uses).for_each(|row| uses.entry(row.as_use().task).or_default().push(row));
    let claims = claim_rows(facts, purposes.iter().map(|purpose| purpose.name));
    let reserved: Set<Name> = claims.into_iter().map(|(purpose, _)| purpose).collect();
    let mut vocabulary = Vocabulary::default();
    for Purpose { name, flow, .. } in purposes {
        let rows = |task: TaskId| {
            let rows = uses.get(&flow.task_names[task.index()]).map_or(&[][..], Vec::as_slice);
            (!flow.owner_tasks.contains(task)).then_some(rows)
        };
        vocabulary.add(*name, reserved.contains(*name), flow.workflow.tasks.ids().map(rows));
    }
    Guards::derive(facts, vocabulary)
}
