//! Lowers a parsed rule to the form that the planner takes.
//!
//! Each variable, constant and `_` gets a *register*, a numbered slot that holds one value while
//! the rule runs. A register is *bound* once it has its value. Each atom is linked to its relation.

use super::context::Context;
use crate::base::bits::Set;
use crate::base::error::Result;
use crate::datalog::lang::syntax::{self, Aggregate, Comparison, Function, Literal, Rule, Term};
use crate::datalog::lang::table::{Input, Inputs, Source, Table};
use crate::datalog::lang::value::Value;

/// Where an atom's rows come from.
#[derive(Clone, Copy)]
pub(super) enum Relation<'a> {
    Empty,
    Table(&'a Table),
    Source(&'a dyn Source),
    /// A relation that the current stratum defines, and that is therefore still growing. `head` is
    /// its index among the relations that the stratum defines. `occurrence` is this atom's index
    /// among those atoms of the rule that read a growing relation.
    Growing {
        head: usize,
        occurrence: usize,
    },
}

pub(super) struct Atom<'a> {
    pub(super) relation: Relation<'a>,
    /// The register of each column.
    pub(super) columns: Vec<usize>,
    /// The register of the time after `@`. It must be bound before the atom is read.
    pub(super) at: Option<usize>,
}

pub(super) enum Expression {
    Register(usize),
    Call { function: Function, arguments: Vec<Expression>, offset: usize },
}

pub(super) struct Compare {
    pub(super) left: Expression,
    pub(super) comparison: Comparison,
    pub(super) right: Expression,
    /// Whether either side is arithmetic. If so, numbers are compared by value, and `1.0` equals
    /// `1`.
    pub(super) is_by_value: bool,
    pub(super) offset: usize,
}

/// An aggregate, such as `N = sum X : { ... }`.
pub(super) struct Total<'a> {
    pub(super) result: usize,
    pub(super) aggregate: Aggregate,
    pub(super) of: Option<Expression>,
    pub(super) body: Vec<Condition<'a>>,
    /// The registers that the body shares with the rest of the rule, like SQL's `GROUP BY`.
    pub(super) group: Set,
    pub(super) offset: usize,
}

pub(super) enum ConditionKind<'a> {
    Holds(Atom<'a>),
    Not(Vec<Condition<'a>>),
    Either(Vec<Vec<Condition<'a>>>),
    Compare(Compare),
    Total(Total<'a>),
}

pub(super) struct Condition<'a> {
    pub(super) kind: ConditionKind<'a>,
    /// The registers that are bound once the condition holds.
    pub(super) uses: Set,
    /// Whether the condition computes something, and so may fail, for example by dividing by zero.
    pub(super) computes: bool,
}

pub(super) struct Lowered<'a> {
    pub(super) rule: &'a Rule,
    pub(super) head: Vec<usize>,
    pub(super) body: Vec<Condition<'a>>,
    /// The initial value of each register. The rule's variables come first.
    pub(super) registers: Vec<Value>,
    /// The registers of constants and parameters.
    pub(super) fixed: Set,
    /// The number of atoms that read a growing relation. The rule is recursive if there are any.
    pub(super) growing_atoms: usize,
}

impl Expression {
    pub(super) fn register(&self) -> Option<usize> {
        if let Self::Register(register) = self { Some(*register) } else { None }
    }

    pub(super) fn is_known(&self, bound: &Set) -> bool {
        match self {
            Self::Register(register) => bound.contains(*register),
            Self::Call { arguments, .. } => arguments.iter().all(|one| one.is_known(bound)),
        }
    }

    fn add_registers(&self, registers: &mut Set) {
        match self {
            Self::Register(register) => registers.extend([*register]),
            Self::Call { arguments, .. } => {
                arguments.iter().for_each(|argument| argument.add_registers(registers));
            }
        }
    }

    fn is_arithmetic(&self) -> bool {
        let Self::Call { function, .. } = self else { return false };
        use Function::{Comparable, Concat, Date, Lower, Readable, Sortable};
        !matches!(function, Lower | Concat | Date | Comparable | Sortable | Readable)
    }
}

impl Compare {
    /// If this is `X = value`, where `X` is unbound and `value` can be computed, returns the
    /// register of `X` and the value's expression.
    pub(super) fn assignment(&self, bound: &Set) -> Option<(usize, &Expression)> {
        if self.comparison != Comparison::Equal {
            return None;
        }
        [(&self.left, &self.right), (&self.right, &self.left)].into_iter().find_map(
            |(target, value)| {
                let register = target.register().filter(|&register| !bound.contains(register))?;
                value.is_known(bound).then_some((register, value))
            },
        )
    }
}

impl<'a> Condition<'a> {
    pub(super) fn atom(&self) -> Option<&Atom<'a>> {
        if let ConditionKind::Holds(atom) = &self.kind { Some(atom) } else { None }
    }

    /// Returns `uses`. For a disjunction `( a ; b )`, adds the registers that are used only inside
    /// it.
    pub(super) fn all_registers(&self) -> Set {
        let mut all = self.uses.clone();
        if let ConditionKind::Either(bodies) = &self.kind {
            bodies.iter().flatten().for_each(|inner| all.add_all(&inner.all_registers()));
        }
        all
    }

    /// Whether the condition is the atom whose `occurrence` is `wanted`, or contains that atom in
    /// one of its alternatives.
    pub(super) fn has_occurrence(&self, wanted: usize) -> bool {
        match &self.kind {
            ConditionKind::Holds(Atom {
                relation: Relation::Growing { occurrence, .. }, ..
            }) => *occurrence == wanted,
            ConditionKind::Either(bodies) => {
                bodies.iter().flatten().any(|inner| inner.has_occurrence(wanted))
            }
            _ => false,
        }
    }
}

