//! What a change needs to know of the rules: which way a row can move decisions, and their lints.

use foldhash::HashSet;

use super::lints;
use super::program::Program;
use super::syntax::{Literal, Rule};
use crate::error::Diagnostic;
use crate::facts::{Facts, Relation};

/// What one more row of a relation could do, by itself or through the rules.
#[derive(Default)]
pub(crate) struct Sway {
    pub(crate) may_grant: bool,
    pub(crate) may_bar: bool,
}

impl Program {
    pub(crate) fn sway(&self, relation: &str, facts: &Facts) -> Sway {
        let mut sway = Sway::default();
        // Relations that could change, and whether they would gain rows or lose them.
        let mut waiting = vec![(relation, true)];
        let mut seen = HashSet::default();
        while let Some((name, gains)) = waiting.pop() {
            if !seen.insert((name, gains)) {
                continue;
            }
            if let Some(relation) = facts.relation(name) {
                let own = self.direct_sway(relation, facts);
                sway.may_grant |= if gains { own.may_grant } else { own.may_bar };
                sway.may_bar |= if gains { own.may_bar } else { own.may_grant };
            }
            for rule in self.strata.iter().flatten() {
                for literal in &rule.body {
                    if literal.atom().is_some_and(|atom| atom.relation == name) {
                        let is_positive = matches!(literal, Literal::Holds(_));
                        waiting.push((&rule.head.relation, gains == is_positive));
                    }
                }
            }
        }
        sway
    }

    fn direct_sway(&self, relation: Relation, facts: &Facts) -> Sway {
        use Relation::*;
        let prohibits = |relation: Relation| {
            self.mentions(relation.name()) || facts.all(relation).next().is_some()
        };
        let (may_grant, may_bar) = match relation {
            Rcp | Dcp | Subjects | Owners | HasRole | RoleInherits | RoleGrant => (true, false),
            Uses | Forbidden | Withdrawn | Sod | Bod | Group | AtMost => (false, true),
            Controls | Accepted => (false, false),
            // Prohibitions follow the taxonomies too.
            PartOf => (true, prohibits(Forbidden) || prohibits(Withdrawn)),
            Subpurpose => (true, prohibits(Withdrawn)),
            Cont | Def | OwnerTask | Alias | Related => (true, true),
        };
        Sway { may_grant, may_bar }
    }

    /// The warnings that the rules get on these facts, before they run.
    pub(crate) fn lint(&self, facts: &Facts) -> Vec<Diagnostic> {
        let rules: Vec<Rule> = self.strata.iter().flatten().cloned().collect();
        lints::misspelt_constants(&rules, facts)
    }
}
