//! Wraps an XML element of a BPMN file. The wrapper finds attributes and children by name, ignoring
//! namespace prefixes such as `bpmn:`. It also makes errors and warnings that point to the element.

use itertools::Itertools;

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place};

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) file: &'a str,
    pub(super) xml: roxmltree::Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub(super) fn tag(self) -> &'a str {
        self.xml.tag_name().name()
    }

    /// Returns a standard BPMN attribute, ignoring any vendor's attribute of the same name.
    pub(super) fn attribute(self, name: &str) -> Option<&'a str> {
        let within = |namespace| {
            self.xml.attributes().find(|a| a.name() == name && a.namespace() == namespace)
        };
        within(None).or_else(|| within(self.xml.tag_name().namespace())).map(|a| a.value())
    }

    pub(super) fn root(self) -> Self {
        Self { xml: self.xml.document().root_element(), ..self }
    }

    pub(super) fn number(self, name: &str) -> Option<f64> {
        self.attribute(name)?.trim().parse().ok()
    }

    pub(super) fn id(self) -> &'a str {
        self.attribute("id").unwrap_or_default().trim()
    }

    /// Returns the `name` attribute, with each run of white space reduced to one space.
    pub(super) fn label(self) -> String {
        self.attribute("name").unwrap_or_default().split_whitespace().join(" ")
    }

    /// Returns a boolean attribute, or `None` if it is missing or is not a boolean.
    pub(super) fn flag(self, name: &str) -> Option<bool> {
        match &*self.attribute(name)?.trim().to_lowercase() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    /// Returns the id that an attribute refers to, without any namespace prefix.
    pub(super) fn reference(self, name: &str) -> Option<&'a str> {
        self.attribute(name).and_then(unprefixed)
    }

    pub(super) fn text(self) -> &'a str {
        let texts = self.xml.children().filter(|xml| xml.is_text()).filter_map(|xml| xml.text());
        texts.map(str::trim).find(|text| !text.is_empty()).unwrap_or_default()
    }

    /// Returns the children that are in this element's namespace. Other namespaces hold layout and
    /// extensions.
    pub(super) fn children(self) -> impl Iterator<Item = Self> + Clone {
        let own = move |xml: &roxmltree::Node| {
            xml.is_element() && xml.tag_name().namespace() == self.xml.tag_name().namespace()
        };
        self.xml.children().filter(own).map(move |xml| Self { xml, ..self })
    }

    pub(super) fn child(self, tag: &str) -> Option<Self> {
        self.children().find(|child| child.tag() == tag)
    }

    /// Returns a vendor's extension element, such as Camunda 8's `calledElement`.
    pub(super) fn extension(self, tag: &str) -> Option<Self> {
        let mut all = self.child("extensionElements")?.xml.children();
        all.find(|xml| xml.tag_name().name() == tag).map(|xml| Self { xml, ..self })
    }

    pub(super) fn place(self) -> Place {
        Place::line(self.file, self.xml.document().text_pos_at(self.xml.range().start).row)
    }

    fn describe(self, remark: &str) -> String {
        let label = Some(self.label())
            .filter(|label| !label.is_empty())
            .map(|label| format!(" \"{label}\""));
        format!("{} `{}`{} {remark}", self.tag(), self.id(), label.unwrap_or_default())
    }

    /// Returns the error for a flow or boundary event whose `attribute` refers to nothing.
    pub(super) fn dangling(self, attribute: &str, within: &str) -> Error {
        match self.reference(attribute) {
            Some(_) => self.refuse(&format!("has a {attribute} that is not in {within}")),
            None => self
                .refuse(&format!("is not connected: it has no {attribute}"))
                .help("connect it or delete it"),
        }
    }

    /// Returns an error that names this element.
    pub(super) fn refuse(self, why: &str) -> Error {
        Error::invalid(self.describe(why)).at(self.place())
    }

    pub(super) fn past_limit(self, why: &str) -> Error {
        Error::limit(self.describe(why)).at(self.place())
    }

    pub(super) fn warning(self, remark: &str) -> Diagnostic {
        Diagnostic::new(Code::BpmnElement, self.place(), self.describe(remark))
    }
}

/// Strips a namespace prefix: `tns:task1` gives `task1`. Returns `None` if nothing is left.
pub(super) fn unprefixed(reference: &str) -> Option<&str> {
    reference.trim().rsplit(':').next().filter(|id| !id.is_empty())
}
