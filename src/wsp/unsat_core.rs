//! Explains why an instance has no plan, by finding a minimal unsatisfiable core: a set of
//! constraints that conflict, and from which no constraint can be removed.

use super::instance::{Answer, Constraint, Instance};
use crate::base::budget::{Budget, Deadline, Undecided};
use crate::base::error::{Error, Result};
use crate::base::minimal::minimal;

impl Instance {
    /// Returns a minimal unsatisfiable core, or `None` if the instance has a plan.
    ///
    /// The core has the same steps, users and authorisations, and some of the other constraints. It
    /// has no plan, but has one if any of those other constraints is removed. Finding a core takes
    /// many searches, which share `budget`. Fails as undecided if the budget runs out.
    ///
    /// ```
    /// use wherefore::Budget;
    /// use wherefore::wsp::{Constraint, Instance};
    ///
    /// let mut instance = Instance::new(3, 1)?;
    /// instance.add(Constraint::Binding(0, 1))?;
    /// instance.add(Constraint::Separation(1, 2))?;
    /// let core = instance.core(Budget::default())?.expect("one user is too few");
    /// assert_eq!(core.constraints(), [Constraint::Separation(1, 2)]);
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn core(&self, budget: Budget) -> Result<Option<Self>> {
        let deadline = Deadline::new(budget);
        let (authorisations, others): (Vec<_>, Vec<_>) = (self.constraints().iter())
            .partition(|constraint| matches!(constraint, Constraint::Authorisations { .. }));
        let with_only = |kept: &[&Constraint]| {
            let mut instance = Self::new(self.steps(), self.users())?;
            for &constraint in authorisations.iter().chain(kept) {
                instance.add(constraint.clone())?;
            }
            Ok::<_, Error>(instance)
        };
        let is_unsat = |instance: &Self| match instance.solve(deadline.remaining()).answer {
            Answer::Sat(_) => Ok(false),
            Answer::Unsat => Ok(true),
            Answer::Unknown => Err(Error::from(Undecided)),
        };
        if !is_unsat(self)? {
            return Ok(None);
        }
        with_only(&minimal(others, |kept| is_unsat(&with_only(kept)?))?).map(Some)
    }
}
