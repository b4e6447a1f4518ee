//! Draws the consequences of the literals that have been set.

use std::mem::take;

use super::{Lit, Reason, Solver, Value, Watch};

/// A constraint that is broken.
#[derive(Clone, Copy)]
pub(super) enum Conflict {
    /// Both are false, and one must hold.
    Pair(Lit, Lit),
    Clause(u32),
    Count(u32),
}

impl Solver {
    pub(super) fn propagate(&mut self) -> Option<Conflict> {
        while let Some(&literal) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let triggers = &self.triggers[literal.index()];
            self.effort += (4 + triggers.implied.len() / 2 + triggers.watches.len()) as u64;
            let conflict = self
                .propagate_pairs(literal)
                .or_else(|| self.propagate_counts(literal))
                .or_else(|| self.propagate_clauses(literal));
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    #[inline]
    fn propagate_pairs(&mut self, literal: Lit) -> Option<Conflict> {
        for index in 0..self.triggers[literal.index()].implied.len() {
            let implied = self.triggers[literal.index()].implied[index];
            match self.value(implied) {
                Value::True => {}
                Value::False => return Some(Conflict::Pair(!literal, implied)),
                Value::Unset => self.assign(implied, Reason::Pair(!literal)),
            }
        }
        None
    }

    #[inline]
    fn propagate_counts(&mut self, literal: Lit) -> Option<Conflict> {
        for index in 0..self.triggers[literal.index()].counts.len() {
            let id = self.triggers[literal.index()].counts[index];
            let count = &self.counts[id as usize];
            self.effort += count.literals.len() as u64 / 4;
            let holding = count.literals.iter().filter(|&&other| self.holds(other)).count();
            if holding > count.most && count.most == 1 {
                let other = count.literals.iter().find(|&&l| l != literal && self.holds(l));
                return other.map(|&other| Conflict::Pair(!literal, !other));
            } else if holding > count.most {
                return Some(Conflict::Count(id));
            } else if holding == count.most {
                let reason = if holding == 1 { Reason::Pair(!literal) } else { Reason::Count(id) };
                for position in 0..count.literals.len() {
                    let other = self.counts[id as usize].literals[position];
                    if self.value(other) == Value::Unset {
                        self.assign(!other, reason);
                    }
                }
            } else if !self.propagate_cover(id) {
                return Some(Conflict::Count(id));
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
