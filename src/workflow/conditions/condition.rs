//! The syntax tree of a Declare condition, and its evaluation on one event or a pair of events.

use indexmap::IndexMap;

use super::value::Value;

/// The names of the attributes that a workflow tests. A name maps to `true` if some condition
/// compares that attribute as a number. A condition refers to an attribute by its index in this
/// map, which is called its *key*.
pub(crate) type Keys = IndexMap<String, bool>;

/// Which event an attribute belongs to. The *activation* (`A`) is the event that triggers the
/// constraint. The *target* (`T`) is the event that the constraint then demands or forbids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Activation,
    Target,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    /// An event's attribute, by its index in the workflow's [`Keys`].
    Attribute(Side, usize),
    Constant(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// One comparison. It is false if an attribute is missing, or if `<`, `<=`, `>` or `>=` is applied
/// to text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Test {
    pub(super) operands: [Operand; 2],
    pub(super) comparison: Comparison,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Test(Test),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Comparison {
    pub(super) fn needs_numbers(self) -> bool {
        !matches!(self, Self::Equal | Self::Unequal)
    }
}

impl Operand {
    fn value<'a>(
        &'a self,
        activation: &'a [Option<Value>],
        target: &'a [Option<Value>],
    ) -> Option<&'a Value> {
        match self {
            Self::Attribute(Side::Activation, key) => activation.get(*key)?.as_ref(),
            Self::Attribute(Side::Target, key) => target.get(*key)?.as_ref(),
            Self::Constant(value) => Some(value),
        }
    }
}

impl Test {
    pub(super) fn holds(&self, activation: &[Option<Value>], target: &[Option<Value>]) -> bool {
        let values = self.operands.each_ref().map(|operand| operand.value(activation, target));
        let [Some(left), Some(right)] = values else { return false };
        match self.comparison {
            Comparison::Equal => left == right,
            Comparison::Unequal => left != right,
            _ if !left.is_number() || !right.is_number() => false,
            Comparison::Less => left < right,
            Comparison::AtMost => left <= right,
            Comparison::Greater => left > right,
            Comparison::AtLeast => left >= right,
        }
    }

    pub(super) fn attributes(&self) -> impl Iterator<Item = (Side, usize)> {
        self.operands.iter().filter_map(|operand| match operand {
            Operand::Attribute(side, key) => Some((*side, *key)),
            Operand::Constant(_) => None,
        })
    }
}

impl Condition {
    pub(super) fn holds(&self, activation: &[Option<Value>], target: &[Option<Value>]) -> bool {
        match self {
            Self::Test(test) => test.holds(activation, target),
            Self::Not(inner) => !inner.holds(activation, target),
            Self::All(parts) => parts.iter().all(|part| part.holds(activation, target)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(activation, target)),
        }
    }

    /// Evaluates a condition that mentions only one event, whether it calls that event `A` or `T`.
    pub(super) fn holds_of(&self, event: &[Option<Value>]) -> bool {
        self.holds(event, event)
    }

    pub(super) fn tests(&self) -> Vec<&Test> {
        match self {
            Self::Test(test) => vec![test],
            Self::Not(inner) => inner.tests(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::tests).collect(),
        }
    }

    /// Returns the keys that the condition reads from one of its two events.
    pub(super) fn keys(&self, of: Side) -> Vec<usize> {
        let attributes = self.tests().into_iter().flat_map(Test::attributes);
        attributes.filter(|&(side, _)| side == of).map(|(_, key)| key).collect()
    }

    /// If the condition requires two attributes to be equal, one from each event, returns the key
    /// of the attribute that belongs to the event `of`. For `A.x = T.y`, that is `x` for the
    /// activation and `y` for the target.
    pub(super) fn join_key(&self, of: Side) -> Option<usize> {
        match self {
            Self::Test(test) if test.comparison == Comparison::Equal => {
                let (_, own_key) = test.attributes().find(|&(side, _)| side == of)?;
                let reads_other_event = test.attributes().any(|(side, _)| side != of);
                reads_other_event.then_some(own_key)
            }
            Self::All(parts) => parts.iter().find_map(|part| part.join_key(of)),
            _ => None,
        }
    }

    /// Replaces each key `k` by `numbers[k]`.
    pub(super) fn renumber(&mut self, numbers: &[usize]) {
        match self {
            Self::Test(test) => {
                for operand in &mut test.operands {
                    if let Operand::Attribute(_, key) = operand {
                        *key = numbers[*key];
                    }
                }
            }
            Self::Not(inner) => inner.renumber(numbers),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter_mut().for_each(|part| part.renumber(numbers));
            }
        }
    }
}
