//! Finds the accepted exceptions that apply to a breach, and warns of exceptions that apply to
//! none. An *accepted exception* is a row of the relation `accepted`. The row excuses a known
//! breach of a control, and gives a reason.

use super::controls::{ControlId, Controls};
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, counted};
use crate::base::time::Time;

/// The most warnings about expired or unused exceptions. Further exceptions are only counted.
const SHOWN: usize = 50;

impl Controls {
    /// Returns the index of every exception that covers a breach. If `case` is `None`, exceptions
    /// that name a case do not apply.
    pub(crate) fn accepting(
        &self,
        control: ControlId,
        subject: &str,
        case: Option<&str>,
        time: Time,
    ) -> impl Iterator<Item = usize> {
        // An exception that names no subject, or no case, is stored under the empty key.
        let by_subject = [subject, ""].into_iter().filter_map(|key| self.exceptions_for.get(key));
        let lists = by_subject.flat_map(move |by_case| {
            case.into_iter().chain([""]).filter_map(|key| by_case.get(key))
        });
        lists.flatten().copied().filter(move |&index| {
            let exception = &self.exceptions[index];
            exception.control.is_none_or(|own| own == control) && exception.period.contains(time)
        })
    }

    /// Warns of the exceptions that have expired by `now`, or whose index is not in `used`. It
    /// skips exceptions to controls that are not `in_scope`.
    pub(crate) fn idle_warnings(
        &self,
        used: &Set,
        in_scope: impl Fn(ControlId) -> bool,
        now: Time,
    ) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (index, exception) in self.exceptions.iter().enumerate() {
            let what = if exception.control.is_some_and(|control| !in_scope(control)) {
                continue;
            } else if exception.period.until <= now {
                format!("expired at {}", exception.period.until)
            } else if !used.contains(index) {
                "matches nothing".to_owned()
            } else {
                continue;
            };
            let control = exception.control.map_or("any control", |id| &self[id].id);
            let whose = exception.subject.as_ref().map(|subject| format!(" for {subject}"));
            let case = exception.case.as_ref().map(|case| format!(" in case {case}"));
            let (whose, case) = (whose.unwrap_or_default(), case.unwrap_or_default());
            let message = format!("the exception to {control}{whose}{case} {what}");
            warnings.push(Diagnostic::new(Code::IdleException, exception.place.clone(), message));
        }
        if warnings.len() > SHOWN {
            let more = counted(warnings.len() - SHOWN, "more exception");
            warnings.truncate(SHOWN);
            warnings[SHOWN - 1].message += &format!("; {more} expired or matched nothing");
        }
        warnings
    }
}
