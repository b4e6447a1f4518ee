//! Describes a fault in words, for the detail of an audit's finding or a monitor's denial.
//!
//! An *act* is the request or event that has the fault. A *run* is the record that a subject did a
//! task in the case.

use itertools::Itertools;

use super::act::Act;
use super::case::Case;
use super::judgement::{Judge, Judged};
use super::purpose_detail::LISTED;
use crate::base::bits::{Id, Set};
use crate::base::error::listing;
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::datalog::derive::Need;
use crate::policy::{Flow, Purpose};
use crate::product::{Outlook, Run};
use crate::workflow::{State, TaskId, TaskSet};

/// A function that returns the text of any name in a case, even a name that the policy lacks.
pub(crate) type NameText<'t> = dyn Fn(Name) -> &'t str + 't;

fn or_blank(name: &str) -> &str {
    if name.is_empty() { "(blank)" } else { name }
}

impl<'a> Judge<'a> {
    /// Describes a run, as in `approve on line 7`.
    fn describe_run(&self, purpose: &Purpose, run: &Run) -> String {
        let task = purpose.flow.name(run.task);
        match self.positions.and_then(|positions| positions.cite(run.position)) {
            Some(line) => format!("{task} on {line}"),
            None => task.to_owned(),
        }
    }

    /// Returns an earlier run that the act conflicts with, for a `sod` or `bod` fault.
    pub(crate) fn conflict(&self, fault: Fault, case: &Case, act: &Act) -> Option<Run> {
        let flow = &self.policy.purpose(case.purpose)?.flow;
        match fault {
            // `separation_conflict` could return the act's own run here, whereas `conflicts` leaves
            // that run out.
            Fault::Sod if !flow.self_separated.is_empty() => {
                self.conflicts(fault, case, act).first().copied()
            }
            Fault::Sod => {
                case.runs.separation_conflict(flow, flow.task(act.task)?, act.subject).copied()
            }
            Fault::Bod => {
                case.runs.binding_conflict(flow, flow.task(act.task)?, act.subject).copied()
            }
            _ => None,
        }
    }

    /// For a `sod` or `bod` fault, returns the earlier runs that the act conflicts with. At most
    /// one run is returned for each task.
    fn conflicts(&self, fault: Fault, case: &Case, act: &Act) -> Vec<Run> {
        let Some(Purpose { flow, .. }) = self.policy.purpose(case.purpose) else {
            return Vec::new();
        };
        let Some(task) = flow.task(act.task) else { return Vec::new() };
        let separated = fault == Fault::Sod;
        let partners = if separated { &flow.separated } else { &flow.bound };
        let against = |partner| {
            if separated {
                case.runs.by_subject(partner, act.subject).copied()
            } else {
                case.runs.by_other_than(partner, act.subject).copied()
            }
        };
        // The case already includes the act's own run. So a task that is separated from itself
        // conflicts only if the subject has done that task more than once.
        let is_own = |other| separated && other == task && !case.runs.repeats(task, act.subject);
        let partners = partners[task.index()].iter().filter(|&other| !is_own(other));
        partners.filter_map(against).collect()
    }

    /// Describes each at-most limit that the act exceeded, and names the people who already count
    /// toward that limit.
    fn full_groups(
        &self,
        flow: &Flow,
        task: TaskId,
        case: &Case,
        act: &Act,
        spell: &NameText,
    ) -> String {
        let mut groups = Vec::new();
        for quota in flow.quotas_of(task) {
            let others = || case.runs.subjects(&quota.tasks).filter(|&other| other != act.subject);
            let other_tasks = quota.tasks.minus(&TaskSet::from_iter([task]));
            // Skip the limit if the subject already counted toward it, or if the limit had room for
            // one more person.
            if case.runs.has_done(&other_tasks, act.subject)
                || others().take(quota.most).count() < quota.most
            {
                continue;
            }
            let (group, most) = (self.policy.text(quota.group), quota.most);
            let who = listing(others().take(most).map(|other| or_blank(spell(other))), LISTED);
            groups.push(match most {
                0 => format!("nobody may do the tasks of {group}"),
                _ => format!("at most {most} may do the tasks of {group}, and {who} already did"),
            });
        }
        groups.join("; ")
    }

