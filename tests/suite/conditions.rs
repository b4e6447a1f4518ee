//! Declare's conditions on data and time.

use itertools::Itertools;
use wherefore::{
    AuditOptions, Fault, Filter, Log, Monitor, Notation, Policy, ReadOptions, Request, Source,
};

use crate::support::{folder, run};
use crate::{facts, pick, seeds};

const INVOICES: &str = "facts/invoices/policy";

fn policy(model: &str, more: &str) -> wherefore::Result<Policy> {
    let builder = Policy::builder().workflow("w", Notation::Declare, model);
    let rows = facts(&format!("subjects s; {more}"));
    rows.into_iter().fold(builder, |builder, fact| builder.fact(fact)).build()
}

fn log(text: &str) -> Log {
    let options = ReadOptions::default().attributes(["x", "y", "z"]);
    Log::read(Source::new("log.csv", std::io::Cursor::new(text.to_owned())), &options).unwrap()
}

fn invoice(subject: &str, task: &str, day: &str) -> Request {
    Request::new("1", subject, task, "", "invoice").at(format!("2026-{day}").parse().unwrap())
}

#[test]
fn a_large_invoice_is_a_dead_end_where_a_small_one_is_granted() {
    let monitor = Monitor::new(Policy::load(INVOICES).unwrap());
    let reason = |subject, amount| {
        let request = invoice(subject, "enter", "03-01").attribute("amount", amount);
        monitor.dry_run(&request).unwrap().reason
    };
    // Only bo approves, and not what he has entered.
    assert_eq!(reason("bo", "10000.01"), Some(Fault::DeadEnd));
    assert_eq!(reason("bo", "10000"), None);
    assert_eq!(reason("ann", "10000.01"), None);
}

#[test]
fn amounts_and_deadlines_outlast_a_restart() {
    let home = folder(&[("empty", "")]);
    let start = || {
        Monitor::with_journal(Policy::load(INVOICES).unwrap(), home.path().join("j.jsonl")).unwrap()
    };
    let large = invoice("ann", "enter", "03-01").attribute("amount", 20_000);
    assert!(start().decide(&large).unwrap().granted);
    let monitor = start();
    let reason = |subject, task, day| monitor.decide(&invoice(subject, task, day)).unwrap().reason;
    assert_eq!(reason("cy", "pay", "03-02"), Some(Fault::Workflow));
    assert_eq!(reason("bo", "approve", "03-02"), None);
    assert_eq!(reason("cy", "pay", "04-01"), Some(Fault::Workflow));
    assert_eq!(reason("cy", "pay", "03-31"), None);
}

#[test]
fn the_command_reads_attributes_and_says_what_check_passes_over() {
    let audit = run(&["audit", INVOICES, "facts/invoices/log.csv", "--format", "csv"]);
    let expected = [["2", "workflow"], ["3", "dead-end"], ["4", "workflow"]];
    assert_eq!(audit.rows(&["case", "kind"]), expected);
    let check = run(&["check", INVOICES, "--format", "json"]);
    assert!(check.out.contains("passes over"), "{}", check.out);
}

#[test]
fn a_future_event_may_have_any_values_that_there_are() {
    let steps = |model: &str| {
        let (policy, all) = (policy(model, "").unwrap(), Filter::default());
        policy.now().check(&all).unwrap().next().unwrap().witness().count()
    };
    assert_eq!(steps("Existence[a] |A.x > 1 and A.x < 1.0000001"), 1);
    assert_eq!(steps("Existence[a] |A.x > 1 and A.x <= 1.0"), 0);
    assert_eq!(steps("Existence[a] |A.x > 1\nExistence[a] |A.x is low"), 2);
    assert_eq!(steps("Existence[a] |A.x<A.y AND A.y<A.z AND A.z<0"), 1);
    assert_eq!(steps("Existence[a] |A.x < A.y and A.y < A.x"), 0);
    assert_eq!(steps("Existence[a] |not A.x is 1 and not A.x is not 1"), 1);
}

#[test]
fn all_letters_of_a_task_count_toward_its_separation_from_itself() {
    let achievable = |more| {
        let model = "Existence[a] |A.x > 1\nExistence[a] |A.x < 1";
        let (policy, all) = (policy(model, more).unwrap(), Filter::default());
        policy.now().check(&all).unwrap().next().unwrap().achievable
    };
    assert_eq!(achievable("sod w a a"), Some(false));
    assert_eq!(achievable("sod w a a; subjects t"), Some(true));
}

#[test]
fn a_graph_names_conditions_only_where_they_matter() {
    let policy = policy("Response[a, b] |A.x > 5", "").unwrap();
    let graph = policy.graph("w", 10).unwrap();
    let labels = graph.edges.iter().flat_map(|edge| edge.tasks.clone()).sorted().dedup();
    assert_eq!(labels.collect_vec(), ["a", "a [A.x > 5]", "a [not (A.x > 5)]", "b"]);
}

