//! Numbers, dates and messages as a manager would write them.

use itertools::Itertools;

use crate::error::Diagnostic;
use crate::time::Time;

/// `1,234`.
pub(super) fn number(count: usize) -> String {
    count.to_string().as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// `1 case`, `1,234 cases`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{} {}", number(count), plural(count, noun))
}

pub(super) fn plural(count: usize, noun: &str) -> String {
    match (count, noun.strip_prefix("person")) {
        (1, _) => noun.to_owned(),
        (_, Some(rest)) => format!("people{rest}"),
        (_, None) => format!("{noun}s"),
    }
}

/// `a, b and c`.
pub(super) fn and(parts: &[String]) -> String {
    match parts {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

/// A message for a terminal, with quotation marks for its pairs of backticks.
pub(super) fn plain(message: &str) -> String {
    let mut text = String::new();
    let mut rest = message;
    while let Some((before, quoted, after)) = rest.splitn(3, '`').collect_tuple() {
        text += &format!("{before}“{quoted}”");
        rest = after;
    }
    text + rest
}

/// `sod.csv, line 2: what is wrong; what to do`.
pub(super) fn warning(Diagnostic { place, message, help, .. }: &Diagnostic) -> String {
    let place = place.as_ref().map(|place| match place.line {
        Some(line) => format!("{}, line {line}: ", file(&place.file)),
        None => format!("{}: ", file(&place.file)),
    });
    let text = [message].into_iter().chain(help).map(|part| plain(part)).join("; ");
    place.unwrap_or_default() + &text.replace("T00:00:00Z", "")
}

pub(super) fn person(name: &str) -> &str {
    if name.is_empty() { "Someone unnamed" } else { name }
}

/// A file's name without its folders, which the list of inputs has.
pub(super) fn file(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// A time in UTC, by a `strftime` pattern.
pub(super) fn when(time: Time, pattern: &str) -> String {
    match jiff::Timestamp::from_microsecond(time.unix_micros()) {
        Ok(timestamp) => timestamp.strftime(pattern).to_string(),
        Err(_) => time.to_string(),
    }
}

/// `2 March 2026`.
pub(super) fn day(time: Time) -> String {
    when(time, "%-d %B %Y")
}
