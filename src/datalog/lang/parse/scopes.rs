//! Decides which mentions of a name in a rule are the same variable.
//!
//! An aggregate opens a scope. `every { A } => { B }` opens two, and the scope of `B` is inside the
//! scope of `A`. The rule itself is the outermost scope. A name appears *directly* in a scope if it
//! appears there outside all nested scopes. Each mention belongs to the outermost enclosing scope
//! in which its name appears directly. So two aggregates can each use `X` for a variable of their
//! own, unless `X` also appears outside them.

use foldhash::{HashMap, HashSet};

use crate::base::error::Result;
use crate::datalog::lang::syntax::{Rule, Term, Variable};

struct Mention {
    variable: Variable,
    /// The scopes that enclose the mention, outermost first.
    within: Vec<usize>,
    is_negated: bool,
}

/// The mentions of variables in the rule being parsed. Each mention has its own number until
/// [`Scopes::number`] merges the mentions into variables.
#[derive(Default)]
pub(super) struct Scopes {
    mentions: Vec<Mention>,
    /// The open scopes, each identified by its starting offset.
    open: Vec<usize>,
    /// For each negation that is still being parsed, the number of scopes that were open before it.
    negations: Vec<usize>,
    /// Mentions that get no variable. In `N = count : { ... }`, the parser makes a mention for the
    /// aggregate's result, and then uses `N` instead.
    forgotten: Vec<usize>,
}

impl Scopes {
    pub(super) fn mention(&mut self, name: String, offset: usize) -> Term {
        self.mentions.push(Mention {
            variable: Variable { name, offset },
            within: self.open.clone(),
            is_negated: self.negations.last() == Some(&self.open.len()),
        });
        Term::Variable(self.mentions.len() - 1)
    }

    pub(super) fn forget(&mut self, mention: usize) {
        self.forgotten.push(mention);
    }

    pub(super) fn has_name(&self, name: &str) -> bool {
        self.mentions.iter().any(|mention| mention.variable.name == name)
    }

    pub(super) fn open(&mut self, offset: usize) {
        self.open.push(offset);
    }

    pub(super) fn close(&mut self) {
        self.open.pop();
    }

    pub(super) fn start_negation(&mut self) {
        self.negations.push(self.open.len());
    }

    pub(super) fn end_negation(&mut self) {
        self.negations.pop();
    }

    /// Creates the rule's variables, in order of first appearance, and renumbers its terms. Refuses
    /// a variable that appears only under `!` in its own scope.
    pub(super) fn number(self, rule: &mut Rule) -> Result<()> {
        let places: HashSet<(&str, &[usize])> =
            self.mentions.iter().map(|m| (&*m.variable.name, &*m.within)).collect();
        let mut known = HashMap::default();
        let mut numbers = Vec::new();
        let mut affirmed = HashSet::default();
        for Mention { variable, within, is_negated } in &self.mentions {
            if self.forgotten.contains(&numbers.len()) {
                numbers.push(0);
                continue;
            }
            let name = &*variable.name;
            let home = (0..within.len())
                .map(|depth| &within[..depth])
                .find(|outer| places.contains(&(name, *outer)))
                .unwrap_or(within);
            // The parser makes a variable for an expression such as `X + 1`, and names it after the
            // expression. Two such variables stay distinct even if they have the same name.
            let apart = (!variable.is_written()).then_some(numbers.len());
            let number = *known.entry((name, home, apart)).or_insert_with(|| {
                rule.variables.push(variable.clone());
                rule.variables.len() - 1
            });
            numbers.push(number);
            if !variable.is_written() || (!is_negated && home.len() == within.len()) {
                affirmed.insert(number);
            }
        }
        // A variable that appears only under `!` would silently mean "any value". The author must
        // write `_` for that.
        if let Some(number) = (0..rule.variables.len()).find(|number| !affirmed.contains(number)) {
            return Err(rule.unsafe_variable(number));
        }
        rule.change_terms(&mut |term| {
            if let Term::Variable(mention) = term {
                *mention = numbers[*mention];
            }
        });
        Ok(())
    }
}
