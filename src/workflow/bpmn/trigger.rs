//! Reads the event definitions of a BPMN event, which say what the event throws or waits for.

use super::element::{Element, unprefixed};
use crate::base::error::Result;
use crate::base::limits;

/// What an event throws or waits for. The string identifies the message, signal, link, error or
/// escalation.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trigger<'a> {
    /// The event has no trigger, or has a trigger from outside the diagram, such as a timer or a
    /// condition.
    External {
        /// How many times the event can happen, or `None` for no limit.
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
    /// Returns how many times the trigger can fire, or `None` for no limit. The count matters for a
    /// non-interrupting boundary event or event sub-process, which can fire repeatedly.
    pub(super) fn most(self) -> Option<u32> {
        match self {
            Self::External { most } => most,
            _ => None,
        }
    }

    /// Whether the trigger interrupts even if the event that catches it is marked as
    /// non-interrupting.
    pub(super) fn always_interrupts(self) -> bool {
        matches!(self, Self::Error(_) | Self::Cancel)
    }
}

/// Returns an event's definitions, both inline and referenced.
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

/// Returns the number of repeats in a timer's ISO 8601 cycle: 2 for `R2/P1D`.
pub(super) fn cycle_count(timer: Element) -> Option<u64> {
    let cycle = timer.child("timeCycle")?.text().trim_start_matches(['=', ' ', '"', '\'']);
    cycle.strip_prefix('R')?.split_once('/')?.0.parse().ok()
}

fn timer(definition: Element) -> Trigger<'static> {
    if definition.child("timeCycle").is_none() {
        return Trigger::External { most: Some(1) };
    }
    // A count above `limits::REPEATS` is treated as no limit.
    let count = cycle_count(definition).filter(|&count| count <= limits::REPEATS.into());
    Trigger::External { most: count.map(|count| count.max(1) as u32) }
}

/// Whether `throw` names `catch` as its target, or `catch` names `throw` as its source.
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

/// Returns an element's trigger. Fails on an unsupported event definition.
pub(super) fn trigger(event: Element<'_>) -> Result<Trigger<'_>> {
    if matches!(event.tag(), "sendTask" | "receiveTask") {
        return Ok(Trigger::Message(event.reference("messageRef")));
    }
    let root = event.root();
    let mut triggers = Vec::new();
    for definition in definitions(event)? {
        // An error or escalation is identified by its code, and a signal by its name. If the code
        // or name is missing, the id is used.
        let identity = |reference, code: &str| {
            let id = definition.reference(reference)?;
            let declared = root.children().find(|other| unprefixed(other.id()) == Some(id));
            let code = declared.and_then(|declared| declared.attribute(code)).map(str::trim);
            code.filter(|code| !code.is_empty()).or(Some(id))
        };
        triggers.push(match definition.tag().strip_suffix("EventDefinition") {
            None => continue,
            Some("timer") => timer(definition),
            Some("conditional") => Trigger::External { most: None },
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
        [] => Ok(Trigger::External { most: Some(1) }),
        [only] => Ok(only),
        _ if triggers
            .iter()
            .all(|t| matches!(t, Trigger::External { .. } | Trigger::Message(None))) =>
        {
            Ok(Trigger::External { most: None })
        }
        _ => Err(event
            .refuse("has several event definitions, which is not supported")
            .help("draw one event for each")),
    }
}
