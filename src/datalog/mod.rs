//! The two uses of Datalog: [`derive`] computes the built-in rules that define `authorized`, and
//! [`lang`] is the language in which users write their own rules.

pub(crate) mod derive;
pub(crate) mod lang;
