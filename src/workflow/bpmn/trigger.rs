//! What an event throws or waits for.

use super::element::{Element, unprefixed};
use crate::error::Result;
use crate::limits;

/// What an event throws or waits for. The text tells events of one kind apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trigger<'a> {
    /// None, or one from outside the diagram.
    Free {
        /// How often it can happen, if there is a bound.
        most: Option<u32>,
    },
    Message(Option<&'a str>),
    Signal(Option<&'a str>),
    Link(&'a str),
    Error(Option<&'a str>),
    Escalation(Option<&'a str>),
    Cancel,
    Terminate,
}

impl Trigger<'_> {
    /// How often it can start a handler that does not interrupt, if there is a bound.
    pub(super) fn most(self) -> Option<u32> {
        match self {
            Self::Free { most } => most,
            _ => None,
        }
    }

    /// Errors and cancellations interrupt, whatever their catcher says.
    pub(super) fn always_interrupts(self) -> bool {
        matches!(self, Self::Error(_) | Self::Cancel)
    }
}

/// An event's definitions: its own, and those that it refers to.
pub(super) fn definitions(event: Element<'_>) -> Result<Vec<Element<'_>>> {
    let mut definitions = Vec::new();
    for child in event.children() {
        if child.tag() == "eventDefinitionRef" {
            let named = |other: &Element| unprefixed(other.id()) == unprefixed(child.text());
            let missing = || event.refuse("refers to an event definition that is not in the file");
            definitions.push(event.root().children().find(named).ok_or_else(missing)?);
        } else if child.tag().ends_with("EventDefinition") {
            definitions.push(child);
        }
    }
    Ok(definitions)
}

/// The count of an ISO 8601 cycle, such as `R2/P1D`.
pub(super) fn cycle_count(timer: Element) -> Option<u64> {
    let cycle = timer.child("timeCycle")?.text().trim_start_matches(['=', ' ', '"', '\'']);
    cycle.strip_prefix('R')?.split_once('/')?.0.parse().ok()
}

fn timer(definition: Element) -> Trigger<'static> {
    if definition.child("timeCycle").is_none() {
        return Trigger::Free { most: Some(1) };
    }
    let count = cycle_count(definition).filter(|&count| count <= limits::REPEATS.into());
    Trigger::Free { most: count.map(|count| count.max(1) as u32) }
}

/// Whether a throwing link names a catching one as its target, or is named as its source.
pub(super) fn are_linked(throw: Element, catch: Element) -> bool {
    let names = |event: Element, tag: &str, other: Element| {
        let mut ids = definitions(other).unwrap_or_default();
        ids.push(other);
        let own = definitions(event).unwrap_or_default();
        let references = own.into_iter().flat_map(Element::children).filter(|c| c.tag() == tag);
        references
            .filter_map(|reference| unprefixed(reference.text()))
            .any(|id| ids.iter().any(|other| unprefixed(other.id()) == Some(id)))
    };
    names(throw, "target", catch) || names(catch, "source", throw)
}

pub(super) fn trigger(event: Element<'_>) -> Result<Trigger<'_>> {
    if matches!(event.tag(), "sendTask" | "receiveTask") {
        return Ok(Trigger::Message(event.reference("messageRef")));
    }
    let root = event.root();
    let mut triggers = Vec::new();
    for definition in definitions(event)? {
        // Two declarations with one code are one error. Without a code, the id tells them apart.
        let identity = |reference, code: &str| {
            let id = definition.reference(reference)?;
            let declared = root.children().find(|other| unprefixed(other.id()) == Some(id));
            let code = declared.and_then(|declared| declared.attribute(code)).map(str::trim);
            code.filter(|code| !code.is_empty()).or(Some(id))
        };
        triggers.push(match definition.tag().strip_suffix("EventDefinition") {
            None => continue,
            Some("timer") => timer(definition),
            Some("conditional") => Trigger::Free { most: None },
            Some("message") => Trigger::Message(definition.reference("messageRef")),
            Some("signal") => Trigger::Signal(identity("signalRef", "name")),
            Some("link") => {
                let names = [definition, event]
                    .map(|element| element.attribute("name").unwrap_or_default().trim());
                Trigger::Link(if names[0].is_empty() { names[1] } else { names[0] })
            }
            Some("error") => Trigger::Error(identity("errorRef", "errorCode")),
            Some("escalation") => Trigger::Escalation(identity("escalationRef", "escalationCode")),
            Some("cancel") => Trigger::Cancel,
            Some("terminate") => Trigger::Terminate,
            Some(_) => {
                return Err(
                    event.refuse(&format!("has a {}, which is not supported", definition.tag()))
                );
            }
        });
    }
    match triggers[..] {
        [] => Ok(Trigger::Free { most: Some(1) }),
        [only] => Ok(only),
        _ if triggers
            .iter()
            .all(|t| matches!(t, Trigger::Free { .. } | Trigger::Message(None))) =>
        {
            Ok(Trigger::Free { most: None })
        }
        _ => Err(event
            .refuse("has several event definitions, which is not supported")
            .help("draw one event for each")),
    }
}
