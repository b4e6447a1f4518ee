//! Finds the parts (the zipped files) of an xlsx or xlsb workbook, by following the links between
//! them. The format calls these links *relationships*, and lists them in `.rels` files.

use foldhash::HashMap;

use super::archive::{Archive, Part};
use super::xml::{DOCUMENT, Xml};
use crate::base::error::Result;
use crate::input::formats::binary::{MemoryBudget, damaged};

pub(super) struct Package {
    /// Whether this is xlsb.
    pub(super) is_binary: bool,
    pub(super) workbook: Part,
    pub(super) strings: Option<Part>,
    pub(super) styles: Option<Part>,
    /// The workbook's relationships, by id.
    links: HashMap<String, Link>,
    archive: Archive,
}

struct Link {
    /// The last word of the relationship's type, such as `worksheet`.
    kind: String,
    path: String,
}

impl Package {
    pub(super) fn open(archive: Archive, room: &mut MemoryBudget) -> Result<Self> {
        let top = links(&archive, "", room)?;
        let path = path_of(&top, "officeDocument").unwrap_or("xl/workbook.bin");
        let is_binary = path.to_lowercase().ends_with(".bin");
        let links = links(&archive, path, room)?;
        // Some writers leave out the links to parts that have their usual names.
        let find = |kind: &str| {
            let usual = format!("{kind}.{}", if is_binary { "bin" } else { "xml" });
            let linked = path_of(&links, kind).and_then(|path| archive.find(path));
            linked.or_else(|| archive.find(&resolve(path, &usual))).cloned()
        };
        let (strings, styles) = (find("sharedStrings"), find("styles"));
        let workbook = archive.part(path)?.clone();
        Ok(Self { is_binary, workbook, strings, styles, links, archive })
    }

    /// Returns the part that holds the sheet with this relationship id, or `None` if the sheet is a
    /// chart or holds macros.
    pub(super) fn worksheet(&mut self, id: &str) -> Result<Option<Part>> {
        let link = self.links.remove(id).ok_or_else(|| damaged("a sheet is missing"))?;
        (link.kind == "worksheet").then(|| self.archive.part(&link.path).cloned()).transpose()
    }
}

fn path_of<'l>(links: &'l HashMap<String, Link>, kind: &str) -> Option<&'l str> {
    links.values().filter(|link| link.kind == kind).map(|link| &*link.path).min()
}

/// The relationships of the part at `path`. An empty path stands for the whole package.
fn links(archive: &Archive, path: &str, room: &mut MemoryBudget) -> Result<HashMap<String, Link>> {
    let mut links = HashMap::default();
    let name = path.rsplit('/').next().unwrap_or(path);
    let Some(part) = archive.find(&resolve(path, &format!("_rels/{name}.rels"))) else {
        return Ok(links);
    };
    let mut xml = Xml::new(part);
    while xml.find(DOCUMENT, "Relationship")?.is_some() {
        let text = |name| xml.attribute(name).map(Option::unwrap_or_default);
        let (id, kind, path) = (text("Id")?, text("Type")?, resolve(path, &text("Target")?));
        room.take((512 + id.len() + kind.len() + path.len()) as u64)?;
        let kind = kind.rsplit('/').next().unwrap_or_default().to_owned();
        links.insert(id.into_owned(), Link { kind, path });
    }
    Ok(links)
}

/// Resolves `target`, a link in the part at `from`, to a path in the archive.
fn resolve(from: &str, target: &str) -> String {
    let mut steps: Vec<&str> = from.split('/').collect();
    steps.pop();
    for (index, step) in target.split(['/', '\\']).enumerate() {
        match step {
            "" if index == 0 => steps.clear(),
            "" | "." => {}
            ".." => drop(steps.pop()),
            _ => steps.push(step),
        }
    }
    steps.join("/")
}
