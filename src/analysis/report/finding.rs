//! Describes a finding in plain words, for the report's list of findings and its section "Cases,
//! step by step".

use super::words;
use crate::analysis::audit::Finding;
use crate::analysis::audit::tables::FINDING_NOTES;
use crate::base::fault::Fault;

/// Returns the sentence that says who did what.
pub(super) fn headline(finding: &Finding) -> String {
    let Finding { event, account, .. } = finding;
    if finding.kind == Fault::Incomplete {
        return "The case was left unfinished".to_owned();
    }
    let account = if account.is_empty() { String::new() } else { format!(" (account {account})") };
    format!("{}{account} did “{}”", words::person(&event.subject), event.task)
}

/// Returns the paragraphs under a finding's headline.
pub(super) fn detail(finding: &Finding) -> Vec<String> {
    let detail = words::plain(&finding.detail);
    let mut lines = vec![match finding.kind {
        _ if let Some(state) = finding.consent_state() => format!("Consent {state}: {detail}"),
        Fault::NoPermission => format!("No permission: {detail}"),
        Fault::Workflow => format!("Against the process: {detail}"),
        Fault::DeadEnd => format!("The step itself was allowed, but {detail}"),
        Fault::Undecided => "Not decided: the check reached its limit before an answer".to_owned(),
        _ => detail,
    }];
    lines.extend(words::labelled(&FINDING_NOTES, finding, words::heading));
    lines
}
