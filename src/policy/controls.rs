//! The controls: an id for each thing that is checked, and what reports call it.

use std::ops::Index;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::exceptions::Exception;
use super::flow::{Duty, Rule};
use super::model::Purpose;
use crate::bits::{Id, Set, id};
use crate::datalog::PurposeId;
use crate::error::{Diagnostic, counted, nearest};
use crate::facts::{Facts, Relation, Row};
use crate::fault::Fault;
use crate::names::Name;
use crate::rules::controls::{ControlRules, Selection, Stated, VIOLATION};
use crate::workflow::TaskId;

id! {
    /// A control of a policy.
    ControlId
}

/// Severities are free text. These are put in order, the gravest first, and others after them.
const SEVERITIES: [&[&str]; 5] = [
    &["critical", "very high", "severe"],
    &["high", "major"],
    &["medium", "moderate"],
    &["low", "minor"],
    &["info", "informational"],
];

/// One thing that is checked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Control {
    /// Such as `FIN-01`, `sod:order:approve` or `consent:examine`.
    pub id: String,
    /// As `controls.csv` gives it; or else blank.
    pub severity: String,
    /// As `controls.csv` gives it; or else what it checks, in a sentence.
    pub title: String,
    /// Whether a monitor denies a request that breaks it.
    pub enforced: bool,
    /// Whether every policy has it. It is then named after a kind of finding.
    pub is_automatic: bool,
    /// Whether its findings in one case may depend on another, so that a log cannot be split.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub compares_cases: bool,
}

/// The controls of one purpose.
#[derive(Default)]
struct OfPurpose {
    /// For each duty.
    duties: Vec<Vec<ControlId>>,
    /// For each task, if it uses anything.
    permissions: Vec<Option<ControlId>>,
    consents: Vec<Option<ControlId>>,
    constraints: Vec<ControlId>,
}

