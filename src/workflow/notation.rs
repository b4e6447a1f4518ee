//! Lists the notations in which a workflow can be written, with their file extensions.

/// A way to write a workflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// Lines of linear temporal logic on finite traces: a `.ltlf` file.
    Ltlf,
    /// Declare templates: a `.decl` file.
    Declare,
    /// A BPMN 2.0 diagram: a `.bpmn` file.
    Bpmn,
}

impl Notation {
    pub(crate) const ALL: [Self; 3] = [Self::Ltlf, Self::Declare, Self::Bpmn];

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Ltlf => "ltlf",
            Self::Declare => "decl",
            Self::Bpmn => "bpmn",
        }
    }
}
