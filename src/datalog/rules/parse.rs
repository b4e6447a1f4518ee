//! Parses `.dl` files and queries.

use std::sync::Arc;

use super::syntax::{Atom, Comparison, File, Literal, Rule, Term};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::names::Names;

const COMMENTS: [&str; 3] = ["%", "#", "//"];

pub(super) fn rules(file: File, names: &mut Names) -> Result<Vec<Rule>> {
    let file = Arc::new(file);
    let mut parser = Parser {
        file: &file,
        rest: &file.text,
        names,
        variables: Vec::new(),
        doubtful_comments: Vec::new(),
    };
    let mut rules = Vec::new();
    while !parser.skip().is_empty() {
        let head = parser.atom()?;
        let body = if parser.eat(":-") { parser.body()? } else { Vec::new() };
        parser.expect(".", if body.is_empty() { "`:-` or `.`" } else { "`,` or `.`" })?;
        rules.push(parser.rule(head, body));
    }
    Ok(rules)
}

/// A query is the body of a rule whose head has each of its variables.
pub(super) fn query(text: &str, names: &mut Names) -> Result<Rule> {
    let file = Arc::new(File { name: "query".to_owned(), text: text.to_owned() });
    let mut parser = Parser {
        file: &file,
        rest: &file.text,
        names,
        variables: Vec::new(),
        doubtful_comments: Vec::new(),
    };
    parser.eat("?-");
    let body = parser.body()?;
    parser.eat(".");
    if !parser.skip().is_empty() {
        return Err(parser.unexpected("`,` or the end of the query"));
    } else if parser.variables.len() > limits::ARITY {
        let message = format!("a query may have at most {} variables", limits::ARITY);
        return Err(Error::limit(message)
            .at(parser.place())
            .help("write _ for those that you do not need"));
    }
    let terms = (0..parser.variables.len()).map(Term::Variable).collect();
    Ok(parser.rule(Atom { relation: String::new(), terms, offset: 0 }, body))
}

struct Parser<'a> {
    file: &'a Arc<File>,
    rest: &'a str,
    names: &'a mut Names,
    variables: Vec<(String, usize)>,
    doubtful_comments: Vec<usize>,
}

impl<'a> Parser<'a> {
    fn offset(&self) -> usize {
        self.file.text.len() - self.rest.len()
    }

    fn place(&self) -> Place {
        Place::offset(&self.file.name, &self.file.text, self.offset())
    }

    fn rule(&mut self, head: Atom, body: Vec<Literal>) -> Rule {
        Rule {
            head,
            body,
            variables: std::mem::take(&mut self.variables),
            file: Arc::clone(self.file),
            end: self.offset(),
            doubtful_comments: std::mem::take(&mut self.doubtful_comments),
        }
    }

