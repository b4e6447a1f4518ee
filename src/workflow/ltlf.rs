//! Parses `.ltlf` files, which hold formulas of linear temporal logic on finite traces. The parser
//! uses precedence climbing.
//!
//! Each line has one formula, optionally after a `label:`. A formula continues on the next line
//! only inside brackets.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::formula::{Constraint, Formula, Formulas};
use super::operator_typos;
use super::task::{TaskId, Tasks};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Symbol(&'static str),
    /// The end of the file, or of a line on which no bracket is open.
    End,
}

/// Each way to write an operator or bracket, with the symbol that it stands for.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 10] = [
    ("<->", "<->"), ("->", "->"), ("&&", "&"), ("&", "&"), ("||", "|"), ("|", "|"),
    ("!", "!"), ("~", "!"), ("(", "("), (")", ")"),
];

/// The `min_precedence` that admits every binary operator.
const LOOSEST: u8 = 0;
/// The `min_precedence` that admits no binary operator.
const TIGHTEST: u8 = u8::MAX;

/// A formula with no label is named by its text, cut to at most this many bytes.
const NAME_BYTES: usize = 80;

/// Returns one constraint for each formula. Records in `unquoted` each task that is written without
/// quotes, with the offset of its first such use.
pub(super) fn parse(
    file: &str,
    source: &str,
    tasks: &mut Tasks,
    formulas: &mut Formulas,
    unquoted: &mut BTreeMap<TaskId, usize>,
) -> Result<Vec<Constraint>> {
    let mut parser = Parser {
        file,
        source,
        tasks,
        formulas,
        unquoted,
        previous: Token::End,
        token: Token::End,
        start: 0,
        end: 0,
        open: Vec::new(),
        depth: 0,
        size: 0,
    };
    let mut constraints = Vec::new();
    // `line` is the line number at the byte offset `counted`.
    let (mut line, mut counted) = (1, 0);
    while parser.end < source.len() {
        let label = parser.label();
        parser.size = 0;
        parser.advance()?;
        if parser.token == Token::End && label.is_none() {
            continue;
        }
        let start = parser.start;
        line += source[counted..start].matches('\n').count() as u32;
        counted = start;
        let formula = parser.binary(LOOSEST)?;
        if parser.token != Token::End {
            return Err(parser.unexpected("an operator or the end of the line"));
        }
        let name = match label {
            Some(label) => label.to_owned(),
            None => unlabelled(line, &source[start..parser.start]),
        };
        constraints.push(Constraint { name, line, formula });
    }
    Ok(constraints)
}

/// Names a formula by its line number and the start of its text, without comments.
fn unlabelled(line: u32, text: &str) -> String {
    let code = text.lines().map(|text| text.split(" #").next().unwrap_or(text));
    let text = code.flat_map(str::split_whitespace).take(NAME_BYTES).join(" ");
    let cut = text.floor_char_boundary(NAME_BYTES);
    let ellipsis = if cut < text.len() { "..." } else { "" };
    format!("line {line}: {}{ellipsis}", &text[..cut])
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Returns the token that `text` starts with, and its length in bytes.
fn first_token(text: &str) -> Result<(Token<'_>, usize)> {
    match text.chars().next() {
        None => Ok((Token::End, 0)),
        Some('\n') => Ok((Token::End, 1)),
        Some('"') => match text[1..].split_once('"') {
            Some((name, _)) if !name.contains('\n') => {
                Ok((Token::Quoted(name.trim()), name.len() + 2))
            }
            _ => Err(Error::invalid("this quote is never closed")),
        },
        Some(c) if is_word(c) => {
            let end = text.find(|c| !is_word(c)).unwrap_or(text.len());
            Ok((Token::Word(&text[..end]), end))
        }
        Some(c) => match SYMBOLS.into_iter().find(|(spelling, _)| text.starts_with(spelling)) {
            Some((spelling, symbol)) => Ok((Token::Symbol(symbol), spelling.len())),
            None => {
                let help = "the operators are ! X WX F G U W R & | -> <->, and a task with other characters needs \"quotes\"";
                Err(Error::invalid(format!("unexpected `{c}`")).help(help))
            }
        },
    }
}

struct Parser<'a> {
    file: &'a str,
    source: &'a str,
    tasks: &'a mut Tasks,
    formulas: &'a mut Formulas,
    unquoted: &'a mut BTreeMap<TaskId, usize>,
    previous: Token<'a>,
    token: Token<'a>,
    /// Where `token` starts and ends in the source.
    start: usize,
    end: usize,
    /// The offsets of the brackets that are still open.
    open: Vec<usize>,
    /// How deep `token` is nested.
    depth: usize,
    /// How many tokens the formula has had so far.
    size: usize,
}

impl<'a> Parser<'a> {
    fn at(&self, offset: usize, error: Error) -> Error {
        error.at(Place::offset(self.file, self.source, offset))
    }