/// Lowers a rule. `heads` has the sorted names of the relations that its stratum defines.
pub(super) fn lower<'a>(
    rule: &'a Rule,
    heads: &[String],
    inputs: &'a Inputs,
    context: &Context,
) -> Result<Lowered<'a>> {
    let mut mentions = vec![0; rule.variables.len()];
    for variable in rule.head.variables().chain(rule.body.iter().flat_map(Literal::variables)) {
        mentions[variable] += 1;
    }
    let registers = vec![Value::BLANK; rule.variables.len()];
    let mut lowering = Lowering {
        rule,
        heads,
        inputs,
        context,
        mentions,
        registers,
        fixed: Set::default(),
        growing_atoms: 0,
    };
    let head = lowering.columns(&rule.head)?;
    let body = lowering.body(&rule.body)?;
    let Lowering { registers, fixed, growing_atoms, .. } = lowering;
    Ok(Lowered { rule, head, body, registers, fixed, growing_atoms })
}

struct Lowering<'a, 'b, 'i, 'c> {
    rule: &'a Rule,
    heads: &'b [String],
    inputs: &'a Inputs<'i>,
    context: &'b Context<'c>,
    /// How often the rule mentions each variable.
    mentions: Vec<usize>,
    registers: Vec<Value>,
    fixed: Set,
    growing_atoms: usize,
}

