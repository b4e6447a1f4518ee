//! Works out the polarity of a relation: whether adding a row can grant more requests, deny more,
//! or both. A *live change* is a row added or removed while a monitor runs. If such a change does
//! not fit a reloaded policy, the polarity tells the monitor whether dropping the change could
//! grant more.
//!
//! The analysis follows the rules from bodies to heads. A negation reverses the polarity. If a rule
//! reads the relation inside an aggregate, or through a built-in derived relation such as `can`,
//! the rule's head is assumed to be able both to gain and to lose rows.

use foldhash::HashSet;

use super::controls::VIOLATION;
use super::program::Program;
use super::relations;
use crate::datalog::lang::syntax::{Atom, Literal};
use crate::facts::{Facts, Relation};

/// Whether adding a row to a relation could grant or deny a request, directly or through rules.
#[derive(Default)]
pub(crate) struct Polarity {
    pub(crate) may_grant: bool,
    pub(crate) may_deny: bool,
}

impl Program {
    pub(crate) fn polarity(&self, relation: &str, facts: &Facts) -> Polarity {
        let mut polarity = Polarity::default();
        // The relations still to visit. The flag is true if the relation could gain rows, and false
        // if it could lose rows.
        let mut waiting = vec![(relation, true)];
        let mut seen = HashSet::default();
        while let Some((name, gains)) = waiting.pop() {
            if !seen.insert((name, gains)) {
                continue;
            }
            let relation = relations::target(name, facts);
            let name = relation.map_or(name, |relation| relation.name());
            let own = match relation {
                Some(relation) => self.direct_polarity(relation, facts),
                None => Polarity { may_grant: false, may_deny: self.is_violation(name) },
            };
            polarity.may_grant |= if gains { own.may_grant } else { own.may_deny };
            polarity.may_deny |= if gains { own.may_deny } else { own.may_grant };
            for rule in self.all() {
                let head = &*rule.head.relation;
                visit_with_polarity(&rule.body, Some(gains), &mut |atom, sign| {
                    let sources = relations::computed_from(&atom.input(), self.schemas());
                    match sign {
                        Some(gains) if atom.relation == name => waiting.push((head, gains)),
                        _ if atom.relation == name
                            || sources.iter().any(|r| Some(*r) == relation) =>
                        {
                            waiting.extend([(head, true), (head, false)]);
                        }
                        _ => {}
                    }
                });
            }
        }
        polarity
    }

    /// Whether `name` is `violation` and some control defines it. An enforced control denies the
    /// requests that violate it.
    fn is_violation(&self, name: &str) -> bool {
        name == VIOLATION && self.control_rules.iter().any(|rule| rule.head.relation == name)
    }

    /// Returns the polarity of a built-in relation, ignoring the rules that read it.
    fn direct_polarity(&self, relation: Relation, facts: &Facts) -> Polarity {
        use Relation::*;
        let prohibits = |relation: Relation| {
            self.mentions(relation.name()) || facts.all(relation).next().is_some()
        };
        let (may_grant, may_deny) = match relation {
            Rcp | Dcp | Subjects | Owners | HasRole | RoleInherits | RoleGrant => (true, false),
            Uses | Forbidden | Withdrawn | Sod | Bod | Group | AtMost => (false, true),
            // A row of `controls` can turn on the enforcement of a rule.
            Controls => (false, self.is_violation(VIOLATION)),
            Accepted => (false, false),
            // A new link in one of these hierarchies spreads grants, but also spreads any
            // prohibitions.
            PartOf => (true, [Forbidden, Withdrawn, Choices].into_iter().any(prohibits)),
            Subpurpose => (true, [Withdrawn, Choices, ActsFor].into_iter().any(prohibits)),
            Cont | Def | OwnerTask | Alias | Related | Choices | ActsFor | Purposes => (true, true),
        };
        Polarity { may_grant, may_deny }
    }
}

/// Calls `visit` with each atom and with `sign`, which is flipped once for each negation around the
/// atom. For an atom inside an aggregate, `visit` gets `None`.
fn visit_with_polarity(
    body: &[Literal],
    sign: Option<bool>,
    visit: &mut impl FnMut(&Atom, Option<bool>),
) {
    for literal in body {
        match literal {
            Literal::Holds(atom) => visit(atom, sign),
            Literal::Not(body) => visit_with_polarity(body, sign.map(|sign| !sign), visit),
            Literal::Aggregate { body, .. } => visit_with_polarity(body, None, visit),
            Literal::Either(bodies) => {
                bodies.iter().for_each(|body| visit_with_polarity(body, sign, visit))
            }
            Literal::Compare { .. } => {}
        }
    }
}
