//! AuthZEN's three searches.
//!
//! Each candidate is evaluated, so a search and an evaluation cannot disagree. They are taken in
//! order of name, and a page's token is the last name tried, so a change between two pages neither
//! repeats nor skips the others.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Bytes;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Value, json};
use wherefore::{Fault, Policy, Request};

use super::Service;
use super::evaluate::fault;
use super::json::Json;
use super::lanes::Lane;
use super::question::{Parts, Question, Sought};
use super::refusal::{Refusal, Result, json_response};

const MOST_RESULTS: usize = 1000;

pub(super) async fn answer(
    service: &Arc<Service>,
    sought: Sought,
    body: Bytes,
) -> Result<Response> {
    let work = move |service: &Service| {
        let body = Json::parse(&body)?;
        let reply = service.monitor.with_policy(|policy| search(service, policy, sought, &body))?;
        Ok(json_response(StatusCode::OK, &reply))
    };
    Lane::Listing.run(service, work).await?
}

fn search(service: &Service, policy: &Policy, sought: Sought, body: &Json<'_>) -> Result<Value> {
    let parts = Parts { own: body, defaults: None };
    let Question { mut request, has_case } = Question::read(service, policy, parts, Some(sought))?;
    let page = Page::read(body, sought, &request)?;
    let kind = match sought {
        Sought::Subject => Some(parts.required("subject.type")?),
        Sought::Resource => Some(parts.required("resource.type")?),
        Sought::Action => None,
    };
    let asked = request.clone();
    let mut names = candidates(policy, sought, &asked);
    names.retain(|&name| name > page.after.as_str());
    names.sort_unstable();
    names.dedup();

    let started = Instant::now();
    let mut results = Vec::new();
    let mut undecided = Vec::new();
    let mut next_token = String::new();
    for (index, &name) in names.iter().enumerate() {
        name.clone_into(match sought {
            Sought::Subject => &mut request.subject,
            Sought::Resource => &mut request.owner,
            Sought::Action => &mut request.task,
        });
        if fault(policy, &request).is_some() {
            continue;
        }
        let is_late = has_case && index > 0 && started.elapsed() > service.search_timeout;
        if results.len() == page.limit || is_late {
            next_token = page.token(names[..index].last().unwrap_or(&page.after.as_str()));
            break;
        }
        if has_case {
            let decision = service.monitor.dry_run(&request)?;
            if decision.reason == Some(Fault::Undecided) {
                undecided.push(name);
            }
            if !decision.granted {
                continue;
            }
        }
        results.push(match kind {
            Some(kind) => json!({"type": kind, "id": name}),
            None => json!({"name": name}),
        });
    }
    let page = json!({"next_token": next_token, "count": results.len()});
    let mut reply = json!({"page": page, "results": results});
    if !undecided.is_empty() {
        reply["context"] = json!({"undecided": undecided});
    }
    Ok(reply)
}

fn candidates<'a>(policy: &'a Policy, sought: Sought, request: &'a Request) -> Vec<&'a str> {
    match sought {
        // With the subject still blank, this means that the task is the owner's.
        Sought::Subject if fault(policy, request) == Some(Fault::NotOwner) => vec![&request.owner],
        Sought::Subject => policy.subject_names().collect(),
        Sought::Resource => policy.owner_names().collect(),
        Sought::Action => policy.task_names(&request.purpose).collect(),
    }
}

struct Page {
    /// The results come after this name. The first page has the blank, which is never a result.
    after: String,
    limit: usize,
    /// Starts each token, to catch one that is sent with another search.
    prefix: String,
}

impl Page {
    fn read(body: &Json<'_>, sought: Sought, request: &Request) -> Result<Self> {
        let Request { case, subject, task, owner, purpose, .. } = request;
        let search = json!([sought as u8, case, subject, task, owner, purpose]).to_string();
        let prefix = format!("{:08x}.", crc32fast::hash(search.as_bytes()));
        let mut page = Self { after: String::new(), limit: MOST_RESULTS, prefix };
        let Some(given) = body.get("page") else { return Ok(page) };
        if !given.is_object() {
            return Err(Refusal::bad("`page` must be an object"));
        }
        if let Some(limit) = given.get("limit") {
            let limit = limit.scalar().and_then(|text| text.parse::<usize>().ok());
            let limit = limit.ok_or_else(|| Refusal::bad("`page.limit` must be a whole number"))?;
            page.limit = limit.min(MOST_RESULTS);
        }
        // Drafts of AuthZEN sent the token back as `next_token`.
        let token = given.get("token").or_else(|| given.get("next_token"));
        if let Some(token) = token.filter(|token| token.as_text() != Some("")) {
            let after = token.as_text().and_then(|token| token.strip_prefix(&page.prefix));
            let after =
                after.ok_or_else(|| Refusal::bad("the page's token is not of this search"))?;
            page.after = after.to_owned();
        }
        Ok(page)
    }

    fn token(&self, after: &str) -> String {
        format!("{}{after}", self.prefix)
    }
}
