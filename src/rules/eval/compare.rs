//! The order of values, and the warnings where it may not be what was meant.

use std::cmp::Ordering;

use crate::error::Diagnostic;
use crate::rules::syntax::Rule;
use crate::rules::value::{Value, Values};

const MIXED: &str = "write both as plain numbers, or both as text";
const AS_TEXT: &str = "write dates like 2026-03-01, and amounts like 1200.50";

/// The first comparison of each doubtful kind.
#[derive(Clone, Copy, Default)]
pub(super) struct Doubts {
    mixed: Option<(Value, Value)>,
    as_text: Option<(Value, Value)>,
}

impl Doubts {
    pub(super) fn add(&mut self, later: Self) {
        self.mixed = self.mixed.or(later.mixed);
        self.as_text = self.as_text.or(later.as_text);
    }

    /// Numbers are ordered by value and other names as text. One of each have no order.
    #[inline]
    pub(super) fn order(&mut self, a: Value, b: Value, values: &Values) -> Option<Ordering> {
        match (a.digits(), b.digits()) {
            (Some((a, places)), Some((b, same))) if places == same => Some(a.cmp(&b)),
            (Some((a, a_places)), Some((b, b_places))) => {
                let scaled = |digits: i64, by: u32| i128::from(digits) * i128::from(10_i64.pow(by));
                Some(scaled(a, b_places).cmp(&scaled(b, a_places)))
            }
            _ => self.order_texts(a, b, values),
        }
    }

    fn order_texts(&mut self, a: Value, b: Value, values: &Values) -> Option<Ordering> {
        let (a_text, b_text) = (values.text(a), values.text(b));
        match (rough_number(&a_text), rough_number(&b_text)) {
            (Some(rough_a), Some(rough_b)) => match (values.decimal(a), values.decimal(b)) {
                (Some(a), Some(b)) => Some(a.cmp(&b)),
                _ => rough_a.partial_cmp(&rough_b),
            },
            (None, None) => {
                if self.as_text.is_none() && misordered(&a_text).or(misordered(&b_text)).is_some() {
                    self.as_text = Some((a, b));
                }
                Some(a_text.cmp(&b_text))
            }
            _ => {
                self.mixed.get_or_insert((a, b));
                None
            }
        }
    }

    /// Adds a warning of each kind that has not been given yet.
    pub(super) fn warn(self, rule: &Rule, values: &Values, warnings: &mut Vec<Diagnostic>) {
        let mut say = |message: String, help: &str| {
            if !warnings.iter().any(|said| said.help.as_deref() == Some(help)) {
                let place = rule.place(rule.head.offset);
                warnings.push(Diagnostic::new(place, message).help(help.to_owned()));
            }
        };
        if let Some((a, b)) = self.mixed {
            let (a, b) = (values.text(a), values.text(b));
            let message = format!(
                "`{a}` and `{b}` have no order, as only one is a number; such comparisons are false"
            );
            say(message, MIXED);
        }
        if let Some((a, b)) = self.as_text {
            let (a, b) = (values.text(a), values.text(b));
            let what = misordered(&a).or(misordered(&b)).unwrap_or_default();
            say(
                format!("{what} such as `{a}` and `{b}` are compared as text, not by value"),
                AS_TEXT,
            );
        }
    }
}

/// Whether they are the same name, or the same number however it is written.
#[inline]
pub(super) fn equal_by_value(a: Value, b: Value, values: &Values) -> bool {
    a == b || values.decimal(a).is_some_and(|a| Some(a) == values.decimal(b))
}

/// A number of any size, and exactly if it is whole: long ids differ by less than a float can tell.
fn rough_number(text: &str) -> Option<(f64, i128)> {
    if text.starts_with(|first: char| first.is_ascii_alphabetic()) {
        return None;
    }
    let value = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
    Some((value, text.parse().unwrap_or(value as i128)))
}

/// What a name is, if it is a date or an amount whose order as text is not its order by value.
fn misordered(name: &str) -> Option<&'static str> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    let amount = name.trim_matches(['$', '€', '£', '%', '-', ' ']);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    let is_month = |part: &str| MONTHS.iter().any(|month| part.eq_ignore_ascii_case(month));
    let mut parts = name.split(['.', '/', '-', ' ', ',', 'T']).filter(|part| !part.is_empty());
    let is_day = |part: &str| is_digits(part) && part.len() <= 2;
    let is_year = |part: &str| is_digits(part) && matches!(part.len(), 2 | 4);
    if let (Some(a), Some(b), Some(c)) = (parts.next(), parts.next(), parts.next()) {
        let ends_in_year = [a, b].iter().all(|part| is_day(part) || is_month(part)) && is_year(c);
        let is_unpadded =
            a.len() == 4 && is_year(a) && is_day(b) && is_day(c) && b.len() + c.len() < 4;
        if ends_in_year || is_unpadded {
            return Some("dates");
        }
    }
    let is_marked = amount.contains(',') || name.contains(['$', '€', '£', '%']);
    (is_marked && amount.split(['.', ',']).all(is_digits)).then_some("amounts")
}