#[derive(Default)]
pub(crate) struct Controls {
    ids: IndexSet<String>,
    all: Vec<Control>,
    purposes: Vec<OfPurpose>,
    kinds: HashMap<Fault, ControlId>,
    pub(crate) rules: Arc<ControlRules>,
    /// What a monitor runs.
    pub(crate) enforced: Selection,
    /// Those that only an access review can test.
    pub(crate) only_reviewed: Set<ControlId>,
    pub(crate) exceptions: Vec<Exception>,
    /// Their indexes by subject and then by case, where the blank is any.
    pub(super) exceptions_for: HashMap<String, HashMap<String, Vec<usize>>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Controls {
    pub(super) fn new(facts: &Facts, purposes: &[Purpose], rules: Arc<ControlRules>) -> Self {
        let mut controls = Self { rules: Arc::clone(&rules), ..Self::default() };
        let needy = facts.all(Relation::Uses).map(|row| row.as_use().task).collect();
        for purpose in purposes {
            let own = controls.add_purpose(facts, purpose, &needy);
            controls.purposes.push(own);
        }
        for fault in Fault::all() {
            let Some(title) = automatic_title(fault) else { continue };
            let id = controls.add(fault.as_str().to_owned(), || title.to_owned());
            controls.all[id.index()].is_automatic = true;
            controls.kinds.insert(fault, id);
        }
        rules.stated.iter().for_each(|stated| controls.add_stated(stated));
        controls.describe(facts);
        let is_enforced = |id: &str| controls.named(id).is_some_and(|id| controls[id].enforced);
        controls.enforced = rules.select(VIOLATION, is_enforced);
        controls.read_exceptions(facts);
        controls
    }

    fn add(&mut self, id: String, title: impl FnOnce() -> String) -> ControlId {
        let (index, is_new) = self.ids.insert_full(id.clone());
        if is_new {
            self.all.push(Control { id, title: title(), enforced: true, ..Control::default() });
        }
        ControlId::new(index)
    }

    fn add_stated(&mut self, stated: &Stated) {
        let is_new = self.named(&stated.id).is_none();
        let id = self.add(stated.id.clone(), || match &*stated.comment {
            "" => format!("The rule {} holds", stated.id),
            comment => comment.to_owned(),
        });
        if is_new && !stated.has_violations {
            self.only_reviewed.insert(id);
        }
        let control = &mut self.all[id.index()];
        control.enforced &= !is_new && !stated.has_violations;
        control.compares_cases = stated.compares_cases;
    }

    /// Some of the controls that are stated as rules.
    pub(crate) fn stated(&self, pick: fn(&Stated) -> bool) -> impl Iterator<Item = ControlId> {
        let picked = self.rules.stated.iter().filter(move |stated| pick(stated));
        picked.filter_map(|stated| self.named(&stated.id))
    }

    /// The words for a fault of the kind `rule`.
    pub(crate) fn why_violated(&self, broken: &[ControlId]) -> String {
        let each = broken.iter().map(|&id| format!("`{}` ({})", self[id].id, self[id].title));
        format!("it breaks {}", each.collect::<Vec<_>>().join(" and "))
    }

    fn add_purpose(
        &mut self,
        facts: &Facts,
        purpose: &Purpose,
        needy: &HashSet<Name>,
    ) -> OfPurpose {
        let (flow, mut own) = (&purpose.flow, OfPurpose::default());
        for duty in &flow.duties {
            let add = |row| self.add(duty_id(facts, duty, row), || duty_title(facts, duty, row));
            let mut ids: Vec<ControlId> = duty.rows.iter().map(add).collect();
            ids.sort_unstable();
            ids.dedup();
            own.duties.push(ids);
        }
        for name in flow.workflow.constraints() {
            let name = without_line(name);
            own.constraints.push(self.add(name.to_owned(), || format!("Cases keep to {name}")));
        }
        for task in flow.workflow.tasks.ids() {
            let name = flow.name(task);
            let is_guarded =
                needy.contains(&flow.task_names[task.index()]) && !flow.owner_tasks.contains(task);
            let mut add = |kind: &str| {
                let title = || format!("Nobody does {name} without {kind}");
                is_guarded.then(|| self.add(format!("{kind}:{name}"), title))
            };
            own.permissions.push(add("permission"));
            own.consents.push(add("consent"));
        }
        own
    }

    /// Takes severities and titles from the relation `controls`.
    fn describe(&mut self, facts: &Facts) {
        let mut described = HashMap::<ControlId, &Row>::default();
        for row in facts.all(Relation::Controls) {
            let given = row.as_control();
            let Some(id) = self.look_up(facts, given.control, Relation::Controls, row) else {
                continue;
            };
            let first = *described.entry(id).or_insert(row);
            if first.names != row.names {
                let message = format!("`{}` is described twice, and the first counts", self[id].id);
                self.warnings.push(Diagnostic::new(facts.place(Relation::Controls, row), message));
                continue;
            }
            let control = &mut self.all[id.index()];
            control.enforced |= given.enforce != Name::BLANK && !self.only_reviewed.contains(id);
            facts.names[given.severity].clone_into(&mut control.severity);
            if given.title != Name::BLANK {
                facts.names[given.title].clone_into(&mut control.title);
            }
        }
    }

    /// The control that a row names. It warns if there is none such.
    pub(super) fn look_up(
        &mut self,
        facts: &Facts,
        name: Name,
        relation: Relation,
        row: &Row,
    ) -> Option<ControlId> {
        let text = &facts.names[name];
        let id = self.named(text);
        if id.is_none() {
            let near = nearest(text, self.ids.iter().map(String::as_str)).unwrap_or_default();
            let message = format!("there is no control `{text}`, so this row has no effect");
            let warning = Diagnostic::new(facts.place(relation, row), message);
            self.warnings.push(warning.help(format!("the nearest id is `{near}`")));
        }
        id
    }

    pub(crate) fn all(&self) -> &[Control] {
        &self.all
    }

    pub(crate) fn named(&self, text: &str) -> Option<ControlId> {
        self.ids.get_index_of(text).map(ControlId::new)
    }

    pub(crate) fn of_duty(&self, purpose: PurposeId, duty: usize) -> &[ControlId] {
        &self.purposes[purpose.index()].duties[duty]
    }

    /// The control of one of the rows that state a duty.
    pub(crate) fn of_row(&self, facts: &Facts, duty: &Duty, row: &Row) -> Option<ControlId> {
        self.named(&duty_id(facts, duty, row))
    }

    pub(crate) fn permission(&self, purpose: PurposeId, task: TaskId) -> Option<ControlId> {
        self.purposes[purpose.index()].permissions[task.index()]
    }

    pub(crate) fn consent(&self, purpose: PurposeId, task: TaskId) -> Option<ControlId> {
        self.purposes[purpose.index()].consents[task.index()]
    }

    pub(crate) fn constraint(&self, purpose: PurposeId, index: usize) -> ControlId {
        self.purposes[purpose.index()].constraints[index]
    }

    /// The control of a kind of finding, unless each task or duty has its own.
    pub(crate) fn kind(&self, fault: Fault) -> Option<ControlId> {
        self.kinds.get(&fault).copied()
    }

    /// The gravest severity among some controls.
    pub(crate) fn severity_of(&self, ids: impl IntoIterator<Item = ControlId>) -> &str {
        let severities = ids.into_iter().map(|id| &*self[id].severity);
        severities.min_by_key(|severity| Self::severity_rank(severity)).unwrap_or_default()
    }

    /// The graver, the lower. Having none comes last.
    pub(crate) fn severity_rank(severity: &str) -> usize {
        let has_it = |words: &&[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(severity));
        let unknown = SEVERITIES.len() + usize::from(severity.is_empty());
        SEVERITIES.iter().position(has_it).unwrap_or(unknown)
    }
}

impl Index<ControlId> for Controls {
    type Output = Control;

