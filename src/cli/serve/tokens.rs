//! Reads and checks the service's bearer tokens. Only their hashes are kept, so a token cannot be
//! printed by accident, and a comparison takes constant time whatever the tokens' lengths.

use std::env::{self, VarError};
use std::fs;
use std::path::{Path, PathBuf};

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, StatusCode};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::refusal::{Refusal, Result};
use crate::cli::session;

#[derive(clap::Args)]
pub(super) struct TokenArgs {
    /// A file with the bearer token that callers must send [default: $WHEREFORE_TOKEN, or none]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// A file with the token for change, reload and compact [default: $WHEREFORE_ADMIN_TOKEN, or they are off]
    #[arg(long, value_name = "FILE")]
    admin_token_file: Option<PathBuf>,
}

struct Token([u8; 32]);

impl Token {
    fn of(text: &str) -> Self {
        Self(Sha256::digest(text.trim()).into())
    }

    fn read(file: Option<&Path>, variable: &str) -> session::Result<Option<Self>> {
        let source = file.map_or(variable.to_owned(), |file| file.display().to_string());
        let text = match (file, env::var(variable)) {
            (Some(file), _) => {
                fs::read_to_string(file).map_err(|cause| format!("{source}: {cause}"))?
            }
            (None, Ok(text)) => text,
            (None, Err(VarError::NotPresent)) => return Ok(None),
            (None, Err(VarError::NotUnicode(_))) => String::new(),
        };
        let text = text.trim();
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(format!("{source} must hold one token, of visible ASCII characters").into());
        }
        Ok(Some(Self::of(text)))
    }

    fn sent_in(headers: &HeaderMap) -> Option<Self> {
        let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| Self::of(token))
    }
}

fn are_same(one: Option<&Token>, other: Option<&Token>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one.0.ct_eq(&other.0).into())
}

pub(super) struct Tokens {
    caller: Option<Token>,
    admin: Option<Token>,
}

impl Tokens {
    pub(super) fn read(args: &TokenArgs) -> session::Result<Self> {
        let caller = Token::read(args.token_file.as_deref(), "WHEREFORE_TOKEN")?;
        let admin = Token::read(args.admin_token_file.as_deref(), "WHEREFORE_ADMIN_TOKEN")?;
        if are_same(caller.as_ref(), admin.as_ref()) {
            return Err("the admin token must differ from the callers' token".into());
        }
        Ok(Self { caller, admin })
    }

    pub(super) fn is_required(&self) -> bool {
        self.caller.is_some()
    }

    /// Accepts the callers' token or the admin token. If no callers' token is set, accepts anyone.
    pub(super) fn check_caller(&self, headers: &HeaderMap) -> Result<()> {
        if !self.is_required() {
            return Ok(());
        }
        let sent = Token::sent_in(headers);
        let is_caller = are_same(sent.as_ref(), self.caller.as_ref());
        let is_admin = are_same(sent.as_ref(), self.admin.as_ref());
        if is_caller || is_admin { Ok(()) } else { Err(unauthorized()) }
    }

    pub(super) fn check_admin(&self, headers: &HeaderMap) -> Result<()> {
        self.check_caller(headers)?;
        if self.admin.is_none() {
            let message = "this op is off, because the service has no admin token";
            Err(Refusal::new(StatusCode::FORBIDDEN, message))
        } else if are_same(Token::sent_in(headers).as_ref(), self.admin.as_ref()) {
            Ok(())
        } else if self.is_required() {
            Err(Refusal::new(StatusCode::FORBIDDEN, "this op needs the admin token"))
        } else {
            Err(unauthorized())
        }
    }
}

fn unauthorized() -> Refusal {
    Refusal::new(StatusCode::UNAUTHORIZED, "the bearer token is missing or wrong")
}
