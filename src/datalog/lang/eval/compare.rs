//! Orders values for `<`, `min` and `max`, and warns where the order may not be what the author
//! meant.

use std::cmp::Ordering;

use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::base::number::Number;
use crate::datalog::lang::syntax::Rule;
use crate::datalog::lang::value::{Value, Values};

const MIXED_HELP: &str = "write both as plain numbers, or both as text";
const AS_TEXT_HELP: &str = "write dates like 2026-03-01, and amounts like 1200.50";

/// The first example of each kind of suspicious comparison.
#[derive(Clone, Copy, Default)]
pub(super) struct OrderWarnings {
    /// A number that was compared with text.
    mixed: Option<(Value, Value)>,
    /// Dates or amounts that were compared as text.
    as_text: Option<(Value, Value)>,
}

impl OrderWarnings {
    pub(super) fn add(&mut self, later: Self) {
        self.mixed = self.mixed.or(later.mixed);
        self.as_text = self.as_text.or(later.as_text);
    }

    /// Orders two numbers by value, and two non-numbers as text. Returns `None` if exactly one
    /// value is a number. A suspicious pair is saved in `mixed` or `as_text`, if that field is
    /// still empty.
    #[inline]
    pub(super) fn order(&mut self, a: Value, b: Value, values: &Values) -> Option<Ordering> {
        // The fast path is for numbers that are stored as digits and decimal places: 1.25 is
        // `(125, 2)`.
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
        match (Number::parse(&a_text), Number::parse(&b_text)) {
            (Some(a), Some(b)) => Some(a.cmp(&b)),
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

    /// Appends a diagnostic for each recorded example, unless `warnings` already has a diagnostic
    /// of that kind.
    pub(super) fn warn(self, rule: &Rule, values: &Values, warnings: &mut Vec<Diagnostic>) {
        let mut say = |code: Code, message: String, help: &str| {
            if !warnings.iter().any(|said| said.code == Some(code.as_str())) {
                let place = rule.place(rule.head.offset);
                warnings.push(Diagnostic::new(code, place, message).help(help.to_owned()));
            }
        };
        if let Some((a, b)) = self.mixed {
            let (a, b) = (values.text(a), values.text(b));
            let message = format!(
                "`{a}` and `{b}` have no order, as only one is a number; such comparisons are false"
            );
            say(Code::MixedComparison, message, MIXED_HELP);
        }
        if let Some((a, b)) = self.as_text {
            let (a, b) = (values.text(a), values.text(b));
            let what = misordered(&a).or(misordered(&b)).unwrap_or_default();
            say(
                Code::TextComparison,
                format!("{what} such as `{a}` and `{b}` are compared as text, not by value"),
                AS_TEXT_HELP,
            );
        }
    }
}

/// Whether two values have the same text, or are the same number written differently.
#[inline]
pub(super) fn equal_by_value(a: Value, b: Value, values: &Values) -> bool {
    a == b || values.decimal(a).is_some_and(|a| Some(a) == values.decimal(b))
}

/// Returns "dates" or "amounts" if the text looks like a date or an amount that sorts wrongly as
/// text, such as `1/3/2026`, `$1,200` or `900 EUR`.
pub(super) fn misordered(name: &str) -> Option<&'static str> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return is_amount(name).then_some("amounts");
    }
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
    is_amount(name).then_some("amounts")
}

/// Whether the text is a number with a currency, a unit or grouped digits. A name with a serial
/// number, such as `u12` or `INV 2024`, is not an amount.
fn is_amount(text: &str) -> bool {
    const SPACES: [char; 3] = [' ', '\u{a0}', '\u{202f}'];
    let before_and_figure = text.trim_end_matches(|c: char| !c.is_ascii_digit());
    let figure = before_and_figure.trim_start_matches(|c: char| !c.is_ascii_digit());
    let is_group_mark = |c: char| matches!(c, '\'' | '’') || SPACES.contains(&c);
    let is_in_figure = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',') || is_group_mark(c);
    if figure.is_empty() || !figure.chars().all(is_in_figure) {
        return false;
    }
    let before = &text[..before_and_figure.len() - figure.len()];
    let after = &text[before_and_figure.len()..];
    let is_padding = |c: char| matches!(c, '-' | '+' | '.' | '(' | ')') || SPACES.contains(&c);
    match (before.trim_matches(is_padding), after.trim_matches(is_padding)) {
        ("", "") => {
            let mut groups = figure.split(is_group_mark).skip(1);
            let is_thousands =
                |group: &str| group.split('.').next().is_some_and(|it| it.len() == 3);
            figure.contains(',') || groups.any(is_thousands)
        }
        ("", unit) => {
            let is_word = after.starts_with(SPACES) && unit.chars().all(char::is_alphabetic);
            is_word || matches!(unit, "k" | "m" | "bn") || is_currency_or_percent(unit)
        }
        (unit, _) => is_currency_or_percent(unit),
    }
}

fn is_currency_or_percent(unit: &str) -> bool {
    const CODES: [&str; 30] = [
        "AED", "AUD", "BRL", "CAD", "CHF", "CNY", "CZK", "DKK", "EUR", "GBP", "HKD", "HUF", "IDR",
        "ILS", "INR", "JPY", "KRW", "MXN", "NOK", "NZD", "PLN", "RON", "RUB", "SAR", "SEK", "SGD",
        "THB", "TRY", "USD", "ZAR",
    ];
    // The range is Unicode's block of currency symbols, which has `€` and `₹`.
    let is_symbol = |c: char| matches!(c, '$' | '£' | '¥' | '%' | '\u{20a0}'..='\u{20cf}');
    unit.ends_with(is_symbol)
        || (unit.len() == 3 && CODES.iter().any(|code| code.eq_ignore_ascii_case(unit)))
}
