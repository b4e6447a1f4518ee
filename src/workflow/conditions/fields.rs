//! Parses the fields that follow a Declare constraint: `|activation |correlation |time`. The first
//! field is a condition on the *activation*, which is the event that triggers the constraint. The
//! second field, the *correlation*, is a condition that may test both the activation and the
//! *target*, which is the event that the constraint then demands or forbids. The third field is a
//! time window.

use std::ops::RangeInclusive;

use super::condition::{Condition, Keys, Side};
use super::parse::{self, Field, Parsed, malformed};
use crate::base::time::Time;

/// How a template (a kind of Declare constraint, such as `Response`) uses its conditions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// The template has one task, as `Existence` does.
    Unary,
    /// One task activates the constraint and the other is the target, as in `Response`.
    Directed,
    /// Each task is the other's target, as in `Succession`.
    Mutual,
    /// The events of each task are counted separately, and never paired.
    Choice,
}

/// A condition on one event, with its source text.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(crate) condition: Condition,
    pub(crate) text: String,
}

/// How far apart two times may be, in microseconds.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub(super) min: i64,
    pub(super) max: i64,
}

/// The parsed fields of one constraint. The correlation goes into `second`, `proviso` or `pair`,
/// depending on the template's shape and on which events the correlation mentions.
#[derive(Clone, Default)]
pub(crate) struct Conditions {
    /// The condition that selects the activations of a directed template. For any other template,
    /// it selects the events of the first task.
    pub(crate) first: Option<Filter>,
    /// The condition that selects the targets of a directed template. For any other template, it
    /// selects the events of the second task.
    pub(crate) second: Option<Filter>,
    /// A directed template's correlation, if it mentions only the activation. If an activation
    /// fails this test, no event counts as its target.
    pub(crate) proviso: Option<Filter>,
    /// A correlation that mentions both events.
    pub(super) pair: Option<Condition>,
    pub(super) window: Option<Window>,
    /// The fields as text, for the constraint's name. Empty if they are all blank.
    pub(crate) text: String,
}

impl Window {
    /// Returns the two ranges of times whose distance from `time` is within the window. The first
    /// range is before `time`, and the second is after it.
    pub(super) fn around(self, time: Time) -> [RangeInclusive<i64>; 2] {
        let at = time.unix_micros();
        [
            at.saturating_sub(self.max)..=at.saturating_sub(self.min),
            at.saturating_add(self.min)..=at.saturating_add(self.max),
        ]
    }

    /// Whether the gap between two times, in either order, is within the window.
    pub(super) fn spans(self, a: Time, b: Time) -> bool {
        self.around(a).iter().any(|times| times.contains(&b.unix_micros()))
    }

    /// Whether `now` is past the end of a window that started at `opened`.
    pub(super) fn has_closed(self, opened: Time, now: Time) -> bool {
        now.unix_micros().saturating_sub(opened.unix_micros()) > self.max
    }

    fn parse(text: &str) -> Parsed<'_, Option<Self>> {
        let parts: Vec<&str> = text.split(',').map(str::trim).collect();
        let (min, max, unit) = match parts[..] {
            [""] => return Ok(None),
            [min, max, unit] => (min, max, unit),
            _ => return malformed(text, "expected a time window such as `0,5,d`"),
        };
        let seconds = match &*unit.to_ascii_lowercase() {
            "s" => 1.0,
            "m" => 60.0,
            "h" => 3600.0,
            "d" => 86_400.0,
            _ => return malformed(unit, "expected the unit `s`, `m`, `h` or `d`"),
        };
        let micros = |bound| match str::parse::<f64>(bound) {
            Ok(count) if count >= 0.0 => Ok((count * seconds * 1e6).round() as i64),
            _ => malformed(bound, "expected a number that is not negative"),
        };
        let window = Self { min: micros(min)?, max: micros(max)? };
        if window.min > window.max {
            return malformed(text, "this time window ends before it starts");
        }
        Ok(Some(window))
    }
}

/// Returns the field after each `|`, stopping at a `#` comment. Inside quotes, `|` and `#` are
/// ordinary characters.
fn split(text: &str) -> Vec<&str> {
    let (mut fields, mut start, mut end) = (Vec::new(), 0, text.len());
    let (mut quote, mut before) = (None, ' ');
    for (at, c) in text.char_indices() {
        let starts_word = before.is_whitespace() || "|(,=.".contains(before);
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'') if starts_word => quote = Some(c),
            (None, '#') if before.is_whitespace() || before == '|' => {
                end = at;
                break;
            }
            (None, '|') => {
                fields.push(text[start..at].trim());
                start = at + 1;
            }
            (None, _) => {}
        }
        before = c;
    }
    fields.push(text[start..end].trim());
    fields.split_off(1)
}

impl Conditions {
    /// Parses `text`, which is everything after the constraint's closing bracket.
    pub(crate) fn parse<'a>(text: &'a str, shape: Shape, keys: &mut Keys) -> Parsed<'a, Self> {
        let mut fields = split(text);
        if fields.iter().all(|field| field.is_empty()) {
            return Ok(Self::default());
        }
        let written = format!(" |{}", fields.join(" |"));
        // A unary template has no correlation field, though some tools write a blank one. So if the
        // second field is not blank, it is the time window.
        if shape == Shape::Unary && fields.get(1).is_some_and(|field| !field.is_empty()) {
            fields.insert(1, "");
        }
        if let Some(extra) = fields.iter().skip(3).find(|field| !field.is_empty()) {
            return malformed(extra, "nothing can follow the time window");
        }
        fields.resize(3, "");
        let filter = |condition, text: &str| Some(Filter { condition, text: text.to_owned() });
        let mut this = Self { text: written, ..Self::default() };
        if let Some(condition) = parse::condition(fields[0], Field::Activation, keys)? {
            this.first = filter(condition, fields[0]);
        }
        if let Some(condition) = parse::condition(fields[1], Field::Correlation, keys)? {
            let reads = |side| !condition.keys(side).is_empty();
            match (reads(Side::Activation), reads(Side::Target), shape) {
                (true, true, Shape::Choice) => {
                    return malformed(fields[1], "a choice has no pair of events to compare");
                }
                (true, true, _) => this.pair = Some(condition),
                (true, false, Shape::Directed) => this.proviso = filter(condition, fields[1]),
                _ => this.second = filter(condition, fields[1]),
            }
        }
        this.window = Window::parse(fields[2])?;
        Ok(this)
    }

    /// Whether the constraint compares two events or has a time window, so that no automaton can
    /// check it.
    pub(crate) fn need_watching(&self) -> bool {
        self.pair.is_some() || self.window.is_some()
    }
}
