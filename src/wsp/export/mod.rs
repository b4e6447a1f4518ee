//! States an instance as a formula, so that another solver can check an answer.
//!
//! The encoding is deliberately plain. It shares no code with the solver, does no presolving and
//! breaks no symmetry, so a bug in the solver cannot reach the formula. One variable for each step
//! and user says that the user does the step. The formula's models, restricted to those variables,
//! are exactly the plans.

mod formula;

use std::io::{self, BufWriter, Write};

use itertools::{Itertools, iproduct};

use super::instance::{Constraint, Instance};
pub use formula::ExportFormat;
use formula::{Formula, Literal};

impl Instance {
    /// Writes a formula that is satisfiable if and only if the instance is. Comments in the formula
    /// say which variable gives which step to which user. The formula is never held in memory, and
    /// `out` needs no buffer.
    ///
    /// ```
    /// use wherefore::wsp::{ExportFormat, Instance};
    ///
    /// let mut text = Vec::new();
    /// Instance::new(1, 1)?.export(ExportFormat::Dimacs, &mut text)?;
    /// assert_eq!(text, b"c 1 s1 u1\np cnf 1 1\n1 0\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn export(&self, format: ExportFormat, out: impl Write) -> io::Result<()> {
        // The header has the formula's size, so a first pass counts without writing.
        let reserved = self.steps() * self.users();
        let mut counted = Formula::new(format, reserved, None);
        self.state_in(&mut counted)?;
        let (variables, constraints) = counted.size();

        let mut out = BufWriter::new(out);
        let write_legend = |out: &mut dyn Write, prefix: &str| {
            iproduct!(0..self.steps(), 0..self.users()).try_for_each(|(step, user)| {
                writeln!(out, "{prefix}{} s{} u{}", self.does(step, user), step + 1, user + 1)
            })
        };
        match format {
            ExportFormat::Dimacs => {
                write_legend(&mut out, "c ")?;
                writeln!(out, "p cnf {variables} {constraints}")?;
            }
            ExportFormat::Opb => {
                writeln!(out, "* #variable= {variables} #constraint= {constraints}")?;
                write_legend(&mut out, "* x")?;
            }
        }
        self.state_in(&mut Formula::new(format, reserved, Some(&mut out)))?;
        out.flush()
    }

    /// Returns the variable that is true if `user` does `step`.
    fn does(&self, step: usize, user: usize) -> Literal {
        (step * self.users() + user + 1) as Literal
    }

    /// Adds the whole instance to `formula`.
    fn state_in(&self, formula: &mut Formula) -> io::Result<()> {
        for step in 0..self.steps() {
            let users = (0..self.users()).map(|user| self.does(step, user)).collect_vec();
            formula.clause(users.iter().copied())?;
            formula.at_most(1, &users)?;
        }
        self.constraints().iter().try_for_each(|each| self.state_constraint(each, formula))
    }

    fn state_constraint(&self, constraint: &Constraint, formula: &mut Formula) -> io::Result<()> {
        // States that if `condition` is true, one of `users` does `step`.
        let restrict = |formula: &mut Formula, condition: Literal, step: usize, users: &[usize]| {
            formula.clause(users.iter().map(|&user| self.does(step, user)).chain([-condition]))
        };
        // A scope never has more users than steps. Bounds are capped accordingly, because a huge
        // bound would only make a larger formula with the same meaning.
        match constraint {
            Constraint::Authorisations { user, steps } => {
                let mut is_allowed = vec![false; self.steps()];
                steps.iter().for_each(|&step| is_allowed[step] = true);
                let mut barred = (0..self.steps()).filter(|&step| !is_allowed[step]);
                barred.try_for_each(|step| formula.clause([-self.does(step, *user)]))
            }
            Constraint::Separation(a, b) => (0..self.users())
                .try_for_each(|user| formula.clause([-self.does(*a, user), -self.does(*b, user)])),
            Constraint::Binding(a, b) => (0..self.users())
                .try_for_each(|user| formula.clause([-self.does(*a, user), self.does(*b, user)])),
            Constraint::AtMost(bound, steps) => {
                let involved = self.involved_in(steps, formula)?;
                formula.at_most(steps.len().min(*bound), &involved)
            }
            Constraint::AtLeast(bound, steps) => {
                let involved = self.involved_in(steps, formula)?;
                formula.at_least((steps.len() + 1).min(*bound), &involved, None)
            }
            Constraint::OneTeam { steps, teams } => {
                let chosen = formula.variables(teams.len());
                for ((team, &is_chosen), &step) in iproduct!(teams.iter().zip(&chosen), steps) {
                    restrict(formula, is_chosen, step, team)?;
                }
                formula.clause(chosen)
            }
            Constraint::SuperUsers { steps, limit, users } => {
                let only_super_users = formula.variable();
                for &step in steps {
                    restrict(formula, only_super_users, step, users)?;
                }
                let involved = self.involved_in(steps, formula)?;
                formula.at_least(steps.len().min(*limit) + 1, &involved, Some(only_super_users))
            }
            Constraint::Dependent { first, second, if_users, then_users } => {
                let applies = formula.variable();
                for &user in if_users {
                    formula.clause([-self.does(*first, user), applies])?;
                }
                restrict(formula, applies, *second, then_users)
            }
        }
    }

    /// Returns a new variable for each user, which is true if and only if the user does at least
    /// one of `steps`.
    fn involved_in(&self, steps: &[usize], formula: &mut Formula) -> io::Result<Vec<Literal>> {
        let involved = formula.variables(self.users());
        for (user, &is_involved) in involved.iter().enumerate() {
            let does = || steps.iter().map(|&step| self.does(step, user));
            does().try_for_each(|does_step| formula.clause([-does_step, is_involved]))?;
            formula.clause(does().chain([-is_involved]))?;
        }
        Ok(involved)
    }
}
