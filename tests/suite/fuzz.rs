//! Seeded mutation fuzzing of every parser. Each input must be refused, or else be usable.

use std::time::Duration;

use fastrand::Rng;
use wherefore::wsp::Instance;
use wherefore::{
    AuditOptions, Budget, Filter, Log, Notation, Policy, ReadOptions, RequestReader, Source, Time,
};

use crate::{facts, pick, seeds};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "\"", "\n", "\r", ",", ";", "(", ")", "[", "]", "|", "!", "_", ".", ":-", ":", "#", "%", "\\", "é", "\u{feff}", "\0", " ",
    "-", "0", "99999999999999999999", "1e308", "<", ">", "/>", "&", "X ", " U ", "*", "sep=", "Z", "+", "PM", "=", "A",
    "{", "}", "@", "$",
];

fn mutate(rng: &mut Rng, sample: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..rng.usize(1..=4) {
        let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..sample.len()));
        let end = bytes.len().min(at + pick(rng, &[0, 0, 1, 1, 3, 20]));
        let insert = match rng.u8(..5) {
            0 => Vec::new(),
            1 => vec![rng.u8(..)],
            2 => sample[from..sample.len().min(from + rng.usize(..40))].to_vec(),
            _ => pick(rng, PIECES).as_bytes().to_vec(),
        };
        bytes.splice(at..end, insert);
    }
    bytes
}

/// Both outcomes must occur, or the mutations are not reaching the parser's insides.
fn fuzz(
    samples: &[&[u8]],
    runs: u64,
    target: impl Fn(&[u8]) -> wherefore::Result<()> + std::panic::RefUnwindSafe,
) {
    let mut outcomes = [0; 2];
    for (seed, mut rng) in seeds(runs) {
        let sample = pick(&mut rng, samples);
        let input = mutate(&mut rng, sample);
        let outcome =
            std::panic::catch_unwind(|| target(&input).map_err(|error| error.to_string()));
        outcomes[usize::from(
            outcome
                .unwrap_or_else(|_| panic!("seed {seed}: {:?}", String::from_utf8_lossy(&input)))
                .is_ok(),
        )] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > runs / 100), "{outcomes:?}");
}

fn budget() -> Budget {
    Budget::default().timeout(Duration::from_millis(200)).threads(1)
}

fn workflow(notation: Notation, bytes: &[u8]) -> wherefore::Result<()> {
    let policy = Policy::builder()
        .workflow("w", notation, &String::from_utf8_lossy(bytes))
        .facts(facts("subjects ann"))
        .budget(budget())
        .build()?;
    policy.now().check(&Filter::default())?.for_each(drop);
    policy.now().explain_purpose("w", None).map(drop)
}

#[test]
fn ltlf() {
    let samples: [&[u8]; 2] = [
        include_bytes!("../../facts/purchase-to-pay/policy/workflows/purchase.ltlf"),
        b"a-b: \"x y\" R (b <-> WX last) # c\n!a W b",
    ];
    fuzz(&samples, 3000, |bytes| workflow(Notation::Ltlf, bytes));
}

#[test]
fn declare() {
    fuzz(&[b"activity a, b\nbind a: x\nx: 1, 2\nExactly2[a, b] | |\nNot Chain Succession[a, b, c] | | |\nactivity c"], 3000, |bytes| workflow(Notation::Declare, bytes));
}

#[test]
fn bpmn() {
    let diagram = include_str!("../../facts/job-hunting/jobHunting.bpmn");
    fuzz(&[diagram.as_bytes()], 1500, |bytes| workflow(Notation::Bpmn, bytes));
}

