//! The warnings that a user has acknowledged, by listing their codes in an `allow` setting. An
//! *allowed* warning is an acknowledged one.

use super::codes::Code;
use super::error::{Diagnostic, Place};

/// Which warnings are allowed, and where.
#[derive(Clone, Debug, Default)]
pub(crate) struct Allowed(Vec<Allowance>);

#[derive(Clone, Debug)]
struct Allowance {
    code: Code,
    /// Where the warning is allowed: one file, or one line of a file. `None` means everywhere.
    scope: Option<Place>,
}

impl Allowance {
    fn covers(&self, warning: &Diagnostic) -> bool {
        let is_in_scope = match (&self.scope, &warning.place) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(scope), Some(place)) => {
                scope.file == place.file && (scope.line.is_none() || scope.line == place.line)
            }
        };
        is_in_scope && warning.code == Some(self.code.as_str())
    }
}

impl Allowed {
    /// Allows `codes` within `scope`, or everywhere if `scope` is `None`.
    pub(crate) fn add(&mut self, codes: &[Code], scope: Option<&Place>) {
        self.0.extend(codes.iter().map(|&code| Allowance { code, scope: scope.cloned() }));
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }

    /// Removes the allowed warnings from `warnings`, and returns them.
    pub(crate) fn take_from(&self, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
        let is_allowed = |warning: &mut Diagnostic| self.0.iter().any(|it| it.covers(warning));
        warnings.extract_if(.., is_allowed).collect()
    }

    /// The warnings that are not allowed.
    pub(crate) fn filter(&self, mut warnings: Vec<Diagnostic>) -> Vec<Diagnostic> {
        self.take_from(&mut warnings);
        warnings
    }
}
