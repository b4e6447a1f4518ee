//! Tests replacing and changing a policy while cases are open.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Monitor;
use crate::{Change, Fact, Fault, Notation, Policy, Request, Result};

const PAYMENT: &str = "prepare & X (approve & last)";
/// A workflow whose tasks and states are numbered differently from `PAYMENT`'s.
const CHECKED_PAYMENT: &str = "F archive & prepare & X (approve & X (archive & last))";

fn policy(workflow: &str, subjects: &[&str]) -> Result<Policy> {
    let mut builder = Policy::builder().workflow("pay", Notation::Ltlf, workflow);
    if workflow.contains("prepare") {
        builder = builder.fact(Fact::new("sod", ["pay", "prepare", "approve"]));
    }
    for &subject in subjects {
        builder = builder.fact(Fact::new("subjects", [subject]));
    }
    builder.build()
}

fn fault(monitor: &Monitor, case: &str, subject: &str, task: &str) -> Result<Option<Fault>> {
    Ok(monitor.decide(&Request::new(case, subject, task, "ola", "pay"))?.reason)
}

#[test]
fn a_case_follows_its_history_from_one_policy_to_another() -> Result<()> {
    let monitor = Monitor::new(policy(PAYMENT, &["ann", "bo"])?);
    assert_eq!(fault(&monitor, "c", "ann", "prepare")?, None);

    let renamed = policy("copy & X (approve & last)", &["ann", "bo"])?;
    assert_eq!(monitor.reload_with(renamed)?.stranded, ["c"]);
    assert!(fault(&monitor, "c", "bo", "approve")?.is_some());

    assert!(
        monitor.reload_with(policy(CHECKED_PAYMENT, &["cy", "bo", "ann"])?)?.stranded.is_empty()
    );
    assert_eq!(fault(&monitor, "c", "ann", "approve")?, Some(Fault::Sod));
    assert_eq!(fault(&monitor, "c", "cy", "approve")?, None);
    assert_eq!(fault(&monitor, "c", "ann", "archive")?, None);
    assert_eq!(monitor.status("c")?.map(|status| status.grants), Some(3));
    Ok(())
}

#[test]
fn duties_hold_while_policies_are_swapped_and_changed() -> Result<()> {
    let policies =
        [policy(PAYMENT, &["ann", "bo"])?, policy(CHECKED_PAYMENT, &["cy", "bo", "ann"])?];
    let monitor = Monitor::new(policies[0].clone());
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let decider = scope.spawn(|| -> Result<()> {
            while !is_done.load(Ordering::Relaxed) {
                assert_eq!(fault(&monitor, "c", "ann", "prepare")?, None);
                assert_eq!(fault(&monitor, "c", "ann", "approve")?, Some(Fault::Sod));
                assert_eq!(fault(&monitor, "c", "bo", "approve")?, None);
                monitor.close("c")?;
            }
            Ok(())
        });
        let hire = Change::default().adding(Fact::new("subjects", ["di"]));
        let fire = Change::default().removing(Fact::new("subjects", ["di"]));
        let swapped = policies.iter().cycle().take(300).try_for_each(|policy| {
            monitor.reload_with(policy.clone())?;
            monitor.change(&hire)?;
            monitor.change(&fire).map(drop)
        });
        is_done.store(true, Ordering::Relaxed);
        assert!(matches!(decider.join(), Ok(Ok(()))));
        swapped
    })
}

#[test]
fn a_change_neither_waits_for_a_held_policy_nor_alters_it() -> Result<()> {
    let monitor = Monitor::new(policy(PAYMENT, &["ann", "bo"])?);
    let knows_cy = |policy: &Policy| policy.authorized("cy", "prepare", "", "pay");
    monitor.with_policy(|held| {
        monitor.change(&Change::default().adding(Fact::new("subjects", ["cy"])))?;
        assert!(!knows_cy(held));
        assert!(monitor.with_policy(knows_cy));
        Ok(())
    })
}

#[test]
fn names_that_come_and_go_do_not_pile_up() -> Result<()> {
    let monitor = Monitor::new(policy(PAYMENT, &["ann", "bo"])?);
    for number in 0..5000 {
        let fact = Fact::new("subjects", [format!("s{number}")]);
        monitor.change(&Change::default().adding(fact.clone()))?;
        monitor.change(&Change::default().removing(fact))?;
    }
    assert!(monitor.with_policy(|policy| policy.facts.names.len()) < 1100);
    Ok(())
}

#[test]
fn changes_are_listed_while_another_is_under_way() -> Result<()> {
    let monitor = Monitor::new(policy(PAYMENT, &["ann", "bo"])?);
    let hire = Change::default().adding(Fact::new("subjects", ["di"]));
    monitor.change(&hire)?;
    let _under_way = monitor.overrides.lock();
    assert_eq!(monitor.changes(), hire);
    Ok(())
}

#[test]
fn a_case_that_is_being_judged_holds_up_no_change_and_no_other_case() -> Result<()> {
    let monitor = Monitor::new(policy(PAYMENT, &["ann", "bo"])?);
    assert_eq!(fault(&monitor, "slow", "ann", "prepare")?, None);
    // Hold only what a search holds: the case's lock and the policy version.
    let mut case_lock = monitor.cases.case_lock("slow");
    let (_version, shard) = monitor.enter_exclusive(&mut case_lock)?;
    drop(shard);

    for case in 0..2000 {
        assert_eq!(fault(&monitor, &case.to_string(), "ann", "prepare")?, None);
        monitor.close(&case.to_string())?;
    }
    let dismiss = Change::default().removing(Fact::new("subjects", ["bo"]));
    assert_eq!(monitor.change(&dismiss)?.stranded, ["slow"]);
    assert_eq!(monitor.cases().len(), 1);
    Ok(())
}
