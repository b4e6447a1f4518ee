//! Words, symbols, constants and comments.

use super::Parser;
use crate::error::{Error, Place, Result};

const COMMENTS: [&str; 3] = ["%", "#", "//"];

/// What is left after white space and comments.
pub(super) fn skipped(text: &str) -> &str {
    let mut rest = text.trim_start();
    while COMMENTS.iter().any(|start| rest.starts_with(start)) {
        rest = rest[rest.find('\n').unwrap_or(rest.len())..].trim_start();
    }
    rest
}

/// The word that `text` starts with, which may be empty.
pub(super) fn first_word(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
}

/// The quoted text that `text` starts with, and what follows it. Within quotes, `\"` is a quote and
/// `\\` a backslash. Any other backslash is itself.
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

/// What follows the brackets that `text` starts with, if it does and they are closed.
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

    /// Where the next word or symbol starts.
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

    /// Passes white space and comments, and returns what is left.
    pub(super) fn skip(&mut self) -> &'a str {
        self.rest = skipped(self.rest);
        self.rest
    }

    /// Moves only if `symbol` comes next.
    pub(super) fn eat(&mut self, symbol: &str) -> bool {
        let Some(rest) = skipped(self.rest).strip_prefix(symbol) else { return false };
        self.rest = rest;
        true
    }

    pub(super) fn expect(&mut self, symbol: &str, wanted: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// The word that comes next, which may be empty.
    pub(super) fn word(&mut self) -> &'a str {
        first_word(self.skip())
    }

    /// What follows the next word.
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

    /// The number that comes next, as it is written.
    pub(super) fn number(&mut self) -> Option<&'a str> {
        let word = self.word();
        let text = self.rest;
        let digits = |from: usize| {
            from + text.as_bytes()[from..].iter().take_while(|b| b.is_ascii_digit()).count()
        };
        let sign = usize::from(text.starts_with('-'));
        let mut end = digits(sign);
        if end == sign || end < word.len() {
            return None;
        }
        if text[end..].starts_with('.') && digits(end + 1) > end + 1 {
            end = digits(end + 1);
        }
        self.rest = &text[end..];
        Some(&text[..end])
    }

    /// Notes a comment that follows an operand as an operator or a unit would.
    pub(super) fn doubt_comment(&mut self) {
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
