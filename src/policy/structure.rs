//! Works out the purposes, their workflows and duties, and refuses names that do not fit.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use itertools::Itertools;

use super::duties::{Groups, admit_known_tasks, idle_warning};
use super::flow::Flow;
use super::model::Purpose;
use crate::bits::{Id, Set};
use crate::budget::Deadline;
use crate::datalog::{PurposeId, check_acyclic};
use crate::error::{Diagnostic, Error, Place, Result, listing, nearest};
use crate::facts::{COLUMNS, DefinitionRow, Facts, Origin, Relation, Row};
use crate::input::Log;
use crate::names::Name;
use crate::time::Period;
use crate::workflow::Draft;

/// The relations that shape workflows, and so cannot change while cases are open.
pub(super) const STRUCTURE: [Relation; 7] = [
    Relation::Sod,
    Relation::Bod,
    Relation::Cont,
    Relation::Def,
    Relation::OwnerTask,
    Relation::Group,
    Relation::AtMost,
];

/// What a purpose is.
#[derive(Clone, PartialEq)]
struct Definition {
    workflow: String,
    /// It has many owners.
    many: bool,
}

/// By the purpose's name.
type Definitions = BTreeMap<String, Definition>;

pub(super) fn check_hierarchies(facts: &Facts) -> Result<()> {
    Relation::all()
        .filter(|relation| relation.is_hierarchy())
        .try_for_each(|r| check_acyclic(facts, r))
}

pub(super) fn purposes(
    facts: &mut Facts,
    mut drafts: BTreeMap<String, Draft>,
    open_world: Option<&Log>,
    for_review: bool,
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
    let is_open = open_world.is_some() || for_review;
    if is_open {
        let pairs = facts.all(Relation::Sod).chain(facts.all(Relation::Bod));
        let limits = facts.all(Relation::AtMost).map(|row| row.as_limit().workflow);
        for workflow in pairs.map(|row| row.as_duty().workflow).chain(limits) {
            drafts.entry(facts.names[workflow].to_owned()).or_default();
        }
    }
    if for_review {
        let defined = facts.all(Relation::Def).map(|row| row.as_definition().workflow);
        let owned = facts.all(Relation::OwnerTask).map(|row| row.as_task().workflow);
        for workflow in defined.chain(owned) {
            drafts.entry(facts.names[workflow].to_owned()).or_default();
        }
    }
    let definitions = definitions(facts, &drafts)?;
    if let Some(log) = open_world {
        admit(log, facts, &definitions, &mut drafts)?;
    }
    if is_open {
        let unseen = drafts.iter().filter(|(name, draft)| {
            !for_review && draft.tasks.len() == 0 && !written.contains(name)
        });
        let unseen = unseen.map(|(name, _)| name).collect_vec();
        if let (Some(log), false) = (open_world, unseen.is_empty()) {
            let message = format!(
                "no event of the log is for {}, so those duties are not tested",
                listing(unseen.into_iter(), 8)
            );
            warnings.push(Diagnostic::new(Place::file(&log.file), message));
        }
        admit_known_tasks(facts, for_review, &mut drafts)?;
    }
    let mut flows = BTreeMap::new();
    for (name, draft) in drafts {
        let workflow = draft.compile(deadline, warnings)?;
        flows.insert(name.clone(), Flow::new(&name, workflow, &mut facts.names));
    }
    let groups = Groups::new(facts, &flows, is_open, warnings)?;
    for relation in [Relation::OwnerTask, Relation::Sod, Relation::Bod, Relation::AtMost] {
        let mut idle = Vec::new();
        for row in facts.all(relation) {
            let has_effect =
                attach(facts, &groups, relation, row, &mut flows, &written, for_review)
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
            many: definition.many,
            flow: Arc::clone(&flows[&definition.workflow]),
        });
    }
    Ok(purposes)
}

fn definitions(facts: &Facts, drafts: &BTreeMap<String, Draft>) -> Result<Definitions> {
    let named: HashSet<&str> =
        facts.all(Relation::Def).map(|row| &facts.names[row.as_definition().workflow]).collect();
    let unnamed = drafts.keys().filter(|name| !named.contains(name.as_str()));
    let mut definitions: Definitions = unnamed
        .map(|name| (name.clone(), Definition { workflow: name.clone(), many: false }))
        .collect();
    for row in facts.all(Relation::Def) {
        let DefinitionRow { purpose, workflow, owners } = row.as_definition();
        let (purpose, workflow) = (&facts.names[purpose], &facts.names[workflow]);
        let meaning =
            Definition { workflow: workflow.to_owned(), many: &facts.names[owners] == "many" };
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

/// Adds a log's subjects to Subjects, and its tasks to their purposes' workflows.
fn admit(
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

/// Adds an `owner_task` row or a duty to its workflow, and returns whether it asks anything.
/// `written` are the workflows that have a file or `cont` rows.
fn attach(
    facts: &Facts,
    groups: &Groups,
    relation: Relation,
    row: &Row,
    flows: &mut BTreeMap<String, Flow>,
    written: &[String],
    for_review: bool,
) -> Result<bool> {
    // A duty starts with its workflow too.
    let workflow = &facts.names[row.as_task().workflow];
    let is_written = written.iter().any(|name| name == workflow);
    let needs_log = !is_written && !for_review;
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
            } else if for_review {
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

/// The error for a name in a duty that neither `uses` nor `group` has.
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