#[test]
fn well_formed_diagrams_of_any_shape() {
    let tags = [
        "task",
        "task",
        "task",
        "startEvent",
        "endEvent",
        "parallelGateway",
        "inclusiveGateway",
        "exclusiveGateway",
        "boundaryEvent",
        "intermediateThrowEvent",
        "subProcess",
        "callActivity",
    ];
    let insides = [
        "",
        "",
        "",
        "<terminateEventDefinition/>",
        "<errorEventDefinition/>",
        "<signalEventDefinition signalRef='s'/>",
        "<standardLoopCharacteristics/>",
        "<task name='in'/>",
    ];
    let mut outcomes = [0; 2];
    for (_, mut rng) in seeds(1500) {
        let mut xml = format!(
            "<definitions><collaboration><messageFlow sourceRef='{}' targetRef='{}'/></collaboration><process id='p'>",
            rng.u8(..6),
            rng.u8(..6)
        );
        for id in 0..6 {
            let (tag, inside, host, cancels) =
                (pick(&mut rng, &tags), pick(&mut rng, &insides), rng.u8(..6), rng.bool());
            xml += &format!(
                "<{tag} id='{id}' name='t{}' attachedToRef='{host}' cancelActivity='{cancels}'>{inside}</{tag}>",
                id % 3
            );
        }
        (0..rng.u8(..7)).for_each(|_| {
            xml +=
                &format!("<sequenceFlow sourceRef='{}' targetRef='{}'/>", rng.u8(..6), rng.u8(..6))
        });
        outcomes[usize::from(
            workflow(Notation::Bpmn, (xml + "</process></definitions>").as_bytes()).is_ok(),
        )] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}

#[test]
fn rules_and_queries() {
    let load = |rules: &str| {
        Policy::builder()
            .facts(facts("reports_to a b; n 5; cont w t; subjects a"))
            .rules(rules)
            .budget(budget())
            .build()
    };
    let samples: [&[u8]; 2] = [
        include_bytes!("../../facts/clinic/policy/rules/supervision.dl"),
        b"p(X, -1.5) :- n(X), X >= 2, Y = \"a\\\"\", !n(Y). q :- not p(_, _).",
    ];
    fuzz(&samples, 6000, |bytes| load(&String::from_utf8_lossy(bytes)).map(drop));
    let policy = std::panic::AssertUnwindSafe(load("").unwrap());
    fuzz(&[b"?- authorized(S, T, _, \"w\"), !can(S, \"u\"), n(N), N < 7."], 4000, |bytes| {
        policy.now().query(&String::from_utf8_lossy(bytes)).map(drop)
    });
}

#[test]
fn aggregates_and_expressions() {
    let load = |rules: &str| {
        let given = facts("e 1 2; e 2 3; has_role a b");
        Policy::builder().facts(given).rules(rules).budget(budget()).build()
    };
    let bodies = [
        "e(X, _), N = count : { e(X, Y), Y > 1 }, T = sum (Y * 2) : { p(X, Y) }, (T + N) mod 2 < 9",
        "( p(1, X) ; e(X, -1 + 4 / 2) ), every { e(X, Y) } => { !p(Y, X), Z = max W : { p(_, W) } }",
        r#"X = concat(lower("É"), date(days(2))), !matches(X, "^a+(b|c)"), contains(X, "-")"#,
        r#"has_role(subject: X) @ seconds("2026-03-15") - 1, !in_role(X, _) @ "2026-01-01""#,
    ];
    let closure = "p(X, Y) :- e(X, Y). p(X, Y) :- p(X, Z), p(Z, Y).";
    let policy = std::panic::AssertUnwindSafe(load(closure).unwrap());
    fuzz(&bodies.map(str::as_bytes), 6000, |bytes| {
        policy.now().query(&String::from_utf8_lossy(bytes)).map(drop)
    });
    fuzz(&bodies.map(str::as_bytes), 2000, |bytes| {
        let rules = format!("{closure} q(X) :- {}.", String::from_utf8_lossy(bytes));
        load(&rules)?.now().query("q(1), q(X)").map(drop)
    });
}

#[test]
fn logs_and_streams() {
    let (policy, options) = (
        std::panic::AssertUnwindSafe(Policy::load("facts/purchase-to-pay/policy").unwrap()),
        ReadOptions::default(),
    );
    let samples: [&[u8]; 4] = [
        include_bytes!("../../facts/four-eyes/export.csv"),
        b"sep=,\ntitle\ncase,user,task,time,lifecycle\n1, \"a\n\"\"b\",pay,3/14/26 2:30 PM +01:00,\n2,b,book,1772461800.5,complete\n",
        crate::input::XES.as_bytes(),
        include_bytes!("journal-v1.jsonl"),
    ];
    fuzz(&samples, 6000, |bytes| {
        policy
            .now()
            .audit(
                &Log::read(Source::new("log", bytes), &options)?,
                AuditOptions::default().closed(true),
            )
            .map(drop)
    });
    fuzz(&samples[..2], 4000, |bytes| {
        let mut reader =
            RequestReader::new(Source::new("in", bytes), &options, policy.purposes(), false)?;
        std::iter::from_fn(|| reader.read().transpose()).try_for_each(|record| record.map(drop))
    });
}

/// Each line with text in it, below a header, is an event or is counted as passed over. Only quotes
/// can join lines, and where they join whole rows there is a warning.
#[test]
fn no_row_vanishes() {
    let samples: [&[u8]; 4] = [
        b"case,user,task,lifecycle,note\n1,a,pay,,x\n,,,,\n2,b,pay,start,y\n3,c,pay,complete,z\n4,d,pay,,w\n",
        b"title\ncase;user;task;note\n1;a;pay;\"x\"\n2;b;pay;y\"\ncase;user;task;note\n3;c;pay;z\n",
        b"List\n------\n|case|user|task|\n------\n|1   |a   |pay |\n|2   |b   |pay |\n------\n",
        b"{\"case\":1,\"user\":\"a\",\"task\":\"pay\"}\n{\"case\":2,\"user\":\"b\",\"task\":\"pay\"}\n",
    ];
    fuzz(&samples, 20_000, |bytes| {
        let log = Log::read(Source::new("log", bytes), &ReadOptions::default())?;
        let input = &log.inputs()[0];
        assert_eq!(input.used, log.len());
        let accounted =
            input.used + input.passed_over.iter().map(|passed| passed.rows).sum::<usize>();
        let text = String::from_utf8_lossy(bytes);
        let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
        let lines: Vec<&str> = text.split(['\n', '\r']).filter(|line| !line.is_empty()).collect();
        let is_json = text.trim_start().starts_with("{\"") || text.trim_start().starts_with("{ ");
        let headers = usize::from(!is_json);
        if is_json || !text.contains('"') {
            assert_eq!(accounted + headers, lines.len());
        } else if log.warnings().iter().all(|warning| !warning.message.contains("look like rows")) {
            let is_whole =
                |line: &&&str| line.matches(';').count() == 3 || line.matches(',').count() == 4;
            assert!(accounted + headers >= lines.iter().filter(is_whole).count());
        }
        Ok(())
    });
}

#[test]
fn times() {
    fuzz(
        &[
            b"2026-03-02T16:30:00.5+02:00",
            b"March 2, 2026 2:30:00,5 PM GMT-0500",
            b"20260302143000",
            b"13.03.2026 9:05Z",
        ],
        6000,
        |bytes| {
            let log = [b"case\tsubject\ttask\ttime\n1\ta\tt\t", bytes].concat();
            Log::read(Source::new("log", &log[..]), &ReadOptions::default())?;
            String::from_utf8_lossy(bytes)
                .parse::<Time>()
                .iter()
                .for_each(|time| assert_eq!(time.to_string().parse::<Time>().unwrap(), *time));
            Ok(())
        },
    );
}

#[test]
fn wsp_text() {
    let samples: [&[u8]; 2] = [
        include_bytes!("../../facts/wsp/purchase.txt"),
        b"#Steps: 3 #Users: 3 #Constraints: 2\nOne-team s1 s2 (u1) (u2 u3)\nAt-least-k 2 s1 s3",
    ];
    fuzz(&samples, 6000, |bytes| {
        Instance::read(Source::new("i", bytes)).map(|instance| drop(instance.solve(budget())))
    });
}
