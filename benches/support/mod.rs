//! The organisation that the benchmarks run on.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use wherefore::{Incoming, Policy, ReadOptions, Request, RequestReader, Source};

/// The folder in `WHEREFORE_ORG`, which has `policy/` and `log.csv`; or else a small one made here.
pub(crate) fn organisation() -> PathBuf {
    std::env::var_os("WHEREFORE_ORG").map_or_else(generate, PathBuf::from)
}

/// The first `count` events of the log, as requests.
pub(crate) fn requests(folder: &Path, policy: &Policy, count: usize) -> Vec<Request> {
    let options = ReadOptions::default();
    let mut reader = RequestReader::new(
        Source::open(folder.join("log.csv")).unwrap(),
        &options,
        policy.purposes(),
        false,
    )
    .unwrap();
    let next = || match reader.read().unwrap()? {
        (_, Incoming::Request(request)) => Some(request),
        (place, _) => panic!("{place} is not a request"),
    };
    std::iter::from_fn(next).take(count).collect()
}

/// Purchase to pay, with 2,000 subjects, 20,000 owners and 30,000 cases, 500 of them open at once.
fn generate() -> PathBuf {
    const TASKS: [&str; 7] = ["request", "approve", "order", "receive", "book", "match", "pay"];
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("organisation");
    fs::create_dir_all(folder.join("policy/workflows")).unwrap();
    for file in ["workflows/purchase.ltlf", "sod.csv", "bod.csv"] {
        fs::copy(
            Path::new("facts/purchase-to-pay/policy").join(file),
            folder.join("policy").join(file),
        )
        .unwrap();
    }
    let headers = [
        "task,action,object\nreject,approve,order\n",
        "subject,action,object\n",
        "object,owner,purpose\n",
        "case,subject,task,owner,purpose\n",
    ];
    let [mut uses, mut rcp, mut dcp, mut log] = headers.map(str::to_owned);
    let mut rng = fastrand::Rng::with_seed(1);
    for task in TASKS {
        writeln!(uses, "{task},{task},order").unwrap();
        (0..2000)
            .filter(|_| rng.u8(..100) > 0)
            .for_each(|subject| writeln!(rcp, "s{subject},{task},order").unwrap());
    }
    (0..20_000)
        .filter(|_| rng.u8(..100) > 0)
        .for_each(|owner| writeln!(dcp, "order,o{owner},purchase").unwrap());
    for (wave, task, case) in itertools::iproduct!(0..60, TASKS, 0..500) {
        let case = 500 * wave + case;
        let subject =
            if matches!(task, "book" | "match") { case % 2000 } else { rng.usize(..2000) };
        writeln!(log, "c{case},s{subject},{task},o{},purchase", case * 7919 % 20_000).unwrap();
    }
    for (file, text) in [
        ("policy/uses.csv", uses),
        ("policy/rcp.csv", rcp),
        ("policy/dcp.csv", dcp),
        ("log.csv", log),
    ] {
        fs::write(folder.join(file), text).unwrap();
    }
    folder
}
