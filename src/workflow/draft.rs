//! Parses a workflow in any notation, and compiles it. The two steps are separate because the
//! policy may add tasks in between.

use std::collections::BTreeMap;

use super::automaton::Workflow;
use super::conditions::{Alphabet, EventTests, Keys};
use super::conjunction::Conjunction;
use super::declare::DeclareConstraint;
use super::formula::{Constraint, Formulas};
use super::language::Language;
use super::net::Net;
use super::notation::Notation;
use super::task::{TaskId, Tasks};
use super::{bpmn, declare, ltlf, operator_typos, templates, wrong_format};
use crate::base::budget::Deadline;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result};

/// A workflow that is parsed but not yet compiled. The default has no constraints, so it allows its
/// tasks in any order.
#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) tasks: Tasks,
    file: String,
    source: String,
    formulas: Formulas,
    constraints: Vec<Constraint>,
    /// The Declare constraints. They are not turned into formulas until `compile`, because a
    /// formula depends on all the tasks and on every condition on those tasks.
    declared: Vec<DeclareConstraint>,
    keys: Keys,
    net: Option<Net>,
    /// The tasks that a formula names without quotes, each with its first offset in the source.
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
        wrong_format::refuse(file, notation, source)?;
        let mut draft =
            Self { file: file.to_owned(), source: source.to_owned(), ..Self::default() };
        let Self { tasks, formulas, unquoted, keys, .. } = &mut draft;
        match notation {
            Notation::Ltlf => {
                draft.constraints = ltlf::parse(file, source, tasks, formulas, unquoted)?
            }
            Notation::Declare => {
                draft.declared = declare::parse(file, source, tasks, keys, warnings)?
            }
            Notation::Bpmn => {
                draft.net = Some(bpmn::parse(file, source, tasks, deadline, warnings)?)
            }
        }
        if draft.net.is_none() && draft.constraints.is_empty() && draft.declared.is_empty() {
            warnings.push(Diagnostic::new(
                Code::EmptyWorkflow,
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
        // The task `Fpay` looks like a typo for `F pay` only if `pay` is also a task. So this check
        // has to wait until all the tasks are known.
        for (&task, &offset) in &self.unquoted {
            let name = &self.tasks[task];
            if let Some(meant) = operator_typos::intended_formula(name, &self.tasks) {
                let place = Place::offset(&self.file, &self.source, offset);
                let message = format!("`{name}` is read as a task, but looks like `{meant}`");
                let help = format!("write `{meant}`, or \"{name}\" in quotes if it is a task");
                warnings.push(Diagnostic::new(Code::GluedOperator, place, message).help(help));
            }
        }
        let filters: Vec<_> = self.declared.iter().flat_map(DeclareConstraint::filters).collect();
        let alphabet = Alphabet::new(&self.tasks, self.keys, &filters)
            .map_err(|error| error.at(Place::file(&self.file)))?;
        let mut tests = EventTests::default();
        self.declared.iter().for_each(|it| tests.add(it.tasks, &it.conditions));
        let mut watched = Vec::new();
        let translated =
            templates::translate(self.declared, &alphabet, &mut self.formulas, &mut watched);
        self.constraints.extend(translated);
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
        Ok(Workflow::new(self.tasks, alphabet, watched, tests, language, self.source))
    }
}
