//! Formats facts, periods and the conditions of rules as text, for proofs and messages.

use itertools::Itertools;

use super::relations::OPTIONAL_COLUMN_SUFFIX;
use crate::base::time::Period;
use crate::datalog::lang::syntax::{
    Aggregate, Atom, Comparison, Expression, Function, Literal, Rule, Term,
};
use crate::datalog::lang::value::{Value, Values};
use crate::datalog::lang::wide::is_view;

/// Formats a row, such as `has_role(ann, clerk) @ 2026-03-15T00:00:00Z`.
pub(crate) fn fact(input: &str, row: &[Value], values: &Values) -> String {
    let mut texts = row.iter().map(|&value| values.text(value).into_owned()).collect_vec();
    let Some(relation) = input.strip_suffix('@') else { return call(input, texts) };
    let written = texts.pop().unwrap_or_default();
    let time = row.last().and_then(|&at| values.time(at)).map_or(written, |time| time.to_string());
    format!("{} @ {time}", call(relation, texts))
}

/// Formats a period, such as ` from 2026-03-15T00:00:00Z`. The text is empty for a period with no
/// start and no end.
pub(super) fn period(period: Period) -> String {
    let (from, until) = period.bounds();
    let from = from.map(|time| format!(" from {time}"));
    from.into_iter().chain(until.map(|time| format!(" until {time}"))).collect()
}

fn call(name: &str, mut texts: Vec<String>) -> String {
    // A view is a selection of a wide file's columns. Its extra last column only identifies the
    // row, so that column is not shown.
    if is_view(name) {
        texts.pop();
    }
    format!("{}({})", name.trim_end_matches(OPTIONAL_COLUMN_SUFFIX), texts.join(", "))
}

/// Formats the conditions of one rule, using that rule's names for its variables.
pub(super) struct Wording<'a>(pub(super) &'a Rule);

impl Wording<'_> {
    /// Formats a condition that holds, as a line of a proof.
    pub(super) fn condition(&self, literal: &Literal) -> String {
        match literal {
            Literal::Not(body) if matches!(body[..], [Literal::Holds(_)]) => {
                format!("there is no {}", self.body(body))
            }
            _ => self.literal(literal),
        }
    }

    fn body(&self, body: &[Literal]) -> String {
        body.iter().map(|literal| self.literal(literal)).join(", ")
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Holds(atom) => self.atom(atom),
            Literal::Not(body) => match &body[..] {
                // `!(a, !b)` means that every match of `a` satisfies `b`.
                [all @ .., Literal::Not(then)] if !all.is_empty() => {
                    format!("every {{ {} }} => {{ {} }}", self.body(all), self.body(then))
                }
                [one] => format!("!{}", self.literal(one)),
                _ => format!("!({})", self.body(body)),
            },
            Literal::Either(bodies) => {
                format!("({})", bodies.iter().map(|body| self.body(body)).join(" ; "))
            }
            Literal::Compare { left, comparison, right, .. } => {
                let (left, right) = (self.expression(left), self.expression(right));
                let sign = match comparison {
                    Comparison::Equal => "=",
                    Comparison::Unequal => "!=",
                    Comparison::Less => "<",
                    Comparison::AtMost => "<=",
                    _ => return call(named(&Comparison::NAMED, comparison), vec![left, right]),
                };
                format!("{left} {sign} {right}")
            }
            Literal::Aggregate { result, aggregate, of, body, .. } => {
                let word = match aggregate {
                    Aggregate::Count => "count",
                    Aggregate::Sum => "sum",
                    Aggregate::Min => "min",
                    Aggregate::Max => "max",
                };
                let of = of.iter().map(|of| format!(" {}", self.expression(of))).join("");
                format!("{} = {word}{of} : {{ {} }}", self.term(result), self.body(body))
            }
        }
    }

    fn atom(&self, atom: &Atom) -> String {
        let at = atom.at.iter().map(|at| format!(" @ {}", self.term(at))).join("");
        call(&atom.relation, atom.terms.iter().map(|term| self.term(term)).collect()) + &at
    }

    fn expression(&self, expression: &Expression) -> String {
        let (function, arguments) = match expression {
            Expression::Term(term) => return self.term(term),
            Expression::Call { function, arguments, .. } => (function, arguments),
        };
        let Some(sign) = operator(*function) else {
            let arguments = arguments.iter().map(|argument| self.expression(argument));
            return call(named(&Function::NAMED, function), arguments.collect());
        };
        let operand = |operand: &Expression| match operand {
            Expression::Call { function, .. } if operator(*function).is_some() => {
                format!("({})", self.expression(operand))
            }
            _ => self.expression(operand),
        };
        arguments.iter().map(operand).join(sign)
    }

    fn term(&self, term: &Term) -> String {
        match term {
            Term::Variable(number) => self.0.variables[*number].name.clone(),
            Term::Constant(text) => text.to_string(),
            Term::Parameter(_) | Term::Anything => "_".to_owned(),
        }
    }
}

fn operator(function: Function) -> Option<&'static str> {
    match function {
        Function::Add => Some(" + "),
        Function::Subtract => Some(" - "),
        Function::Multiply => Some(" * "),
        Function::Divide => Some(" / "),
        Function::Modulo => Some(" mod "),
        _ => None,
    }
}

fn named<T: PartialEq>(names: &[(&'static str, T)], wanted: &T) -> &'static str {
    names.iter().find(|(_, other)| other == wanted).map_or("", |(name, _)| name)
}
