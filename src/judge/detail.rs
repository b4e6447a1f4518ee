//! Puts a fault into words, in the policy's own names.

use itertools::Itertools;

use super::act::Act;
use super::case::Case;
use super::judgement::{Judge, Judged};
use crate::bits::Id;
use crate::engine::{Outlook, Run};
use crate::error::listing;
use crate::fault::Fault;
use crate::names::Name;
use crate::policy::{Flow, Purpose};
use crate::workflow::{State, TaskId, TaskSet};

/// How many permissions, objects or tasks the words for a fault name.
const LISTED: usize = 6;

/// The text of any name of a case, known to the policy or not.
pub(crate) type Spell<'t> = dyn Fn(Name) -> &'t str + 't;

fn person(name: &str) -> &str {
    if name.is_empty() { "(blank)" } else { name }
}

impl<'a> Judge<'a> {
    /// `approve on line 7`
    fn deed(&self, purpose: &Purpose, run: &Run) -> String {
        let task = purpose.flow.name(run.task);
        match self.positions.and_then(|positions| positions.cite(run.position)) {
            Some(line) => format!("{task} on {line}"),
            None => task.to_owned(),
        }
    }

    /// The earlier run that a `sod` or `bod` fault conflicts with.
    pub(crate) fn conflict(&self, fault: Fault, case: &Case, act: &Act) -> Option<Run> {
        let flow = &self.policy.purpose(case.purpose)?.flow;
        match fault {
            Fault::Sod if !flow.counted.is_empty() => {
                self.conflicts(fault, case, act).first().copied()
            }
            Fault::Sod => case.runs.against_sod(flow, flow.task(act.task)?, act.subject).copied(),
            Fault::Bod => case.runs.against_bod(flow, flow.task(act.task)?, act.subject).copied(),
            _ => None,
        }
    }

    /// An earlier run for each duty that a `sod` or `bod` fault breaks.
    fn conflicts(&self, fault: Fault, case: &Case, act: &Act) -> Vec<Run> {
        let Some(Purpose { flow, .. }) = self.policy.purpose(case.purpose) else {
            return Vec::new();
        };
        let Some(task) = flow.task(act.task) else { return Vec::new() };
        let separated = fault == Fault::Sod;
        let partners = if separated { &flow.apart } else { &flow.bound };
        let against = |partner| case.runs.of_task(partner, act.subject, separated).copied();
        // The act's own run is among the case's by now.
        let is_own = |other| separated && other == task && !case.runs.repeats(task, act.subject);
        let partners = partners[task.index()].iter().filter(|&other| !is_own(other));
        partners.filter_map(against).collect()
    }

    /// Who had filled each group that the act was one too many for.
    fn full_groups(
        &self,
        flow: &Flow,
        task: TaskId,
        case: &Case,
        act: &Act,
        spell: &Spell,
    ) -> String {
        let mut groups = Vec::new();
        for quota in flow.quotas_of(task) {
            let others = || case.runs.subjects(&quota.tasks).filter(|&other| other != act.subject);
            let other_tasks = quota.tasks.minus(&TaskSet::from_iter([task]));
            if case.runs.has_done(&other_tasks, act.subject)
                || others().take(quota.most).count() < quota.most
            {
                continue;
            }
            let (group, most) = (self.policy.text(quota.group), quota.most);
            let who = listing(others().take(most).map(|other| person(spell(other))), LISTED);
            groups.push(match most {
                0 => format!("nobody may do the tasks of {group}"),
                _ => format!("at most {most} may do the tasks of {group}, and {who} already did"),
            });
        }
        groups.join("; ")
    }

