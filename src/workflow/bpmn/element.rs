//! One element of a BPMN file, whatever its namespace prefix.

use itertools::Itertools;

use crate::error::{Diagnostic, Error, Place};

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) file: &'a str,
    pub(super) xml: roxmltree::Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub(super) fn tag(self) -> &'a str {
        self.xml.tag_name().name()
    }

    pub(super) fn id(self) -> &'a str {
        self.xml.attribute("id").unwrap_or_default().trim()
    }

    /// The label, with each run of white space made one space.
    pub(super) fn label(self) -> String {
        self.xml.attribute("name").unwrap_or_default().split_whitespace().join(" ")
    }

    pub(super) fn flag(self, name: &str) -> Option<bool> {
        self.xml.attribute(name).map(|value| matches!(value.trim(), "true" | "1"))
    }

    /// The id that an attribute refers to, without any namespace prefix.
    pub(super) fn reference(self, name: &str) -> Option<&'a str> {
        self.xml.attribute(name).and_then(unprefixed)
    }

    pub(super) fn text(self) -> &'a str {
        self.xml.text().unwrap_or_default().trim()
    }

    /// The children in the same namespace. Those of other namespaces are layout and extensions.
    pub(super) fn children(self) -> impl Iterator<Item = Self> + Clone {
        let own = move |xml: &roxmltree::Node| {
            xml.is_element() && xml.tag_name().namespace() == self.xml.tag_name().namespace()
        };
        self.xml.children().filter(own).map(move |xml| Self { xml, ..self })
    }

    pub(super) fn child(self, tag: &str) -> Option<Self> {
        self.children().find(|child| child.tag() == tag)
    }

    /// A vendor's addition, such as Camunda 8's `calledElement`.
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

    /// An error that names this element.
    pub(super) fn refuse(self, why: &str) -> Error {
        Error::invalid(self.describe(why)).at(self.place())
    }

    pub(super) fn past_limit(self, why: &str) -> Error {
        Error::limit(self.describe(why)).at(self.place())
    }

    pub(super) fn warning(self, remark: &str) -> Diagnostic {
        Diagnostic::new(self.place(), self.describe(remark))
    }
}

pub(super) fn unprefixed(reference: &str) -> Option<&str> {
    reference.trim().rsplit(':').next().filter(|id| !id.is_empty())
}