    fn index(&self, id: ControlId) -> &Control {
        &self.all[id.index()]
    }
}

/// A formula with no label is named `line 3: F pay`. Its id must outlast an edit above it.
fn without_line(name: &str) -> &str {
    let numbered = name.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    numbered.filter(|(line, _)| line.parse::<u32>().is_ok()).map_or(name, |(_, text)| text)
}

fn duty_id(facts: &Facts, duty: &Duty, row: &Row) -> String {
    let [_, first, second, control] = row.names.map(|name| &facts.names[name]);
    match duty.rule {
        _ if !control.is_empty() => control.to_owned(),
        Rule::Separate => format!("sod:{first}:{second}"),
        Rule::Bind => format!("bod:{first}:{second}"),
        Rule::AtMost(_) => format!("at-most:{first}"),
    }
}

fn duty_title(facts: &Facts, duty: &Duty, row: &Row) -> String {
    let [_, first, second, _] = row.names.map(|name| &facts.names[name]);
    match duty.rule {
        Rule::Separate if first == second => format!("Nobody does {first} twice in a case"),
        Rule::Separate => format!("Nobody does both {first} and {second}"),
        Rule::Bind if first == second => format!("One person does every {first} of a case"),
        Rule::Bind => format!("One person does both {first} and {second}"),
        Rule::AtMost(most) => format!("At most {} on {first} in a case", counted(most, "user")),
    }
}

fn automatic_title(fault: Fault) -> Option<&'static str> {
    Some(match fault {
        Fault::PurposeChanged => "A case keeps the purpose that it began with",
        Fault::UnknownPurpose => "Every purpose is one of the policy's",
        Fault::UnknownTask => "Every task is one of its workflow's",
        Fault::OwnerChanged => "A case stays about the same person",
        Fault::NotOwner => "Only the owner does the owner's own tasks",
        Fault::UnknownSubject => "Everyone who acts is known to the policy",
        Fault::Workflow => "Cases follow their workflow",
        Fault::DeadEnd => "No step leaves a case impossible to finish",
        Fault::Incomplete => "Cases are finished",
        Fault::Undecided => "Every check came to an answer",
        _ => return None,
    })
}
