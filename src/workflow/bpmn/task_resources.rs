//! Extracts from a BPMN diagram who does each task (its lane) and which data it reads and writes.
//! The `init` command uses these details to draft a policy. They do not affect the order of tasks.

use foldhash::HashMap;

use super::element::{Element, unprefixed};
use super::read::TASKS;

/// The lane and the data objects of one task.
pub(crate) struct TaskResources {
    pub(crate) task: String,
    /// The innermost named lane that holds the task.
    pub(crate) lane: Option<String>,
    pub(crate) reads: Vec<String>,
    pub(crate) writes: Vec<String>,
}

/// Returns the lane and data of each task, or nothing if `source` is not well-formed XML.
pub(crate) fn task_resources(source: &str) -> Vec<TaskResources> {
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
    // `end` holds the id of a data element. If that element has no label, use the label of the data
    // object or data store that it refers to.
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
    let resources = |task: Element| TaskResources {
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
        .map(resources)
        .collect()
}
