//! May this person do this task on that person's data, for this purpose, and can the purpose still
//! be achieved if they do?
//!
//! A purpose is a workflow. A [`Policy`] holds the workflows, their separations and bindings of
//! duty, and the facts: who is permitted what, who has consented to what, and what each task uses.
//!
//! ```
//! use wherefore::{Fact, Fault, Monitor, Notation, Policy, Request};
//!
//! let policy = Policy::builder()
//!     .workflow("payment", Notation::Ltlf, "prepare & X (approve & last)")
//!     .fact(Fact::new("sod", ["payment", "prepare", "approve"]))
//!     .fact(Fact::new("uses", ["approve", "sign", "cheque"]))
//!     .fact(Fact::new("dcp", ["cheque", "*", "payment"]))
//!     .fact(Fact::new("rcp", ["ann", "sign", "cheque"]))
//!     .fact(Fact::new("subjects", ["bo"]))
//!     .build()?;
//! assert!(policy.authorized("ann", "prepare", "", "payment"));
//!
//! // Ann may prepare it, but then nobody is left to approve it.
//! let monitor = Monitor::new(policy);
//! let decision = monitor.decide(&Request::new("p1", "ann", "prepare", "", "payment"))?;
//! assert_eq!(decision.reason, Some(Fault::DeadEnd));
//! # Ok::<(), wherefore::Error>(())
//! ```
//!
//! - [`Policy::now`] and [`Policy::at`] give a [`Snapshot`] of the policy at one time. Use it to
//!   list what is authorized, check purposes, audit logs, review access, run queries, explain
//!   answers and compare policies.
//! - [`Monitor`] decides requests as they come, and [`protocol`] is the monitor's JSON interface.
//! - [`wsp`] is the workflow satisfiability solver, which can be used without a policy.
//!
//! The library never prints, exits or panics on input. An error or an undecided search never
//! results in a grant or a clean audit. Turn off the default `cli` feature to leave out what only
//! the command-line tool needs.

// The layers, lowest first. Each imports only from those before it.
mod base;

mod input;

mod facts;

mod datalog;

mod workflow;

pub mod wsp;

mod policy;

mod product;

mod store;

mod analysis;

mod monitor;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use analysis::audit::{
    Audit, AuditOptions, ControlResult, Finding, Summary, Tally, Timeline, TimelineEvent,
    Violations,
};
pub use analysis::conflicts::{Conflict, Conflicts, ControlConflicts, RoleConflicts};
pub use analysis::diff::{Aspect, Difference, Shift};
pub use analysis::explain::{Cause, Explanation};
#[cfg(feature = "report")]
pub use analysis::report::{Fingerprint, Report};
pub use analysis::usage::{DataUse, PurposeUse, Usage, UsageSummary};
pub use base::budget::Budget;
pub use base::error::{Diagnostic, Error, ErrorKind, Place, Result, Setting};
pub use base::fault::{Fault, Verdict};
pub use base::reason::Reason;
pub use base::request::Request;
pub use base::time::Time;
pub use facts::Fact;
pub use input::{Cell, Columns, Config, Input, Log, PassedOver, ReadOptions, Source};
pub use monitor::{
    Batch, Changed, Compacted, Monitor, OpenCase, ReloadOptions, Situation, Status, Worklist,
    protocol,
};
pub use policy::{Change, Control, Filter, Policy, PolicyBuilder, Revision, Snapshot, Tuple};
pub use product::{
    Answers, BothSides, Check, Count, Graph, GraphEdge, GraphLimit, Plans, Query, Resilience,
    Review, Step,
};
pub use store::Decision;
pub use workflow::Notation;

// Only the command and the Python package use these items. They stay public because they are part
// of a released API.
#[doc(hidden)]
pub use analysis::init::{Outline, Starter};
#[doc(hidden)]
pub use input::{AuthzenPlaces, Incoming, RequestReader};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingExamples;
