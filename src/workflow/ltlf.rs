//! Parses `.ltlf` files.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::formula::{Constraint, Formula, Formulas};
use super::glued;
use super::task::{TaskId, Tasks};
use crate::error::{Error, Place, Result};
use crate::limits;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Symbol(&'static str),
    /// The end of the file, or of a line on which no bracket is open.
    End,
}

/// Each spelling, and the symbol that it stands for.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 10] = [
    ("<->", "<->"), ("->", "->"), ("&&", "&"), ("&", "&"), ("||", "|"), ("|", "|"),
    ("!", "!"), ("~", "!"), ("(", "("), (")", ")"),
];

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
        let formula = parser.binary(0)?;
        if parser.token != Token::End {
            return Err(parser.unexpected("an operator or the end of the line"));
        }
        let name =
            label.map_or_else(|| unlabelled(line, &source[start..parser.start]), str::to_owned);
        constraints.push(Constraint { name, line, formula });
    }
    Ok(constraints)
}

fn unlabelled(line: u32, text: &str) -> String {
    let code = text.lines().map(|text| text.split(" #").next().unwrap_or(text));
    let text = code.flat_map(str::split_whitespace).take(100).join(" ");
    let cut = text.floor_char_boundary(80);
    format!("line {line}: {}{}", &text[..cut], if cut < text.len() { "..." } else { "" })
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

struct Parser<'a> {
    file: &'a str,
    source: &'a str,
    tasks: &'a mut Tasks,
    formulas: &'a mut Formulas,
    unquoted: &'a mut BTreeMap<TaskId, usize>,
    previous: Token<'a>,
    token: Token<'a>,
    start: usize,
    end: usize,
    /// Where the open brackets are.
    open: Vec<usize>,
    depth: usize,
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
        let after =
            after.trim_start_matches(blank).strip_prefix(':').filter(|_| !label.is_empty())?;
        self.end = self.source.len() - after.len();
        Some(label)
    }

    fn advance(&mut self) -> Result<()> {
        let mut rest = &self.source[self.end..];
        loop {
            rest = rest.trim_start_matches(|c: char| {
                c.is_whitespace() && (c != '\n' || !self.open.is_empty())
            });
            let Some(comment) = rest.strip_prefix('#') else { break };
            rest = &comment[comment.find('\n').unwrap_or(comment.len())..];
        }
        self.start = self.source.len() - rest.len();
        self.previous = self.token;
        let length;
        (self.token, length) = match rest.chars().next() {
            None => (Token::End, 0),
            Some('\n') => (Token::End, 1),
            Some('"') => match rest[1..]
                .find(['"', '\n'])
                .filter(|&end| rest[1 + end..].starts_with('"'))
            {
                Some(end) => (Token::Quoted(rest[1..=end].trim()), end + 2),
                None => {
                    return Err(self.at(self.start, Error::invalid("this quote is never closed")));
                }
            },
            Some(c) if is_word(c) => {
                let end = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
                (Token::Word(&rest[..end]), end)
            }
            Some(c) => match SYMBOLS.into_iter().find(|(text, _)| rest.starts_with(text)) {
                Some((text, symbol)) => (Token::Symbol(symbol), text.len()),
                None => {
                    let help = "the operators are ! X WX F G U W R & | -> <->, and a task with other characters needs \"quotes\"";
                    return Err(
                        self.at(self.start, Error::invalid(format!("unexpected `{c}`")).help(help))
                    );
                }
            },
        };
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
            Token::Word(word) => Some(format!("write `{}` for `{word}`", glued::spelling(word)?)),
            _ => None,
        };
        let help =
            respelt(self.previous).or_else(|| respelt(self.token)).unwrap_or(help.to_owned());
        self.at(self.start, Error::invalid(format!("expected {wanted}, found {found}")).help(help))
    }

    /// The binary operator at hand, and how tightly it binds.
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

    /// Parses what follows the token at hand, one level deeper.
    fn inner(&mut self, tightness: u8) -> Result<Formula> {
        if self.depth == limits::NESTING {
            let message = format!("this formula is nested more than {} deep", limits::NESTING);
            return Err(
                self.at(self.start, Error::limit(message).help("split it into several lines"))
            );
        }
        self.depth += 1;
        self.advance()?;
        let formula = self.binary(tightness)?;
        self.depth -= 1;
        Ok(formula)
    }

    /// A formula whose operators all bind at least this tightly.
    fn binary(&mut self, loosest: u8) -> Result<Formula> {
        let mut left = self.unary()?;
        while let Some((op, tightness)) =
            self.operator().filter(|&(_, tightness)| tightness >= loosest)
        {
            left = if let "&" | "|" = op {
                let mut parts = vec![left];
                while self.operator() == Some((op, tightness)) {
                    parts.push(self.inner(tightness + 1)?);
                }
                if op == "&" { self.formulas.and(parts) } else { self.formulas.or(parts) }
            } else {
                let right = self.inner(tightness)?;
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
            let operand = self.inner(u8::MAX)?;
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
                let inside = self.inner(0)?;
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