#[test]
fn a_malformed_condition_is_refused_at_its_column() {
    // `^` marks the place.
    for marked in [
        "Response[a, b] |^x > 5",
        "Response[a, b] |A.x > ^high",
        "Response[a, b] |A.x ^=> 5",
        "Response[a, b] |A.x is ^and A.y is 1",
        "Response[a, b] |A.x is 1 ^A.y is 1",
        "Response[a, b] |A.x is 1 ^&& A.y is 1",
        "Response[a, b] |(A.x is 1^ |",
        "Response[a, b] |A.x in ^1, 2",
        "Response[a, b] |^T.x is 1",
        "Response[a, b] | |T.x > A.x ^+ 1",
        "Response[a, b] | | |0,5,^weeks",
        "Response[a, b] | | |^5,1,d",
        "Response[a, b] | | |0,1,d |^more",
        "Existence[a] |^same x",
        "Choice[a, b] | |^same x",
    ] {
        let error = policy(&format!("Init[a]\n{}", marked.replace('^', "")), "").unwrap_err();
        let column = marked.find('^').unwrap() + 1;
        assert!(error.to_string().contains(&format!("w.decl:2:{column}:")), "{marked}: {error}");
    }
}

#[test]
fn what_a_log_cannot_give_a_test_gets_a_warning() {
    let policy = policy("Response[a, b] |A.x > 5 |T.z is 1 |0,1,d", "").unwrap();
    let warnings = |text| {
        let log = log(text);
        policy.now().audit(&log, AuditOptions::default()).unwrap().warnings().iter().join("\n")
    };
    let said = warnings("case,subject,task,x\n1,s,a,\"1,5\"\n");
    for part in ["attribute `z`", "but is `1,5`", "have no time"] {
        assert!(said.contains(part), "{said}");
    }
    assert_eq!(
        warnings("case,subject,task,x,z,time\n1,s,a,9,k,2026-01-01\n1,s,a,9,,2026-02-01\n"),
        ""
    );
}

#[derive(Clone, Copy, Debug)]
struct Event {
    task: &'static str,
    hour: i64,
    x: Option<i32>,
    y: Option<i32>,
}

