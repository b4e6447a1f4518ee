//! Splits the results of an AuthZEN search into pages.
//!
//! Pagination is by keyset: candidates are tried in order of name, and a page's token holds the
//! last name tried. The next page starts after that name. So a change to the policy between two
//! pages cannot cause other results to be repeated or skipped.

use xxhash_rust::xxh3::xxh3_64;

use super::template::Sought;
use crate::cli::serve::json::Json;
use crate::cli::serve::refusal::{Refusal, Result};

const MAX_RESULTS: usize = 1000;

pub(super) struct Page {
    /// The page starts after this name, which is blank for the first page.
    pub(super) after: String,
    pub(super) limit: usize,
    /// A hash of the search. Every token starts with this hash, so that a token from another search
    /// is refused.
    prefix: String,
}

impl Page {
    /// Reads the `page` member of `body`. `question` is the access request that the search
    /// evaluates for each candidate, with the candidate's name left blank.
    pub(super) fn read(body: &Json<'_>, sought: Sought, question: &Json<'_>) -> Result<Self> {
        let search = format!("{}{}", sought.key(), question.to_text()?);
        let prefix = format!("{:016x}.", xxh3_64(search.as_bytes()));
        let mut page = Self { after: String::new(), limit: MAX_RESULTS, prefix };
        let Some(given) = body.get("page") else { return Ok(page) };
        if !given.is_object() {
            return Err(Refusal::bad("`page` must be an object"));
        }
        if let Some(limit) = given.get("limit") {
            let limit = limit.scalar().and_then(|text| text.parse::<usize>().ok());
            let limit = limit.ok_or_else(|| Refusal::bad("`page.limit` must be a whole number"))?;
            page.limit = limit.min(MAX_RESULTS);
        }
        // A client that follows a draft of AuthZEN sends the token as `next_token`.
        let token = given.get("token").or_else(|| given.get("next_token"));
        if let Some(token) = token.filter(|token| token.as_text() != Some("")) {
            let after = token.as_text().and_then(|token| token.strip_prefix(&page.prefix));
            let after =
                after.ok_or_else(|| Refusal::bad("the page's token is not of this search"))?;
            page.after = after.to_owned();
        }
        Ok(page)
    }

    pub(super) fn token(&self, after: &str) -> String {
        format!("{}{after}", self.prefix)
    }
}
