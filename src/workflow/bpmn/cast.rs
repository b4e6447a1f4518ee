//! Who does each task of a diagram, and on what: its lanes and data objects.

use foldhash::HashMap;

use super::element::{Element, unprefixed};
use super::read::TASKS;

/// What a diagram says of one task, besides its place in the order.
pub(crate) struct Part {
    pub(crate) task: String,
    /// The innermost named lane that holds it.
    pub(crate) lane: Option<String>,
    pub(crate) reads: Vec<String>,
    pub(crate) writes: Vec<String>,
}

/// The parts of a diagram that is known to be well formed.
pub(crate) fn parts(source: &str) -> Vec<Part> {
    let Ok(document) = roxmltree::Document::parse(source.trim_start_matches('\u{feff}')) else {
        return Vec::new();
    };
    let elements = || document.descendants().map(|xml| Element { file: "", xml });
    let by_id: HashMap<&str, Element> = elements().map(|element| (element.id(), element)).collect();
    let mut lanes = HashMap::default();
    for lane in elements().filter(|lane| lane.tag() == "lane" && !lane.label().is_empty()) {
        let members = lane.children().filter(|child| child.tag() == "flowNodeRef");
        lanes.extend(members.filter_map(|member| Some((unprefixed(member.text())?, lane.label()))));
    }
    let data_name = |end: Element| {
        let data = *by_id.get(unprefixed(end.text())?)?;
        let referred = data.reference("dataObjectRef").or(data.reference("dataStoreRef"));
        let referred = referred.and_then(|id| by_id.get(id).copied());
        [Some(data), referred]
            .into_iter()
            .flatten()
            .map(Element::label)
            .find(|name| !name.is_empty())
    };
    let data = |task: Element, association: &str, end: &str| {
        let associations = task.children().filter(|child| child.tag() == association);
        let ends = associations.flat_map(Element::children).filter(|child| child.tag() == end);
        ends.filter_map(data_name).collect()
    };
    let part = |task: Element| Part {
        task: if task.label().is_empty() { task.id().to_owned() } else { task.label() },
        lane: task
            .xml
            .ancestors()
            .find_map(|xml| lanes.get(Element { file: "", xml }.id()).cloned()),
        reads: data(task, "dataInputAssociation", "sourceRef"),
        writes: data(task, "dataOutputAssociation", "targetRef"),
    };
    let is_activity =
        |tag: &str| TASKS.contains(&tag) || matches!(tag, "callActivity" | "subProcess");
    let has_content = |element: &Element| element.child("sequenceFlow").is_some();
    elements()
        .filter(|element| is_activity(element.tag()) && !has_content(element))
        .map(part)
        .collect()
}
