//! Builds the purposes of a policy: compiles each workflow, and attaches its duties and its
//! `owner_task` rows. A row that names an unknown workflow or task is an error.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use itertools::Itertools;

use super::duties::{Groups, add_known_tasks, idle_warning};
use super::flow::Flow;
use super::purpose::Purpose;
use super::task_source::TaskSource;
use crate::base::bits::{Id, Set};
use crate::base::budget::Deadline;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, listing, nearest};
use crate::base::names::Name;
use crate::base::time::Period;
use crate::datalog::derive::{PurposeId, find_cycle};
use crate::facts::{COLUMNS, DefinitionRow, Facts, Origin, Relation, Row};
use crate::input::Log;
use crate::workflow::Draft;

/// The relations that define purposes, their tasks and their duties. These relations cannot change
/// while cases are open.
pub(super) const STRUCTURE: [Relation; 7] = [
    Relation::Sod,
    Relation::Bod,
    Relation::Cont,
    Relation::Def,
    Relation::OwnerTask,
    Relation::Group,
    Relation::AtMost,
];

/// The definition of a purpose. It comes from a `def` row, or from a workflow with the purpose's
/// name.
#[derive(Clone, PartialEq)]
struct Definition {
    workflow: String,
    /// Whether each request of a case may be for a different owner.
    has_many_owners: bool,
}

/// The definitions, by the name of their purpose.
type Definitions = BTreeMap<String, Definition>;

/// Fails if `part_of` or `subpurpose` has a cycle. A cycle of roles gets only a warning.
pub(super) fn check_hierarchies(facts: &Facts) -> Result<()> {
    for relation in [Relation::PartOf, Relation::Subpurpose] {
        if let Some((row, cycle)) = find_cycle(facts, relation) {
            return Err(Error::invalid(format!("`{}` has a cycle: {cycle}", relation.name()))
                .at(facts.place(relation, row))
                .help("remove one of these rows"));
        }
    }
    Ok(())
}

