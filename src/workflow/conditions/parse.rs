//! Parses one Declare condition, such as `A.amount > 1000 and not same org:resource`, by recursive
//! descent.

use super::condition::{Comparison, Condition, Keys, Operand, Side, Test};
use super::value::Value;

/// The deepest allowed nesting of brackets and `not`.
const NESTING: usize = 100;
const SYMBOLS: &str = "<>=!&";
const QUOTES: [char; 2] = ['"', '\''];

/// A syntax error. `at` is the slice of the source that starts where the error is.
pub(crate) struct Malformed<'a> {
    pub(crate) at: &'a str,
    pub(crate) message: String,
}

/// Which field of a constraint is being parsed. The fields follow the template and are separated by
/// `|`, as in `Response[a, b] |A.amount > 10 |same org:resource |`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    /// The first field. It may mention only the *activation*, `A`: the event that triggers the
    /// constraint.
    Activation,
    /// The second field. It may also mention the *target*, `T`: the event that the constraint
    /// demands or forbids.
    Correlation,
}

pub(super) type Parsed<'a, T> = Result<T, Malformed<'a>>;

pub(super) fn malformed<'a, T>(at: &'a str, message: impl Into<String>) -> Parsed<'a, T> {
    Err(Malformed { at, message: message.into() })
}

/// Parses the condition in one field, and adds the attributes that it names to `keys`. Returns
/// `None` if the text is blank.
pub(super) fn condition<'a>(
    text: &'a str,
    field: Field,
    keys: &mut Keys,
) -> Parsed<'a, Option<Condition>> {
    let mut parser = Parser { rest: text.trim(), field, keys, depth: 0 };
    if parser.rest.is_empty() {
        return Ok(None);
    }
    let condition = parser.any()?;
    if !parser.rest.is_empty() {
        return parser.expected("`and`, `or` or the end of the condition");
    }
    Ok(Some(condition))
}

/// Returns the event that a word refers to: the activation for `A.key`, and the target for `T.key`
/// or `B.key`. Returns `None` for any other word.
fn side(word: &str) -> Option<Side> {
    match word.as_bytes() {
        [b'A' | b'a', b'.', ..] => Some(Side::Activation),
        [b'T' | b't' | b'B' | b'b', b'.', ..] => Some(Side::Target),
        _ => None,
    }
}

fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn test(left: Operand, comparison: Comparison, right: Operand) -> Condition {
    Condition::Test(Test { operands: [left, right], comparison })
}

struct Parser<'a, 'k> {
    /// The text still to be parsed, which never starts with white space.
    rest: &'a str,
    field: Field,
    keys: &'k mut Keys,
    depth: usize,
}

