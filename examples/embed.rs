//! Embeds Wherefore: builds a policy in memory, decides requests, and withdraws a consent.
//!
//! `cargo run --example embed`
#![allow(clippy::print_stdout, reason = "an example shows its results")]

use wherefore::{Change, Fact, Monitor, Notation, Policy, Request, Situation};

fn main() -> wherefore::Result<()> {
    let policy = Policy::builder()
        .workflow("refund", Notation::Ltlf, "prepare & X (approve & last)")
        .facts([
            Fact::new("sod", ["refund", "prepare", "approve"]),
            Fact::new("uses", ["prepare", "read", "account"]),
            Fact::new("uses", ["approve", "debit", "account"]),
            Fact::new("rcp", ["ann", "read", "account"]),
            Fact::new("rcp", ["ann", "debit", "account"]),
            Fact::new("rcp", ["bo", "read", "account"]),
            Fact::new("dcp", ["account", "ola", "refund"]),
        ])
        .build()?;
    println!(
        "ann is authorized to prepare: {}",
        policy.authorized("ann", "prepare", "ola", "refund")
    );

    let monitor = Monitor::new(policy);
    for subject in ["ann", "bo"] {
        let decision = monitor.decide(&Request::new("r1", subject, "prepare", "ola", "refund"))?;
        match decision.reason {
            None => println!("{subject} prepares it"),
            Some(fault) => println!("{subject} is denied ({fault}): {}", decision.detail),
        }
    }
    println!(
        "who can approve it: {:?}",
        monitor.subjects_for(&Situation::new("r1"), "approve")?.names
    );

    let withdrawal = Change::default().adding(Fact::new("withdrawn", ["account", "ola", "refund"]));
    println!("stranded when ola withdraws: {:?}", monitor.change(&withdrawal)?.stranded);
    Ok(())
}
