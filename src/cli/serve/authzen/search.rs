//! AuthZEN's searches for subjects, resources and actions. A search puts each candidate name into
//! the request in turn, and returns the names for which the request would be granted.

use std::sync::Arc;
use std::time::Instant;

use crate::{Fault, Policy, Request};
use axum::body::Bytes;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;
use serde_json::{Value, json};

use super::page::Page;
use super::parts::Parts;
use super::question::refusal;
use super::template::{Sought, Template};
use crate::cli::serve::json::Json;
use crate::cli::serve::lanes::Lane;
use crate::cli::serve::refusal::{Result, json_response};
use crate::cli::serve::state::Service;

/// Limits the size of a page. Each result repeats the properties that the request gave for the
/// entity being searched for. If the properties are large, a page holds fewer results.
const MAX_PAGE_BYTES: usize = 1 << 20;

#[derive(Serialize)]
struct Reply<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Value>,
    page: Value,
    results: Vec<Json<'a>>,
}

pub(crate) async fn answer(
    service: &Arc<Service>,
    sought: Sought,
    body: Bytes,
) -> Result<Response> {
    let work = move |service: &Service| {
        service.check_journal()?;
        let body = Json::parse(&body)?;
        let reply = service.monitor.with_policy(|policy| search(service, policy, sought, &body))?;
        Ok(json_response(StatusCode::OK, &reply))
    };
    service.run(Lane::Listing, work).await?
}

fn search<'a>(
    service: &Service,
    policy: &Policy,
    sought: Sought,
    body: &Json<'a>,
) -> Result<Reply<'a>> {
    Parts { own: body, defaults: None }.check_places()?;
    let mut template = Template::read(service, policy, sought, body)?;
    let page = Page::read(body, sought, &sought.evaluation(policy, body, "")?)?;
    let result_bytes = sought.entity(policy, body, "")?.to_text()?.len();
    let limit = page.limit.min(MAX_PAGE_BYTES.div_ceil(result_bytes));
    let blank = template.question.request.clone();
    let mut names = Vec::new();
    if limit > 0 && template.question.misfit.is_none() {
        names = candidates(policy, sought, &blank);
    }
    names.retain(|&name| name > page.after.as_str());
    names.sort_unstable();
    names.dedup();

    let started = Instant::now();
    let may_be_slow = template.question.needs_attributes(policy);
    let mut results = Vec::new();
    let mut undecided = Vec::new();
    let mut next_token = String::new();
    for (index, &name) in names.iter().enumerate() {
        let question = template.fill(name);
        // Test authorization first: it is cheap, and it rules out most candidates.
        if refusal(policy, &question.request).is_some() {
            continue;
        }
        // After the timeout, end the page early. The first candidate is always tried, so that
        // paging makes progress.
        let is_late = may_be_slow && index > 0 && started.elapsed() > service.search_timeout;
        if !is_late && let Some(denial) = question.denial(service, policy)? {
            if denial.reason == Some(Fault::Undecided) {
                undecided.push(name);
            }
            continue;
        }
        if is_late || results.len() == limit {
            next_token = page.token(names[..index].last().unwrap_or(&page.after.as_str()));
            break;
        }
        results.push(sought.entity(policy, body, name)?);
    }
    Ok(Reply {
        context: (!undecided.is_empty()).then(|| json!({"undecided": undecided})),
        page: json!({"next_token": next_token, "count": results.len()}),
        results,
    })
}

/// Lists the names to try. In `request`, the fields that a candidate's name will fill are still
/// blank.
fn candidates<'a>(policy: &'a Policy, sought: Sought, request: &'a Request) -> Vec<&'a str> {
    match sought {
        // `NotOwner` means that only the owner may do this task. An owner need not be among the
        // policy's subjects, so the owners are candidates too.
        Sought::Subject if refusal(policy, request) == Some(Fault::NotOwner) => {
            if request.owner.is_empty() {
                policy.subject_names().chain(policy.owner_names()).collect()
            } else {
                vec![&request.owner]
            }
        }
        Sought::Subject => policy.subject_names().collect(),
        Sought::Resource => policy.owner_names().collect(),
        Sought::Action if request.purpose.is_empty() => {
            policy.purposes().flat_map(|purpose| policy.task_names(purpose)).collect()
        }
        Sought::Action => policy.task_names(&request.purpose).collect(),
    }
}
