//! For each kind of BPMN element, sequences that fit and sequences that do not.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{Fault, Filter, Monitor, Notation, Policy, Request};

use crate::{accepts, facts, seeds, sequences};

/// Elements from a shorthand. `a>b` is a flow and `a?b` a conditional one. An id that is not
/// defined in `xml` is a task if it is one lower-case letter and perhaps digits, named by the
/// letter; otherwise it starts with `S`tart, `E`nd, `X` exclusive, `P`arallel or `I`nclusive.
fn body(flows: &str, xml: &str) -> String {
    let mut text = xml.to_owned();
    for id in flows
        .split([' ', '>', '?'])
        .unique()
        .filter(|id| !id.is_empty() && !xml.contains(&format!("id='{id}'")))
    {
        let kinds = [
            ("S", "startEvent"),
            ("E", "endEvent"),
            ("X", "exclusiveGateway"),
            ("P", "parallelGateway"),
            ("I", "inclusiveGateway"),
        ];
        let tag = kinds.iter().find(|kind| id.starts_with(kind.0)).map_or("task", |kind| kind.1);
        text += &format!("<{tag} id='{id}' name='{}'/>", &id[..1]);
    }
    for chain in flows.split(' ') {
        for ((from, to), arrow) in chain
            .split(['>', '?'])
            .array_windows()
            .map(|[a, b]| (a, b))
            .zip(chain.matches(['>', '?']))
        {
            let condition =
                if arrow == "?" { "<conditionExpression>x</conditionExpression>" } else { "" };
            text += &format!(
                "<sequenceFlow id='{from}-{to}' sourceRef='{from}' targetRef='{to}'>{condition}</sequenceFlow>"
            );
        }
    }
    text
}

fn load(content: &str) -> wherefore::Result<Policy> {
    let xml = format!(
        "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL'>{content}</definitions>"
    );
    Policy::builder().workflow("w", Notation::Bpmn, &xml).facts(facts("subjects ann")).build()
}

fn process(flows: &str, xml: &str) -> String {
    format!("<process id='main'>{}</process>", body(flows, xml))
}

#[track_caller]
fn assert_language(content: &str, fits: &str, misfits: &str) {
    let policy = load(content).unwrap();
    let graph = policy.graph("w", 1000).unwrap();
    for (words, expected) in [(fits, true), (misfits, false)] {
        for word in words.split(' ') {
            assert_eq!(
                accepts(&graph, &word.split_inclusive(|_| true).collect_vec()),
                expected,
                "{word}"
            );
        }
    }
}

fn event(tag: &str, id: &str, kind: &str, attributes: &str) -> String {
    format!("<{tag} id='{id}' {attributes}><{kind}EventDefinition/></{tag}>")
}

fn sub(attributes: &str, flows: &str, xml: &str) -> String {
    format!("<subProcess id='sub' {attributes}>{}</subProcess>", body(flows, xml))
}

#[test]
fn tasks_of_every_kind() {
    for tag in [
        "task",
        "userTask",
        "serviceTask",
        "sendTask",
        "receiveTask",
        "manualTask",
        "scriptTask",
        "businessRuleTask",
        "subProcess",
        "callActivity",
    ] {
        assert_language(
            &process(
                "S>a>t>E",
                &format!("<laneSet><lane id='l'/></laneSet><{tag} id='t' name=' b&#10;'/>"),
            ),
            "ab",
            "a ba abb",
        );
    }
    assert_language(&process("S>a>b>a2>E", ""), "aba", "ab a");
}

#[test]
fn gateways() {
    assert_language(&process("S>X>a>X2>c>E X>b>X2", ""), "ac bc", "abc c");
    assert_language(&process("S>P>a>P2>c>E P>b>P2", ""), "abc bac", "ac acb");
    assert_language(&process("S>I>a>d>I2>c>E I>b>I2", ""), "adc bc badc abdc", "c abc bcad bcadc");
    assert_language(
        &process("S>I>a>I2>c>E I>b>I2 I>d>I2", "<inclusiveGateway id='I' default='I-d'/>"),
        "abc dc",
        "adc",
    );
    let race = "<eventBasedGateway id='G'/>".to_owned()
        + &event("intermediateCatchEvent", "T", "timer", "")
        + &event("intermediateCatchEvent", "M", "message", "");
    assert_language(&process("S>G>T>a>E G>M>b>E", &race), "a b", "ab");
}

