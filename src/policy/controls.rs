//! Lists a policy's controls. A control is one thing that is checked, such as a separation of duty
//! or the permission for a task. Findings and reports refer to a control by its id.

use std::ops::Index;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::flow::{Duty, DutyKind};
use super::purpose::Purpose;
use crate::base::bits::{Id, Set, id};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, counted, nearest};
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::base::time::Period;
use crate::datalog::derive::{PurposeId, claim_rows};
use crate::facts::{Facts, Relation, Row};
use crate::policy::rules::controls::{ControlRules, Enforcement, RuleControl};
use crate::workflow::TaskId;

id! {
    /// The index of a control in its policy's list.
    ControlId
}

/// The known severities, most severe first, with synonyms grouped. A severity is free text, and any
/// other text sorts after these.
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
    /// The id, such as `FIN-01`, `sod:order:approve` or `consent:examine`.
    pub id: String,
    /// The severity from `controls.csv`, or blank.
    pub severity: String,
    /// The title from `controls.csv`, or else a sentence that says what is checked.
    pub title: String,
    /// Whether a monitor denies a request that breaks this control.
    pub enforced: bool,
    /// Whether the control is built in, and not stated by the policy. The id of a built-in control
    /// is the name of a fault, such as `dead-end`.
    pub is_automatic: bool,
    /// Whether the control's findings in one case may depend on other cases. If so, a log cannot be
    /// audited in separate parts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub compares_cases: bool,
}

/// A row of `accepted`, which says that a known breach of a control is tolerated. A field that is
/// `None` matches anything.
pub(crate) struct Exception {
    pub(crate) control: Option<ControlId>,
    pub(crate) subject: Option<String>,
    pub(crate) case: Option<String>,
    pub(crate) reason: String,
    pub(crate) period: Period,
    pub(crate) place: Place,
}

/// The controls of one purpose.
#[derive(Default)]
struct PurposeControls {
    /// The controls of each duty. If several rows state the same duty, each may name its own
    /// control.
    duties: Vec<Vec<ControlId>>,
    /// The permission control of each task. `None` if the task is in `owner_task`, or has no row in
    /// `uses`.
    permissions: Vec<Option<ControlId>>,
    /// The consent control of each task. `None` for the same tasks as in `permissions`.
    consents: Vec<Option<ControlId>>,
    constraints: Vec<ControlId>,
    /// The control on who may act for the purpose. `None` unless `acts_for` reserves the purpose.
    claim: Option<ControlId>,
}

