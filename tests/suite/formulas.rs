//! LTLf and Declare against the textbook semantics.

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{ErrorKind, Notation, Policy};

use crate::{accepts, facts, pick, seeds, sequences};

pub(crate) enum Formula {
    Atom(&'static str),
    Unary(&'static str, Box<Formula>),
    Binary(&'static str, Box<Formula>, Box<Formula>),
}

impl Formula {
    pub(crate) fn random(rng: &mut Rng, tasks: &[&'static str], depth: u32) -> Self {
        match if depth == 0 { 0 } else { rng.u8(..8) } {
            0 if rng.u8(..8) == 0 => Self::Atom(pick(rng, &["true", "false", "last", "last"])),
            0 => Self::Atom(pick(rng, tasks)),
            1..=4 => Self::Unary(
                pick(rng, &["!", "X", "WX", "F", "G"]),
                Self::random(rng, tasks, depth - 1).into(),
            ),
            _ => {
                let [a, b] = [(); 2].map(|()| Self::random(rng, tasks, depth - 1).into());
                Self::Binary(pick(rng, &["U", "W", "R", "&", "|", "->", "<->"]), a, b)
            }
        }
    }

    pub(crate) fn text(&self) -> String {
        match self {
            Self::Atom(name) => (*name).to_owned(),
            Self::Unary(op, a) => format!("{op} {}", a.text()),
            Self::Binary(op, a, b) => format!("({} {op} {})", a.text(), b.text()),
        }
    }

    /// Whether it holds at the first instant of a non-empty `trace`.
    fn holds(&self, trace: &[&str]) -> bool {
        let instants = || (0..trace.len()).map(|at| &trace[at..]);
        match self {
            Self::Atom("true") => true,
            Self::Atom("last") => trace.len() == 1,
            Self::Atom(task) => trace[0] == *task,
            Self::Unary("!", a) => !a.holds(trace),
            Self::Unary("X", a) => trace.len() > 1 && a.holds(&trace[1..]),
            Self::Unary("WX", a) => trace.len() == 1 || a.holds(&trace[1..]),
            Self::Unary("F", a) => instants().any(|rest| a.holds(rest)),
            Self::Unary(_, a) => instants().all(|rest| a.holds(rest)),
            Self::Binary("&", a, b) => a.holds(trace) && b.holds(trace),
            Self::Binary("|", a, b) => a.holds(trace) || b.holds(trace),
            Self::Binary("->", a, b) => !a.holds(trace) || b.holds(trace),
            Self::Binary("<->", a, b) => a.holds(trace) == b.holds(trace),
            Self::Binary("R", a, b) => instants()
                .enumerate()
                .all(|(at, rest)| b.holds(rest) || instants().take(at).any(|r| a.holds(r))),
            Self::Binary(op, a, b) => {
                instants()
                    .enumerate()
                    .any(|(at, rest)| b.holds(rest) && instants().take(at).all(|r| a.holds(r)))
                    || (*op == "W" && instants().all(|rest| a.holds(rest)))
            }
        }
    }
}

fn policy(notation: Notation, text: &str) -> wherefore::Result<Policy> {
    Policy::builder()
        .workflow("w", notation, text)
        .facts(facts("cont w a; cont w b; cont w c"))
        .build()
}

fn language(notation: Notation, text: &str) -> Vec<String> {
    let policy = policy(notation, text).unwrap();
    let graph = policy.graph("w", 1000).unwrap();
    sequences(&["a", "b", "c"], 5)
        .filter(|tasks| accepts(&graph, tasks))
        .map(|tasks| tasks.concat())
        .collect()
}

#[test]
fn automata_accept_what_the_semantics_does() {
    for (seed, mut rng) in seeds(1500) {
        let tasks = &["a", "b", "c"][..rng.usize(2..=3)];
        let lines =
            (0..rng.usize(1..=3)).map(|_| Formula::random(&mut rng, tasks, 4)).collect_vec();
        let text = lines.iter().map(Formula::text).join("\n");
        let plain = sequences(&["a", "b", "c"], 5)
            .filter(|trace| !trace.is_empty() && lines.iter().all(|line| line.holds(trace)));
        assert_eq!(
            language(Notation::Ltlf, &text),
            plain.map(|tasks| tasks.concat()).collect_vec(),
            "seed {seed}: {text}"
        );
    }
}

#[test]
fn operators_bind_as_documented() {
    for (bare, bracketed) in [
        ("!a U b", "(!a) U b"),
        ("~a && F b || c", "(!a & F b) | c"),
        ("a U b U c", "a U (b U c)"),
        ("F a U b & F c", "((F a) U b) & (F c)"),
        ("a | b & X c", "a | (b & X c)"),
        ("F a -> F b -> F c", "F a -> (F b -> F c)"),
        ("F a | F b -> F c <-> a", "((F a | F b) -> F c) <-> a"),
        ("my-rule: F (\"a\" # why\n  & X b) # more\n\n", "F(a & X b)"),
    ] {
        assert_eq!(language(Notation::Ltlf, bare), language(Notation::Ltlf, bracketed), "{bare}");
    }
}

#[test]
fn templates_mean_their_formulas() {
    for (template, formula) in [
        ("Init[a]", "a"),
        ("End[a] | |", "F(a & last)"),
        ("existence2[a]", "F(a & X F a)"),
        ("Absence[a]", "!F a"),
        ("Exactly 2[a]", "F(a & X F a) & !F(a & X F(a & X F a))"),
        ("Choice[a,b]", "F a | F b"),
        ("ExclusiveChoice[a, b]", "(F a | F b) & !(F a & F b)"),
        ("responded-existence[a, b] | | |", "F a -> F b"),
        ("CoExistence[a, b]", "F a <-> F b"),
        ("Succession[a, b]", "G(a -> F b) & (!b W a)"),
        ("Alternate Succession[a, b]", "G(a -> X(!a U b)) & (!b W a) & G(b -> WX(!b W a))"),
        ("CHAIN SUCCESSION[a, b]", "G(a -> X b) & !b & G(X b -> a)"),
        ("Not Co-Existence[a, b]", "!(F a & F b)"),
        ("Not Precedence[a, b]", "G(a -> !X F b)"),
        (
            "activity a\nbind a: cost\ncost: integer between 1 and 5\nNot Chain Response[a, b]",
            "G(a -> !X b)",
        ),
    ] {
        assert_eq!(
            language(Notation::Declare, template),
            language(Notation::Ltlf, formula),
            "{template}"
        );
    }
}

#[test]
fn an_event_is_never_its_own_target() {
    // Each template, and the counts of `a` that it allows.
    let none = ["Response", "Precedence", "Succession"]
        .into_iter()
        .flat_map(|name| ["", "Alternate ", "Chain "].map(|kind| (format!("{kind}{name}"), "0")));
    let others = [
        ("Choice", "12345"),
        ("Exclusive Choice", "1"),
        ("Responded Existence", "02345"),
        ("Co-Existence", "02345"),
        ("Not Responded Existence", "01"),
        ("Not Co-Existence", "01"),
        ("Not Response", "01"),
        ("Not Precedence", "01"),
        ("Not Succession", "01"),
    ];
    let words = || sequences(&["a", "b", "c"], 5).skip(1).map(|tasks| tasks.concat());
    for (template, counts) in none.chain(others.map(|(name, counts)| (name.to_owned(), counts))) {
        let plain = words().filter(|word| counts.contains(&word.matches('a').count().to_string()));
        assert_eq!(
            language(Notation::Declare, &format!("{template}[a, a]")),
            plain.collect_vec(),
            "{template}"
        );
    }
    for name in ["Response", "Precedence", "Succession"] {
        let plain = words().filter(|word| !word.contains("aa")).collect_vec();
        assert_eq!(language(Notation::Declare, &format!("Not Chain {name}[a, a]")), plain);
    }
}

#[test]
fn a_task_that_looks_like_a_formula_gets_a_warning() {
    for (text, count) in [("GFa | GFa", 1), ("aUb", 1), ("G True", 1), ("\"Fa\" | Finish | Go", 0)]
    {
        let policy = policy(Notation::Ltlf, text).unwrap();
        let glued = policy.warnings().iter().filter(|w| w.message.contains("is read as a task"));
        assert_eq!(glued.count(), count, "{text}");
    }
}

#[test]
fn errors_point_at_the_place() {
    for (notation, text, expected) in [
        (Notation::Ltlf, "F a\nG(a -> )", "w.ltlf:2:8: expected a task or a formula, found `)`"),
        (Notation::Ltlf, "F a\n  G(a\nF b", "w.ltlf:3:1: expected an operator or `)`, found `F`"),
        (Notation::Ltlf, "G(a &", "w.ltlf:1:2: this bracket is never closed"),
        (
            Notation::Ltlf,
            "F check order",
            "w.ltlf:1:9: expected an operator or the end of the line, found `order`",
        ),
        (Notation::Ltlf, "é & & b", "w.ltlf:1:5: expected a task"),
        (Notation::Ltlf, "GF a", "write `G F` for `GF`"),
        (Notation::Ltlf, "a and b", "write `&` for `and`"),
        (Notation::Ltlf, "F \"a", "w.ltlf:1:3: this quote is never closed"),
        (
            Notation::Declare,
            "Init[a]\nRespons[a, b]",
            "w.decl:2: unknown template `Respons`; the nearest known name is `Response`",
        ),
        (Notation::Declare, "Init[a] End[b]", "w.decl:1: this line goes on"),
        (Notation::Declare, "Response[a]", "w.decl:1: Response takes two tasks"),
        (Notation::Declare, "first: Response[a, b]", "w.decl:1: unknown template"),
    ] {
        let error = policy(notation, text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn formulas_past_a_limit_are_refused() {
    let deep = format!("{}a{}", "(".repeat(100_000), ")".repeat(100_000));
    let many_states = format!("F(a & {} last)", "X ".repeat(24));
    for text in [
        deep,
        "! ".repeat(100_000) + "a",
        "a U ".repeat(10_000) + "b",
        "a | ".repeat(100_000) + "b",
        many_states,
    ] {
        assert_eq!(policy(Notation::Ltlf, &text).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
#[ignore = "slow, so only .ci/run runs it"]
fn formulas_at_the_limits_compile() {
    let sequence = (0..160).map(|n| format!("t{n} & X (")).join("") + "last" + &")".repeat(160);
    for text in
        [sequence, "F G ".repeat(20) + "a", "X ".repeat(498) + "a", "a <-> ".repeat(400) + "a"]
    {
        assert!(
            policy(Notation::Ltlf, &text)
                .unwrap()
                .graph("w", 1000)
                .unwrap()
                .accepting
                .contains(&true)
        );
    }
    assert_eq!(
        policy(Notation::Declare, "Exactly1000[a]")
            .unwrap()
            .graph("w", 2000)
            .unwrap()
            .accepting
            .len(),
        1001
    );
}