    /// What is missing, or who conflicts with whom. `case` is as `act` left it.
    pub(crate) fn detail(
        &mut self,
        fault: Fault,
        case: &Case,
        (act, judged): (&Act, &Judged),
        spell: &Spell<'_>,
    ) -> String {
        let [subject, task, owner, purpose] =
            [act.subject, act.task, act.owner, act.purpose].map(|name| person(spell(name)));

        match (fault, self.policy.purpose(case.purpose), &judged.step) {
            (Fault::PurposeChanged, ..) => {
                format!("the case is for {}, not {purpose}", person(spell(case.purpose)))
            }
            (Fault::UnknownPurpose, ..) => format!("the policy has no purpose {purpose}"),
            (Fault::UnknownTask, ..) => format!("{task} is not a task of {purpose}"),
            (Fault::OwnerChanged, ..) => {
                format!("the case's owner is {}, not {owner}", person(spell(case.owner)))
            }
            (Fault::NotOwner, ..) => format!("only the owner, {owner}, may do {task}"),
            (Fault::UnknownSubject, ..) if act.subject == Name::BLANK => {
                format!("nobody is named as doing {task}")
            }
            (Fault::UnknownSubject, ..) => self.policy.why_no_subject(subject),
            (Fault::NoPermission, Some(purpose), &Some((task, _))) => {
                let lack = [subject, " may not ", &self.unpermitted(purpose, task, act)].concat();
                if !self.policy.guards.ties.bear_on(self.policy.job(purpose, task)) {
                    lack
                } else if act.owner == Name::BLANK {
                    format!("{lack} where no owner is named")
                } else {
                    format!("{lack} of {owner}")
                }
            }
            (Fault::NoConsent, Some(known), &Some((task, _))) => {
                let objects = self.unreleased(known, task, act.owner, act);
                match act.owner {
                    Name::BLANK => format!(
                        "there is no owner, and no `*` consent, to release {objects} for {purpose}"
                    ),
                    _ => format!("{owner} has not released {objects} for {purpose}"),
                }
            }
            (Fault::Sod, Some(purpose), _) => {
                let runs = self.conflicts(fault, case, act);
                format!(
                    "{subject} also did {}",
                    runs.iter().map(|run| self.deed(purpose, run)).join(", and ")
                )
            }
            (Fault::Bod, Some(purpose), _) => {
                let binding = |run: &Run| {
                    let (binder, deed) = (person(spell(run.subject)), self.deed(purpose, run));
                    format!("{binder} did {deed}, and so must be the one to do {task}")
                };
                self.conflicts(fault, case, act).iter().map(binding).join("; ")
            }
            (Fault::TooMany, Some(purpose), &Some((task, _))) => {
                self.full_groups(&purpose.flow, task, case, act, spell)
            }
            (Fault::Workflow, Some(purpose), _) if let Some(watch) = case.broken_watch() => {
                purpose.flow.workflow.why_lost(watch)
            }
            (Fault::Workflow, Some(purpose), Some((_, Some(before)))) => {
                purpose.flow.workflow.why_broken(before, judged.letter, &mut self.meter)
            }
            (Fault::DeadEnd, Some(purpose), _) => {
                let outlook = self.outlook(purpose, case, act.time);
                self.obstacle(&outlook, case, act).unwrap_or_else(|| {
                    "whoever does the remaining tasks would break a duty".to_owned()
                })
            }
            (Fault::Incomplete, Some(purpose), _) if let Some(state) = &case.state => {
                purpose.flow.workflow.why_unfinished(state, case.watch.as_deref(), &mut self.meter)
            }
            _ => fault.meaning().to_owned(),
        }
    }

    fn unpermitted(&self, purpose: &Purpose, task: TaskId, act: &Act) -> String {
        let (policy, guards) = (self.policy, &self.policy.guards);
        let held = guards.permitted(&policy.facts, act.subject, act.owner, act.time);
        let lacking = guards.vocabulary.needs_of(policy.job(purpose, task)).minus(&held);
        let needs = lacking.iter().map(|need| guards.vocabulary.needs[need]);
        listing(
            needs.map(|need| {
                [policy.text(need.action), policy.text(need.object)].into_iter().format(" ")
            }),
            LISTED,
        )
    }

    fn unreleased(&self, purpose: &Purpose, task: TaskId, owner: Name, act: &Act) -> String {
        let demands = &self.policy.guards.vocabulary.purposes[purpose.id.index()];
        let lacking = demands.objects_by_task[task.index()]
            .minus(&self.policy.guards.consents.released(owner, purpose.id, act.time));
        listing(lacking.iter().map(|slot| self.policy.text(demands.objects[slot])), LISTED)
    }

    /// Tasks of which one must still run and none can, if the dead end is as plain as that.
    fn obstacle(&mut self, outlook: &Outlook, case: &Case, act: &Act) -> Option<String> {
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
                .obstacles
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
            } else if purpose.many {
                format!("no owner consents to {name}")
            } else {
                format!(
                    "{name} lacks consent for {}",
                    self.unreleased(purpose, task, case.owner, act)
                )
            }
        };
        Some(format!(
            "the case cannot be finished: {}",
            cut.iter().take(LISTED).map(why).join(", and ")
        ))
    }
}