/// All the controls of a policy, with their accepted exceptions.
#[derive(Default)]
pub(crate) struct Controls {
    ids: IndexSet<String>,
    all: Vec<Control>,
    purposes: Vec<PurposeControls>,
    /// The automatic control for each kind of fault that has one.
    kinds: HashMap<Fault, ControlId>,
    pub(crate) rules: Arc<ControlRules>,
    /// The rules of the enforced controls, which a monitor runs on each request.
    pub(crate) enforced: Enforcement,
    /// The subset of `enforced` that reads only the request itself, and no other event.
    pub(crate) enforced_without_case: Enforcement,
    /// The policy's names that have a capital letter, keyed by their lower-case form. The monitor
    /// uses this map to notice that a request has the attribute `amount` where a rule wants
    /// `Amount`. The map is filled only if an enforced rule gives an attribute's key as a variable,
    /// since any name in the policy may then be that key.
    pub(crate) spellings: HashMap<String, Vec<String>>,
    /// The controls that only an access review can test, since they have only `conflict` rules.
    pub(crate) only_reviewed: Set<ControlId>,
    pub(crate) exceptions: Vec<Exception>,
    /// Indexes into `exceptions`, by subject and then by case. An empty key matches any subject or
    /// any case.
    pub(super) exceptions_for: HashMap<String, HashMap<String, Vec<usize>>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Controls {
    pub(super) fn new(facts: &Facts, purposes: &[Purpose], rules: Arc<ControlRules>) -> Self {
        let mut controls = Self { rules: Arc::clone(&rules), ..Self::default() };
        let tasks_with_uses: HashSet<Name> =
            facts.all(Relation::Uses).map(|row| row.as_use().task).collect();
        let claims = claim_rows(facts, purposes.iter().map(|purpose| purpose.name));
        let reserved: Set<Name> = claims.into_iter().map(|(purpose, _)| purpose).collect();
        for purpose in purposes {
            let mut own = controls.add_purpose(facts, purpose, &tasks_with_uses);
            if reserved.contains(purpose.name) {
                let title = || format!("Only its own roles act for {}", facts.title(purpose.name));
                own.claim =
                    Some(controls.add(format!("acts-for:{}", &facts.names[purpose.name]), title));
            }
            controls.purposes.push(own);
        }
        for fault in Fault::all() {
            let Some(title) = automatic_title(fault, !tasks_with_uses.is_empty()) else { continue };
            // An audit can find this fault only if `[requests]` in `wherefore.toml` sets some
            // requirement.
            if fault == Fault::BadRequest && facts.requests.is_empty() {
                continue;
            }
            let id = controls.add(fault.as_str().to_owned(), || title.to_owned());
            controls.all[id.index()].is_automatic = true;
            controls.kinds.insert(fault, id);
        }
        rules.stated.iter().for_each(|stated| controls.add_rule_control(stated));
        controls.describe(facts);
        let is_enforced = |id: &str| controls.named(id).is_some_and(|id| controls[id].enforced);
        [controls.enforced, controls.enforced_without_case] = rules.enforcements(is_enforced);
        if controls.enforced.keys().all {
            for (_, name) in facts.names.iter().filter(|(_, it)| it.contains(char::is_uppercase)) {
                controls.spellings.entry(name.to_lowercase()).or_default().push(name.to_owned());
            }
        }
        controls.read_exceptions(facts);
        controls
    }

    /// Returns the control with this id, adding it if it is new.
    fn add(&mut self, id: String, title: impl FnOnce() -> String) -> ControlId {
        let (index, is_new) = self.ids.insert_full(id.clone());
        if is_new {
            self.all.push(Control { id, title: title(), enforced: true, ..Control::default() });
        }
        ControlId::new(index)
    }

    fn add_rule_control(&mut self, stated: &RuleControl) {
        let is_new = self.named(&stated.id).is_none();
        let id = self.add(stated.id.clone(), || match &*stated.comment {
            "" => format!("The rule {} holds", stated.id),
            comment => comment.to_owned(),
        });
        if is_new && !stated.has_violations {
            self.only_reviewed.insert(id);
        }
        let control = &mut self.all[id.index()];
        if is_new || stated.has_violations {
            // A monitor enforces a rule only if `controls.csv` asks it to.
            control.enforced = false;
        }
        control.compares_cases = stated.compares_cases;
    }

    /// Returns the controls that are written as rules and that `pick` accepts.
    pub(crate) fn rule_controls(
        &self,
        pick: fn(&RuleControl) -> bool,
    ) -> impl Iterator<Item = ControlId> {
        let picked = self.rules.stated.iter().filter(move |stated| pick(stated));
        picked.filter_map(|stated| self.named(&stated.id))
    }

    /// Returns the message for a request that violates the `broken` controls. They must be controls
    /// that are written as rules.
    pub(crate) fn why_violated(&self, broken: &[ControlId]) -> String {
        let each = broken.iter().map(|&id| format!("`{}` ({})", self[id].id, self[id].title));
        format!("it breaks {}", each.collect::<Vec<_>>().join(" and "))
    }

    fn add_purpose(
        &mut self,
        facts: &Facts,
        purpose: &Purpose,
        tasks_with_uses: &HashSet<Name>,
    ) -> PurposeControls {
        let (flow, mut own) = (&purpose.flow, PurposeControls::default());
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
            let is_guarded = tasks_with_uses.contains(&flow.task_names[task.index()])
                && !flow.owner_tasks.contains(task);
            let mut add = |kind: &str| {
                let title = || format!("Nobody does {name} without {kind}");
                is_guarded.then(|| self.add(format!("{kind}:{name}"), title))
            };
            own.permissions.push(add("permission"));
            own.consents.push(add("consent"));
        }
        own
    }

    /// Takes severities, titles and the `enforce` flag from the relation `controls`. Warns if a
    /// row's control is unknown, or if an earlier row describes the same control differently.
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
                self.warnings.push(Diagnostic::new(
                    Code::DuplicateControl,
                    facts.place(Relation::Controls, row),
                    message,
                ));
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