impl<'a> Parser<'a, '_> {
    /// Returns the next token: a bracket, a comma, a run of symbols or a word.
    fn peek(&self) -> &'a str {
        let rest = self.rest;
        let end = if rest.starts_with(['(', ')', ',']) {
            Some(1)
        } else if rest.starts_with(|c| SYMBOLS.contains(c)) {
            rest.find(|c| !SYMBOLS.contains(c))
        } else {
            rest.find(|c: char| c.is_whitespace() || SYMBOLS.contains(c) || "(),".contains(c))
        };
        &rest[..end.unwrap_or(rest.len())]
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn eat(&mut self, word: &str) -> bool {
        let is_next = self.peek().eq_ignore_ascii_case(word);
        if is_next {
            self.skip(word.len());
        }
        is_next
    }

    fn expected<T>(&self, what: &str) -> Parsed<'a, T> {
        match self.peek() {
            "" => malformed(self.rest, format!("expected {what}")),
            found => malformed(self.rest, format!("expected {what}, not `{found}`")),
        }
    }

    fn require(&mut self, token: &str) -> Parsed<'a, ()> {
        if self.eat(token) { Ok(()) } else { self.expected(&format!("`{token}`")) }
    }

    fn any(&mut self) -> Parsed<'a, Condition> {
        let mut parts = vec![self.all()?];
        while self.eat("or") {
            parts.push(self.all()?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Condition::Any(parts) })
    }

    fn all(&mut self) -> Parsed<'a, Condition> {
        let mut parts = vec![self.factor()?];
        while self.eat("and") {
            parts.push(self.factor()?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Condition::All(parts) })
    }

    fn factor(&mut self) -> Parsed<'a, Condition> {
        if self.depth == NESTING {
            return malformed(self.rest, format!("a condition may nest at most {NESTING} deep"));
        }
        self.depth += 1;
        let condition = if self.eat("not") {
            Condition::Not(Box::new(self.factor()?))
        } else if self.eat("(") {
            let inner = self.any()?;
            self.require(")")?;
            inner
        } else if is_among(self.peek(), &["same", "different"]) {
            self.likeness()?
        } else {
            self.comparison()?
        };
        self.depth -= 1;
        Ok(condition)
    }

    /// Parses `same KEY` or `different KEY`.
    fn likeness(&mut self) -> Parsed<'a, Condition> {
        self.check_target()?;
        let comparison = if self.eat("same") {
            Comparison::Equal
        } else {
            self.require("different")?;
            Comparison::Unequal
        };
        if side(self.peek()).is_some() {
            return self.expected("a key with no event before it");
        }
        let key = self.key()?;
        let of = |side| Operand::Attribute(side, key);
        Ok(test(of(Side::Activation), comparison, of(Side::Target)))
    }

    fn check_target(&self) -> Parsed<'a, ()> {
        if self.field == Field::Correlation {
            return Ok(());
        }
        malformed(self.rest, "this condition has only the activating event, `A`")
    }

    fn comparison(&mut self) -> Parsed<'a, Condition> {
        let Some(left) = self.attribute()? else {
            return self.expected("an attribute such as `A.amount`");
        };
        if self.eat("in") {
            return Ok(Condition::Any(self.list(&left, Comparison::Equal)?));
        } else if self.eat("not") {
            self.require("in")?;
            return Ok(Condition::All(self.list(&left, Comparison::Unequal)?));
        }
        let token = self.peek();
        let mut comparison = match &*token.to_ascii_lowercase() {
            "is" | "=" | "==" => Comparison::Equal,
            "!=" => Comparison::Unequal,
            "<" => Comparison::Less,
            "<=" => Comparison::AtMost,
            ">" => Comparison::Greater,
            ">=" => Comparison::AtLeast,
            _ => return self.expected("`is`, `in` or a comparison such as `<=`"),
        };
        self.skip(token.len());
        if token.eq_ignore_ascii_case("is") && self.eat("not") {
            comparison = Comparison::Unequal;
        }
        let at = self.rest;
        let right = self.operand()?;
        for operand in [&left, &right].into_iter().filter(|_| comparison.needs_numbers()) {
            match operand {
                // Record that this attribute is compared as a number.
                Operand::Attribute(_, key) => self.keys[*key] = true,
                Operand::Constant(value) if value.is_number() => {}
                Operand::Constant(_) => return malformed(at, format!("`{token}` needs a number")),
            }
        }
        Ok(test(left, comparison, right))
    }

    /// Parses `(x, y)`, and returns a test of `left` against each member.
    fn list(&mut self, left: &Operand, comparison: Comparison) -> Parsed<'a, Vec<Condition>> {
        self.require("(")?;
        let mut tests = vec![test(left.clone(), comparison, self.operand()?)];
        while self.eat(",") {
            tests.push(test(left.clone(), comparison, self.operand()?));
        }
        self.require(")")?;
        Ok(tests)
    }

    fn operand(&mut self) -> Parsed<'a, Operand> {
        if let Some(attribute) = self.attribute()? {
            return Ok(attribute);
        }
        let at = self.rest;
        match Value::read(self.name("a value")?) {
            Some(value) => Ok(Operand::Constant(value)),
            None => malformed(at, "no attribute has a blank value"),
        }
    }

    fn attribute(&mut self) -> Parsed<'a, Option<Operand>> {
        let Some(side) = side(self.peek()) else { return Ok(None) };
        if side == Side::Target {
            self.check_target()?;
        }
        self.skip("A.".len());
        Ok(Some(Operand::Attribute(side, self.key()?)))
    }

    fn key(&mut self) -> Parsed<'a, usize> {
        let name = self.name("an attribute's key")?;
        let entry = self.keys.entry(name.to_owned());
        let key = entry.index();
        entry.or_default();
        Ok(key)
    }

    /// Parses a key or value: either text in quotes, or the words up to the next keyword or symbol.
    fn name(&mut self, what: &str) -> Parsed<'a, &'a str> {
        let start = self.rest;
        if let Some(quote) = start.chars().next().filter(|c| QUOTES.contains(c)) {
            let Some((quoted, _)) = start[1..].split_once(quote) else {
                return malformed(start, "this quote is never closed");
            };
            self.skip(quoted.len() + 2);
            return Ok(quoted);
        }
        loop {
            let word = self.peek();
            let is_first = self.rest.len() == start.len();
            let ends = word.is_empty()
                || word.starts_with(|c| SYMBOLS.contains(c) || "(),\"[{".contains(c))
                || is_among(word, &["and", "or", "is", "in", "not"])
                || !is_first && side(word).is_some()
                || !is_first && is_among(word, &["same", "different", "+", "-", "*", "/"]);
            if ends && is_first {
                return self.expected(what);
            } else if ends {
                return Ok(start[..start.len() - self.rest.len()].trim_end());
            }
            self.skip(word.len());
        }
    }
}
