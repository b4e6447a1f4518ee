//! Recognises file formats that people mistake for a supported workflow, such as PNML or DMN, so
//! that the error can say what the file really is.

use super::notation::Notation;
use crate::base::error::{Error, Place, Result};

const READ: &str = "workflows end in .ltlf, .decl or .bpmn";

struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// The names of the format's XML root elements, in lower case.
    roots: &'static [&'static str],
}

#[rustfmt::skip]
const FORMATS: &[Format] = &[
    Format { name: "a DMN decision model", extensions: &["dmn"], roots: &[] },
    Format { name: "a CMMN case model", extensions: &["cmmn"], roots: &[] },
    Format { name: "a PNML Petri net", extensions: &["pnml"], roots: &["pnml"] },
    Format { name: "a PTML process tree", extensions: &["ptml"], roots: &["ptml"] },
    Format { name: "an XPDL package", extensions: &["xpdl"], roots: &["package"] },
    Format { name: "an EPML process chain", extensions: &["epml"], roots: &["epml"] },
    Format { name: "an ARIS export", extensions: &["aml"], roots: &["aml"] },
    Format { name: "a BPEL process", extensions: &["bpel"], roots: &[] },
    Format { name: "a WSDL service description", extensions: &["wsdl"], roots: &[] },
    Format { name: "a YAWL specification", extensions: &["yawl"], roots: &["specificationset"] },
    Format { name: "a draw.io drawing", extensions: &["drawio"], roots: &["mxfile", "mxgraphmodel"] },
    Format { name: "a Visio drawing", extensions: &["vsdx", "vsd", "vdx"], roots: &["visiodocument"] },
    Format { name: "a GraphML graph", extensions: &["graphml"], roots: &["graphml"] },
    Format { name: "an XMI model", extensions: &["xmi", "uml"], roots: &["xmi"] },
    Format { name: "a DCR graph", extensions: &[], roots: &["dcrgraph"] },
    Format { name: "an SVG picture", extensions: &["svg"], roots: &["svg"] },
    Format { name: "an HTML page", extensions: &["html", "htm"], roots: &["html"] },
    Format { name: "an XES log", extensions: &["xes"], roots: &["log"] },
    Format { name: "JSON", extensions: &["json"], roots: &[] },
    Format { name: "a PDF document", extensions: &["pdf"], roots: &[] },
    Format { name: "a ZIP archive", extensions: &["zip"], roots: &[] },
];

fn by_extension(extension: &str) -> Option<&'static str> {
    let extension = extension.to_lowercase();
    FORMATS.iter().find(|format| format.extensions.contains(&&*extension)).map(|format| format.name)
}

/// Returns the help text for a file that is in the workflows folder but has an unsupported
/// extension.
pub(crate) fn advice(extension: &str) -> String {
    match by_extension(extension) {
        Some(name) => format!("it is {name}, and {READ}"),
        None => READ.to_owned(),
    }
}

/// Fails if `source` is clearly in some format other than `notation`.
pub(super) fn refuse(file: &str, notation: Notation, source: &str) -> Result<()> {
    let text = source.trim_start_matches('\u{feff}').trim_start();
    let found = if text.starts_with('<') {
        xml_format(text, notation)
    } else if text.starts_with('{') || is_json_list(text) {
        by_extension("json")
    } else if text.starts_with("%PDF") {
        by_extension("pdf")
    } else if text.starts_with("PK\u{3}\u{4}") {
        by_extension("zip")
    } else {
        None
    };
    let Some(found) = found else { return Ok(()) };
    let wanted = match notation {
        Notation::Ltlf => "LTLf",
        Notation::Declare => "a Declare model in text",
        Notation::Bpmn => "BPMN 2.0 XML",
    };
    Err(Error::invalid(format!("this is {found}, not {wanted}"))
        .at(Place::line(file, 1))
        .help("export the process as BPMN 2.0 XML, to a file that ends in .bpmn"))
}

fn is_json_list(text: &str) -> bool {
    text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', '"', '[']))
}

/// Names the format of an XML text from its root element. Returns `None` if there is no root, or if
/// BPMN was expected and the text may be BPMN.
fn xml_format(text: &str, notation: Notation) -> Option<&'static str> {
    let tag = root_tag(text)?;
    let qualified = tag.split(|c: char| c.is_whitespace() || c == '/').next()?;
    let (declaration, root) = match qualified.split_once(':') {
        Some((prefix, root)) => (format!("xmlns:{prefix}="), root.to_lowercase()),
        None => ("xmlns=".to_owned(), qualified.to_lowercase()),
    };
    let namespace = tag.split(&declaration).nth(1).and_then(|rest| rest.split(['"', '\'']).nth(1));
    let namespace = namespace.unwrap_or_default().to_lowercase();
    // Several standards share the roots `definitions` and `process`, so check the namespace first.
    let marks = [
        ("/dmn", "dmn"),
        ("/cmmn", "cmmn"),
        ("bpel", "bpel"),
        ("/business-process", "bpel"),
        ("/wsdl", "wsdl"),
    ];
    if let Some((_, extension)) = marks.iter().find(|(mark, _)| namespace.contains(mark)) {
        return by_extension(extension);
    }
    match FORMATS.iter().find(|format| format.roots.contains(&&*root)) {
        Some(format) => Some(format.name),
        None if notation == Notation::Bpmn => None,
        None if root == "definitions" => Some("a BPMN diagram"),
        None => Some("XML"),
    }
}

/// Returns the inside of the first start tag. The text after it need not be well formed.
fn root_tag(mut text: &str) -> Option<&str> {
    loop {
        text = text.split_once('<')?.1;
        if text.starts_with("!--") {
            text = text.split_once("-->")?.1;
        } else if !text.starts_with(['?', '!']) {
            return text.split('>').next();
        }
    }
}