#[test]
fn splits_and_merges_without_a_gateway() {
    assert_language(&process("S>a>b>d>E a>c>d", ""), "abcdd acdbd", "abcd abd");
    assert_language(&process("S>a?b>E a?c>E", ""), "ab ac acb", "a");
    assert_language(&process("a>b c", ""), "abc cab", "ab bac");
}

#[test]
fn loops() {
    let marked =
        |marker: &str| process("S>a>b>E", &format!("<task id='a' name='a'>{marker}</task>"));
    assert_language(&process("S>a>X>b>E X>c>a", ""), "ab acacab", "acb");
    assert_language(&process("S>X>P>a>P2>X2>c>E P>b>P2 X2>X", ""), "abc abbac", "aabbc");
    assert_language(&marked("<standardLoopCharacteristics/>"), "ab aaab", "b aba");
    assert_language(
        &marked("<standardLoopCharacteristics testBefore='true' loopMaximum='2'/>"),
        "b ab aab",
        "aaab",
    );
    assert_language(&marked("<multiInstanceLoopCharacteristics/>"), "ab aaab", "b");
    for count in ["3", "3.0", "${3}", "= 3"] {
        let marker = format!(
            "<multiInstanceLoopCharacteristics><loopCardinality>{count}</loopCardinality></multiInstanceLoopCharacteristics>"
        );
        assert_language(&marked(&marker), "aaab", "aab aaaab");
    }
    assert_language(
        &process("S>sub>c>E", &sub("", "S2>a>b>E2", "<standardLoopCharacteristics/>")),
        "abc ababc",
        "aabbc",
    );
}

#[test]
fn sub_processes_and_calls() {
    assert_language(&process("S>sub>c>E", &sub("", "S2>P>a>E2 P>b>E3", "")), "abc bac", "acb ac");
    let calls = process(
        "S>C>c>D>E",
        "<callActivity id='C' calledElement='ns:other'/><callActivity id='D'><extensionElements>\
         <z:calledElement xmlns:z='zeebe' processId='other'/></extensionElements></callActivity>",
    );
    for calls in [calls.replace("ns:other", "other"), calls] {
        assert_language(
            &format!("{calls}<process id='other'>{}</process>", body("S2>a>b>E2", "")),
            "abcab",
            "abc ababcab",
        );
    }
}

#[test]
fn tasks_of_a_sub_process_take_part_in_duties() {
    let xml =
        format!("<definitions>{}</definitions>", process("S>sub>b>E", &sub("", "S2>a>E2", "")));
    let monitor = Monitor::new(
        Policy::builder()
            .workflow("w", Notation::Bpmn, &xml)
            .facts(facts("subjects ann; subjects bo; sod w a b"))
            .build()
            .unwrap(),
    );
    let decisions = ["b", "a", "b"]
        .map(|task| monitor.decide(&Request::new("c", "ann", task, "", "w")).unwrap());
    assert_eq!(
        decisions.each_ref().map(|decision| decision.reason),
        [Some(Fault::Workflow), None, Some(Fault::Sod)]
    );
    assert_eq!(decisions[0].detail, "only a could come next");
}

#[test]
fn boundary_events() {
    let on = |host: &str, kind, more: &str| {
        event("boundaryEvent", "B", kind, &format!("attachedToRef='{host}' {more}"))
    };
    assert_language(&process("S>a>b>E B>h>E", &on("a", "timer", "")), "ab h", "ahb hb ah");
    assert_language(
        &process("S>a>b>E B>h>E", &on("a", "timer", "cancelActivity='false'")),
        "ab hab ahb abh",
        "h hhab",
    );
    assert_language(
        &process("S>a>b>E B>h>E", &on("a", "message", "cancelActivity='false'")),
        "ab hhhab",
        "hh",
    );
    assert_language(
        &process("S>sub>c>E B>h>E", &(sub("", "S2>a>b>E2", "") + &on("sub", "timer", ""))),
        "abc h ah",
        "ahb ahc",
    );
    for kind in ["error", "escalation", "cancel"] {
        let inner = sub("", "S2>a>X>b>E2 X>d>T", &event("endEvent", "T", kind, ""));
        assert_language(
            &process("S>sub>c>E B>h>E", &(inner + &on("sub", kind, ""))),
            "abc adh",
            "adc ah abh",
        );
    }
    let inner = sub("", "S2>a>T>b>E2", &event("intermediateThrowEvent", "T", "escalation", ""));
    assert_language(
        &process("S>sub>E B>h>E", &(inner + &on("sub", "escalation", "cancelActivity='false'"))),
        "ahb abh",
        "ab hab",
    );
}

