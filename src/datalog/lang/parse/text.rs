//! Scans the text of rules: words, symbols, constants and comments.

use super::Parser;
use crate::base::error::{Error, Place, Result};

const COMMENTS: [&str; 3] = ["%", "#", "//"];

/// Returns `text` without its leading white space and comments.
pub(super) fn skipped(text: &str) -> &str {
    let mut rest = text.trim_start();
    while COMMENTS.iter().any(|start| rest.starts_with(start)) {
        rest = rest[rest.find('\n').unwrap_or(rest.len())..].trim_start();
    }
    rest
}

/// Returns the word that `text` starts with, which may be empty.
pub(super) fn first_word(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
}

/// If `text` starts with a quoted string that closes on the same line, returns its contents and the
/// text after it. Within quotes, `\"` is a quote and `\\` a backslash. Any other backslash is
/// literal.
pub(super) fn quoted(text: &str) -> Option<(String, &str)> {
    let mut inner = String::new();
    let mut chars = text.strip_prefix('"')?.chars();
    loop {
        match chars.next()? {
            '"' => return Some((inner, chars.as_str())),
            '\\' if chars.as_str().starts_with(['"', '\\']) => inner.extend(chars.next()),
            '\n' => return None,
            other => inner.push(other),
        }
    }
}

/// If `text` starts with a `(` that is closed, returns the text after the matching `)`, without
/// leading white space and comments.
pub(super) fn after_brackets(text: &str) -> Option<&str> {
    let mut rest = text.strip_prefix('(')?;
    let mut open = 1_usize;
    while open > 0 {
        rest = skipped(rest);
        let next = rest.chars().next()?;
        match next {
            '(' => open += 1,
            ')' => open -= 1,
            _ => {}
        }
        rest = if next == '"' { quoted(rest)?.1 } else { &rest[next.len_utf8()..] };
    }
    Some(skipped(rest))
}

impl<'a> Parser<'a> {
    pub(super) fn offset(&self) -> usize {
        self.file.text.len() - self.rest.len()
    }

    /// Skips to the next word or symbol, and returns its offset.
    pub(super) fn start(&mut self) -> usize {
        self.skip();
        self.offset()
    }

    pub(super) fn place(&self) -> Place {
        Place::offset(&self.file.name, &self.file.text, self.offset())
    }

    pub(super) fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::invalid(message).at(Place::offset(&self.file.name, &self.file.text, offset))
    }

    /// Skips white space and comments, and returns the remaining text.
    pub(super) fn skip(&mut self) -> &'a str {
        self.rest = skipped(self.rest);
        self.rest
    }

    /// Consumes `symbol` if it comes next, and returns whether it did.
    pub(super) fn eat(&mut self, symbol: &str) -> bool {
        let Some(rest) = skipped(self.rest).strip_prefix(symbol) else { return false };
        self.rest = rest;
        true
    }

    pub(super) fn expect(&mut self, symbol: &str, wanted: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// Returns the next word, which may be empty, without consuming it.
    pub(super) fn word(&mut self) -> &'a str {
        first_word(self.skip())
    }

    /// Returns the text after the next word, without consuming the word.
    pub(super) fn after_word(&mut self) -> &'a str {
        let word = self.word();
        skipped(&self.rest[word.len()..])
    }

    pub(super) fn unexpected(&mut self, wanted: &str) -> Error {
        let found = match (self.word(), self.rest.chars().next()) {
            (_, None) => {
                let end = self.file.text.trim_end().len();
                return self.error(end, format!("expected {wanted}, found the end"));
            }
            ("", Some(symbol)) => symbol.to_string(),
            (word, _) => word.to_owned(),
        };
        self.error(self.offset(), format!("expected {wanted}, found `{found}`"))
    }

    /// Consumes a number if one comes next, and returns its text.
    pub(super) fn number(&mut self) -> Option<&'a str> {
        let word = self.word();
        let text = self.rest;
        let digits = |from: usize| {
            from + text.as_bytes()[from..].iter().take_while(|b| b.is_ascii_digit()).count()
        };
        let sign = usize::from(text.starts_with('-'));
        let mut end = digits(sign);
        // There are no digits, or the digits only start a longer word, such as `3rd`.
        if end == sign || end < word.len() {
            return None;
        }
        if text[end..].starts_with('.') && digits(end + 1) > end + 1 {
            end = digits(end + 1);
        }
        self.rest = &text[end..];
        Some(&text[..end])
    }

    /// Call this after an operand. If a comment comes next, and its marker may have been meant as
    /// an operator or a unit, records the comment for a warning. For example, `%` starts a comment
    /// in both `X % 2` and `5%`.
    pub(super) fn note_doubtful_comment(&mut self) {
        let rest = self.rest.trim_start_matches([' ', '\t']);
        let Some(comment) = COMMENTS.iter().find_map(|start| rest.strip_prefix(start)) else {
            return;
        };
        let comment = comment.trim_start_matches(' ');
        let is_operand = comment.starts_with(|c: char| c.is_ascii_digit() || c == '(' || c == ',')
            || self.scopes.has_name(first_word(comment));
        if is_operand || rest.len() == self.rest.len() {
            self.doubtful_comments.push(self.file.text.len() - rest.len());
        }
    }
}