    /// Describes the fault: what is missing, or who conflicts with whom. If there is nothing
    /// specific to say, returns [`Fault::meaning`]. `case` must be the state just after `act`.
    pub(crate) fn detail(
        &mut self,
        fault: Fault,
        case: &Case,
        (act, judged): (&Act, &Judged),
        spell: &NameText<'_>,
    ) -> String {
        let [subject, task, owner, purpose] =
            [act.subject, act.task, act.owner, act.purpose].map(|name| or_blank(spell(name)));

        match (fault, self.policy.purpose(case.purpose), &judged.step) {
            (Fault::PurposeChanged, ..) => {
                format!("the case is for {}, not {purpose}", or_blank(spell(case.purpose)))
            }
            (Fault::UnknownPurpose, ..) => self.why_unknown_purpose(act, purpose),
            (Fault::UnknownTask, Some(purpose), _) => self.why_unknown_task(act, purpose, task),
            (Fault::OwnerChanged, ..) => {
                format!("the case's owner is {}, not {owner}", or_blank(spell(case.owner)))
            }
            (Fault::NotOwner, ..) => format!("only the owner, {owner}, may do {task}"),
            (Fault::UnknownSubject, ..) if act.subject == Name::BLANK => {
                format!("nobody is named as doing {task}")
            }
            (Fault::UnknownSubject, ..) => self.policy.why_no_subject(subject),
            (Fault::NoPermission, Some(purpose), &Some((task, _))) => {
                self.why_no_permission(act, (purpose, task), [subject, owner])
            }
            (Fault::NoConsent, Some(purpose), &Some((task, _))) => {
                self.why_no_consent(act, (purpose, task), owner)
            }
            (Fault::Sod, Some(purpose), _) => {
                let runs = self.conflicts(fault, case, act);
                format!(
                    "{subject} also did {}",
                    runs.iter().map(|run| self.describe_run(purpose, run)).join(", and ")
                )
            }
            (Fault::Bod, Some(purpose), _) => {
                let binding = |run: &Run| {
                    let (who, did) =
                        (or_blank(spell(run.subject)), self.describe_run(purpose, run));
                    format!("{who} did {did}, and so must be the one to do {task}")
                };
                self.conflicts(fault, case, act).iter().map(binding).join("; ")
            }
            (Fault::TooMany, Some(purpose), &Some((task, _))) => {
                self.full_groups(&purpose.flow, task, case, act, spell)
            }
            (Fault::Workflow, Some(purpose), _) if let Some(watch) = case.broken_watch() => {
                purpose.flow.workflow.why_watch_violated(watch)
            }
            (Fault::Workflow, Some(purpose), Some((_, Some(before)))) => {
                purpose.flow.workflow.why_broken(before, judged.letter, &mut self.meter)
            }
            (Fault::DeadEnd, Some(purpose), _) => {
                let outlook = self.outlook(purpose, case, act.time);
                self.why_dead_end(&outlook, case, act).unwrap_or_else(|| {
                    "whoever does the remaining tasks would break a duty".to_owned()
                })
            }
            (Fault::Incomplete, Some(purpose), _) if let Some(state) = &case.state => {
                purpose.flow.workflow.why_unfinished(state, case.watch.as_deref(), &mut self.meter)
            }
            _ => fault.meaning().to_owned(),
        }
    }

    /// Returns the permissions (*needs*) that a task requires and that the act's subject lacks.
    pub(super) fn missing_needs(&self, purpose: &Purpose, task: TaskId, act: &Act) -> Set {
        let (policy, guards) = (self.policy, &self.policy.guards);
        let held = guards.permitted(&policy.facts, act.subject, act.owner, act.time);
        guards.vocabulary.needs_of(policy.job(purpose, task)).minus(&held)
    }

    fn why_no_permission(
        &self,
        act: &Act,
        (purpose, task): (&Purpose, TaskId),
        [subject, owner]: [&str; 2],
    ) -> String {
        let (policy, vocabulary) = (self.policy, &self.policy.guards.vocabulary);
        let mut lacking = self.missing_needs(purpose, task, act);
        let mut text = [subject, " may not "].concat();
        if let Some(claim) = policy.claim(purpose).filter(|&claim| lacking.contains(claim)) {
            lacking.remove(claim);
            text += &policy.describe_need(vocabulary.needs[claim]);
            if lacking.is_empty() {
                return text + ", which is reserved for other roles";
            }
            text += ", and may not ";
        }
        let words = |need: Need| [policy.text(need.action), policy.text(need.object)];
        let permissions = vocabulary.permissions_in(&lacking);
        text += &listing(permissions.map(|need| words(need).into_iter().format(" ")), LISTED);
        if !policy.guards.relationships.affect(policy.job(purpose, task)) {
            text
        } else if act.owner == Name::BLANK {
            text + " where no owner is named"
        } else {
            format!("{text} of {owner}")
        }
    }

    /// Explains why the case cannot finish, by finding a *cut* in which no task can run. A cut is a
    /// set of tasks such that every way to finish runs at least one of them.
    ///
    /// Returns `None` if the budget runs out or there is no such cut. For example, there is none if
    /// the dead end comes from duties between future tasks.
    fn why_dead_end(&mut self, outlook: &Outlook, case: &Case, act: &Act) -> Option<String> {
        let (purpose, flow) = (outlook.purpose, &*outlook.purpose.flow);
        let node = flow.workflow.node(case.state.as_ref()?);
        let possible = outlook.possible(&case.runs);
        let mut find = |possible: &TaskSet| {
            let cuts = flow
                .workflow
                .finish(node, possible, &TaskSet::default(), &mut self.meter)
                .ok()?
                .err()?;
            cuts.into_iter().filter(|cut| !cut.is_empty()).min_by_key(TaskSet::len)
        };
        let cut = match case.state {
            Some(State::Shared(state)) => self
                .blocking_cuts
                .entry((case.purpose, state, possible))
                .or_insert_with_key(|key| find(&key.2))
                .clone()?,
            _ => find(&possible)?,
        };
        let why = |task: TaskId| {
            let name = flow.name(task);
            if outlook.is_enabled(task) {
                format!("duties rule out everyone who may do {name}")
            } else if flow.owner_tasks.contains(task) {
                format!("there is no owner to do {name}")
            } else if outlook.consented.contains(task) {
                format!("nobody may do {name}")
            } else if purpose.has_many_owners {
                format!("no owner consents to {name}")
            } else {
                format!(
                    "{name} lacks consent for {}",
                    self.missing_consents(purpose, task, case.owner, act)
                )
            }
        };
        Some(format!(
            "the case cannot be finished: {}",
            cut.iter().take(LISTED).map(why).join(", and ")
        ))
    }
}