#[test]
fn errors_are_caught_by_their_code() {
    let inner = sub(
        "",
        "S2>a>X>b>E2 X>d>T",
        "<endEvent id='T'><errorEventDefinition errorRef='e1'/></endEvent>",
    );
    let catch = "<boundaryEvent id='B' attachedToRef='sub'><errorEventDefinition errorRef='e2'/></boundaryEvent>";
    let errors = "<error id='e1' errorCode='late'/><error id='e2' errorCode='late'/>";
    assert_language(&(process("S>sub>c>E B>h>E", &(inner + catch)) + errors), "abc adh", "ad ah");
}

#[test]
fn event_sub_processes() {
    let handler =
        |more| sub("triggeredByEvent='true'", "T>h>E2", &event("startEvent", "T", "message", more));
    assert_language(&process("S>a>b>E", &handler("")), "ab ah h", "ahb hh");
    assert_language(&process("S>a>b>E", &handler("isInterrupting='false'")), "ab ahb hahb", "ah");
}

#[test]
fn link_and_terminate_events() {
    let links = event("intermediateThrowEvent", "L", "link", "name='on'")
        + &event("intermediateCatchEvent", "M", "link", "name='on'");
    assert_language(&process("S>a>L M>b>E", &links), "ab", "a ba");
    let terminate = event("endEvent", "T", "terminate", "");
    assert_language(&process("S>P>a>T P>b>c>E", &terminate), "a ba bca", "bc b");
    assert_language(
        &process("S>sub>d>E", &sub("", "S2>P>a>T P>b>E2", &terminate)),
        "ad bad",
        "a adb",
    );
}

#[test]
fn pools_joined_by_messages_and_signals() {
    let pools = |messages: &[(&str, &str)], first: &str, second: &str, xml: &str| {
        let flows = messages
            .iter()
            .map(|(from, to)| {
                format!("<messageFlow id='{from}{to}' sourceRef='{from}' targetRef='{to}'/>")
            })
            .join("");
        format!(
            "<collaboration><participant id='outside'/>{flows}</collaboration>{}<process id='other'>{}</process>",
            process(first, ""),
            body(second, xml)
        )
    };
    assert_language(
        &pools(&[("a", "S2"), ("c", "b")], "S>a>b>E", "S2>c>d>E2", ""),
        "acbd acdb",
        "abcd cadb ac",
    );
    assert_language(&pools(&[("a", "S2")], "S>X>a>E X>b>E", "S2>c>E2", ""), "ac b", "a bc");
    assert_language(&pools(&[("a", "S2"), ("c", "a")], "S>a>b>E", "S2>c>E2", ""), "acb", "abc cab");
    assert_language(&pools(&[("outside", "a")], "S>a>E", "S2>c>E2", ""), "ac ca", "a");
    let border = pools(&[("a", "outside")], "S>a>E", "S2>c>E2", "");
    assert_eq!(load(&border).unwrap().warnings(), []);
    let border = border.replace("id='outside'", "id='outside' processRef='other'");
    assert!(load(&border).unwrap().warnings()[0].message.contains("stops at the border"));
    let signal = |tag: &str, id: &str| {
        format!("<{tag} id='{id}'><signalEventDefinition signalRef='go'/></{tag}>")
    };
    let thrower = process("S>a>T>E", &signal("intermediateThrowEvent", "T"));
    assert_language(
        &format!(
            "{thrower}<process id='other'>{}</process>",
            body("G>b>E2", &signal("startEvent", "G"))
        ),
        "ab",
        "ba a",
    );
}

#[test]
fn counts_that_come_from_data_may_be_zero() {
    for inside in
        ["xmlns:c='camunda' c:collection='items'>", "><loopCardinality>${n}</loopCardinality>"]
    {
        let task = format!(
            "<task id='a' name='a'><multiInstanceLoopCharacteristics {inside}</multiInstanceLoopCharacteristics></task>"
        );
        assert_language(&process("S>a>b>E", &task), "b aab", "ba");
    }
}

#[test]
fn a_cycle_bounds_an_event_sub_process() {
    let start = "<startEvent id='T' isInterrupting='false'><timerEventDefinition><timeCycle>R2/PT1H</timeCycle></timerEventDefinition></startEvent>";
    let handler = sub("triggeredByEvent='true'", "T>h>E2", start);
    assert_language(&process("S>a>E", &handler), "a ha hha hah", "hhha");
}

