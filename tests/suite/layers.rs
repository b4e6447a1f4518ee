//! The folders of `src` are layers, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;

/// Lowest first.
const LAYERS: [&str; 12] = [
    "base", "input", "facts", "datalog", "workflow", "wsp", "policy", "product", "store",
    "analysis", "monitor", "cli",
];

/// Layers that must not know of a lower one: workflows know no subjects, and the solver no policies.
const STRANGERS: [(&str, &[&str]); 3] = [
    ("datalog::lang", &["facts", "datalog::derive"]),
    ("workflow", &["facts", "datalog"]),
    ("wsp", &["facts", "datalog", "workflow"]),
];

/// A path from the crate's root, such as `["input", "log", "Log"]`.
type ItemPath = Vec<String>;

#[derive(Default)]
struct Module {
    imports: Vec<ItemPath>,
    /// The target of each `pub use`, by the name that it exports.
    reexports: BTreeMap<String, ItemPath>,
}

type Modules = BTreeMap<ItemPath, Module>;

/// Expands `a::{b, c::{d, e}}` to `a::b`, `a::c::d` and `a::c::e`.
fn expand(tree: &str) -> Vec<String> {
    let (mut paths, mut prefixes) = (Vec::new(), Vec::<&str>::new());
    for piece in tree.split_inclusive(['{', '}', ',']).map(str::trim) {
        if let Some(prefix) = piece.strip_suffix('{') {
            prefixes.push(prefix);
            continue;
        }
        let leaf = piece.trim_end_matches(['}', ',']).trim();
        if !leaf.is_empty() {
            paths.push(prefixes.concat() + leaf);
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}

/// A path that is written in `module`, from the root. One into another crate leads to `module`.
fn absolute(module: &[String], written: &str) -> ItemPath {
    let mut path = module.to_vec();
    for segment in written.split("::") {
        match segment {
            "crate" => path.clear(),
            "super" => path.truncate(path.len() - 1),
            "self" => {}
            name => path.push(name.to_owned()),
        }
    }
    path
}

fn parse(module: &[String], source: &str) -> Module {
    static PATTERNS: LazyLock<[Regex; 4]> = LazyLock::new(|| {
        let tests = r"#\[cfg\(test\)\]\s*mod \w+ \{";
        [tests, "//.*", r"(?m)^ *(pub\S* )?use ([^;]+);", r"(?-u)\b(crate|super)(::\w+)+"]
            .map(|text| Regex::new(text).unwrap())
    });
    let [tests, comment, statement, inline_path] = &*PATTERNS;
    let code = comment.replace_all(tests.split(source).next().unwrap(), "");
    let mut parsed = Module::default();
    for found in statement.captures_iter(&code) {
        for written in expand(&found[2]) {
            let (target, alias) = written.split_once(" as ").unzip();
            let path = absolute(module, target.unwrap_or(&written));
            if found.get(1).is_some() {
                let name = alias.or(path.last().map(String::as_str)).unwrap();
                parsed.reexports.insert(name.to_owned(), path);
            } else {
                parsed.imports.push(path);
            }
        }
    }
    let rest = statement.replace_all(&code, "");
    for inline in inline_path.find_iter(&rest) {
        parsed.imports.push(absolute(module, inline.as_str()));
    }
    parsed
}

fn read_modules(folder: &Path, parent: &[String], modules: &mut Modules) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let module = match path.file_stem().unwrap().to_str().unwrap() {
            "bin" | "tests" => continue,
            "lib" | "mod" => parent.to_vec(),
            name => absolute(parent, name),
        };
        if path.is_dir() {
            read_modules(&path, &module, modules);
        } else if path.extension().unwrap() == "rs" {
            let parsed = parse(&module, &fs::read_to_string(&path).unwrap());
            modules.insert(module, parsed);
        }
    }
}

/// The module that defines an item, whatever re-exports the path goes through.
fn home(modules: &Modules, path: &[String]) -> String {
    let depth = (0..=path.len()).rfind(|&depth| modules.contains_key(&path[..depth])).unwrap();
    let (module, item) = path.split_at(depth);
    match item.first().and_then(|name| modules[module].reexports.get(name)) {
        // A macro is exported by a `use` of its own name.
        Some(target) if target != path => home(modules, &[target, &item[1..]].concat()),
        _ => module.join("::"),
    }
}

/// For each module, the other modules that it imports from.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut modules = Modules::new();
    read_modules(Path::new("src"), &[], &mut modules);
    let edges = |(path, module): (&ItemPath, &Module)| {
        let name = path.join("::");
        let homes = module.imports.iter().map(|import| home(&modules, import));
        let others = homes.filter(|home| *home != name).collect();
        (name, others)
    };
    modules.iter().filter(|(path, _)| !path.is_empty()).map(edges).collect()
}

#[test]
fn each_layer_imports_only_from_lower_layers() {
    let layer = |module: &str| {
        let folder = module.split("::").next().unwrap();
        LAYERS.iter().position(|layer| *layer == folder).expect(module)
    };
    let imports = imports();
    assert!(imports["monitor::decide"].contains("product::judge::judgement"));
    for (module, imported) in &imports {
        let strangers = STRANGERS.iter().filter(|(prefix, _)| module.starts_with(prefix));
        let strangers: Vec<_> = strangers.flat_map(|(_, strangers)| *strangers).collect();
        for other in imported {
            let is_stranger = strangers.iter().any(|&prefix| other.starts_with(prefix));
            assert!(layer(other) <= layer(module) && !is_stranger, "{module} imports {other}");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    // Removes the modules that import nothing that is left, and those that nothing imports.
    let mut left = imports();
    loop {
        let before = left.clone();
        left.retain(|module, imported| {
            imported.retain(|other| before.contains_key(other));
            !imported.is_empty() && before.values().any(|others| others.contains(module))
        });
        if left == before {
            break;
        }
    }
    assert!(left.is_empty(), "{left:#?}");
}
