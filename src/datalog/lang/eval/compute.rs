//! Evaluates the expressions, comparisons and aggregates of a running rule.

use std::cmp::Ordering;
use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use regex::Regex;
use rust_decimal::Decimal;

use super::arithmetic;
use super::compare::{equal_by_value, misordered};
use super::fault::{FaultCause, Stop};
use super::lower::{Compare, Expression};
use super::machine::Machine;
use super::steps::{Aggregation, Group, WorkResult};
use crate::base::limits;
use crate::base::time::Time;
use crate::datalog::lang::rows::pick;
use crate::datalog::lang::syntax::{Aggregate, Comparison, Function, UNREADABLE};
use crate::datalog::lang::value::Value;

const SECONDS_A_DAY: i64 = 86_400;
/// The most regular expressions in the process-wide cache. The cache saves a query from compiling
/// its patterns each time it is asked.
const PATTERNS_KEPT: usize = 256;
/// An aggregate's result is cached only if computing it took more steps than this.
const WORTH_KEEPING: u64 = 8;

impl<'a> Machine<'a, '_> {
    #[inline]
    pub(super) fn value(&mut self, expression: &Expression) -> Result<Value, Stop> {
        match expression {
            Expression::Register(register) => Ok(self.registers[*register]),
            Expression::Call { function, arguments, offset } => {
                self.call(*function, arguments, *offset)
            }
        }
    }

    fn call(
        &mut self,
        function: Function,
        arguments: &[Expression],
        offset: usize,
    ) -> Result<Value, Stop> {
        if function == Function::Concat {
            return self.concat(arguments);
        }
        let mut given = [Value::BLANK; 2];
        for (value, argument) in given.iter_mut().zip(arguments) {
            *value = self.value(argument)?;
        }
        let [a, b] = given;
        let values = self.round.values;
        let result = match function {
            Function::Lower => Ok(values.of_text(&values.text(a).to_lowercase())),
            Function::Seconds => {
                // Try to parse the value as ISO 8601 first, so that 20260315 is read as a date and
                // not as seconds.
                let time = Time::iso(values.text(a).trim()).or_else(|| values.time(a));
                time.map(|time| values.of_time(time)).ok_or(FaultCause::NotTime(a))
            }
            Function::Date => {
                values.time(a).map(|time| self.date(time)).ok_or(FaultCause::NotTime(a))
            }
            Function::Days => {
                arithmetic::apply(Function::Multiply, a, values.of_integer(SECONDS_A_DAY), values)
            }
            Function::Comparable => self.check_comparable(a, b).map(|()| a),
            Function::Sortable if misordered(&values.text(a)).is_some() => {
                Err(FaultCause::Misordered(a))
            }
            Function::Sortable => Ok(a),
            Function::Readable if values.text(a).starts_with(UNREADABLE) => {
                Err(FaultCause::Unreadable(a))
            }
            Function::Readable => Ok(a),
            _ => arithmetic::apply(function, a, b, values),
        };
        result.map_err(|cause| cause.at(offset))
    }

    fn check_comparable(&mut self, a: Value, b: Value) -> Result<(), FaultCause> {
        let values = self.round.values;
        self.order_warnings.order(a, b, values).ok_or(FaultCause::NoOrder(a, b))?;
        match [a, b].into_iter().find(|&value| misordered(&values.text(value)).is_some()) {
            Some(value) if a != b => Err(FaultCause::Misordered(value)),
            _ => Ok(()),
        }
    }

    fn concat(&mut self, arguments: &[Expression]) -> Result<Value, Stop> {
        let values = self.round.values;
        let mut text = String::new();
        for argument in arguments {
            text.push_str(&values.text(self.value(argument)?));
        }
        if text.len() > limits::RECORD_BYTES || values.bytes() > limits::DERIVED_BYTES {
            return Err(Stop::TooMuchText);
        }
        Ok(values.of_text(&text))
    }

    fn date(&mut self, time: Time) -> Value {
        let day = time.unix_micros().div_euclid(SECONDS_A_DAY * 1_000_000);
        let values = self.round.values;
        *self.dates.entry(day).or_insert_with(|| values.of_text(&time.date().to_string()))
    }

    #[inline]
    pub(super) fn test(&mut self, compare: &Compare) -> Result<bool, Stop> {
        let (a, b) = (self.value(&compare.left)?, self.value(&compare.right)?);
        let values = self.round.values;
        let is_equal = || if compare.is_by_value { equal_by_value(a, b, values) } else { a == b };
        Ok(match compare.comparison {
            Comparison::Equal => is_equal(),
            Comparison::Unequal => !is_equal(),
            Comparison::Less => {
                self.order_warnings.order(a, b, values).is_some_and(Ordering::is_lt)
            }
            Comparison::AtMost => {
                self.order_warnings.order(a, b, values).is_some_and(Ordering::is_le)
            }
            Comparison::StartsWith => values.text(a).starts_with(&*values.text(b)),
            Comparison::Contains => values.text(a).contains(&*values.text(b)),
            Comparison::Matches => self.matches(a, b).map_err(|cause| cause.at(compare.offset))?,
        })
    }

    fn matches(&mut self, text: Value, pattern: Value) -> Result<bool, FaultCause> {
        let values = self.round.values;
        if let Some(regex) = self.patterns.get(&pattern) {
            return Ok(regex.is_match(&values.text(text)));
        }
        let regex = compiled(&values.text(pattern)).map_err(|error| {
            let error = error.to_string();
            let why = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            FaultCause::NotPattern(pattern, why.to_owned())
        })?;
        Ok(self.patterns.entry(pattern).or_insert(regex).is_match(&values.text(text)))
    }

    /// Computes an aggregate or takes it from the cache, and then assigns the result to its
    /// variable. If the variable already has a value, compares the result with that value instead.
    /// Returns whether the condition holds.
    pub(super) fn total(&mut self, aggregation: &Aggregation<'a>) -> Result<bool, Stop> {
        let group: Group = pick(&self.registers, &aggregation.group).collect();
        let known = aggregation.known.lock().get(&group).cloned();
        let outcome = known.unwrap_or_else(|| {
            // Collect this aggregate's warnings separately, so that they are cached with its
            // result.
            let (earlier, steps) = (std::mem::take(&mut self.order_warnings), self.steps);
            let result = self.aggregate(aggregation);
            let outcome = WorkResult {
                result,
                order_warnings: std::mem::replace(&mut self.order_warnings, earlier),
            };
            if self.steps - steps > WORTH_KEEPING {
                aggregation.known.lock().insert(group, outcome.clone());
            }
            outcome
        });
        self.order_warnings.add(outcome.order_warnings);
        let Some(value) = outcome.result? else { return Ok(false) };
        let result = &mut self.registers[aggregation.total.result];
        if aggregation.is_test {
            return Ok(equal_by_value(*result, value, self.round.values));
        }
        *result = value;
        Ok(true)
    }

    /// Returns the aggregate's value, or `None` for a `min` or `max` with no matches.
    fn aggregate(&mut self, aggregation: &Aggregation<'a>) -> Result<Option<Value>, Stop> {
        let Aggregation { total, plan, .. } = aggregation;
        let values = self.round.values;
        let (mut count, mut sum, mut best) = (0, Decimal::ZERO, None);
        self.run(&plan.steps, &mut |machine| {
            count += 1;
            let Some(of) = &total.of else { return Ok(()) };
            let value = machine.value(of)?;
            let added = match total.aggregate {
                Aggregate::Count => Ok(()),
                Aggregate::Sum => arithmetic::number(value, values).and_then(|number| {
                    sum = arithmetic::add(sum, number).ok_or(FaultCause::Overflow)?;
                    Ok(())
                }),
                Aggregate::Min => machine.keep_best(&mut best, value, Ordering::Less),
                Aggregate::Max => machine.keep_best(&mut best, value, Ordering::Greater),
            };
            added.map_err(|cause| cause.at(total.offset))
        })?;
        Ok(match total.aggregate {
            Aggregate::Count => Some(values.of_integer(count)),
            Aggregate::Sum => Some(values.of_decimal(sum)),
            Aggregate::Min | Aggregate::Max => best,
        })
    }

    /// Updates a running minimum or maximum, and fails on a mix of numbers and text. The value
    /// keeps its original text, such as `7.50`, so that it still joins with the row that it came
    /// from.
    fn keep_best(
        &mut self,
        best: &mut Option<Value>,
        value: Value,
        better: Ordering,
    ) -> Result<(), FaultCause> {
        let values = self.round.values;
        let so_far = *best.get_or_insert(value);
        if so_far == value {
            return Ok(());
        }
        let order = self
            .order_warnings
            .order(value, so_far, values)
            .ok_or(FaultCause::NoOrder(so_far, value))?;
        // Equal numbers such as `7.5` and `7.50` are ordered by their text, so that the result does
        // not depend on the order of the rows.
        if order == better || (order.is_eq() && values.text(value) < values.text(so_far)) {
            *best = Some(value);
        }
        Ok(())
    }
}

fn compiled(pattern: &str) -> Result<Arc<Regex>, regex::Error> {
    static KEPT: LazyLock<Mutex<HashMap<String, Arc<Regex>>>> = LazyLock::new(Mutex::default);
    if let Some(regex) = KEPT.lock().get(pattern) {
        return Ok(regex.clone());
    }
    let regex = Arc::new(Regex::new(pattern)?);
    let mut kept = KEPT.lock();
    if kept.len() >= PATTERNS_KEPT {
        kept.clear();
    }
    kept.insert(pattern.to_owned(), regex.clone());
    Ok(regex)
}
