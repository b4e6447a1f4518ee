//! Parses `--public-url`: the URL at which callers reach the service.

use std::str::FromStr;

use axum::http::Uri;

#[derive(Clone)]
pub(super) struct PublicUrl {
    /// The URL as it was given, without any trailing slash.
    pub(super) text: String,
    pub(super) host: String,
    /// The origin as a browser writes it: the scheme, the host, and the port unless it is the
    /// default.
    pub(super) origin: String,
    /// The path, without any trailing slash.
    pub(super) path: String,
}

impl FromStr for PublicUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or(
            "it must be an http or https URL with no query, fragment or user, \
             like https://pdp.example.com",
        )
    }
}

impl PublicUrl {
    fn parse(text: &str) -> Option<Self> {
        let uri: Uri = text.parse().ok()?;
        let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
        let default_port = match scheme {
            "http" => 80,
            "https" => 443,
            _ => return None,
        };
        let host = uri.host()?;
        if host.is_empty() || text.contains(['?', '#']) || authority.contains('@') {
            return None;
        }
        let port = if authority == host { default_port } else { uri.port_u16()? };
        let mut origin = format!("{scheme}://{host}");
        if port != default_port {
            origin += &format!(":{port}");
        }
        Some(Self {
            text: text.trim_end_matches('/').to_owned(),
            host: host.to_owned(),
            origin,
            path: uri.path().trim_end_matches('/').to_owned(),
        })
    }
}