type One = (&'static str, fn(Event) -> bool);
type Two = (&'static str, fn(Event, Event) -> bool);

fn both(a: Option<i32>, b: Option<i32>, test: fn(&i32, &i32) -> bool) -> bool {
    a.zip(b).is_some_and(|(a, b)| test(&a, &b))
}

const FIRST: [One; 6] = [
    ("", |_| true),
    ("A.x > 1", |e| e.x > Some(1)),
    ("A.x is not 1", |e| e.x.is_some_and(|x| x != 1)),
    ("NOT(A.x in (0,2.0))", |e| !matches!(e.x, Some(0 | 2))),
    ("A.x<A.y or A.y=0", |e| both(e.x, e.y, i32::lt) || e.y == Some(0)),
    ("A.y not in (1) and A.x >= 1", |e| matches!(e.y, Some(0 | 2)) && e.x >= Some(1)),
];
/// The first three speak of the target alone, and the last of the activation alone.
const SECOND: [Two; 8] = [
    ("", |_, _| true),
    ("T.x <= 1", |_, t| matches!(t.x, Some(0 | 1))),
    ("B.y != 2", |_, t| matches!(t.y, Some(0 | 1))),
    ("same x", |a, t| both(a.x, t.x, i32::eq)),
    ("different y", |a, t| both(a.y, t.y, i32::ne)),
    ("T.y = A.x and T.x > 0", |a, t| both(a.x, t.y, i32::eq) && t.x > Some(0)),
    ("A.x < T.y or same y", |a, t| both(a.x, t.y, i32::lt) || both(a.y, t.y, i32::eq)),
    ("A.y > 0", |a, _| a.y > Some(0)),
];
const TEMPLATES: &str = "Init,End,Existence2,Absence2,Exactly1,Choice,Exclusive Choice,\
    Responded Existence,Co-Existence,Response,Alternate Response,Chain Response,Precedence,\
    Alternate Precedence,Chain Precedence,Succession,Alternate Succession,Chain Succession,\
    Not Responded Existence,Not Co-Existence,Not Response,Not Precedence,Not Succession,\
    Not Chain Response,Not Chain Precedence,Not Chain Succession";

struct Rule {
    template: &'static str,
    is_unary: bool,
    tasks: [&'static str; 2],
    first: One,
    second: Two,
    hours: Option<(i64, i64)>,
}

impl Rule {
    fn random(rng: &mut fastrand::Rng) -> Self {
        let (nth, template) = pick(rng, &TEMPLATES.split(',').enumerate().collect_vec());
        let seconds = match template {
            _ if template.ends_with("Choice") => 3,
            _ if template.ends_with("Succession") || template.ends_with("Co-Existence") => 7,
            _ => 8,
        };
        Self {
            template,
            is_unary: nth < 5,
            tasks: [pick(rng, &["a", "b"]), pick(rng, &["a", "b"])],
            first: pick(rng, &FIRST),
            second: pick(rng, &SECOND[..seconds]),
            hours: pick(rng, &[None, None, Some((0, 2)), Some((1, 3))]),
        }
    }

    fn text(&self) -> String {
        let Self { template, tasks: [a, b], first, second, .. } = self;
        let window = self.hours.map(|(min, max)| format!("{min},{max},h")).unwrap_or_default();
        if self.is_unary {
            return format!("{template}[{a}] |{} |{window}", first.0);
        }
        format!("{template}[{a}, {b}] |{} |{} |{window}", first.0, second.0)
    }

    /// The definition, on a whole trace.
    fn holds(&self, trace: &[Event]) -> bool {
        let (template, all) = (self.template, || 0..trace.len());
        let [one, other] = self.tasks;
        let (one, other) =
            if template.ends_with("Precedence") { (other, one) } else { (one, other) };
        let near = |i: usize, j: usize| {
            self.hours.is_none_or(|(min, max)| {
                (min..=max).contains(&(trace[i].hour - trace[j].hour).abs())
            })
        };
        let is_first = |i: usize| trace[i].task == one && self.first.1(trace[i]);
        let picks_alone = SECOND[..3].iter().any(|second| second.0 == self.second.0);
        let is_second = |i: usize| {
            trace[i].task == other && (!picks_alone || self.second.1(trace[i], trace[i]))
        };
        let paired = |i: usize, j: usize| {
            i != j && is_first(i) && is_second(j) && self.second.1(trace[i], trace[j]) && near(i, j)
        };
        let half = |is_swapped: bool, way: fn(&usize, &usize) -> bool| {
            let activates = |i: usize| if is_swapped { is_second(i) } else { is_first(i) };
            all().filter(|&i| activates(i)).all(|i| {
                let has_target = all().any(|j| {
                    let mut between = i.min(j) + 1..i.max(j);
                    let is_in_reach = match template {
                        _ if template.contains("Chain") => between.is_empty(),
                        _ if template.contains("Alternate") => !between.any(activates),
                        _ => true,
                    };
                    way(&i, &j)
                        && is_in_reach
                        && if is_swapped { paired(j, i) } else { paired(i, j) }
                });
                has_target != template.starts_with("Not")
            })
        };
        let firsts = all().filter(|&i| is_first(i) && near(0, i)).collect_vec();
        let seconds = all().filter(|&i| is_second(i) && near(0, i)).collect_vec();
        let has_either = firsts.len() + seconds.len() > 0;
        match template {
            "Init" => firsts.contains(&0),
            "End" => firsts.contains(&(trace.len() - 1)),
            "Existence2" => firsts.len() >= 2,
            "Absence2" => firsts.len() < 2,
            "Exactly1" => firsts.len() == 1,
            "Choice" => has_either,
            "Exclusive Choice" => {
                has_either && firsts.iter().all(|i| seconds.iter().all(|j| i == j))
            }
            _ if template.ends_with("Response") => half(false, usize::lt),
            _ if template.ends_with("Precedence") => half(false, usize::gt),
            _ if template.ends_with("Succession") => {
                half(false, usize::lt) && half(true, usize::gt)
            }
            _ if template.ends_with("Co-Existence") => {
                half(false, usize::ne) && half(true, usize::ne)
            }
            _ => half(false, usize::ne),
        }
    }
}

fn random_trace(rng: &mut fastrand::Rng) -> Vec<Event> {
    let (mut hour, values) = (0, [None, Some(0), Some(1), Some(2)]);
    let length = rng.usize(1..7);
    let event = |_| {
        hour += rng.i64(0..3);
        let task = pick(rng, &["a", "a", "b", "b", "c"]);
        Event { task, hour, x: pick(rng, &values), y: pick(rng, &values) }
    };
    (0..length).map(event).collect()
}

#[test]
fn letters_and_watches_agree_with_the_definition_on_whole_traces() {
    for (seed, mut rng) in seeds(200) {
        let rules = (0..rng.usize(1..4)).map(|_| Rule::random(&mut rng)).collect_vec();
        let model = format!(
            "activity a\nactivity b\nactivity c\n{}",
            rules.iter().map(Rule::text).join("\n")
        );
        let traces = (0..30).map(|_| random_trace(&mut rng)).collect_vec();
        let mut text = "case,subject,task,time,x,y\n".to_owned();
        for (case, trace) in traces.iter().enumerate() {
            for Event { task, hour, x, y } in trace {
                let (x, y) = (x.iter().join(""), y.iter().join(""));
                text += &format!("{case},s,{task},2026-01-01T{hour:02}:00:00Z,{x},{y}\n");
            }
        }
        let (policy, log) = (policy(&model, "").unwrap(), log(&text));
        let audit = policy.now().audit(&log, AuditOptions::default().closed(true)).unwrap();
        let counts = audit.summary().constraints.iter().map(|c| c.cases).collect_vec();
        let violating = |rule: &Rule| traces.iter().filter(|trace| !rule.holds(trace)).count();
        assert_eq!(counts, rules.iter().map(violating).collect_vec(), "seed {seed}\n{model}");
        let faulty = audit.findings().map(|finding| finding.event.case.parse::<usize>().unwrap());
        let unfit = traces.iter().positions(|trace| rules.iter().any(|rule| !rule.holds(trace)));
        assert_eq!(faulty.dedup().collect_vec(), unfit.collect_vec(), "seed {seed}\n{model}");
    }
}