    fn read_exceptions(&mut self, facts: &Facts) {
        let given = |name: Name| {
            (name != Name::BLANK && name != Name::STAR).then(|| facts.names[name].to_owned())
        };
        for row in facts.all(Relation::Accepted) {
            let accepted = row.as_accepted();
            let mut control = None;
            if accepted.control != Name::STAR {
                let Some(id) = self.look_up(facts, accepted.control, Relation::Accepted, row)
                else {
                    continue;
                };
                control = Some(id);
            }
            let exception = Exception {
                control,
                subject: given(accepted.subject),
                case: given(accepted.case),
                reason: facts.names[accepted.reason].to_owned(),
                period: row.period,
                place: facts.place(Relation::Accepted, row),
            };
            let subject = exception.subject.clone().unwrap_or_default();
            let case = exception.case.clone().unwrap_or_default();
            let by_case = self.exceptions_for.entry(subject).or_default();
            by_case.entry(case).or_default().push(self.exceptions.len());
            self.exceptions.push(exception);
        }
    }

    /// Returns the control whose id is `name`. If there is no such control, records a warning at
    /// `row`.
    fn look_up(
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
            let warning =
                Diagnostic::new(Code::UnknownControl, facts.place(relation, row), message);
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

    /// Returns the control for one of the rows that state a duty.
    pub(crate) fn of_row(&self, facts: &Facts, duty: &Duty, row: &Row) -> Option<ControlId> {
        self.named(&duty_id(facts, duty, row))
    }

    pub(crate) fn permission(&self, purpose: PurposeId, task: TaskId) -> Option<ControlId> {
        self.purposes[purpose.index()].permissions[task.index()]
    }

    pub(crate) fn consent(&self, purpose: PurposeId, task: TaskId) -> Option<ControlId> {
        self.purposes[purpose.index()].consents[task.index()]
    }

    pub(crate) fn claim(&self, purpose: PurposeId) -> Option<ControlId> {
        self.purposes[purpose.index()].claim
    }

    pub(crate) fn constraint(&self, purpose: PurposeId, index: usize) -> ControlId {
        self.purposes[purpose.index()].constraints[index]
    }

    /// Returns the automatic control for a kind of fault. Some kinds have none: for example, a
    /// fault of separation belongs to the control of the duty that was broken.
    pub(crate) fn kind(&self, fault: Fault) -> Option<ControlId> {
        self.kinds.get(&fault).copied()
    }

    /// Returns the highest severity among these controls.
    pub(crate) fn severity_of(&self, ids: impl IntoIterator<Item = ControlId>) -> &str {
        let severities = ids.into_iter().map(|id| &*self[id].severity);
        severities.min_by_key(|severity| Self::severity_rank(severity)).unwrap_or_default()
    }

    /// Returns a sort key: known severities, most severe first, then unknown ones, then blank.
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

/// Strips the line number from the name of an unlabelled formula: `line 3: F pay` gives `F pay`. A
/// control's id then stays the same when lines are added above it.
fn without_line(name: &str) -> &str {
    let numbered = name.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    numbered.filter(|(line, _)| line.parse::<u32>().is_ok()).map_or(name, |(_, text)| text)
}

fn duty_id(facts: &Facts, duty: &Duty, row: &Row) -> String {
    let [_, first, second, control] = row.names.map(|name| &facts.names[name]);
    match duty.rule {
        _ if !control.is_empty() => control.to_owned(),
        DutyKind::Separate => format!("sod:{first}:{second}"),
        DutyKind::Bind => format!("bod:{first}:{second}"),
        DutyKind::AtMost(_) => format!("at-most:{first}"),
    }
}

fn duty_title(facts: &Facts, duty: &Duty, row: &Row) -> String {
    let [_, first, second, _] = row.names.map(|name| &facts.names[name]);
    match duty.rule {
        DutyKind::Separate if first == second => format!("Nobody does {first} twice in a case"),
        DutyKind::Separate => format!("Nobody does both {first} and {second}"),
        DutyKind::Bind if first == second => format!("One person does every {first} of a case"),
        DutyKind::Bind => format!("One person does both {first} and {second}"),
        DutyKind::AtMost(most) => format!("At most {} on {first} in a case", counted(most, "user")),
    }
}

/// Returns the title of a fault's automatic control, or `None` if the fault has no such control.
/// `uses_data` says whether the policy knows which data its tasks use.
fn automatic_title(fault: Fault, uses_data: bool) -> Option<&'static str> {
    Some(match fault {
        Fault::UnknownPurpose if uses_data => "Data is used only for a recorded purpose",
        Fault::UnknownTask if uses_data => {
            "Nothing is done for a purpose that does not call for it"
        }
        Fault::PurposeChanged => "A case keeps the purpose that it began with",
        Fault::UnknownPurpose => "Every purpose is one of the policy's",
        Fault::UnknownTask => "Every step belongs to its process",
        Fault::BadRequest => "Every step carries the values that the policy requires",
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
