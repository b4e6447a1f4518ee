//! Unit propagation: sets every literal that the current assignment forces, until none is left or a
//! constraint is violated. Long clauses use two watched literals.

use std::mem::take;

use super::{Lit, Reason, Solver, Value, Watch};

/// A violated constraint.
#[derive(Clone, Copy)]
pub(super) enum Conflict {
    /// A clause of these two literals, which are both false.
    Binary(Lit, Lit),
    Clause(u32),
    AtMost(u32),
}

impl Solver {
    /// Propagates the new literals on the trail, and returns the first conflict, if any.
    pub(super) fn propagate(&mut self) -> Option<Conflict> {
        while let Some(&literal) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let triggers = &self.triggers[literal.index()];
            self.effort += (4 + triggers.implied.len() / 2 + triggers.watches.len()) as u64;
            let conflict = self
                .propagate_binary(literal)
                .or_else(|| self.propagate_at_mosts(literal))
                .or_else(|| self.propagate_clauses(literal));
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    #[inline]
    fn propagate_binary(&mut self, literal: Lit) -> Option<Conflict> {
        for index in 0..self.triggers[literal.index()].implied.len() {
            let implied = self.triggers[literal.index()].implied[index];
            match self.value(implied) {
                Value::True => {}
                Value::False => return Some(Conflict::Binary(!literal, implied)),
                Value::Unset => self.assign(implied, Reason::Binary(!literal)),
            }
        }
        None
    }

    #[inline]
    fn propagate_at_mosts(&mut self, literal: Lit) -> Option<Conflict> {
        for index in 0..self.triggers[literal.index()].at_mosts.len() {
            let id = self.triggers[literal.index()].at_mosts[index];
            let at_most = &self.at_mosts[id as usize];
            self.effort += at_most.literals.len() as u64 / 4;
            let holding = at_most.literals.iter().filter(|&&other| self.holds(other)).count();
            if holding > at_most.most && at_most.most == 1 {
                let other = at_most.literals.iter().find(|&&l| l != literal && self.holds(l));
                return other.map(|&other| Conflict::Binary(!literal, !other));
            } else if holding > at_most.most {
                return Some(Conflict::AtMost(id));
            } else if holding == at_most.most {
                let reason =
                    if holding == 1 { Reason::Binary(!literal) } else { Reason::AtMost(id) };
                for position in 0..at_most.literals.len() {
                    let other = self.at_mosts[id as usize].literals[position];
                    if self.value(other) == Value::Unset {
                        self.assign(!other, reason);
                    }
                }
            } else if !self.propagate_cover(id) {
                return Some(Conflict::AtMost(id));
            }
        }
        None
    }

    #[inline]
    fn propagate_clauses(&mut self, literal: Lit) -> Option<Conflict> {
        let mut watches = take(&mut self.triggers[literal.index()].watches);
        let mut conflict = None;
        let mut kept = 0;
        for index in 0..watches.len() {
            let mut watch = watches[index];
            if !self.holds(watch.blocker) && conflict.is_none() {
                self.effort += 3;
                let clause = &mut self.literals[self.clauses[watch.clause as usize].range()];
                let other = if clause[0] == !literal { clause[1] } else { clause[0] };
                let value = self.values[other.index()];
                watch = Watch { blocker: other, ..watch };
                if value != Value::True {
                    clause[0] = other;
                    let open = |l: &Lit| self.values[l.index()] != Value::False;
                    if let Some(position) = clause[2..].iter().position(open) {
                        clause[1] = clause[position + 2];
                        clause[position + 2] = !literal;
                        self.triggers[(!clause[1]).index()].watches.push(watch);
                        continue;
                    }
                    clause[1] = !literal;
                    if value == Value::False {
                        conflict = Some(Conflict::Clause(watch.clause));
                    } else {
                        self.assign(other, Reason::Clause(watch.clause));
                    }
                }
            }
            watches[kept] = watch;
            kept += 1;
        }
        watches.truncate(kept);
        self.triggers[literal.index()].watches = watches;
        conflict
    }
}
