//! The released trait implementations that `api.rs` lacks.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Deref, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde::Serialize;
use serde::de::DeserializeOwned;
use wherefore::protocol::{Command, ExplainFields, Message, QueryFields, Reply};
use wherefore::wsp::{Answer, Constraint, Instance, Outcome};
use wherefore::*;

#[rustfmt::skip]
fn traits() {
    implements!([Clone + Debug + Send + Sync]
        AuthzenPlaces, Cell, Command, Compacted, Config, Conflict, Control, ControlConflicts,
        ControlResult, ExplainFields, GraphLimit, Input, Message, OpenCase, Outline, PassedOver,
        QueryFields, Reply, Revision, RoleConflicts, Setting, Starter);
    implements!([Send + Sync] Conflicts, Fingerprint, Query, Report);
    implements!([Send] RequestReader);
    implements!([Clone] Fingerprint, PolicyBuilder);
    implements!([Debug] Conflicts);
    implements!([Copy] Cell);
    implements!([Default]
        AuthzenPlaces, Config, Control, Fingerprint, Input, Outline, Revision, RoleConflicts,
        Starter);
    implements!([Eq]
        AuthzenPlaces, Command, Compacted, Conflict, Control, ControlConflicts, ControlResult,
        ExplainFields, Input, OpenCase, PassedOver, QueryFields, Reply, Revision, RoleConflicts,
        Setting);
    implements!([PartialEq] Cell);
    implements!([Ord] Setting);
    implements!([Hash] AuthzenPlaces, Revision);
    implements!([Serialize + DeserializeOwned]
        Command, Control, ControlResult, ExplainFields, OpenCase, QueryFields, Revision);
    implements!([Serialize]
        Compacted, Conflict, ControlConflicts, GraphLimit, Input, Outline, PassedOver, Reply,
        RoleConflicts, Starter);
    implements!([DeserializeOwned] AuthzenPlaces);
    implements!([Display] Fingerprint, Report, Revision);
    implements!([Deref<Target = str> + PartialEq<&'static str>] Revision);
}

/// A private field can take these away unnoticed.
#[rustfmt::skip]
fn automatic_traits() {
    implements!([Unpin + UnwindSafe + RefUnwindSafe]
        Answer, Answers, Aspect, AuditOptions, AuthzenPlaces, BothSides, Budget, Cause, Cell,
        Change, Changed, Check, Command, Compacted, Config, Conflict, Constraint, Control,
        ControlConflicts, ControlResult, Count, Decision, Diagnostic, Difference, Error, ErrorKind,
        ExplainFields, Explanation, Fact, Fault, Filter, Finding, Graph, GraphEdge, GraphLimit,
        Incoming, Input, Instance, Log, Message, Notation, OpenCase, Outcome, Outline, PassedOver,
        Place, PolicyBuilder, Query, QueryFields, ReadOptions, Reason, Reply, Report, Request,
        Resilience, Review, Revision, RoleConflicts, Setting, Shift, Situation, Starter, Status,
        Step, Summary, Tally, Time, Timeline, TimelineEvent, Tuple, Verdict, Violations, Worklist);
    implements!([Unpin]
        Audit, Batch, Conflicts, Fingerprint, Monitor, Plans, Policy, RequestReader, Snapshot,
        Source);
}

/// A new method of `Columns` needs a default, and must leave the trait usable as an object.
struct Table;

impl Columns for Table {
    fn headers(&self) -> Vec<String> {
        Vec::new()
    }

    fn batches(&self) -> Vec<usize> {
        Vec::new()
    }

    fn cells(&self, _: usize, _: usize, _: Range<usize>) -> Result<Vec<Cell<'_>>, String> {
        Ok(Vec::new())
    }
}

fn tables<'a>(columns: impl Columns + 'a) -> Source<'a> {
    let _: &dyn Columns = &Table;
    implements!([Send + Sync] Box<dyn Columns>);
    Source::table("", columns)
}
