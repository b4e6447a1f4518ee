//! Checks the `Host` and `Origin` headers, for a service that requires no token from its callers.
//!
//! Listening on loopback does not keep web pages out: a page can point its own domain name at
//! 127.0.0.1, which is known as DNS rebinding. The browser then sends the page's domain name in
//! these headers, so a name that is not the service's own is refused.

use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode, Uri};

use super::public_url::PublicUrl;
use super::refusal::{Refusal, Result};

pub(super) struct Hosts {
    /// The host name given to `--listen`. It counts as a loopback name, since a service with no
    /// token may listen nowhere else.
    listening: String,
    public: Option<PublicUrl>,
}

impl Hosts {
    pub(super) fn new(listen: &str, public: Option<PublicUrl>) -> Self {
        Self { listening: without_port(listen).to_owned(), public }
    }

    pub(super) fn check(&self, uri: &Uri, headers: &HeaderMap) -> Result<()> {
        let mut hosts = headers.get_all(HOST).iter();
        let host = match (hosts.next(), hosts.next()) {
            (Some(host), None) => host.to_str().unwrap_or_default(),
            _ => "",
        };
        // The request line may also name a host, as in `GET http://host/path`.
        let is_target_known = uri.authority().is_none_or(|target| self.is_known(target.as_str()));
        if !self.is_known(host) || !is_target_known {
            let message =
                "without a token, the Host must be a loopback name or that of --public-url";
            return Err(Refusal::new(StatusCode::FORBIDDEN, message));
        }
        for origin in headers.get_all(ORIGIN) {
            if !self.is_own_origin(origin.to_str().unwrap_or_default(), host) {
                let message = "without a token, a request from another Origin is refused";
                return Err(Refusal::new(StatusCode::FORBIDDEN, message));
            }
        }
        Ok(())
    }

    fn is_known(&self, host: &str) -> bool {
        let is_public = |url: &PublicUrl| url.host.eq_ignore_ascii_case(without_port(host));
        self.is_loopback(host) || self.public.as_ref().is_some_and(is_public)
    }

    fn is_loopback(&self, host: &str) -> bool {
        let name = without_port(host);
        let address = name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        match address.unwrap_or(name).parse::<IpAddr>() {
            Ok(address) => address.to_canonical().is_loopback(),
            Err(_) => {
                name.eq_ignore_ascii_case("localhost") || name.eq_ignore_ascii_case(&self.listening)
            }
        }
    }

    fn is_own_origin(&self, origin: &str, host: &str) -> bool {
        let is_same =
            origin.strip_prefix("http://").is_some_and(|rest| rest.eq_ignore_ascii_case(host));
        let is_public = |url: &PublicUrl| url.origin.eq_ignore_ascii_case(origin);
        (is_same && self.is_loopback(host)) || self.public.as_ref().is_some_and(is_public)
    }
}

fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    }
}
