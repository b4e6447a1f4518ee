//! A workflow that has been parsed, and may still gain tasks before it is compiled.

use std::collections::BTreeMap;

use super::automaton::Workflow;
use super::conditions::{Alphabet, Keys};
use super::conjunction::Conjunction;
use super::declare::Rule;
use super::formula::{Constraint, Formulas};
use super::language::Language;
use super::net::Net;
use super::notation::Notation;
use super::task::{TaskId, Tasks};
use super::{bpmn, declare, foreign, glued, ltlf, templates};
use crate::budget::Deadline;
use crate::error::{Diagnostic, Place, Result};

/// The default allows its tasks in any order.
#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) tasks: Tasks,
    file: String,
    source: String,
    formulas: Formulas,
    constraints: Vec<Constraint>,
    /// Declare constraints have no formula until all the tasks, and so all the letters, are known.
    rules: Vec<Rule>,
    keys: Keys,
    net: Option<Net>,
    /// The tasks that a formula names without quotes, each with its first place in the source.
    unquoted: BTreeMap<TaskId, usize>,
}

impl Draft {
    pub(crate) fn parse(
        file: &str,
        notation: Notation,
        source: &str,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        foreign::refuse(file, notation, source)?;
        let mut draft =
            Self { file: file.to_owned(), source: source.to_owned(), ..Self::default() };
        let Self { tasks, formulas, unquoted, keys, .. } = &mut draft;
        match notation {
            Notation::Ltlf => {
                draft.constraints = ltlf::parse(file, source, tasks, formulas, unquoted)?
            }
            Notation::Declare => draft.rules = declare::parse(file, source, tasks, keys, warnings)?,
            Notation::Bpmn => {
                draft.net = Some(bpmn::parse(file, source, tasks, deadline, warnings)?)
            }
        }
        if draft.net.is_none() && draft.constraints.is_empty() && draft.rules.is_empty() {
            warnings.push(Diagnostic::new(
                Place::file(file),
                "it has no constraints, so it allows its tasks in any order",
            ));
        }
        Ok(draft)
    }

    pub(crate) fn compile(
        mut self,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Workflow> {
        // Only now are all the tasks known.
        for (&task, &offset) in &self.unquoted {
            let name = &self.tasks[task];
            if let Some(meant) = glued::reading(name, &self.tasks) {
                let place = Place::offset(&self.file, &self.source, offset);
                let message = format!("`{name}` is read as a task, but looks like `{meant}`");
                let help = format!("write `{meant}`, or \"{name}\" in quotes if it is a task");
                warnings.push(Diagnostic::new(place, message).help(help));
            }
        }
        let filters: Vec<_> = self.rules.iter().flat_map(Rule::filters).collect();
        let alphabet = Alphabet::new(&self.tasks, self.keys, &filters)
            .map_err(|error| error.at(Place::file(&self.file)))?;
        let mut watched = Vec::new();
        let declared =
            templates::translate(self.rules, &alphabet, &mut self.formulas, &mut watched);
        self.constraints.extend(declared);
        let language = match self.net {
            Some(net) => Language::Diagram(net),
            None => Language::Constraints(Conjunction::compile(
                &self.file,
                self.formulas,
                self.constraints,
                alphabet.len(),
                deadline,
            )?),
        };
        Ok(Workflow::new(self.tasks, alphabet, watched, language, self.source))
    }
}
