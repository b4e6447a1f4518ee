//! Runs the enforced controls on a request and its case's earlier grants. An *enforced control* is
//! a user's rule that makes the monitor deny any request that violates it.
//!
//! The rules first run as they are written. That run is doubtful if it fails, if it compares a
//! number with text, or if it orders amounts or dates as text. It is also doubtful if an
//! attribute's key seems to be misspelt in the request or in an earlier grant. After a doubtful
//! run, the rules run again in their [`strict`](super::strict) form. That form fails with an error
//! wherever a doubtful value could have changed the answer.

use super::enforcement::Enforcement;
use crate::base::budget::Meter;
use crate::base::codes::Code;
use crate::base::error::{Error, Result};
use crate::datalog::lang::syntax::UNREADABLE;
use crate::datalog::lang::{Context, Values, evaluate};
use crate::policy::requests::describe_missing;
use crate::policy::rules::events::{self, CaseEvent};
use crate::policy::{ControlId, Snapshot};

/// The attribute keys that an event seems to have misspelt. Each pair has the key that the rules
/// read, and the similar key that the event has instead.
pub(crate) type NearMisses<'a> = Vec<(String, &'a str)>;

/// What the enforced rules say of a request.
pub(crate) enum Ruling {
    /// The controls that the request violates, if any.
    Judged(Vec<ControlId>),
    /// A rule could not read one of the request's values. The text says which, and why.
    BadRequest(String),
}

impl Enforcement {
    /// Judges the last of `events`, which is the request. `near_misses` has one list for each
    /// event.
    ///
    /// Fails if the budget runs out, or if a rule fails on a value that did not come from the
    /// request.
    pub(crate) fn judge(
        &self,
        snapshot: Snapshot,
        case: &str,
        events: &[CaseEvent],
        near_misses: &[NearMisses],
        meter: &Meter,
    ) -> Result<Ruling> {
        let values = Values::new(&snapshot.policy.facts.names);
        let inputs = events::inputs_of_case(&values, case, events);
        let run = self.selection.run(snapshot, &values, inputs, meter.clone());
        let is_doubtful = run.as_ref().map_or(true, |run| {
            let doubts = [Code::MixedComparison, Code::TextComparison].map(|it| Some(it.as_str()));
            run.warnings().iter().any(|it| doubts.contains(&it.code))
        });
        if (is_doubtful || near_misses.iter().any(|it| !it.is_empty()))
            && let Some(detail) = self.unreadable(snapshot, case, events, near_misses, meter)?
        {
            return Ok(Ruling::BadRequest(detail));
        }
        let (run, mut broken) = (run?, Vec::new());
        for breach in run.breaches() {
            // Events are numbered from 1, so the request has the number `events.len()`. A violation
            // by an earlier grant does not count against the request.
            match values.integer(breach.by).and_then(|number| usize::try_from(number).ok()) {
                Some(number) if number == events.len() => broken.push(breach.control),
                Some(number) if (1..events.len()).contains(&number) => {}
                _ => return Err(run.invalid_breach(breach, "an event")),
            }
        }
        Ok(Ruling::Judged(broken))
    }

    /// Runs the strict rules. If they fail on one of the request's values, returns a description of
    /// that value. Returns `None` if they succeed. Any other failure is returned as an error.
    #[cold]
    fn unreadable(
        &self,
        snapshot: Snapshot,
        case: &str,
        events: &[CaseEvent],
        near_misses: &[NearMisses],
        meter: &Meter,
    ) -> Result<Option<String>> {
        let Some(last) = events.len().checked_sub(1) else { return Ok(None) };
        let mut attributes: Vec<_> = events.iter().map(|it| it.attributes.to_vec()).collect();
        // Give each event the keys that it seems to have misspelt. Each gets a value marked
        // `UNREADABLE`, on which a strict rule fails.
        for (at, near_misses) in near_misses.iter().enumerate() {
            for (key, given) in near_misses {
                let detail = if at == last {
                    describe_missing(key, Some(given))
                } else {
                    format!("the policy reads `{key}`, but an earlier grant has `{given}`")
                };
                attributes[at].push((key.clone(), format!("{UNREADABLE}{detail}")));
            }
        }
        let marked = events.iter().zip(&attributes);
        let marked: Vec<_> =
            marked.map(|(event, attributes)| CaseEvent { attributes, ..*event }).collect();

        let values = Values::new(&snapshot.policy.facts.names);
        let of_events = events::inputs_of_case(&values, case, &marked);
        let mut inputs = self.selection.with_policy_inputs(snapshot, of_events);
        let parameters = &[values.of_integer(events.len() as i64)];
        let mut context = Context { parameters, ..Context::new(&values, meter.clone()) };
        let Err(error) = evaluate(&self.strict, &mut inputs, &mut context) else { return Ok(None) };
        match context.culprit {
            Some(culprit) => blame(&marked[last], &values.text(culprit), error).map(Some),
            None => Err(error),
        }
    }
}

/// Describes the field of `request` whose value is `culprit`. Fails if there is no such field. The
/// error describes the misspelt key if `culprit` marks one in an earlier grant, and is otherwise
/// `error`.
fn blame(request: &CaseEvent, culprit: &str, error: Error) -> Result<String> {
    if let Some(detail) = culprit.strip_prefix(UNREADABLE) {
        let is_own = request.attributes.iter().any(|(_, text)| text == culprit);
        return if is_own { Ok(detail.to_owned()) } else { Err(Error::invalid(detail)) };
    }
    let attributes = request.attributes.iter().map(|(key, text)| (&**key, &**text));
    let people = [("subject", request.names.subject), ("owner", request.names.owner)];
    match attributes.chain(people).find(|&(_, text)| text == culprit) {
        Some((key, _)) => {
            Ok(format!("a control cannot use `{key}`: {}", error.diagnostic().message))
        }
        None => Err(error),
    }
}
