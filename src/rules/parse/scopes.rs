//! Which mentions of a name are one variable: it belongs to the outermost braces that mention it.

use foldhash::{HashMap, HashSet};

use crate::error::Result;
use crate::rules::syntax::{Rule, Term, Variable};

struct Mention {
    variable: Variable,
    /// The braces that it is in, outermost first.
    within: Vec<usize>,
    is_negated: bool,
}

/// While a rule is read, each mention has a number of its own.
#[derive(Default)]
pub(super) struct Scopes {
    mentions: Vec<Mention>,
    /// The open braces, by where they start.
    open: Vec<usize>,
    /// For each open `!`, how many braces were open before it.
    negations: Vec<usize>,
    /// Mentions that the rule turned out not to need.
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

    /// Gives the rule its variables, in the order in which they first appear.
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
            // What stands for an expression is never shared, however alike two of them read.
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
        // Under `!` it would quietly mean "any", which is what `_` is for.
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
