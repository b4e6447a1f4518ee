//! Accepted exceptions: breaches of a control that are known, and have a reason.

use super::controls::{ControlId, Controls};
use crate::bits::Set;
use crate::error::{Diagnostic, Place, counted};
use crate::facts::{Facts, Relation};
use crate::names::Name;
use crate::time::{Period, Time};

/// Past this many idle exceptions, the rest are only counted.
const SHOWN: usize = 50;

/// A row of `accepted`. `None` is any.
pub(crate) struct Exception {
    pub(crate) control: Option<ControlId>,
    pub(crate) subject: Option<String>,
    pub(crate) case: Option<String>,
    pub(crate) reason: String,
    pub(crate) period: Period,
    pub(crate) place: Place,
}

impl Controls {
    pub(super) fn read_exceptions(&mut self, facts: &Facts) {
        let given = |name: Name| {
            (name != Name::BLANK && name != Name::STAR).then(|| facts.names[name].to_owned())
        };
        for row in facts.all(Relation::Accepted) {
            let accepted = row.as_accepted();
            let mut control = None;
            if accepted.control != Name::STAR {
                let Some(id) = self.look_up(facts, accepted.control, Relation::Accepted, row)
                else {
                    continue;
                };
                control = Some(id);
            }
            let exception = Exception {
                control,
                subject: given(accepted.subject),
                case: given(accepted.case),
                reason: facts.names[accepted.reason].to_owned(),
                period: row.period,
                place: facts.place(Relation::Accepted, row),
            };
            let subject = exception.subject.clone().unwrap_or_default();
            let case = exception.case.clone().unwrap_or_default();
            let by_case = self.exceptions_for.entry(subject).or_default();
            by_case.entry(case).or_default().push(self.exceptions.len());
            self.exceptions.push(exception);
        }
    }

    /// Every exception that covers a breach. Without a case, only those for any case do.
    pub(crate) fn accepting(
        &self,
        control: ControlId,
        subject: &str,
        case: Option<&str>,
        time: Time,
    ) -> impl Iterator<Item = usize> {
        let by_subject = [subject, ""].into_iter().filter_map(|key| self.exceptions_for.get(key));
        let lists = by_subject.flat_map(move |by_case| {
            case.into_iter().chain([""]).filter_map(|key| by_case.get(key))
        });
        lists.flatten().copied().filter(move |&index| {
            let exception = &self.exceptions[index];
            exception.control.is_none_or(|own| own == control) && exception.period.contains(time)
        })
    }

    /// Names the exceptions that have expired by `now`, and those that are not among the `used`.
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
            warnings.push(Diagnostic::new(exception.place.clone(), message));
        }
        if warnings.len() > SHOWN {
            let more = counted(warnings.len() - SHOWN, "more exception");
            warnings.truncate(SHOWN);
            warnings[SHOWN - 1].message += &format!("; {more} expired or matched nothing");
        }
        warnings
    }
}
