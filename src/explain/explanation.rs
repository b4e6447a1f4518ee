//! The three things that can be explained: a tuple, a purpose and owner, and a case of a log.

use std::fmt;

use serde::Serialize;

use super::cause::Cause;
use super::repair::Repair;
use super::world::{Lift, World};
use crate::audit::{AuditOptions, Outcome, Replay};
use crate::bits::{Id, ids};
use crate::budget::Meter;
use crate::datalog::Need;
use crate::engine::Outlook;
use crate::error::{Error, ErrorKind, Place, Result, counted};
use crate::facts::{Fact, Relation, UseRow};
use crate::input::{CaseId, Log};
use crate::judge::{Case, Fault, Judge, Spell};
use crate::names::Name;
use crate::policy::{Change, Snapshot};
use crate::reason::Reason;
use crate::request::check_owner;
use crate::workflow::State;

/// An answer and its grounds. It displays as an indented tree.
///
/// ```
/// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
/// let why = policy.now().explain_purpose("jobHunting", Some("lee"))?;
/// assert_eq!(why.holds, Some(false));
/// assert_eq!(why.repair.unwrap().add[0].to_string(), "dcp(jobExpList, lee, jobHunting)");
/// # Ok::<(), wherefore::Error>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// Whether the tuple is authorized, the purpose achievable or the case free of findings; `None`
    /// if a search ran out of its budget.
    pub holds: Option<bool>,
    /// The answer in words, with all that it rests on.
    pub reason: Reason,
    /// Where there is no completion: restrictions that together leave none, whatever else is
    /// allowed, and of which none can be spared.
    pub cause: Vec<Cause>,
    /// A change that has been checked to give a completion.
    pub repair: Option<Change>,
}

impl Explanation {
    fn new(holds: Option<bool>, text: String) -> Self {
        Self { holds, reason: Reason::new(text), cause: Vec::new(), repair: None }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reason.fmt(f)
    }
}

