//! Builds the relations through which rules read the events of one case in a monitor. The events
//! are the case's granted requests, followed by the request being decided.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::schema::{ATTRIBUTE, BEFORE, EVENT, OWNER, TIME};
use super::sources::offer;
use crate::base::request::Named;
use crate::base::time::Time;
use crate::datalog::lang::{Input, Inputs, Source, Table, Value, Values};

/// One request of a case, granted or being decided.
#[derive(Clone, Copy)]
pub(crate) struct CaseEvent<'a> {
    pub(crate) names: Named<&'a str>,
    pub(crate) time: Time,
    pub(crate) attributes: &'a [(String, String)],
}

/// Returns the five relations that describe the events in `steps`. An event's id is its position in
/// `steps`, counted from 1.
pub(crate) fn inputs_of_case(values: &Values, case: &str, steps: &[CaseEvent]) -> Inputs<'static> {
    let [mut events, mut times, mut owners, mut attributes]: [Vec<Value>; 4] = Default::default();
    let (case, mut numbers) = (values.of_text(case), Vec::new());
    for (number, CaseEvent { names, time, attributes: own }) in (1..).zip(steps) {
        let event = values.of_integer(number);
        numbers.push(event);
        events.extend([event, case, values.of_text(names.subject), values.of_text(names.task)]);
        times.extend([event, values.of_time(*time)]);
        if !names.owner.is_empty() {
            owners.extend([event, values.of_text(names.owner)]);
        }
        for (key, text) in *own {
            attributes.extend([event, values.of_text(key), values.of_text(text)]);
        }
    }
    let table = |arity, cells| Input::Table(Arc::new(Table::new(arity, cells)));
    let inputs = [
        (EVENT, table(4, events)),
        (TIME, table(2, times)),
        (OWNER, table(2, owners)),
        (ATTRIBUTE, table(3, attributes)),
        (BEFORE, Input::Source(Arc::new(InOrder(numbers)))),
    ];
    inputs.into_iter().map(|(name, input)| (name.to_owned(), input)).collect()
}

/// The relation `before` over these events. It is computed on demand, since a table would be
/// quadratic in the length of the case.
struct InOrder(Vec<Value>);

impl Source for InOrder {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let free = given.iter().filter(|&&is_given| !is_given).count();
        Some((self.0.len() as f64).powi(free as i32) / 2.0)
    }

    fn each(
        &self,
        _: &Values,
        given: &[Option<Value>],
        visit: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        for (at, &earlier) in self.0.iter().enumerate() {
            if given[0].is_none_or(|given| given == earlier) {
                self.0[at + 1..].iter().try_for_each(|&it| offer(given, &[earlier, it], visit))?;
            }
        }
        ControlFlow::Continue(())
    }
}
