//! Says whether a case may still get more events. That decides when a constraint counts as
//! violated.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CaseEnd {
    /// More events may come. A constraint is violated only if no further events could satisfy it.
    Open,
    /// The case has ended. Every constraint that is not satisfied is violated.
    Closed,
}
