//! Explains whether a subject holds a *claim*: the right to act for a purpose that `acts_for`
//! reserves for certain roles. The explanation cites rows of `has_role` and `acts_for`.

use itertools::Itertools;

use super::derivation::Evidence;
use crate::base::budget::Meter;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::datalog::derive::claim_rows;
use crate::facts::{Fact, Relation, Row};
use crate::policy::Snapshot;

impl<'a> Snapshot<'a> {
    /// Returns the rows of `acts_for` that name this purpose or a broader one, whatever their
    /// periods.
    fn reserving_rows(self, purpose: Name) -> Vec<&'a Row> {
        let pairs = claim_rows(&self.policy.facts, [purpose].into_iter());
        pairs.into_iter().map(|(_, row)| row).collect()
    }

    /// Collects each chain of rows that gives the subject the claim. A chain has a `has_role` row,
    /// any `role_inherits` rows, an `acts_for` row, and any `subpurpose` rows.
    fn claim_evidence(self, subject: Name, purpose: Name) -> Evidence<'a> {
        let purposes = self.chains_to_ancestors(Relation::Subpurpose, purpose);
        let (rows, mut given) = (self.reserving_rows(purpose), Vec::new());
        for held in self.policy.facts.about(Relation::HasRole, subject) {
            let roles = self.chains_to_ancestors(Relation::RoleInherits, held.as_link().parent);
            for &row in &rows {
                let claim = row.as_claim();
                if let Some((roles, purposes)) = roles(claim.role).zip(purposes(claim.purpose)) {
                    let (held, row) = ((Relation::HasRole, held), (Relation::ActsFor, row));
                    given.push([vec![held], roles, vec![row], purposes].concat());
                }
            }
        }
        Evidence::new(given, Vec::new())
    }

    /// Explains whether the subject may act for a reserved purpose.
    pub(super) fn why_claim(
        self,
        (subject, who): (Name, &str),
        purpose: Name,
        meter: &Meter,
    ) -> Result<Reason> {
        let why = self.policy.text(purpose);
        let [yes, no] = ["may", "may not"].map(|may| format!("{who} {may} act for {why}"));
        let missing = format!("missing: a role that acts for {why}");
        let evidence = self.claim_evidence(subject, purpose);
        let mut reason = self.explain_evidence(&evidence, [yes, no, missing], meter)?;
        if self.shortest_grant(&evidence).is_none() {
            // The first sub-reason is `missing`. Under it, list the rows that reserve the purpose.
            let rows = self.reserving_rows(purpose).into_iter();
            let cited = rows.map(|row| self.cite((Relation::ActsFor, row), meter)).try_collect()?;
            reason.because[0].because = cited;
        }
        Ok(reason)
    }

    /// Returns facts that would let `who` act for a reserved purpose at the snapshot's time.
    pub(super) fn facts_for_claim(self, (subject, who): (Name, &str), purpose: Name) -> Vec<Fact> {
        let (policy, rows) = (self.policy, self.reserving_rows(purpose));
        let holds = |row: &Row| row.period.contains(self.time);
        let role = rows.iter().find(|row| holds(row)).or(rows.first());
        let Some(&row) = role else { return Vec::new() };
        let role = row.as_claim().role;
        let mut facts = Vec::new();
        let mut held = policy.facts.about(Relation::HasRole, subject).iter();
        if !held.any(|held| holds(held) && held.as_link().parent == role) {
            facts.push(Fact::new("has_role", [who, policy.text(role)]));
        }
        if !holds(row) {
            facts.push(Fact::new("acts_for", [policy.text(role), policy.text(purpose)]));
        }
        facts
    }
}