#[test]
fn messages_by_name_start_a_process_at_an_instantiating_gateway() {
    let sender = process(
        "S>X>a>E X>b>E X>c>E",
        "<sendTask id='a' name='a' messageRef='m'/><sendTask id='b' name='b' messageRef='n'/>",
    );
    let waits = "<eventBasedGateway id='G' instantiate='true'/><receiveTask id='r' name='r' messageRef='m'/>\
                 <intermediateCatchEvent id='N'><messageEventDefinition messageRef='n'/></intermediateCatchEvent>";
    let content =
        format!("{sender}<process id='other'>{}</process>", body("G>r>E2 G>N>d>E2", waits));
    assert_language(&content, "ar bd c", "a ra ad cr");
}

#[test]
fn a_call_enters_by_the_plain_start_event() {
    let called = body("S2>a>E2 T>b>E2", &event("startEvent", "T", "timer", ""));
    let caller = process("S>C>c>E", "<callActivity id='C' calledElement='other'/>");
    assert_language(&format!("{caller}<process id='other'>{called}</process>"), "ac", "bc");
}

#[test]
fn every_message_that_can_be_read_is_kept() {
    let flow = "<collaboration><messageFlow sourceRef='a' targetRef='b'/></collaboration>";
    let twice = body("S2>P>b>E2 P>X2>b", "");
    let content =
        format!("{flow}{}<process id='other'>{twice}</process>", process("S>a>X>E X>a", ""));
    assert_language(&content, "aabb aaaabb ababa", "abb aab");
}

