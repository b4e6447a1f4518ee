//! A condition on one event or two, and its truth.

use indexmap::IndexMap;

use super::value::Value;

/// The attributes that a workflow names, each with whether it is compared as a number.
pub(crate) type Keys = IndexMap<String, bool>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Activation,
    Target,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    /// By its place in the workflow's [`Keys`].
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

    /// The truth of a condition on one event, by whichever letter it calls that event.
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

    /// The keys that it reads of one event.
    pub(super) fn keys(&self, of: Side) -> Vec<usize> {
        let attributes = self.tests().into_iter().flat_map(Test::attributes);
        attributes.filter(|&(side, _)| side == of).map(|(_, key)| key).collect()
    }

    /// A key of this event whose value the other event must have too, under a key of its own.
    pub(super) fn join_key(&self, of: Side) -> Option<usize> {
        match self {
            Self::Test(test) if test.comparison == Comparison::Equal => {
                let key =
                    |wanted: bool| test.attributes().find(|&(side, _)| (side == of) == wanted);
                key(false).and(key(true)).map(|(_, key)| key)
            }
            Self::All(parts) => parts.iter().find_map(|part| part.join_key(of)),
            _ => None,
        }
    }

    /// Gives each key the number that `numbers` has for it.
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