    /// Takes `label:` from the start of a line.
    fn label(&mut self) -> Option<&'a str> {
        let blank = |c: char| c.is_whitespace() && c != '\n';
        let rest = self.source[self.end..].trim_start_matches(blank);
        let (label, after) = rest.split_at(rest.find(|c| !is_word(c) && c != '-')?);
        if label.is_empty() {
            return None;
        }
        let after = after.trim_start_matches(blank).strip_prefix(':')?;
        self.end = self.source.len() - after.len();
        Some(label)
    }

    /// Returns the source from the next token on, skipping white space and comments.
    fn upcoming(&self) -> &'a str {
        let in_brackets = !self.open.is_empty();
        let is_skipped = |c: char| c.is_whitespace() && (c != '\n' || in_brackets);
        let mut rest = self.source[self.end..].trim_start_matches(is_skipped);
        while rest.starts_with('#') {
            let line_end = rest.find('\n').unwrap_or(rest.len());
            rest = rest[line_end..].trim_start_matches(is_skipped);
        }
        rest
    }

    /// Moves on to the next token.
    fn advance(&mut self) -> Result<()> {
        let rest = self.upcoming();
        self.start = self.source.len() - rest.len();
        let (token, length) = first_token(rest).map_err(|error| self.at(self.start, error))?;
        self.previous = self.token;
        self.token = token;
        self.end = self.start + length;
        self.size += 1;
        if self.size > limits::FORMULA_SIZE {
            let message = format!("this formula has more than {} parts", limits::FORMULA_SIZE);
            return Err(
                self.at(self.start, Error::limit(message).help("split it into several lines"))
            );
        }
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let (found, help) = match (self.token, self.open.last()) {
            (Token::End, Some(&bracket)) => {
                return self
                    .at(bracket, Error::invalid("this bracket is never closed").help("add a `)`"));
            }
            (Token::End, None) => (
                "the end of the line".to_owned(),
                "a formula goes on to the next line only inside brackets",
            ),
            (Token::Symbol(symbol), _) => {
                (format!("`{symbol}`"), "check the operators and brackets here")
            }
            (Token::Word(word) | Token::Quoted(word), _) => (
                format!("`{word}`"),
                "a task that has spaces, or is named like an operator, needs \"quotes\"",
            ),
        };
        let respelt = |token| match token {
            Token::Word(word) => {
                Some(format!("write `{}` for `{word}`", operator_typos::intended_operator(word)?))
            }
            _ => None,
        };
        let help =
            respelt(self.previous).or_else(|| respelt(self.token)).unwrap_or(help.to_owned());
        self.at(self.start, Error::invalid(format!("expected {wanted}, found {found}")).help(help))
    }

    /// Returns the current token and its precedence, if it is a binary operator.
    fn operator(&self) -> Option<(&'a str, u8)> {
        match self.token {
            Token::Symbol(op @ "<->") => Some((op, 0)),
            Token::Symbol(op @ "->") => Some((op, 1)),
            Token::Symbol(op @ "|") => Some((op, 2)),
            Token::Symbol(op @ "&") => Some((op, 3)),
            Token::Word(op @ ("U" | "W" | "R")) => Some((op, 4)),
            _ => None,
        }
    }

    /// Skips the current token, which is an operator or `(`, and parses the formula after it. That
    /// formula counts as one level deeper toward the limit on nesting.
    fn inner(&mut self, precedence: u8) -> Result<Formula> {
        if self.depth == limits::NESTING {
            let message = format!("this formula is nested more than {} deep", limits::NESTING);
            return Err(
                self.at(self.start, Error::limit(message).help("split it into several lines"))
            );
        }
        self.depth += 1;
        self.advance()?;
        let formula = self.binary(precedence)?;
        self.depth -= 1;
        Ok(formula)
    }

    /// Parses a formula whose binary operators all have at least `min_precedence`.
    fn binary(&mut self, min_precedence: u8) -> Result<Formula> {
        let mut left = self.unary()?;
        while let Some((op, precedence)) = self.operator()
            && precedence >= min_precedence
        {
            left = if let "&" | "|" = op {
                // A chain such as `a & b & c` becomes one flat node, so a long chain does not reach
                // the limit on nesting.
                let mut parts = vec![left];
                while self.operator() == Some((op, precedence)) {
                    parts.push(self.inner(precedence + 1)?);
                }
                if op == "&" { self.formulas.and(parts) } else { self.formulas.or(parts) }
            } else {
                // The other operators associate to the right.
                let right = self.inner(precedence)?;
                match op {
                    "<->" => self.formulas.iff(left, right),
                    "->" => self.formulas.implies(left, right),
                    "U" => self.formulas.until(left, right),
                    "W" => self.formulas.weak_until(left, right),
                    _ => self.formulas.release(left, right),
                }
            };
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Formula> {
        let token = self.token;
        let mut prefixed = |apply: fn(&mut Formulas, Formula) -> Formula| {
            let operand = self.inner(TIGHTEST)?;
            Ok(apply(self.formulas, operand))
        };
        let formula = match token {
            Token::Symbol("!") => return prefixed(|_, operand| !operand),
            Token::Word("X") => return prefixed(Formulas::next),
            Token::Word("WX") => return prefixed(Formulas::weak_next),
            Token::Word("F") => return prefixed(Formulas::eventually),
            Token::Word("G") => return prefixed(Formulas::always),
            Token::Word("true") => Formula::TRUE,
            Token::Word("false") => Formula::FALSE,
            Token::Word("last") => self.formulas.last(),
            Token::Symbol("(") => {
                self.open.push(self.start);
                let inside = self.inner(LOOSEST)?;
                if self.token != Token::Symbol(")") {
                    return Err(self.unexpected("an operator or `)`"));
                }
                self.open.pop();
                inside
            }
            Token::Quoted("") | Token::Word("U" | "W" | "R") | Token::Symbol(_) | Token::End => {
                return Err(self.unexpected("a task or a formula"));
            }
            Token::Word(name) | Token::Quoted(name) => {
                let task = self.tasks.add(name).map_err(|error| self.at(self.start, error))?;
                if token == Token::Word(name) {
                    self.unquoted.entry(task).or_insert(self.start);
                }
                self.formulas.task(task)
            }
        };
        self.advance()?;
        Ok(formula)
    }
}
