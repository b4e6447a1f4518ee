//! The OpenID AuthZEN Authorization API: [`question`] reads a request, and [`evaluate`] or
//! [`search`] answers it.

mod attributes;
pub(super) mod evaluate;
mod page;
mod parts;
mod question;
pub(super) mod search;
mod template;

pub(super) use template::Sought;