impl Snapshot<'_> {
    /// The derivation of a tuple down to rows and rules, or every missing and overriding fact.
    pub fn explain_tuple(
        self,
        subject: &str,
        task: &str,
        owner: &str,
        purpose: &str,
    ) -> Result<Explanation> {
        self.tuple([subject, task, owner, purpose], &self.deadline())
    }

    /// The one budget of an explanation. Its clock is running, so its copies end when it does.
    fn deadline(self) -> Meter {
        let mut meter = self.policy.budget.start();
        // A budget that is spent already shows at the first search.
        let _ = meter.tick();
        meter
    }

    fn tuple(
        self,
        [subject, task, owner, purpose]: [&str; 4],
        meter: &Meter,
    ) -> Result<Explanation> {
        let (policy, [subject, task, owner]) = (self.policy, [subject, task, owner].map(str::trim));
        let known = policy.named_purpose(purpose)?;
        check_owner(owner)?;
        let holds = self.authorized(subject, task, owner, purpose);
        let data = if owner.is_empty() { String::new() } else { format!(" on {owner}'s data") };
        let may = if holds { "may" } else { "may not" };
        let mut explanation =
            Explanation::new(Some(holds), format!("{subject} {may} do {task}{data} for {purpose}"));
        let because = &mut explanation.reason.because;
        let name = |text| policy.name(text).unwrap_or(Name::STRANGER);
        let aliases = &policy.facts.aliases;
        for alias in [subject, owner].map(|text| aliases.holding(name(text), self.time)) {
            because.extend(alias.map(|row| self.cite((Relation::Alias, row), meter)).transpose()?);
        }
        let [subject, owner] = [subject, owner].map(|text| policy.facts.person(text, self.time));
        let accounts = because.len();
        let Some(id) = known.flow.task(name(task)) else {
            because.push(Reason::new(
                Error::unknown("task", task, known.flow.workflow.tasks.names()).to_string(),
            ));
            return Ok(explanation);
        };
        if known.flow.owner_tasks.contains(id) {
            let rows = policy
                .facts
                .all(Relation::OwnerTask)
                .filter(|row| row.names[..2] == [known.flow.name, name(task)]);
            let rows = rows
                .map(|row| self.cite((Relation::OwnerTask, row), meter))
                .collect::<Result<Vec<_>>>()?;
            because.push(
                Reason::new(format!(
                    "{task} is an owner task, and {subject} is {}the owner",
                    if holds { "" } else { "not " }
                ))
                .because(rows),
            );
            return Ok(explanation);
        } else if policy.guards.roster.subject(name(subject)).is_none() {
            because.push(Reason::new(policy.why_no_subject(subject)));
        }
        for row in policy.facts.all(Relation::Uses).filter(|row| row.as_use().task == name(task)) {
            let UseRow { action, object, .. } = row.as_use();
            let permission = self.why_permission(
                (name(subject), subject),
                Need { action, object },
                (name(owner), owner),
                meter,
            )?;
            because.push(self.cite((Relation::Uses, row), meter)?.because([
                permission,
                self.why_consent(object, (name(owner), owner), known.name, meter)?,
            ]));
        }
        because.extend(
            (because.len() == accounts).then(|| {
                Reason::new(format!("{task} uses nothing, so it is open to every subject"))
            }),
        );
        Ok(explanation)
    }

    /// A completion of a purpose, or else a minimal cause and a smallest repair. The owner may be
    /// left out where only one could apply.
    pub fn explain_purpose(self, purpose: &str, owner: Option<&str>) -> Result<Explanation> {
        let outlook = self.outlook(purpose, owner)?;
        let spell = |name| {
            if name == Name::STRANGER {
                owner.unwrap_or_default().trim()
            } else {
                self.policy.text(name)
            }
        };
        let whose =
            Some(spell(outlook.owner)).filter(|owner| !owner.is_empty() && !outlook.purpose.many);
        let says = |what: &str| {
            format!(
                "{purpose} is {what}{}",
                whose.map(|owner| format!(" for {owner}")).unwrap_or_default()
            )
        };
        let meter = &mut self.deadline();
        match outlook.witness(meter) {
            Err(_) => Ok(Explanation::new(
                None,
                format!("{}: {}", says("undecided"), Fault::Undecided.meaning()),
            )),
            Ok(Some(steps)) => {
                let steps = steps.iter().map(|&(task, subject)| {
                    Reason::new(format!(
                        "{} does {}",
                        spell(subject),
                        outlook.purpose.flow.name(task)
                    ))
                });
                let explanation = Explanation::new(Some(true), says("achievable"));
                Ok(Explanation { reason: explanation.reason.because(steps), ..explanation })
            }
            Ok(None) => {
                let mut explanation = Explanation::new(Some(false), says("not achievable"));
                explanation.reason.because = diagnose(
                    &outlook,
                    &Case::new(outlook.purpose.name, outlook.owner),
                    &spell,
                    &mut explanation,
                    meter,
                )?;
                Ok(explanation)
            }
        }
    }

    /// A case event by event, with the grounds of each finding, and for a dead end its cause and repair.
    pub fn explain_case(self, log: &Log, case: &str, options: AuditOptions) -> Result<Explanation> {
        let replay = Replay::new(self, log, options)?;
        let cases = || ids::<CaseId>(log.cases.len()).filter(|&id| !replay.span(id).is_empty());
        let mut explanation = Explanation::new(Some(true), String::new());
        let (mut findings, mut judge) = (0, Judge::within(self.policy, self.deadline()));
        for id in cases().filter(|&id| log.case_name(id) == case.trim()) {
            let (mut outcome, mut dead_end) = (Outcome::default(), None);
            let (span, acts) = (replay.span(id), replay.acts(replay.span(id)));
            replay.case(span.start, &acts, &mut judge, &mut outcome, |case| {
                dead_end = Some(case.clone())
            });
            let mut grounds = replay.grounds(&span.clone().collect::<Vec<_>>())?;
            findings += outcome.found.len() + grounds.len();
            for (at, act) in span.zip(acts) {
                let [subject, task, owner, purpose] =
                    [act.subject, act.task, act.owner, act.purpose].map(|name| replay.spell(name));
                let mut event =
                    Reason::new(format!("{subject} does {task}")).at(Some(log.place(act.position)));
                let found = || outcome.found.iter().filter(|found| found.at == at);
                event.because.extend(found().map(|found| {
                    Reason::new(format!("{}: {}", found.kind, outcome.notes.detail(found)))
                }));
                if found().any(|found| matches!(found.kind, Fault::NoPermission | Fault::NoConsent))
                {
                    event.because.push(
                        self.policy
                            .at(act.time)
                            .tuple([subject, task, owner, purpose], &judge.meter)?
                            .reason,
                    );
                } else if let (Some(case), Some(purpose)) = (
                    dead_end.take_if(|_| found().any(|f| f.kind == Fault::DeadEnd)),
                    self.policy.purpose(act.purpose),
                ) {
                    let outlook = judge.outlook(purpose, &case, act.time);
                    event.because.extend(diagnose(
                        &outlook,
                        &case,
                        &|name| replay.spell(name),
                        &mut explanation,
                        &mut judge.meter,
                    )?);
                }
                if let Some(proofs) = grounds.remove(&at) {
                    let text = format!("{}: {}", Fault::Rule, Fault::Rule.meaning());
                    event.because.push(Reason::new(text).because(proofs));
                    explanation.holds = explanation.holds.map(|_| false);
                }
                if found().next().is_some() {
                    explanation.holds = explanation
                        .holds
                        .filter(|_| found().all(|found| found.kind != Fault::Undecided))
                        .map(|_| false);
                }
                explanation.reason.because.push(event);
            }
        }
        if explanation.reason.because.is_empty() {
            return Err(Error::unknown("case", case, cases().map(|id| log.case_name(id)))
                .at(Place::file(&log.file)));
        }
        explanation.reason.text = format!("case {case} has {}", counted(findings, "finding"));
        Ok(explanation)
    }
}

