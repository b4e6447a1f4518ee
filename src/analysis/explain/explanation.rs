//! Explains three kinds of answer: whether a tuple (subject, task, owner, purpose) is `authorized`,
//! whether a purpose is achievable for an owner, and what is wrong with a case in a log.

use std::fmt;

use serde::Serialize;

use super::cause::Cause;
use super::repair::Repair;
use super::what_if::{Restriction, WhatIf};
use crate::analysis::audit::{AuditOptions, Replay, ThreadFindings};
use crate::base::bits::{Id, ids};
use crate::base::budget::Meter;
use crate::base::error::{Error, ErrorKind, Place, Result, counted};
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::base::request::check_owner;
use crate::datalog::derive::Need;
use crate::facts::{Fact, Relation, UseRow};
use crate::input::{CaseId, Log};
use crate::policy::{Change, Snapshot};
use crate::product::Outlook;
use crate::product::judge::{Case, Judge, NameText};
use crate::workflow::State;

/// An answer and the reasons for it. It displays as an indented tree.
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
    /// Whether the tuple is authorized, the purpose is achievable, or the case has no findings.
    /// `None` if a search ran out of its budget.
    pub holds: Option<bool>,
    /// The answer in words, with the tree of reasons behind it.
    pub reason: Reason,
    /// Why the case or purpose cannot be completed: a minimal set of restrictions, such as duties
    /// and missing permissions, that rules out every way to finish, even if all other restrictions
    /// are lifted. Empty if lifting every restriction would not help, or if the budget ran out
    /// first.
    pub cause: Vec<Cause>,
    /// A change of facts after which the case or purpose can be completed. `None` unless such a
    /// change was found and checked to work.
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
    /// Explains whether the subject may do the task on the owner's data for the purpose. Each
    /// permission and consent is traced to the rows and rules that give it, or is shown to be
    /// missing or overridden.
    pub fn explain_tuple(
        self,
        subject: &str,
        task: &str,
        owner: &str,
        purpose: &str,
    ) -> Result<Explanation> {
        self.explain_tuple_within([subject, task, owner, purpose], &self.start_meter())
    }

    /// Starts the budget that a whole explanation shares. A meter's clock starts at its first tick,
    /// so this function ticks once, and all clones of the meter then have the same deadline.
    fn start_meter(self) -> Meter {
        let mut meter = self.policy.budget.start();
        // If the budget is already spent, the first search will report that.
        let _ = meter.tick();
        meter
    }

    fn explain_tuple_within(
        self,
        [subject, task, owner, purpose]: [&str; 4],
        meter: &Meter,
    ) -> Result<Explanation> {
        let (policy, [subject, task, owner]) = (self.policy, [subject, task, owner].map(str::trim));
        let named_purpose = policy.named_purpose(purpose)?;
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
        let alias_reasons = because.len();
        let Some(id) = named_purpose.flow.task(name(task)) else {
            because.push(Reason::new(
                Error::unknown("task", task, named_purpose.flow.workflow.tasks.names()).to_string(),
            ));
            return Ok(explanation);
        };
        if named_purpose.flow.owner_tasks.contains(id) {
            let rows = policy
                .facts
                .all(Relation::OwnerTask)
                .filter(|row| row.names[..2] == [named_purpose.flow.name, name(task)]);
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
                self.why_consent(object, (name(owner), owner), named_purpose.name, meter)?,
            ]));
        }
        if policy.claim(named_purpose).is_some() {
            because.push(self.why_claim((name(subject), subject), named_purpose.name, meter)?);
        }
        if because.len() == alias_reasons {
            because
                .push(Reason::new(format!("{task} uses nothing, so it is open to every subject")));
        }
        Ok(explanation)
    }

    /// Explains whether a purpose is achievable. If so, gives one way to complete the purpose. If
    /// not, gives a minimal cause and a minimal repair, if they can be found. No part of a minimal
    /// repair can be left out. The repair's text says whether the search also proved that no
    /// smaller repair exists.
    ///
    /// `owner` may be `None` if the policy has just one owner. It is ignored if the purpose's `def`
    /// row sets `owners` to `many`.
    pub fn explain_purpose(self, purpose: &str, owner: Option<&str>) -> Result<Explanation> {
        let outlook = self.outlook(purpose, owner)?;
        let spell = |name| {
            if name == Name::STRANGER {
                owner.unwrap_or_default().trim()
            } else {
                self.policy.text(name)
            }
        };
        let whose = Some(spell(outlook.owner))
            .filter(|owner| !owner.is_empty() && !outlook.purpose.has_many_owners);
        let says = |what: &str| {
            format!(
                "{purpose} is {what}{}",
                whose.map(|owner| format!(" for {owner}")).unwrap_or_default()
            )
        };
        let meter = &mut self.start_meter();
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

    /// Explains a case event by event, with the reasons for each finding, including the findings
    /// that a row of `accepted` excuses. A `dead-end` finding, which means that the case can no
    /// longer be completed, also gets a cause and a repair, if they can be found.
    pub fn explain_case(self, log: &Log, case: &str, options: AuditOptions) -> Result<Explanation> {
        let replay = Replay::new(self, log, options)?;
        let cases = || ids::<CaseId>(log.cases.len()).filter(|&id| !replay.span(id).is_empty());
        let mut explanation = Explanation::new(Some(true), String::new());
        let (mut findings, mut judge) = (0, Judge::within(self.policy, self.start_meter()));
        for id in cases().filter(|&id| log.case_name(id) == case.trim()) {
            let (mut outcome, mut dead_end) = (ThreadFindings::default(), None);
            let (span, acts) = (replay.span(id), replay.acts(replay.span(id)));
            replay.judge_case(span.start, &acts, &mut judge, &mut outcome, |case| {
                dead_end = Some(case.clone())
            });
            let mut proofs_by_event = replay.proofs(&span.clone().collect::<Vec<_>>())?;
            findings += outcome.found.len() + proofs_by_event.len();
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
                            .explain_tuple_within([subject, task, owner, purpose], &judge.meter)?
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
                if let Some(proofs) = proofs_by_event.remove(&at) {
                    let text = format!("{}: {}", Fault::Rule, Fault::Rule.meaning());
                    event.because.push(Reason::new(text).because(proofs));
                    explanation.holds = explanation.holds.map(|_| false);
                }
                if found().any(|found| found.kind == Fault::Undecided) {
                    explanation.holds = None;
                } else if found().next().is_some() && explanation.holds.is_some() {
                    explanation.holds = Some(false);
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

/// Finds the cause and repair of a case that has no completion, as far as the budget allows. Stores
/// the cause and repair in `explanation`, and also returns them as reasons for display.
fn diagnose(
    outlook: &Outlook,
    case: &Case,
    spell: &NameText,
    explanation: &mut Explanation,
    meter: &mut Meter,
) -> Result<Vec<Reason>> {
    let (workflow, state) =
        (&outlook.purpose.flow.workflow, case.state.as_ref().unwrap_or(&State::DEAD));
    let what_if = WhatIf::new(outlook, workflow.node(state), &case.runs);
    let mut reasons = Vec::new();
    let mut find = || -> Result<()> {
        let all = what_if.restrictions();
        // `solve` lifts the restrictions that it is given. If lifting them all does not help, there
        // is no cause to find.
        if what_if.solve(all.iter().copied(), meter)?.is_none() {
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
        let described = what_if
            .minimal_conflict(&all, all.clone(), meter)?
            .into_iter()
            .map(|restriction| what_if.describe(restriction, spell, meter));
        let parts: Vec<Reason>;
        (explanation.cause, parts) = described.collect::<Result<_>>()?;
        reasons.push(
            Reason::new(if parts.len() == 1 { "the cause" } else { "the cause is these together" })
                .because(parts),
        );

        if let Some(repair) = what_if.repair(meter)? {
            reasons.push(check_repair(
                &what_if,
                &repair,
                (case, spell),
                &mut explanation.repair,
                meter,
            )?);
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

/// Turns a repair into a change of facts, and applies the change to a copy of the policy. If the
/// case can then be completed, stores the change in `checked`. Returns the repair in words either
/// way.
fn check_repair(
    what_if: &WhatIf,
    repair: &Repair,
    (case, spell): (&Case, &NameText),
    checked: &mut Option<Change>,
    meter: &mut Meter,
) -> Result<Reason> {
    let mut change = Change::default();
    let mut steps = repair
        .lifted
        .iter()
        .map(|&restriction| what_if.apply_to_change(restriction, &mut change, spell, meter))
        .collect::<Result<Vec<_>>>()?;
    let Outlook { policy, purpose, time, .. } = *what_if.outlook;
    // A change cannot remove a duty from a loaded policy. So the copy keeps every duty, and `solve`
    // below is told to ignore the duties that the repair drops.
    let is_duty = |fact: &&Fact| matches!(&*fact.relation, "sod" | "bod" | "at_most");
    let changed = policy.with_change(&Change {
        remove: change.remove.iter().filter(|fact| !is_duty(fact)).cloned().collect(),
        ..change.clone()
    })?;
    let mut case = case.clone();
    // The change may add names that the old policy lacked, so look those up again.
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
    let duties = repair
        .lifted
        .iter()
        .copied()
        .filter(|restriction| matches!(restriction, Restriction::Duty(_)));
    if WhatIf::new(&outlook, node, &case.runs).solve(duties, meter)?.is_none() {
        return Ok(Reason::new(
            "this would repair it, but rules override it and must be changed too",
        )
        .because(steps));
    }
    *checked = Some(change);
    if let (Some(general), [step]) = (what_if.generalise(repair, spell, meter)?, &mut steps[..]) {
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
