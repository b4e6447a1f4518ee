//! Parses expressions: terms, arithmetic, function calls and aggregates.

use super::Parser;
use super::text::{first_word, quoted, skipped};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::datalog::lang::syntax::{Aggregate, Expression, Function, Literal, Term};

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.chain(&[("+", Function::Add), ("-", Function::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Expression> {
        let operators =
            [("*", Function::Multiply), ("/", Function::Divide), ("mod", Function::Modulo)];
        self.chain(&operators, Self::operand)
    }

    /// Parses operands joined by left-associative operators of one precedence.
    fn chain(
        &mut self,
        operators: &[(&str, Function)],
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut left = operand(self)?;
        loop {
            let next = skipped(self.rest);
            let comes_next = |symbol: &str| {
                if symbol == "mod" { first_word(next) == symbol } else { next.starts_with(symbol) }
            };
            let Some(&(symbol, function)) = operators.iter().find(|(s, _)| comes_next(s)) else {
                return Ok(left);
            };
            self.note_doubtful_comment();
            let offset = self.start();
            self.eat(symbol);
            let right = operand(self)?;
            left = self.call(function, vec![left, right], offset)?;
        }
    }

    pub(super) fn call(
        &mut self,
        function: Function,
        arguments: Vec<Expression>,
        offset: usize,
    ) -> Result<Expression> {
        if self.operations == limits::RULE_OPERATIONS {
            return Err(self.too_many(limits::RULE_OPERATIONS, "operators and functions"));
        }
        self.operations += 1;
        Ok(Expression::Call { function, arguments, offset })
    }

    fn operand(&mut self) -> Result<Expression> {
        let offset = self.start();
        if let Some(number) = self.number() {
            Ok(Expression::Term(Term::Constant(number.into())))
        } else if self.eat("-") {
            let zero = Expression::Term(Term::Constant("0".into()));
            let negated = self.nested(Self::operand)?;
            self.call(Function::Subtract, vec![zero, negated], offset)
        } else if self.eat("(") {
            let inner = self.nested(Self::compared)?;
            self.expect(")", "an operator or `)`")?;
            Ok(inner)
        } else if let Some(aggregate) = self.next_aggregate() {
            self.total(aggregate)
        } else if self.word().starts_with(char::is_lowercase) && self.after_word().starts_with('(')
        {
            self.nested(Self::function)
        } else {
            self.term().map(Expression::Term)
        }
    }

    fn function(&mut self) -> Result<Expression> {
        let (name, offset) = (self.word(), self.offset());
        let Some(function) = Function::named(name) else {
            let known = Function::NAMED.map(|(name, _)| name);
            return Err(Error::unknown("function", name, known).at(self.place()));
        };
        self.eat(name);
        self.eat("(");
        // Quoted constants are normally trimmed, but the arguments of `concat` keep their spaces.
        let kept_spaces = std::mem::replace(&mut self.keeps_spaces, function == Function::Concat);
        let mut result = self.expression()?;
        if function == Function::Concat {
            self.expect(",", "`,` and more text to join")?;
            loop {
                let next = self.expression()?;
                result = self.call(function, vec![result, next], offset)?;
                if !self.eat(",") {
                    break;
                }
            }
        } else {
            result = self.call(function, vec![result], offset)?;
        }
        self.keeps_spaces = kept_spaces;
        self.expect(")", "`)`")?;
        Ok(result)
    }

    /// Returns the aggregate that starts here, if any, without consuming it.
    pub(super) fn next_aggregate(&mut self) -> Option<Aggregate> {
        let after = self.after_word();
        let has_operand = after.starts_with(|c: char| c.is_alphanumeric() || "_(\"$-".contains(c));
        match self.word() {
            "count" if after.starts_with([':', '{']) => Some(Aggregate::Count),
            "sum" if has_operand => Some(Aggregate::Sum),
            "min" if has_operand => Some(Aggregate::Min),
            "max" if has_operand => Some(Aggregate::Max),
            _ => None,
        }
    }

    /// Parses an aggregate, and returns the variable for its result. The aggregate itself is pushed
    /// onto `hoisted`, from where it joins the enclosing body as a condition of its own. So
    /// `count : { ... } > 2` becomes `V = count : { ... }, V > 2`.
    fn total(&mut self, aggregate: Aggregate) -> Result<Expression> {
        let (word, offset) = (self.word(), self.offset());
        self.eat(word);
        self.scopes.open(offset);
        let outside = std::mem::take(&mut self.hoisted);
        let of = match aggregate {
            Aggregate::Count => None,
            _ => Some(self.nested(Self::expression)?),
        };
        self.expect(":", "`:`")?;
        let kept_spaces = std::mem::take(&mut self.keeps_spaces);
        let mut body = self.braces()?;
        self.keeps_spaces = kept_spaces;
        body.extend(std::mem::replace(&mut self.hoisted, outside));
        self.scopes.close();
        let result = self.stand_in(offset);
        self.hoisted.push(Literal::Aggregate {
            result: result.clone(),
            aggregate,
            of,
            body,
            offset,
        });
        Ok(Expression::Term(result))
    }

    /// Creates a variable for the expression just parsed, which began at `start`. The variable's
    /// name is the expression in brackets, so it cannot clash with a name that the user wrote.
    pub(super) fn stand_in(&mut self, start: usize) -> Term {
        let name = format!("({})", &self.file.text[start..self.offset()]);
        self.scopes.mention(name, start)
    }

    fn term(&mut self) -> Result<Term> {
        let (word, offset) = (self.word(), self.offset());
        if self.rest.starts_with('"') {
            let Some((text, rest)) = quoted(self.rest) else {
                return Err(self.error(offset, "this quote is never closed"));
            };
            self.rest = rest;
            Ok(Term::Constant(if self.keeps_spaces { &text } else { text.trim() }.into()))
        } else if self.rest.starts_with('$') {
            self.parameter()
        } else if word == "_" {
            Err(self.unexpected("a variable or a constant to compare"))
        } else if word.starts_with(|c: char| c.is_uppercase() || c == '_') {
            self.eat(word);
            Ok(self.scopes.mention(word.to_owned(), offset))
        } else {
            let help = "a variable starts with a capital, and a constant is a number or in \"double quotes\"";
            Err(self.unexpected("a variable or a constant").help(help))
        }
    }

    fn parameter(&mut self) -> Result<Term> {
        let name = first_word(&self.rest[1..]);
        if name.is_empty() {
            return Err(self.error(self.offset(), "expected a parameter's name after `$`"));
        }
        let Some(parameters) = &mut self.parameters else {
            let message = format!("`${name}` is a parameter, which only a query can have");
            return Err(self.error(self.offset(), message));
        };
        let number = parameters.iter().position(|known| known == name).unwrap_or_else(|| {
            parameters.push(name.to_owned());
            parameters.len() - 1
        });
        self.rest = &self.rest[1 + name.len()..];
        Ok(Term::Parameter(number))
    }
}