/// The cause and repair of a case that has no completion, as far as the budget allows.
fn diagnose(
    outlook: &Outlook,
    case: &Case,
    spell: &Spell,
    explanation: &mut Explanation,
    meter: &mut Meter,
) -> Result<Vec<Reason>> {
    let (workflow, state) =
        (&outlook.purpose.flow.workflow, case.state.as_ref().unwrap_or(&State::DEAD));
    let world = World::new(outlook, workflow.node(state), &case.runs);
    let mut reasons = Vec::new();
    let mut find = || -> Result<()> {
        let all = world.restrictions();
        if world.solve(all.iter().copied(), meter)?.is_none() {
            let by_itself = workflow
                .finish(workflow.node(state), &workflow.tasks.all(), &Default::default(), meter)?
                .is_err();
            let why = if by_itself {
                workflow.why_broken(state, None, meter)
            } else {
                "it needs an owner task, and there is no owner".to_owned()
            };
            reasons.push(Reason::new(format!("no permission or consent would help: {why}")));
            return Ok(());
        }
        let described = world
            .obstacle(&all, all.clone(), meter)?
            .into_iter()
            .map(|lift| world.describe(lift, spell, meter));
        let parts: Vec<Reason>;
        (explanation.cause, parts) = described.collect::<Result<_>>()?;
        reasons.push(
            Reason::new(if parts.len() == 1 { "the cause" } else { "the cause is these together" })
                .because(parts),
        );

        if let Some(repair) = world.repair(meter)? {
            reasons.push(offer(&world, &repair, (case, spell), &mut explanation.repair, meter)?);
        }
        Ok(())
    };
    match find() {
        Err(error) if error.kind() == ErrorKind::Undecided => {
            reasons.push(Reason::new("the budget ran out before more could be said"))
        }
        other => other?,
    }
    Ok(reasons)
}

/// Turns a repair into facts, and checks it on a policy that is derived afresh with them.
fn offer(
    world: &World,
    repair: &Repair,
    (case, spell): (&Case, &Spell),
    checked: &mut Option<Change>,
    meter: &mut Meter,
) -> Result<Reason> {
    let mut change = Change::default();
    let mut steps = repair
        .lifts
        .iter()
        .map(|&lift| world.realise(lift, &mut change, spell, meter))
        .collect::<Result<Vec<_>>>()?;
    let Outlook { policy, purpose, time, .. } = *world.outlook;
    // Duties cannot change in a built policy, so those are dropped in the search instead.
    let is_duty = |fact: &&Fact| matches!(&*fact.relation, "sod" | "bod" | "at_most");
    let changed = policy.with_change(&Change {
        remove: change.remove.iter().filter(|fact| !is_duty(fact)).cloned().collect(),
        ..change.clone()
    })?;
    let mut case = case.clone();
    let strangers: Vec<Name> = case
        .runs
        .iter()
        .map(|run| run.subject)
        .chain([case.owner])
        .filter(|name| name.as_stranger().is_some())
        .collect();
    strangers.into_iter().for_each(|old| case.rename(old, changed.name(spell(old)).unwrap_or(old)));
    let outlook = Outlook::new(&changed, &changed.purposes[purpose.id.index()], case.owner, time);
    let node = purpose.flow.workflow.node(case.state.as_ref().unwrap_or(&State::DEAD));
    let duties = repair.lifts.iter().copied().filter(|lift| matches!(lift, Lift::Duty(_)));
    if World::new(&outlook, node, &case.runs).solve(duties, meter)?.is_none() {
        return Ok(Reason::new(
            "this would repair it, but rules override it and must be changed too",
        )
        .because(steps));
    }
    *checked = Some(change);
    if let (Some(general), [step]) = (world.generalise(repair, spell, meter)?, &mut steps[..]) {
        step.because =
            vec![Reason { text: format!("for instance, {}", step.text), ..step.clone() }];
        step.text = general;
    }
    let title = if repair.is_smallest {
        "a smallest repair, checked to work"
    } else {
        "a repair, checked to work, of which no part can be left out"
    };
    Ok(Reason::new(title).because(steps))
}
