//! Defines [`Reason`], the tree of statements that explains an answer.

use std::fmt;

use serde::Serialize;

use super::error::Place;

/// A statement, with its source and the statements that support it. A reason displays as an
/// indented tree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// The statement.
    pub text: String,
    /// The row or rule that the statement cites.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<Place>,
    /// The statements that support this one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Reason>,
}

impl Reason {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), place: None, because: Vec::new() }
    }

    pub(crate) fn at(self, place: Option<Place>) -> Self {
        Self { place, ..self }
    }

    pub(crate) fn because(mut self, reasons: impl IntoIterator<Item = Self>) -> Self {
        self.because.extend(reasons);
        self
    }

    /// Lists this reason and every reason below it, depth first. Each comes with its depth in the
    /// tree.
    pub fn walk(&self) -> impl Iterator<Item = (usize, &Self)> {
        let mut stack = vec![(0, self)];
        std::iter::from_fn(move || {
            let (depth, reason) = stack.pop()?;
            stack.extend(reason.because.iter().rev().map(|below| (depth + 1, below)));
            Some((depth, reason))
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.walk().try_for_each(|(depth, reason)| {
            let place =
                reason.place.as_ref().map(|place| format!("  [{place}]")).unwrap_or_default();
            writeln!(f, "{}{}{place}", "  ".repeat(depth), reason.text)
        })
    }
}
