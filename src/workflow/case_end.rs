//! Whether a case may go on, which decides when a constraint counts as violated.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CaseEnd {
    /// More events may come. A constraint is violated only if none could satisfy it.
    Open,
    /// The case has ended. Every constraint that is not satisfied is violated.
    Closed,
}