    /// Passes white space and comments, and returns what is left.
    fn skip(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        while COMMENTS.iter().any(|start| self.rest.starts_with(start)) {
            self.rest = self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..].trim_start();
        }
        self.rest
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.skip().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: &str, wanted: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// The word that comes next, which may be empty.
    fn word(&mut self) -> &'a str {
        let rest = self.skip();
        &rest[..rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())]
    }

    fn unexpected(&mut self, wanted: &str) -> Error {
        let found = match (self.word(), self.rest.chars().next()) {
            (_, None) => {
                let end = Place::offset(
                    &self.file.name,
                    &self.file.text,
                    self.file.text.trim_end().len(),
                );
                return Error::invalid(format!("expected {wanted}, found the end")).at(end);
            }
            ("", Some(symbol)) => symbol.to_string(),
            (word, _) => word.to_owned(),
        };
        Error::invalid(format!("expected {wanted}, found `{found}`")).at(self.place())
    }

    /// One or more things with commas between.
    fn list<T>(
        &mut self,
        most: usize,
        what: &str,
        item: fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            if items.len() == most {
                return Err(
                    Error::limit(format!("there may be at most {most} {what}")).at(self.place())
                );
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn body(&mut self) -> Result<Vec<Literal>> {
        self.list(limits::RULE_BODY, "conditions", Self::literal)
    }

    fn literal(&mut self) -> Result<Literal> {
        let word = self.word();
        let after = self.rest[word.len()..].trim_start();
        if self.eat("!")
            || (word == "not" && after.starts_with(char::is_alphabetic) && self.eat("not"))
        {
            return Ok(Literal::Fails(self.atom()?));
        } else if word.starts_with(char::is_alphabetic) && !after.starts_with(['=', '!', '<', '>'])
        {
            return Ok(Literal::Holds(self.atom()?));
        }
        let left = self.compared()?;
        let symbols = ["!=", "<=", ">=", "==", "=", "<", ">"];
        let symbol = symbols
            .into_iter()
            .find(|symbol| self.eat(symbol))
            .ok_or_else(|| self.unexpected("a comparison"))?;
        let right = self.compared()?;
        Ok(match symbol {
            "!=" => Literal::Compare(left, Comparison::Unequal, right),
            "<" => Literal::Compare(left, Comparison::Less, right),
            "<=" => Literal::Compare(left, Comparison::AtMost, right),
            ">" => Literal::Compare(right, Comparison::Less, left),
            ">=" => Literal::Compare(right, Comparison::AtMost, left),
            _ => Literal::Compare(left, Comparison::Equal, right),
        })
    }

    fn compared(&mut self) -> Result<Term> {
        if self.word() == "_" {
            return Err(self.unexpected("a variable or a constant to compare"));
        }
        let term = self.term()?;
        self.doubt_comment();
        Ok(term)
    }

    /// Notes a comment that follows a compared term as an operator or a unit would.
    fn doubt_comment(&mut self) {
        let rest = self.rest.trim_start_matches([' ', '\t']);
        let Some(comment) = COMMENTS.iter().find_map(|start| rest.strip_prefix(start)) else {
            return;
        };
        let comment = comment.trim_start_matches(' ');
        let word = comment.split(|c: char| !c.is_alphanumeric() && c != '_').next();
        let is_operand = comment.starts_with(|c: char| c.is_ascii_digit() || c == '(' || c == ',')
            || self.variables.iter().any(|(name, _)| Some(name.as_str()) == word);
        if is_operand || rest.len() == self.rest.len() {
            self.doubtful_comments.push(self.file.text.len() - rest.len());
        }
    }

    fn atom(&mut self) -> Result<Atom> {
        let relation = self.word();
        let offset = self.offset();
        if !relation.starts_with(char::is_alphabetic) {
            return Err(self.unexpected("a relation"));
        }
        self.eat(relation);
        let mut terms = Vec::new();
        if self.eat("(") && !self.eat(")") {
            terms = self.list(limits::ARITY, "columns", Self::term)?;
            self.expect(")", "`,` or `)`")?;
        }
        // File names are matched in any letter case, and so their relations are.
        Ok(Atom { relation: relation.to_lowercase(), terms, offset })
    }

    fn term(&mut self) -> Result<Term> {
        let word = self.word();
        if self.rest.starts_with('"') {
            return self.quoted();
        } else if word.starts_with(|c: char| c.is_uppercase() || c == '_') {
            let known = self.variables.iter().position(|(name, _)| name == word);
            if known.is_none() && word != "_" {
                self.variables.push((word.to_owned(), self.offset()));
            }
            self.eat(word);
            return Ok(if word == "_" {
                Term::Anything
            } else {
                Term::Variable(known.unwrap_or_else(|| self.variables.len() - 1))
            });
        }
        let digits = |from: usize| {
            from + self.rest.as_bytes()[from..].iter().take_while(|b| b.is_ascii_digit()).count()
        };
        let sign = usize::from(self.rest.starts_with('-'));
        let whole = digits(sign);
        let fraction = self.rest[whole..]
            .starts_with('.')
            .then(|| digits(whole + 1))
            .filter(|&end| end > whole + 1);
        if whole == sign || whole < word.len() {
            let help = "a variable starts with a capital, and a constant is a number or in \"double quotes\"";
            return Err(self.unexpected("a variable or a constant").help(help));
        }
        let (number, rest) = self.rest.split_at(fraction.unwrap_or(whole));
        self.rest = rest;
        Ok(Term::Constant(self.names.intern(number)))
    }

    /// Within quotes, `\"` is a quote and `\\` a backslash. Any other backslash is itself.
    fn quoted(&mut self) -> Result<Term> {
        let mut text = String::new();
        let mut chars = self.rest[1..].chars();
        loop {
            match chars.next() {
                Some('"') => break,
                Some('\\') if chars.as_str().starts_with(['"', '\\']) => text.extend(chars.next()),
                Some('\n') | None => {
                    return Err(Error::invalid("this quote is never closed").at(self.place()));
                }
                Some(other) => text.push(other),
            }
        }
        self.rest = chars.as_str();
        Ok(Term::Constant(self.names.intern(text.trim())))
    }
}
