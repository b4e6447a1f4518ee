//! The names under which the service answers.

use std::io::Write;
use std::net::TcpStream;

use crate::service::{Service, serve};
use crate::support::feed;

const JOBS: &str = "facts/job-hunting/policy";
const PUBLIC: &str = "https://pdp.example.com:443/tenant1/";

/// Sends a request with just these headers to the service's own port, and returns the response.
fn send(service: &Service, line: &str, headers: &str) -> String {
    let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
    let usual = "Content-Type: application/json\r\nConnection: close";
    let request = format!("{line} HTTP/1.1\r\n{usual}\r\n{headers}\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[test]
fn without_a_token_only_known_hosts_and_origins_are_answered() {
    let mut command = serve(&[JOBS, "--public-url", PUBLIC]);
    command.env("WHEREFORE_ADMIN_TOKEN", "root");
    let service = Service::start(command);
    for (headers, status) in [
        ("Host: LocalHost", "200"),
        ("Host: 127.8.0.1:80", "200"),
        ("Host: [::1]", "200"),
        ("Host: [::1]:8181\r\nOrigin: http://[::1]:8181", "200"),
        ("Host: pdp.example.com\r\nOrigin: https://pdp.example.com", "200"),
        ("Accept: */*", "403"),
        ("Host: other.invalid", "403"),
        ("Host: other.invalid\r\nAuthorization: Bearer root", "403"),
        ("Host: localhost.other.invalid", "403"),
        ("Host: 127.0.0.1.other.invalid", "403"),
        ("Host: localhost:80@other.invalid", "403"),
        ("Host: localhost\r\nHost: other.invalid", "403"),
        ("Host: localhost\r\nOrigin: http://other.invalid", "403"),
        ("Host: localhost\r\nOrigin: null", "403"),
        ("Host: localhost:8181\r\nOrigin: http://localhost:3000", "403"),
        ("Host: pdp.example.com\r\nOrigin: http://pdp.example.com", "403"),
    ] {
        for line in ["POST /v1/cases", "GET /health", "GET /metrics"] {
            let response = send(&service, line, headers);
            assert_eq!(&response[9..12], status, "{line} {headers}");
            let is_denial = response.contains(r#""decision":"deny""#);
            assert_eq!(is_denial, status == "403" && line.contains("/v1/"));
        }
    }
}

#[test]
fn with_a_token_any_host_is_answered() {
    let mut command = serve(&[JOBS]);
    command.env("WHEREFORE_TOKEN", "user");
    let headers = "Host: other.invalid\r\nAuthorization: Bearer user";
    assert!(send(&Service::start(command), "POST /v1/cases", headers).starts_with("HTTP/1.1 200"));
}

#[test]
fn the_metadata_is_also_under_the_public_path() {
    let service = Service::start(serve(&[JOBS, "--public-url", PUBLIC]));
    for (path, is_served) in [("", true), ("/tenant1", true), ("/tenant2", false)] {
        let line = format!("GET /.well-known/authzen-configuration{path}");
        let response = send(&service, &line, "Host: localhost");
        assert_eq!(response.contains(&format!("{PUBLIC}access/v1/evaluation")), is_served);
    }
}

#[test]
fn the_public_url_must_be_a_plain_url() {
    for url in [
        "pdp.example.com",
        "pdp.example.com?x=1",
        "ftp://pdp.example.com",
        "https://",
        "https://pdp.example.com/?x=1",
        "https://pdp.example.com/#x",
        "https://ann@pdp.example.com",
        "https://pdp.example.com:port",
    ] {
        let ran = feed(serve(&["no-such-policy", "--public-url", url]), b"");
        assert!(ran.status == 2 && ran.err.contains("http or https URL"), "{url}: {}", ran.err);
    }
}