impl<'a> Lowering<'a, '_, '_, '_> {
    fn register(&mut self, term: &Term) -> Result<usize> {
        let value = match term {
            Term::Variable(number) => return Ok(*number),
            Term::Anything => None,
            Term::Constant(text) => Some(self.context.values.of_text(text)),
            Term::Parameter(number) => {
                let missing =
                    || self.rule.error(self.rule.head.offset, "a parameter has no value".into());
                Some(*self.context.parameters.get(*number).ok_or_else(missing)?)
            }
        };
        let register = self.registers.len();
        self.registers.push(value.unwrap_or(Value::BLANK));
        self.fixed.set(register, value.is_some());
        Ok(register)
    }

    fn columns(&mut self, atom: &syntax::Atom) -> Result<Vec<usize>> {
        atom.terms.iter().chain(&atom.at).map(|term| self.register(term)).collect()
    }

    fn expression(&mut self, expression: &syntax::Expression) -> Result<Expression> {
        Ok(match expression {
            syntax::Expression::Term(term) => Expression::Register(self.register(term)?),
            syntax::Expression::Call { function, arguments, offset } => {
                let arguments = arguments.iter().map(|argument| self.expression(argument));
                let arguments = arguments.collect::<Result<_>>()?;
                Expression::Call { function: *function, arguments, offset: *offset }
            }
        })
    }

    fn atom(&mut self, atom: &syntax::Atom) -> Result<Atom<'a>> {
        let columns = self.columns(atom)?;
        let name = atom.input();
        let relation = if let Ok(head) = self.heads.binary_search(&name) {
            self.growing_atoms += 1;
            Relation::Growing { head, occurrence: self.growing_atoms - 1 }
        } else {
            match self.inputs.get(&name) {
                Some(Input::Source(source)) => Relation::Source(&**source),
                Some(Input::Table(table)) if table.len() > 0 => {
                    check_arity(self.rule, atom, table.arity())?;
                    Relation::Table(table)
                }
                _ => Relation::Empty,
            }
        };
        let at = atom.at.as_ref().and(columns.last().copied());
        Ok(Atom { relation, columns, at })
    }

    /// Returns the variables of one part of the rule that also appear outside that part. `inside`
    /// lists each variable once for each time that the part mentions it.
    fn outer(&self, mut inside: Vec<usize>) -> Set {
        inside.sort_unstable();
        let runs = inside.chunk_by(|a, b| a == b);
        runs.filter(|run| run.len() < self.mentions[run[0]]).map(|run| run[0]).collect()
    }

    fn body(&mut self, body: &[Literal]) -> Result<Vec<Condition<'a>>> {
        body.iter().map(|literal| self.condition(literal)).collect()
    }

    fn condition(&mut self, literal: &Literal) -> Result<Condition<'a>> {
        Ok(match literal {
            Literal::Holds(atom) => {
                let atom = self.atom(atom)?;
                let uses = atom.columns.iter().copied().collect();
                Condition { kind: ConditionKind::Holds(atom), uses, computes: false }
            }
            Literal::Not(body) => {
                let body = self.body(body)?;
                let computes = body.iter().any(|inner| inner.computes);
                Condition {
                    kind: ConditionKind::Not(body),
                    uses: self.outer(literal.variables()),
                    computes,
                }
            }
            Literal::Either(bodies) => {
                let bodies: Vec<_> =
                    bodies.iter().map(|body| self.body(body)).collect::<Result<_>>()?;
                let computes = bodies.iter().flatten().any(|inner| inner.computes);
                let uses = self.outer(literal.variables());
                Condition { kind: ConditionKind::Either(bodies), uses, computes }
            }
            &Literal::Compare { ref left, comparison, ref right, offset } => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                let mut uses = Set::default();
                left.add_registers(&mut uses);
                right.add_registers(&mut uses);
                let has_call = left.register().is_none() || right.register().is_none();
                let computes = has_call || comparison == Comparison::Matches;
                let is_by_value = left.is_arithmetic() || right.is_arithmetic();
                let compare = Compare { left, comparison, right, is_by_value, offset };
                Condition { kind: ConditionKind::Compare(compare), uses, computes }
            }
            &Literal::Aggregate { ref result, aggregate, ref of, ref body, offset } => {
                let summed = of.iter().flat_map(syntax::Expression::variables);
                let group =
                    self.outer(summed.chain(body.iter().flat_map(Literal::variables)).collect());
                let result = self.register(result)?;
                let of = of.as_ref().map(|of| self.expression(of)).transpose()?;
                let mut uses = group.clone();
                uses.insert(result);
                let total = Total { result, aggregate, of, body: self.body(body)?, group, offset };
                Condition { kind: ConditionKind::Total(total), uses, computes: true }
            }
        })
    }
}

pub(super) fn check_arity(rule: &Rule, atom: &syntax::Atom, arity: usize) -> Result<()> {
    let columns = atom.terms.len() + usize::from(atom.at.is_some());
    if columns == arity {
        return Ok(());
    }
    let message = format!("`{}` has {arity} columns, not {columns}", atom.relation);
    Err(rule.error(atom.offset, message))
}
