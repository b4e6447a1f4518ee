//! Turns rows of `sod` (separation of duty), `bod` (binding of duty) and `at_most` into duties
//! between sets of tasks. A row may name a *group*, which stands for several tasks.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::flow::{Duty, DutyKind, Flow};
use super::task_source::TaskSource;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result, listing};
use crate::base::names::Name;
use crate::facts::{Facts, Relation, Row};
use crate::workflow::{Draft, TaskId, TaskSet};

/// The most tasks or duties that one warning names.
const LISTED: usize = 6;

/// The tasks of each group, from the `group` rows.
pub(super) struct Groups<'a> {
    facts: &'a Facts,
    members: HashMap<Name, Vec<Name>>,
}

impl<'a> Groups<'a> {
    /// Reads the groups, and fails if a group has the same name as a task. If every task must be
    /// declared ([`TaskSource::Declared`]), this function also warns of members that are in no
    /// workflow.
    pub(super) fn new(
        facts: &'a Facts,
        flows: &BTreeMap<String, Flow>,
        source: TaskSource,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let tasks: HashSet<Name> =
            flows.values().flat_map(|flow| &flow.task_names).copied().collect();
        let mut members = HashMap::<Name, Vec<Name>>::default();
        let mut strays = Vec::new();
        for row in facts.all(Relation::Group) {
            let member = row.as_member();
            if tasks.contains(&member.group) {
                let name = &facts.names[member.group];
                return Err(Error::invalid(format!("`{name}` is both a group and a task"))
                    .help(
                        "give the group another name, or take it out of cont.csv and the workflow",
                    )
                    .at(facts.place(Relation::Group, row)));
            }
            if !tasks.contains(&member.task) {
                strays.push(row);
            }
            members.entry(member.group).or_default().push(member.task);
        }
        if source.is_declared()
            && let Some(first) = strays.first()
        {
            let names = strays.iter().map(|row| &facts.names[row.as_member().task]).unique();
            let message =
                format!("no workflow has {}, so no duty covers that", listing(names, LISTED));
            let warning = Diagnostic::new(
                Code::TaskInNoWorkflow,
                facts.place(Relation::Group, first),
                message,
            );
            warnings
                .push(warning.help("a group's members are tasks; check the spelling".to_owned()));
        }
        Ok(Self { facts, members })
    }

    /// Returns the group's tasks that are in this workflow, or `None` if there is no such group.
    fn tasks(&self, group: Name, flow: &Flow) -> Option<TaskSet> {
        Some(self.members.get(&group)?.iter().filter_map(|&task| flow.task(task)).collect())
    }

    fn names(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.members.keys().map(|&group| &self.facts.names[group]).sorted()
    }

    /// Returns the duty that a row states. `task` looks up any name that is not a group.
    pub(super) fn duty(
        &self,
        relation: Relation,
        row: &Row,
        flow: &Flow,
        task: impl Fn(Name) -> Result<TaskId>,
    ) -> Result<Duty> {
        let text = |name: Name| &self.facts.names[name];
        if relation == Relation::AtMost {
            let limit = row.as_limit();
            let unknown = || Error::unknown("group", text(limit.group), self.names());
            let tasks = self.tasks(limit.group, flow).ok_or_else(unknown)?;
            let most = text(limit.subjects).parse().map_err(|_| {
                Error::invalid(format!("subjects is `{}`", text(limit.subjects)))
                    .help("it must be a whole number")
            })?;
            return Ok(Duty {
                rule: DutyKind::AtMost(most),
                names: [limit.group; 2],
                sides: [tasks.clone(), tasks],
                rows: vec![*row],
            });
        }
        let side = |name: Name| match self.tasks(name, flow) {
            Some(tasks) => Ok(tasks),
            None => task(name).map(|task| TaskSet::from_iter([task])),
        };
        let names = [row.as_duty().task1, row.as_duty().task2];
        Ok(Duty {
            rule: if relation == Relation::Sod { DutyKind::Separate } else { DutyKind::Bind },
            names,
            sides: [side(names[0])?, side(names[1])?],
            rows: vec![*row],
        })
    }
}

/// Adds to each workflow the tasks that its duties and `owner_task` rows name, directly or through
/// a group.
///
/// A name that is in neither `uses` nor `group` may be misspelt, so it is not added. Unless the
/// workflow already has that task, the row is refused later. An access review is more lenient: if
/// the review does not test a row, every name in that row is added.
pub(super) fn add_known_tasks(
    facts: &Facts,
    source: TaskSource,
    drafts: &mut BTreeMap<String, Draft>,
) -> Result<()> {
    let mut known: HashSet<Name> = facts.all(Relation::Uses).map(|row| row.as_use().task).collect();
    let mut members = HashMap::<Name, Vec<Name>>::default();
    for member in facts.all(Relation::Group).map(Row::as_member) {
        known.insert(member.task);
        members.entry(member.group).or_default().push(member.task);
    }
    for relation in [Relation::OwnerTask, Relation::Sod, Relation::Bod, Relation::AtMost] {
        for row in facts.all(relation) {
            let Some(draft) = drafts.get_mut(&facts.names[row.as_task().workflow]) else {
                continue;
            };
            let duty = row.as_duty();
            let names = match relation {
                Relation::OwnerTask => vec![row.as_task().task],
                Relation::AtMost => vec![row.as_limit().group],
                _ => vec![duty.task1, duty.task2],
            };
            // An access review tests only separations of two different names, so other rows may
            // name any task.
            let is_untested =
                source.is_review() && (relation != Relation::Sod || duty.task1 == duty.task2);
            for name in &names {
                let tasks = match members.get(name) {
                    Some(tasks) => tasks.as_slice(),
                    None if known.contains(name) || is_untested => std::slice::from_ref(name),
                    None => &[],
                };
                for &task in tasks {
                    let added = draft.tasks.add(&facts.names[task]);
                    added.map_err(|error| error.at(facts.place(relation, row)))?;
                }
            }
        }
    }
    Ok(())
}

/// Returns one warning for all of `rows`, or `None` if `rows` is empty. Each row is a duty with no
/// effect, because it names a group that has no task in the duty's workflow.
pub(super) fn idle_warning(facts: &Facts, relation: Relation, rows: &[&Row]) -> Option<Diagnostic> {
    let place = facts.place(relation, rows.first()?);
    let duties = listing(rows.iter().map(|row| facts.fact(relation, row)), LISTED);
    let message = format!("{duties} asks nothing, since the workflow has no task of the group");
    Some(
        Diagnostic::new(Code::IdleDuty, place, message)
            .help("check the group's tasks in group.csv".to_owned()),
    )
}
