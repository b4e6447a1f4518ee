//! Runs `wherefore serve` on a free port of loopback, and asks it over HTTP.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::Value;

use crate::support::command;

pub(crate) struct Service {
    pub(crate) child: Child,
    pub(crate) url: String,
    pub(crate) client: ureq::Agent,
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    /// A body that is not JSON becomes a string.
    pub(crate) body: Value,
}

/// The command, with no token from the tester's own environment.
pub(crate) fn serve(args: &[&str]) -> Command {
    let mut command = command(&[&["serve"], args].concat());
    command.env_remove("WHEREFORE_TOKEN").env_remove("WHEREFORE_ADMIN_TOKEN");
    command
}

impl Service {
    pub(crate) fn start(mut command: Command) -> Self {
        let mut child = command.args(["--listen", "127.0.0.1:0"]).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url = line.trim().strip_prefix("Listening on ");
        assert!(url.is_some(), "{:?}", std::io::read_to_string(child.stderr.take().unwrap()));
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(Duration::from_secs(120)));
        Self { child, url: url.unwrap().to_owned(), client: config.build().into() }
    }

    pub(crate) fn request(&self, route: &str) -> ureq::RequestBuilder<ureq::typestate::WithBody> {
        self.client.post(format!("{}{route}", self.url)).content_type("application/json")
    }

    pub(crate) fn post(&self, route: &str, token: Option<&str>, body: impl ToString) -> Answer {
        let mut request = self.request(route);
        if let Some(token) = token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let mut response = request.send(body.to_string()).unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        let body = serde_json::from_str(&text).unwrap_or(Value::String(text));
        Answer { status: response.status().as_u16(), body }
    }

    /// The reply to a request that must succeed.
    pub(crate) fn ask(&self, route: &str, body: &Value) -> Value {
        let Answer { status, body: reply } = self.post(route, None, body);
        assert!(status == 200 && reply.is_object(), "{route} {body}: {status} {reply}");
        reply
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