/// Returns the purposes in order of name. `drafts` holds the parsed workflow files, by name. If
/// `source` has a log, the log's subjects are added to `facts`.
pub(super) fn purposes(
    facts: &mut Facts,
    mut drafts: BTreeMap<String, Draft>,
    source: TaskSource,
    deadline: &mut Deadline,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Purpose>> {
    for row in facts.all(Relation::Cont) {
        let tasks =
            &mut drafts.entry(facts.names[row.as_task().workflow].to_owned()).or_default().tasks;
        tasks
            .add(&facts.names[row.as_task().task])
            .map_err(|error| error.at(facts.place(Relation::Cont, row)))?;
    }
    let written: Vec<String> = drafts.keys().cloned().collect();
    if !source.is_declared() {
        let pairs = facts.all(Relation::Sod).chain(facts.all(Relation::Bod));
        let limits = facts.all(Relation::AtMost).map(|row| row.as_limit().workflow);
        for workflow in pairs.map(|row| row.as_duty().workflow).chain(limits) {
            drafts.entry(facts.names[workflow].to_owned()).or_default();
        }
    }
    if source.is_review() {
        let defined = facts.all(Relation::Def).map(|row| row.as_definition().workflow);
        let owned = facts.all(Relation::OwnerTask).map(|row| row.as_task().workflow);
        for workflow in defined.chain(owned) {
            drafts.entry(facts.names[workflow].to_owned()).or_default();
        }
    }
    let definitions = definitions(facts, &drafts)?;
    if let Some(log) = source.log() {
        add_from_log(log, facts, &definitions, &mut drafts)?;
    }
    if let TaskSource::Log(log) = source {
        let unseen =
            drafts.iter().filter(|(name, draft)| draft.tasks.len() == 0 && !written.contains(name));
        let unseen = unseen.map(|(name, _)| name).collect_vec();
        if !unseen.is_empty() {
            let message = format!(
                "no event of the log is for {}, so those duties are not tested",
                listing(unseen.into_iter(), 8)
            );
            warnings.push(Diagnostic::new(Code::UntestedDuty, Place::file(&log.file), message));
        }
    }
    if !source.is_declared() {
        add_known_tasks(facts, source, &mut drafts)?;
    }
    let mut flows = BTreeMap::new();
    for (name, draft) in drafts {
        let workflow = draft.compile(deadline, warnings)?;
        flows.insert(name.clone(), Flow::new(&name, workflow, &mut facts.names));
    }
    let groups = Groups::new(facts, &flows, source, warnings)?;
    for relation in [Relation::OwnerTask, Relation::Sod, Relation::Bod, Relation::AtMost] {
        let mut idle = Vec::new();
        for row in facts.all(relation) {
            let has_effect = attach(facts, &groups, relation, row, &mut flows, &written, source)
                .map_err(|error| error.at(facts.place(relation, row)))?;
            if !has_effect {
                idle.push(row);
            }
        }
        warnings.extend(idle_warning(facts, relation, &idle));
    }
    let flows: BTreeMap<String, Arc<Flow>> =
        flows.into_iter().map(|(name, flow)| (name, Arc::new(flow))).collect();
    let mut purposes = Vec::new();
    for (name, definition) in definitions {
        purposes.push(Purpose {
            id: PurposeId::new(purposes.len()),
            name: facts.names.intern(&name),
            has_many_owners: definition.has_many_owners,
            flow: Arc::clone(&flows[&definition.workflow]),
        });
    }
    Ok(purposes)
}

/// Reads the `def` rows. If no `def` row refers to a workflow, that workflow becomes a purpose of
/// the same name.
fn definitions(facts: &Facts, drafts: &BTreeMap<String, Draft>) -> Result<Definitions> {
    let named: HashSet<&str> =
        facts.all(Relation::Def).map(|row| &facts.names[row.as_definition().workflow]).collect();
    let unnamed = drafts.keys().filter(|name| !named.contains(name.as_str()));
    let mut definitions: Definitions = unnamed
        .map(|name| (name.clone(), Definition { workflow: name.clone(), has_many_owners: false }))
        .collect();
    for row in facts.all(Relation::Def) {
        let DefinitionRow { purpose, workflow, owners } = row.as_definition();
        let (purpose, workflow) = (&facts.names[purpose], &facts.names[workflow]);
        let meaning = Definition {
            workflow: workflow.to_owned(),
            has_many_owners: &facts.names[owners] == "many",
        };
        let error = match definitions.insert(purpose.to_owned(), meaning.clone()) {
            _ if !drafts.contains_key(workflow) => {
                Error::unknown("workflow", workflow, drafts.keys().map(|name| &**name))
            }
            Some(Definition { workflow: other, .. }) if other != workflow => Error::invalid(
                format!("purpose `{purpose}` has two workflows, `{other}` and `{workflow}`"),
            )
            .help("keep one; a workflow that no def row names is a purpose of its own name"),
            Some(other) if other != meaning => {
                Error::invalid(format!("purpose `{purpose}` has both one owner and many"))
                    .help("keep one row")
            }
            _ => continue,
        };
        return Err(error.at(facts.place(Relation::Def, row)));
    }
    Ok(definitions)
}

/// Adds a log's subjects to the policy, and adds each logged task to the workflow of its purpose.
fn add_from_log(
    log: &Log,
    facts: &mut Facts,
    definitions: &Definitions,
    drafts: &mut BTreeMap<String, Draft>,
) -> Result<()> {
    let assumed = log.assumed_purpose(definitions.keys().map(|name| &**name))?;
    let subjects: Set<Name> = log
        .events
        .iter()
        .map(|event| event.names.subject)
        .filter(|&name| name != Name::BLANK)
        .collect();
    for subject in subjects.iter() {
        let mut names = [Name::BLANK; COLUMNS];
        names[0] = facts.names.intern(&log.names[subject]);
        facts.push(
            Relation::Subjects,
            Row { origin: Origin::MEMORY, names, period: Period::ALWAYS },
        );
    }
    let pairs: HashSet<(Name, Name)> =
        log.events.iter().map(|event| (event.names.purpose, event.names.task)).collect();
    for (purpose, task) in
        pairs.into_iter().map(|(p, t)| (log.purpose_name(p, assumed), &log.names[t])).sorted()
    {
        if let Some(draft) =
            definitions.get(purpose).and_then(|definition| drafts.get_mut(&definition.workflow))
        {
            draft.tasks.add(task).map_err(|error| error.at(Place::file(&log.file)))?;
        }
    }
    Ok(())
}

/// Adds an `owner_task` row or a duty to its workflow. Returns false if the row has no effect,
/// because the row refers to a group that has no task in that workflow. `written` lists the
/// workflows that have a file or `cont` rows.
fn attach(
    facts: &Facts,
    groups: &Groups,
    relation: Relation,
    row: &Row,
    flows: &mut BTreeMap<String, Flow>,
    written: &[String],
    source: TaskSource,
) -> Result<bool> {
    // `as_task` also works on a duty's row, since both kinds of row start with the workflow.
    let workflow = &facts.names[row.as_task().workflow];
    let is_written = written.iter().any(|name| name == workflow);
    // A workflow that is not written gets its tasks from a log, except in an access review. If such
    // a workflow has no tasks, report it as unknown.
    let needs_log = !is_written && !source.is_review();
    if flows.get(workflow).is_none_or(|flow| flow.task_names.is_empty() && needs_log) {
        let others = || flows.keys().map(|name| &**name).filter(|&name| name != workflow);
        let error = Error::unknown("workflow", workflow, others());
        return Err(match (flows.contains_key(workflow), others().count()) {
            (true, 0) => error.help(format!("no event of the log has the purpose `{workflow}`")),
            (true, _) => error.help(format!(
                "no event of the log is for it; the others are {}",
                listing(others(), 8)
            )),
            (false, 0) => {
                let help = format!(
                    "write workflows/{workflow}.ltlf, list its tasks in cont.csv, or take them from a log"
                );
                error.help(help).with(|error| {
                    error.setting("open-world", "").toml("[audit]\nopen_world = true")
                })
            }
            (false, _) => error,
        });
    }
    let Some(flow) = flows.get_mut(workflow) else { return Ok(false) };
    let task = |name: Name| {
        flow.task(name).ok_or_else(|| {
            let (text, known) = (&facts.names[name], flow.workflow.tasks.names());
            if is_written {
                Error::unknown("task", text, known)
            } else if source.is_review() {
                not_in_facts(text, facts)
            } else {
                not_in_log(text, known)
            }
        })
    };
    if relation == Relation::OwnerTask {
        let task = task(row.as_task().task)?;
        flow.owner_tasks.insert(task);
        return Ok(true);
    }
    let duty = groups.duty(relation, row, flow, task)?;
    if duty.sides.iter().any(Set::is_empty) {
        return Ok(false);
    }
    flow.add(duty);
    Ok(true)
}

/// The error for a duty that names a task found in neither `uses` nor `group`.
fn not_in_facts(task: &str, facts: &Facts) -> Error {
    let used = facts.all(Relation::Uses).map(|row| row.as_use().task);
    let members = facts.all(Relation::Group).map(Row::as_member);
    let known = used.chain(members.flat_map(|member| [member.group, member.task]));
    let advice = "say what it needs in uses.csv, or list its tasks in group.csv";
    let help = match nearest(task, known.unique().map(|name| &facts.names[name])) {
        Some(near) => format!("the nearest known name is `{near}`; or {advice}"),
        None => advice.to_owned(),
    };
    Error::unknown("task", task, []).help(help)
}

/// The error for an unknown task of a workflow whose tasks all come from a log.
fn not_in_log<'a>(task: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let near = nearest(task, known).unwrap_or_default();
    Error::unknown("task", task, []).help(format!(
        "no event of the log has it, and the nearest known name is `{near}`; \
         if it never ran, list it in cont.csv"
    ))
}
