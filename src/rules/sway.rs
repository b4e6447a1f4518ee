//! Which way one more row of a relation can move decisions.

use foldhash::HashSet;

use super::program::Program;
use super::relations;
use super::syntax::{Atom, Literal};
use crate::facts::{Facts, Relation};

/// The head of a control's rules. An enforced control denies what is its violation.
const VIOLATION: &str = "violation";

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
            let relation = relations::target(name, facts);
            let name = relation.map_or(name, |relation| relation.name());
            let own = match relation {
                Some(relation) => self.direct_sway(relation, facts),
                None => Sway { may_grant: false, may_bar: self.is_violation(name) },
            };
            sway.may_grant |= if gains { own.may_grant } else { own.may_bar };
            sway.may_bar |= if gains { own.may_bar } else { own.may_grant };
            for rule in self.all() {
                let head = &*rule.head.relation;
                each_sign(&rule.body, Some(gains), &mut |atom, sign| {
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
        sway
    }

    fn is_violation(&self, name: &str) -> bool {
        name == VIOLATION && self.further.iter().any(|rule| rule.head.relation == name)
    }

    fn direct_sway(&self, relation: Relation, facts: &Facts) -> Sway {
        use Relation::*;
        let prohibits = |relation: Relation| {
            self.mentions(relation.name()) || facts.all(relation).next().is_some()
        };
        let (may_grant, may_bar) = match relation {
            Rcp | Dcp | Subjects | Owners | HasRole | RoleInherits | RoleGrant => (true, false),
            Uses | Forbidden | Withdrawn | Sod | Bod | Group | AtMost => (false, true),
            // A row of `controls` can enforce one.
            Controls => (false, self.is_violation(VIOLATION)),
            Accepted => (false, false),
            // Prohibitions follow the taxonomies too.
            PartOf => (true, prohibits(Forbidden) || prohibits(Withdrawn)),
            Subpurpose => (true, prohibits(Withdrawn)),
            Cont | Def | OwnerTask | Alias | Related => (true, true),
        };
        Sway { may_grant, may_bar }
    }
}

/// Visits each atom with `sign`, reversed by each negation, and `None` under an aggregate.
fn each_sign(body: &[Literal], sign: Option<bool>, visit: &mut impl FnMut(&Atom, Option<bool>)) {
    for literal in body {
        match literal {
            Literal::Holds(atom) => visit(atom, sign),
            Literal::Not(body) => each_sign(body, sign.map(|sign| !sign), visit),
            Literal::Total { body, .. } => each_sign(body, None, visit),
            Literal::Either(bodies) => bodies.iter().for_each(|body| each_sign(body, sign, visit)),
            Literal::Compare { .. } => {}
        }
    }
}
