//! Parses `.dl` files and queries, by recursive descent.
//!
//! No word is reserved. The text after `count`, `every` or `lower` decides whether the word is a
//! keyword or the name of a relation.

mod conditions;
mod expressions;
mod scopes;
mod text;

use std::sync::Arc;

use self::scopes::Scopes;
use super::syntax::{Atom, File, Literal, Rule, Term};
use crate::base::error::{Error, Result};
use crate::base::limits;

/// The name of the relation in a query's head. No user-defined relation can have this name.
const QUERY: &str = "query?";

/// A query, as a rule. Its head lists each variable that the author wrote and that every match
/// gives a value. That leaves out a variable that occurs only inside `{ ... }`, under a negation,
/// or on one side of `( a ; b )`.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub(crate) rule: Rule,
    /// The names of the parameters, without their `$`.
    pub(crate) parameters: Vec<String>,
}

pub(crate) fn rules(file: File) -> Result<Vec<Rule>> {
    let file = Arc::new(file);
    let mut parser = Parser::new(&file);
    let mut rules = Vec::new();
    while !parser.skip().is_empty() {
        let head = parser.atom()?;
        if head.at.is_some() {
            return Err(parser
                .error(head.offset, "a rule's head cannot have `@`")
                .help("what a rule derives holds at the times when its body does"));
        }
        let computed = std::mem::take(&mut parser.hoisted);
        let mut body = if parser.eat(":-") { parser.body()? } else { Vec::new() };
        parser.expect(".", if body.is_empty() { "`:-` or `.`" } else { "`,` or `.`" })?;
        body.extend(computed);
        rules.push(parser.rule(head, body)?);
    }
    Ok(rules)
}

pub(crate) fn query(text: &str) -> Result<Query> {
    let file = Arc::new(File { name: "query".to_owned(), text: text.to_owned() });
    let mut parser = Parser::new(&file);
    parser.parameters = Some(Vec::new());
    parser.eat("?-");
    let body = parser.body()?;
    parser.eat(".");
    if !parser.skip().is_empty() {
        return Err(parser.unexpected("`,` or the end of the query"));
    }
    let mut rule = parser.rule(Atom::new(QUERY.to_owned(), Vec::new(), 0), body)?;
    rule.head.terms = (0..rule.variables.len())
        .filter(|&number| rule.variables[number].is_written() && is_bound_by(&rule.body, number))
        .map(Term::Variable)
        .collect();
    if rule.head.terms.len() > limits::ARITY {
        let message = format!("a query may have at most {} variables", limits::ARITY);
        return Err(Error::limit(message)
            .at(parser.place())
            .help("write _ for those that you do not need"));
    }
    Ok(Query { rule, parameters: parser.parameters.unwrap_or_default() })
}

/// Whether every match of `body` gives the variable a value.
fn is_bound_by(body: &[Literal], variable: usize) -> bool {
    body.iter().any(|literal| match literal {
        Literal::Holds(_) | Literal::Compare { .. } => literal.variables().contains(&variable),
        Literal::Either(bodies) => bodies.iter().all(|body| is_bound_by(body, variable)),
        Literal::Aggregate { result, .. } => *result == Term::Variable(variable),
        Literal::Not(_) => false,
    })
}

struct Parser<'a> {
    file: &'a Arc<File>,
    /// The text that has not been read yet.
    rest: &'a str,
    scopes: Scopes,
    /// The parameters seen so far. `None` in a rules file, where parameters are not allowed.
    parameters: Option<Vec<String>>,
    /// Extra conditions made for the expressions inside the current condition. For example, parsing
    /// `a(X + 1)` leaves `V = X + 1` here.
    hoisted: Vec<Literal>,
    /// The offsets of comments that may have been meant as arithmetic, as in `Y = X % 2`.
    doubtful_comments: Vec<usize>,
    /// The number of conditions in the current rule so far. This count and the next two have
    /// limits.
    conditions: usize,
    /// The number of operators and function calls in the current rule so far.
    operations: usize,
    /// The number of brackets and braces that are open.
    depth: usize,
    /// Whether quoted constants keep their leading and trailing spaces. This is true in the
    /// arguments of `concat`, `contains`, `starts_with` and `matches`.
    keeps_spaces: bool,
}

impl<'a> Parser<'a> {
    fn new(file: &'a Arc<File>) -> Self {
        Self {
            file,
            rest: &file.text,
            scopes: Scopes::default(),
            parameters: None,
            hoisted: Vec::new(),
            doubtful_comments: Vec::new(),
            conditions: 0,
            operations: 0,
            depth: 0,
            keeps_spaces: false,
        }
    }

    fn rule(&mut self, head: Atom, body: Vec<Literal>) -> Result<Rule> {
        let mut rule = Rule {
            head,
            body,
            variables: Vec::new(),
            file: Arc::clone(self.file),
            end: self.offset(),
            doubtful_comments: std::mem::take(&mut self.doubtful_comments),
        };
        (self.conditions, self.operations) = (0, 0);
        std::mem::take(&mut self.scopes).number(&mut rule)?;
        Ok(rule)
    }

    /// Calls `read` one level of nesting deeper, and enforces the limit on depth.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::RULE_NESTING {
            return Err(self.too_many(limits::RULE_NESTING, "levels of brackets and braces"));
        }
        self.depth += 1;
        let inner = read(self);
        self.depth -= 1;
        inner
    }

    fn too_many(&self, most: usize, what: &str) -> Error {
        Error::limit(format!("there may be at most {most} {what}")).at(self.place())
    }
}