#[test]
fn what_is_not_honoured_gets_a_warning() {
    let link = event("intermediateCatchEvent", "L", "link", "name='on'");
    for (content, expected) in [
        (process("S>a>E", "<receiveTask id='a' name='a' instantiate='true'/>"), "instantiate"),
        (process("S>a>E", "<task id='a' name='a' default='gone'/>"), "not one of its outgoing"),
        (process("S>a>E a>b", "<task id='a' name='a' default='a-b'/>"), "never taken"),
        (process("S>a>E L>b", &link), "nothing throws to"),
        (
            process(
                "S>a>E B>b",
                &event("boundaryEvent", "B", "timer", "attachedToRef='a' cancelActivity='no'"),
            ),
            "neither true nor false",
        ),
    ] {
        let policy = load(&content).unwrap();
        assert!(policy.warnings().iter().any(|w| w.message.contains(expected)), "{expected}");
    }
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name_and_id() {
    for (content, expected) in [
        (
            process("S>G>a", "<complexGateway id='G' name='Vote'/>"),
            "complexGateway `G` \"Vote\" is not supported",
        ),
        (process("S>H", "<adHocSubProcess id='H'/>"), "adHocSubProcess `H`"),
        (
            process("S>a>T", &event("endEvent", "T", "compensate", "")),
            "endEvent `T` has a compensateEventDefinition",
        ),
        (
            process("S>X>P>X2>X P>b>E X2>E", ""),
            "task `b` \"b\" can gather tokens or messages without bound",
        ),
        (
            process("S>I>a>P>E I>b>P", "<inclusiveGateway id='I' default='I-b'/>"),
            "inclusiveGateway `I` has a default flow",
        ),
        (process("S>a>a a>E", ""), "without bound"),
        (
            process(
                "S>sub>X>E X>sub B>h>E",
                &(sub("", "S2>a>T>E2", &event("intermediateThrowEvent", "T", "escalation", ""))
                    + &event(
                        "boundaryEvent",
                        "B",
                        "escalation",
                        "attachedToRef='sub' cancelActivity='false'",
                    )),
            ),
            "without bound",
        ),
        (
            process("S>C", "<callActivity id='C' calledElement='main'/>"),
            "process `main` calls itself",
        ),
        (
            process("S>a", "<sequenceFlow id='f' sourceRef='a' targetRef='gone'/>"),
            "sequenceFlow `f` has a targetRef",
        ),
        (process("S>a", "<task id='a'/><task id='a'/>"), "has the id of another element"),
    ] {
        let error = load(&content).unwrap_err().to_string();
        assert!(error.starts_with("w.bpmn:1: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn thirty_parallel_tasks_in_a_loop_are_not_enumerated() {
    let tasks = (0..30).map(|n| format!("<task id='t{n}' name='t{n}'/>")).join("");
    let content = process(
        &format!("S>X>P P2>z>X2>E X2>X {}", (0..30).map(|n| format!("P>t{n}>P2")).join(" ")),
        &tasks,
    );
    for (more, expected) in [("", true), ("sod w t3 z", false), ("uses t17 read x", false)] {
        let xml = format!("<definitions>{content}</definitions>");
        let policy = Policy::builder()
            .workflow("w", Notation::Bpmn, &xml)
            .facts(facts(&format!("subjects ann; {more}")))
            .build()
            .unwrap();
        assert_eq!(
            policy.now().check(&Filter::default()).unwrap().next().unwrap().achievable,
            Some(expected)
        );
    }
}

#[test]
fn the_job_hunting_diagram_has_the_sequences_of_its_formulas() {
    let [drawn, written] =
        [(Notation::Bpmn, "jobHunting.bpmn"), (Notation::Ltlf, "policy/workflows/jobHunting.ltlf")]
            .map(|(notation, file)| {
                Policy::builder()
                    .workflow(
                        "w",
                        notation,
                        &std::fs::read_to_string(format!("facts/job-hunting/{file}")).unwrap(),
                    )
                    .build()
                    .unwrap()
            });
    assert_eq!(drawn.now().diff(written.now()), []);
    assert!(accepts(
        &drawn.graph("w", 100).unwrap(),
        &["interview", "optOut", "getExp", "findJobs", "propJobs", "abort"]
    ));
}

type Words = BTreeSet<String>;
const LONGEST: usize = 5;

fn joined(a: &Words, b: &Words, shuffled: bool) -> Words {
    fn shuffles(a: &str, b: &str) -> Vec<String> {
        let lead = |x: &str, y: &str| {
            shuffles(&x[1..], y).into_iter().map(|rest| format!("{}{rest}", &x[..1])).collect_vec()
        };
        if a.is_empty() || b.is_empty() {
            vec![format!("{a}{b}")]
        } else {
            [lead(a, b), lead(b, a)].concat()
        }
    }
    let pairs = a.iter().cartesian_product(b).filter(|(a, b)| a.len() + b.len() <= LONGEST);
    pairs
        .flat_map(|(a, b)| if shuffled { shuffles(a, b) } else { vec![format!("{a}{b}")] })
        .collect()
}

/// Draws a random block from `from`, and returns its last element and its short sequences.
fn block(rng: &mut Rng, from: &str, depth: u32, flows: &mut Vec<String>) -> (String, Words) {
    let (kind, n) = (if depth == 0 { rng.u8(..5) / 4 } else { rng.u8(2..7) }, flows.len());
    let gateway = ["", "X", "X", "X", "P", "I", "X"][usize::from(kind)];
    let letter = crate::pick(rng, &["a", "b", "c"]);
    let (split, join) =
        (format!("{}{n}", if kind == 0 { letter } else { gateway }), format!("{gateway}j{n}"));
    flows.push(format!("{from}>{split}"));
    if kind < 2 {
        return (split, Words::from([if kind == 0 { letter } else { "" }.to_owned()]));
    }
    let (first, a) = block(rng, &split, depth - 1, flows);
    flows.extend((kind != 2).then(|| format!("{first}>{join}")));
    let (second, b) = block(
        rng,
        if kind == 2 {
            &first
        } else if kind == 6 {
            &join
        } else {
            &split
        },
        depth - 1,
        flows,
    );
    flows.push(format!("{second}>{}", if kind == 6 { &split } else { &join }));
    let words = match kind {
        2 => joined(&a, &b, false),
        3 => &a | &b,
        4 => joined(&a, &b, true),
        5 => &(&a | &b) | &joined(&a, &b, true),
        _ => (0..LONGEST)
            .fold(a.clone(), |all, _| &all | &joined(&all, &joined(&b, &a, false), false)),
    };
    (join, words)
}

#[test]
fn random_structured_diagrams_have_the_sequences_of_their_blocks() {
    for (seed, mut rng) in seeds(70) {
        let mut flows = Vec::new();
        let (last, words) = block(&mut rng, "S", 3, &mut flows);
        let policy = load(&process(&format!("{} {last}>E", flows.join(" ")), ""))
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let Ok(graph) = policy.graph("w", 4000) else { continue };
        for tasks in sequences(&["a", "b", "c"], LONGEST).skip(1) {
            assert_eq!(
                accepts(&graph, &tasks),
                words.contains(&tasks.concat()),
                "seed {seed}: {tasks:?} in {flows:?}"
            );
        }
    }
}
