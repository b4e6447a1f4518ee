//! `wherefore.toml`.

use std::fs;

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{AuditOptions, Config, Log, Policy, ReadOptions, Source};

use super::{budget, fuzz_with, mutate};
use crate::pick;
use crate::support::folder;

#[rustfmt::skip]
const SAMPLES: [&[u8]; 6] = [
    b"[audit]\nopen_world = true\ntitle = \"t\"\n[authzen]\nowner = \"resource.properties.o\"\ncase = \"context.c\"",
    b"[[source]]\nrelation = \"has_role\"\nfile = \"x/*.csv\"\nkeep = { N = [\"1,5\", 2] }\nignore = \"B\"\n\
      columns.subject = { column = \"U\", lower = true }\ncolumns.role = { column = \"R\", split = \";\", prefix = true }\n\
      columns.until = { column = \"D\", format = \"%d.%m.%Y\", zone = \"Europe/Berlin\", inclusive = true }",
    b"[[source]]\nrelation = \"dcp\"\nfile = \"x/t.csv\"\nquotes = \"none\"\ncolumns.object = { value = \"*\" }\n\
      columns.owner = { column = \"N\", number = \",\" }\ncolumns.purpose = [\"U\", \"R\"]\ncolumns.from = \"D\"\ncolumns.until = { next = true }",
    b"[[source]]\nrelation = \"sod\"\nfile = \"x/m.tsv\"\nmatrix = true\nskip = { mark = \"-\" }\ncolumns.workflow = { value = \"w\" }",
    b"[[source]]\nrelation = \"own\"\nfile = \"x/t.csv\"\ncolumns.a = \"U\"\ncolumns.b = { column = [\"R\", \"N\"], split = \";\" }",
    b"[[log]]\nfile = \"l?g\"\nskip = { U = \"\" }\ncolumns.case = { row = true }\ncolumns.subject = \"U\"\ncolumns.owner = \"\"\n\
      columns.task = { column = \"R\", split = \";\" }\ncolumns.sequence = \"B\"\ncolumns.time = { column = [\"D\", \"T\"], format = \"day-first\" }",
];

const TABLE: &str = "U|R|N|D|T|B\nAnn|a;b*|1,5|31.03.2026|09:30|2\nbo|b|2|01.04.2026|10:00|1\n";

/// A changed byte mostly breaks the TOML, so half of the mutations trade its strings instead.
fn mutate_strings(rng: &mut Rng, sample: &[u8]) -> Vec<u8> {
    if rng.bool() {
        return mutate(rng, sample);
    }
    let other = pick(rng, &SAMPLES);
    let strings = other.split(|&byte| byte == b'"').skip(1).step_by(2).collect_vec();
    let mut parts = sample.split(|&byte| byte == b'"').map(<[u8]>::to_vec).collect_vec();
    let (at, string) = (rng.usize(..parts.len() / 2) * 2 + 1, pick(rng, &strings));
    parts[at] = if rng.bool() || string.is_empty() { string.to_vec() } else { mutate(rng, string) };
    parts.join(&b'"')
}

#[test]
fn wherefore_toml() {
    let files = folder(&[
        ("policy/cont.csv", "workflow,task\nw,a\nw,b\n"),
        ("policy/x/t.csv", TABLE),
        ("policy/x/m.tsv", "\ta\tb\na\t-\tX\n"),
    ]);
    let folder = files.path().join("policy");
    let read = |bytes: &[u8]| {
        fs::write(folder.join("wherefore.toml"), bytes).unwrap();
        let options = ReadOptions::default().config(&Config::load(&folder)?);
        let policy = Policy::builder().folder(&folder).budget(budget()).build()?;
        if bytes.starts_with(b"[[log]]") {
            let log = Log::read(Source::new("log", TABLE.as_bytes()), &options)?;
            policy.now().audit(&log, AuditOptions::default())?;
        }
        wherefore::Result::<()>::Ok(())
    };
    for sample in SAMPLES {
        read(sample).unwrap();
    }
    fuzz_with(mutate_strings, &SAMPLES, 400, |bytes| {
        read(bytes).map_err(|error| error.to_string()).is_ok()
    });
}
